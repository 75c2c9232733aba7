"""`score`: segments, states and alarms against the recordings' own labels."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING, Any

from ..._core.text import counted
from .judge import Judge
from .matching import Matches
from .request import Request, for_each

if TYPE_CHECKING:
    import pandas as pd

    from ...recordings import Recording


@dataclass(frozen=True)
class Score:
    """Of one recording, or of all. Each of the first four is 1 at best."""

    #: How well the segments overlap the labelled stretches.
    covering: float
    #: How well the states agree with the labels; None if those name no states.
    states: float | None
    cuts: Matches
    #: None without a sample rate.
    alarms: Matches | None
    #: The labelled time in which alarms were scored.
    hours: float
    #: In seconds; None if the recordings differ in them.
    margin: float | None
    max_delay: float | None
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Flat, and in plain types."""
        figures: dict[str, Any] = {"covering": self.covering, "states": self.states}
        for prefix, matches in ("cut", self.cuts), ("alarm", self.alarms):
            figures[f"{prefix}_f1"] = matches and matches.f1
            figures |= {
                f"{prefix}s_{n}": matches and getattr(matches, n) for n in ("found", "missed", "false")
            }
        return figures | {
            "false_alarms_per_hour": self.alarms and self.alarms.false / self.hours,
            "median_delay": self.alarms and self.alarms.median_delay,
            "margin": self.margin,
            "max_delay": self.max_delay,
        }


@dataclass(frozen=True)
class Scores:
    #: By path, by the key of a mapping, or by place in a list.
    files: dict[str, Score]
    #: The recordings that could not be scored, each with the reason.
    failures: dict[str, str]

    @property
    def overall(self) -> Score:
        """The mean of `covering` and of `states`, and the sum of the counts."""
        scores = self.files.values()
        states = [each.states for each in scores if each.states is not None]
        alarms = [each.alarms for each in scores if each.alarms]
        return Score(
            fmean(each.covering for each in scores),
            fmean(states) if states else None,
            sum((each.cuts for each in scores), Matches()),
            sum(alarms, Matches()) if alarms else None,
            sum(each.hours for each in scores),
            _shared(each.margin for each in scores),
            _shared(each.max_delay for each in scores),
        )

    def __repr__(self) -> str:
        figures = self.overall.to_dict()
        names = [name for name in ("covering", "states", "cut_f1", "alarm_f1") if figures[name] is not None]
        failed = f"; {counted(len(self.failures), 'failure')}" * bool(self.failures)
        listing = ", ".join(f"{name} {figures[name]:.3f}" for name in names)
        return f"<Scores of {counted(len(self.files), 'recording')}: {listing}{failed}>"

    def to_dict(self) -> dict[str, Any]:
        """What `hinkley score --json` prints."""
        return {
            "overall": self.overall.to_dict(),
            "files": [
                {"file": name, **each.to_dict(), "notes": each.notes} for name, each in self.files.items()
            ],
            "failures": [{"file": name, "error": cause} for name, cause in self.failures.items()],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each recording. Needs pandas."""
        from ...recordings._frames import frame_of

        return frame_of(self.to_dict()["files"], ["file", *self.overall.to_dict()])


def score(recordings: Any, **options: Any) -> Scores:
    """Segment and monitor labelled recordings, and say how well the results agree with the labels.

    Args:
        recordings: a path, a folder, a pattern, a `Recording` or an MNE `Raw`; a list of those; or a
            mapping from names to them.
        options: those of `segment` and of `Monitor`, such as `preset`, `penalty` and `sensitivity`; and
            `margin`, `max_delay`, `unlabelled`, `ignore` and `events`, which say how to judge.

    Raises:
        ValueError: An option is wrong, or no recording could be scored. If only some could not, they are
            logged and listed in `failures`.
    """
    return Scores(*for_each(recordings, Request.of(options), score_one))


def score_one(recording: "Recording", request: Request) -> Score:
    judge = Judge(recording, request)
    segments, alarms = judge.segments(), judge.alarms()
    hours = judge.labelled_seconds / 3600 if alarms else 0.0
    margin, delay = round(judge.margin, 6), round(judge.max_delay, 6)
    return Score(segments.covering, segments.states, segments.cuts, alarms, hours, margin, delay, judge.notes)


def _shared(values: Iterable[float | None]) -> float | None:
    return kinds.pop() if len(kinds := set(values)) == 1 else None
