"""Turns a session's frames into writes: samples, statistics, alarms, times and checkpoints. No I/O."""

import random
from typing import Any

from ...client._messages import Frame
from ...detectors import Alarm
from .._records import event_json
from .._store.appends import Write
from .._timeline.clock import Anchor
from .opening import Opened

_CHECKPOINT_SECONDS = 30


class Detection:
    def __init__(self, opened: Opened) -> None:
        self._session, _, self._monitor, self._clock = opened
        self._buffer = self._session.buffering.buffer
        self.next_index = self._session.next_index
        # A gateway that keeps dropping early must not let its replay grow, so the first frame checkpoints.
        self._next_checkpoint = self._checkpointed = self.next_index
        self._anchor: Anchor | None = None
        self._has_warned = self._clock.rate_is_off

    def write_for(self, frame: Frame) -> Write:
        """The frame starts at `next_index`, or after a gap."""
        monitor, end = self._monitor, frame.first + len(frame.samples)
        alarms = monitor.skip(frame.first - self.next_index) if frame.first > self.next_index else []
        alarms += monitor.update(frame.samples)
        write = Write(self.next_index, end, frame.samples.tobytes(), monitor.statistics.tobytes())
        if self._anchor is not None and self._anchor.sample < end:
            write.extras = self._keep_time(self._anchor)
            self._anchor = None
        if alarms:
            described = [{"index": alarm.index, "body": self._describe(alarm)} for alarm in alarms]
            write.extras["alarms"] = described
        if (full_until := end - end % self._buffer) > self.next_index:
            write.extras["seal"] = full_until
        if end >= self._next_checkpoint:
            write.checkpoint, self._checkpointed = monitor.to_bytes(), end
            # Jittered, or sessions that began together would all checkpoint in one batch.
            seconds = _CHECKPOINT_SECONDS * random.uniform(0.5, 1.5)
            self._next_checkpoint = end + round(seconds * self._session.sample_rate)
        self.next_index = end
        return write

    def last_write(self, close: bool) -> Write | None:
        """A last checkpoint; with `close`, it also seals the last buffer."""
        write = Write(self.next_index, self.next_index, extras={"close": True} if close else {})
        if self._checkpointed < self.next_index:
            write.checkpoint = self._monitor.to_bytes()
        return write if write.checkpoint or close else None

    def note_time(self, index: int, device_time: float) -> None:
        self._anchor = Anchor(index, device_time)

    def _keep_time(self, anchor: Anchor) -> dict[str, Any]:
        if not self._clock.observe(anchor):
            return {}
        # As text, since Redis's JSON decoder would round the digits.
        extras: dict[str, Any] = {"anchor": {"index": anchor.sample, "time": repr(anchor.time)}}
        if (measured := self._clock.measured_rate) is not None:
            extras["measured_rate"] = repr(measured)
        if self._clock.rate_is_off and not self._has_warned:
            self._has_warned = True
            declared = self._session.sample_rate
            message = f"the session declared {declared:g} Hz, but its device times show {measured:.4g} Hz"
            extras["warning"] = event_json(
                "warning", self._session.id, code="rate_differs", message=message, measured_rate=measured
            )
        return extras

    def _describe(self, alarm: Alarm) -> str:
        fields = alarm.to_dict()
        if (raised := self._clock.time_at(alarm.index)) is not None:
            fields |= {"time": raised, "onset_time": self._clock.time_at(alarm.onset)}
        return event_json("alarm", self._session.id, **fields)
