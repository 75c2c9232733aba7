"""Runs the segmentation and the monitor on one recording, and holds them against its labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.events import ADDED_EVENTS
from ..._core.long_signal import pieces
from .._metrics import covering, state_agreement
from .._segment import segment
from .matching import Matches, match, tolerances
from .request import Request
from .truth import truth_of

if TYPE_CHECKING:
    from ...recordings import Recording


@dataclass(frozen=True)
class SegmentScore:
    covering: float
    #: None if the labels name no states.
    states: float | None
    cuts: Matches
    count: int


class Judge:
    def __init__(self, recording: "Recording", request: Request) -> None:
        self._recording, self._request, rules = recording, request, request.rules
        self._rate = rate = recording.sample_rate or 1.0
        labels = [(each.index, each.length, each.text) for each in recording.annotations]
        self.truth = truth_of(
            labels, len(recording.signal), recording.sample_rate, rules.ignore, rules.unlabelled
        )
        lengths = [end - start for start, end, label in self.truth.stretches if label is not None]
        # By the channels first, so that presets are compared on equal terms.
        kind = recording.preset if recording.preset != "generic" else request.cutting.get("preset", "")
        margin, delay = tolerances(kind, lengths, rate)
        self._margin = margin if rules.margin is None else rules.margin * rate
        self._delay = delay if rules.max_delay is None else rules.max_delay * rate
        #: In seconds, or in samples with no rate.
        self.margin, self.max_delay = self._margin / rate, self._delay / rate
        self.labelled_seconds = sum(lengths) / rate
        self.notes = list(self.truth.notes)
        if np.median(lengths) < self._margin:
            self.notes.append("its labels lie closer together than the margin, so a match says little")
        if recording.sample_rate is None:
            self.notes.append("it gives no sample rate, so no alarms are scored")

    def segments(self, **options: Any) -> SegmentScore:
        result, truth = segment(self._recording, **self._request.cutting | options), self.truth
        points, length = [each.start for each in truth.stretches[1:]], result.n_samples
        labels = [each.label for each in truth.stretches]
        return SegmentScore(
            covering(points, result.change_points, length, unlabelled=truth.unjudged),
            state_agreement(points, labels, result.change_points, result.states, length)
            if truth.has_states
            else None,
            match(
                result.change_points, truth.changes, truth.unjudged, self._margin, self._margin, self._rate
            ),
            len(result.segments),
        )

    def alarms(self, **options: Any) -> Matches | None:
        from ...detectors import Monitor

        if self._recording.sample_rate is None:
            return None
        monitor, wanted = (
            Monitor(self._recording, **self._request.watching | options),
            self._request.rules.events,
        )
        raised = [
            alarm.index
            for _, piece in pieces(self._recording.signal)
            for alarm in monitor.update(piece)
            # An urgent alarm repeats a change that has its own alarm, or tells of a limit.
            if (
                alarm.event in wanted
                if wanted
                else alarm.kind == "change" and alarm.event not in ADDED_EVENTS
            )
        ]
        return match(raised, self.truth.changes, self.truth.unjudged, self._margin, self._delay, self._rate)
