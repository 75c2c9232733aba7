"""What `segment` returns."""

import math
from dataclasses import asdict, dataclass, field, replace
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from .._core.text import counted, printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ..recordings._given import Recorded

_ITEMS_SHOWN = 8
_NOTES_SHOWN = 3


@dataclass(frozen=True)
class Segment:
    """Samples [start, end). The lists have one value a channel, in the signal's units; NaN if undefined."""

    start: int
    end: int
    #: In seconds, or in samples if no rate was given.
    duration: float
    mean: list[float]
    #: The standard deviation.
    spread: list[float]
    #: In hertz, or in cycles a sample if no rate was given.
    dominant_frequency: list[float]
    #: Segments that are alike share a state. States count from 0, in order of first appearance.
    state: int = 0
    #: In beats a minute. None unless the preset is `ecg` and the segment holds beats.
    heart_rate: float | None = None

    def __repr__(self) -> str:
        figures = (f"{name}={_few(getattr(self, name))}" for name in ("mean", "spread", "dominant_frequency"))
        beats = "" if self.heart_rate is None else f", heart_rate={self.heart_rate:.4g}"
        place = f"start={self.start}, end={self.end}, duration={self.duration:g}"
        return f"Segment({place}, {', '.join(figures)}, state={self.state}{beats})"


@dataclass(frozen=True)
class Segmentation:
    #: The first sample of each segment but the first.
    change_points: list[int]
    #: The summed cost of the segments, without the penalty.
    total_cost: float
    #: For each change point, how much the cost would rise without it. Compare with `penalty`.
    strengths: list[float]
    segments: list[Segment]
    #: The least cost of 1, 2, … segments; None unless `n_segments` or `max_segments` was given.
    cost_curve: list[float] | None
    #: The change points behind each value of `cost_curve`: those of k segments are at index k − 1.
    change_points_by_count: list[list[int]] | None
    cost: str
    #: What the cost was computed on.
    representation: str
    #: The distance in samples between the candidates searched; 1 means every sample.
    frame_step: int
    #: The penalty given or chosen; None if `n_segments` was given.
    penalty: float | None
    #: `min_size`, and the cost's own settings such as its kernel width or frequency grid.
    settings: dict[str, Any]
    n_samples: int
    sample_rate: float | None
    #: For each change point, the first and last sample of a 95 % interval.
    intervals: list[tuple[int, int]] = field(default_factory=list)
    #: Sentences on what the result does not show, such as that the signal is too short to tell.
    notes: list[str] = field(default_factory=list)
    #: The state of each segment.
    states: list[int] = field(default_factory=list)
    #: For each state, a few words on what it is like, such as "moving, 1.8 Hz, 0.26 g, x up".
    traits: list[str] = field(default_factory=list)
    #: The names of the channels, if the signal gave any.
    channels: list[str] | None = field(default=None, compare=False)
    #: Of the first sample, in epoch seconds, if the signal gave it.
    start_time: float | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        rate = f" at {self.sample_rate:g} Hz" if self.sample_rate else ""
        found = f"{counted(len(self.segments), 'segment')} in {counted(len({*self.states}), 'state')}"
        lines = [
            f"<Segmentation: {found}, of {counted(self.n_samples, 'sample')}{rate}",
            f"change_points: {_few(self.change_points)}",
            f"states: {_few(self.states)}",
            f"cost: {self.cost}, on {self.representation}",
            *(f"note: {printable(shorten(note, 160))}" for note in self.notes[:_NOTES_SHOWN]),
        ]
        if (hidden := len(self.notes) - _NOTES_SHOWN) > 0:
            lines.append(f"and {hidden:,} more in notes")
        return "\n  ".join(lines) + ">"

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """In a pickle from a release without states, each segment is its own."""
        if "states" not in fields:
            parts = [replace(part, state=number) for number, part in enumerate(fields["segments"])]
            fields |= {"segments": parts, "states": list(range(len(parts))), "traits": [""] * len(parts)}
        self.__dict__.update({"intervals": [], "notes": [], **fields})

    def to_dict(self) -> dict[str, Any]:
        """What was found, in plain types that are strict JSON: None stands for NaN."""
        of_the_signal = ("channels", "start_time")
        return {name: _strict(value) for name, value in asdict(self).items() if name not in of_the_signal}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each segment, with the columns that `hinkley segment` writes. Needs pandas."""
        from ._views import segments_to_frame

        return segments_to_frame(self)

    def plot(self, signal: "ArrayLike | Recorded") -> "Figure":
        """Draw the segments over the signal that they were found in. A recording's labels are drawn too."""
        from ._views import plot_segments

        return plot_segments(self, signal)


def _few(values: list[int] | list[float]) -> str:
    shown = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values[:_ITEMS_SHOWN]]
    if len(values) > _ITEMS_SHOWN:
        shown.append(f"… {len(values) - _ITEMS_SHOWN:,} more")
    return f"[{', '.join(shown)}]"


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
