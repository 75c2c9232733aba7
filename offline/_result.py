"""What `segment` returns."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any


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

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """In a pickle from a release without states, each segment is its own."""
        if "states" not in fields:
            parts = [replace(part, state=number) for number, part in enumerate(fields["segments"])]
            fields |= {"segments": parts, "states": list(range(len(parts))), "traits": [""] * len(parts)}
        self.__dict__.update({"intervals": [], "notes": [], **fields})

    def to_dict(self) -> dict[str, Any]:
        """Every field in plain types that are strict JSON: None stands for NaN."""
        return {name: _strict(value) for name, value in asdict(self).items()}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
