"""What a session's verdicts and annotations say of its alarms, and which sensitivity fits them. No I/O."""

import contextlib
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from ..._core.events import ADDED_EVENTS
from ..._core.text import counted
from ...offline._scoring.choice import best
from ...offline._scoring.matching import Matches, match, tolerances
from ...offline._scoring.truth import Stretch, Truth, truth_of
from . import comparison
from .annotations import Annotation
from .comparison import Alarm

# With false alarms alone, the best monitor would be a deaf one.
LEAST_CHANGES = 5
# One mistake more or less is chance.
_LEAST_MISTAKES_SAVED, _LEAST_F1_GAINED = 2, 0.05

Span = tuple[int, int]


class Trial(BaseModel):
    sensitivity: float
    alarms: int = Field(description="The ordinary changes that it raises, judged or not")
    found: int = Field(description="Real changes that it reports")
    missed: int
    false: int = Field(description="Alarms that were judged false, or lie within an annotation")
    f1: float
    urgent_kept: int = Field(description="Confirmed urgent alarms that it raises too")


class Advice(NamedTuple):
    outcome: Literal["change", "keep", "too_few_labels"]
    sensitivity: float | None
    message: str


class Evidence:
    """A real change is a confirmed alarm, or the place where one annotation's label gives way to another."""

    def __init__(
        self,
        alarms: Sequence[Alarm],
        annotations: Sequence[Annotation],
        extent: Span,
        settings: dict[str, Any],
        unlabelled: str,
    ) -> None:
        start, end = extent
        self._rate: float = settings["sample_rate"]
        truth = _truth(annotations, end, settings, unlabelled)
        lengths = [last - first for first, last, label in truth.stretches if label is not None]
        self._early, self._late = tolerances(settings["preset"], lengths, self._rate)
        annotated = [(first, last) for first, last in truth.changes if start <= first]
        confirmed, self._false = _judged(alarms, "confirmed"), _spans(_judged(alarms, "false"))
        self._changes = sorted([*annotated, *_spans(self._apart_from(confirmed, annotated))])
        # An instant says that something happened there, and not that nothing did until the next.
        self._unjudged = truth.unjudged + (_outside(annotations, end) if unlabelled == "ignore" else [])
        self._urgent = [each for each in alarms if each["urgent"] and _verdict(each) == "confirmed"]
        self.counts = {
            "changes": len(self._changes),
            "annotated": len(annotated),
            "confirmed": len(confirmed),
            "false": len(self._false),
            "urgent": len(self._urgent),
        }

    def _apart_from(self, confirmed: Sequence[Alarm], annotated: Sequence[Span]) -> list[Alarm]:
        """A confirmed alarm that reports an annotated change is not a second change."""
        left = sorted(confirmed, key=itemgetter("index"))
        for first, last in annotated:
            place = bisect_left(left, first - self._early, key=itemgetter("index"))
            if place < len(left) and left[place]["index"] <= last + self._late:
                del left[place]
        return left

    def trial(self, sensitivity: float, points: Sequence[int], urgent: Sequence[Alarm]) -> Trial:
        """`points` are the indices of a replay's ordinary changes."""
        real = match(points, self._changes, [], self._early, self._late)
        # What is paired beyond the real changes repeats a false alarm.
        judged = match(points, sorted(self._changes + self._false), self._unjudged, self._early, self._late)
        false = max(0, judged.found - real.found) + judged.false
        return Trial(
            sensitivity=sensitivity,
            alarms=len(points),
            found=real.found,
            missed=real.missed,
            false=false,
            f1=Matches(real.found, real.missed, false).f1,
            urgent_kept=len(comparison.match(urgent, self._urgent, self._rate)),
        )

    def shortage(self) -> Advice | None:
        if len(self._changes) >= LEAST_CHANGES:
            return None
        return Advice(
            "too_few_labels",
            None,
            f"Too few labels: they show {counted(len(self._changes), 'real change')}, and a suggestion needs "
            f"{LEAST_CHANGES}. Confirm alarms that are right, or give neighbouring annotations their labels.",
        )


def advise(trials: Sequence[Trial]) -> Advice:
    """The first trial has the session's own sensitivity, and of equals the earlier wins."""
    own = trials[0]
    better = {each.sensitivity: each for each in trials if _is_clearly_better(each, own)}
    if not better:
        message = f"Keep {own.sensitivity:g}: no other value does clearly better. It {_record(own)}."
        return Advice("keep", own.sensitivity, message)
    winner = better[best({sensitivity: each.f1 for sensitivity, each in better.items()})]
    message = f"Try {winner.sensitivity:g}: it {_record(winner)}, where {own.sensitivity:g} {_record(own)}."
    return Advice("change", winner.sensitivity, message)


def _is_clearly_better(trial: Trial, own: Trial) -> bool:
    finds_more = trial.found - own.found >= _LEAST_MISTAKES_SAVED
    # False alarms that only give way to more unjudged ones are no gain.
    is_quieter = own.false - trial.false >= _LEAST_MISTAKES_SAVED and trial.alarms <= own.alarms
    scores_higher = trial.f1 - own.f1 >= _LEAST_F1_GAINED
    return scores_higher and (finds_more or is_quieter) and trial.urgent_kept >= own.urgent_kept


def is_ordinary_change(kind: str, event: str) -> bool:
    return kind == "change" and event not in ADDED_EVENTS


def _record(trial: Trial) -> str:
    changes = counted(trial.found + trial.missed, "change")
    return f"finds {trial.found:,} of {changes} with {counted(trial.false, 'false alarm')}"


def _truth(annotations: Sequence[Annotation], end: int, settings: dict[str, Any], unlabelled: str) -> Truth:
    # An ECG's instants are its beats.
    least = 2 if settings["preset"] == "ecg" else 1
    labels = [(a.start, a.end - a.start, a.label) for a in annotations if a.end - a.start >= least]
    with contextlib.suppress(ValueError):
        return truth_of(labels, end, settings["sample_rate"], unlabelled=unlabelled)
    return Truth([Stretch(0, end, None)], [], False, [])


def _outside(annotations: Sequence[Annotation], end: int) -> list[Span]:
    """Annotations come in the order of their starts."""
    reached = accumulate((each.end for each in annotations), max, initial=0)
    starts = [*(each.start for each in annotations), end]
    return [(first, last) for first, last in zip(reached, starts, strict=True) if first < last]


def _verdict(alarm: Alarm) -> str | None:
    verdict: str | None = (alarm.get("review") or {}).get("verdict")
    return verdict


def _judged(alarms: Sequence[Alarm], verdict: str) -> list[Alarm]:
    return [a for a in alarms if _verdict(a) == verdict and is_ordinary_change(a["kind"], a["event"])]


def _spans(alarms: Sequence[Alarm]) -> list[Span]:
    """Where each may come again: sooner at a higher sensitivity, and up to twice as late at a lower."""
    return [(each["onset"], 2 * each["index"] - each["onset"]) for each in alarms]
