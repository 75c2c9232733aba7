"""A second monitor, which watches previews while the session's own works through a backlog. No I/O."""

import base64
import json
import time
from dataclasses import dataclass
from typing import Any

from ...client._messages import Frame
from ...detectors import Alarm, Monitor
from .._records.clock import Anchor, DeviceClock

_FORMAT = 1
# A longer hole in the previews would read as lost channels, though its samples may be on their way.
_BRIDGED_SECONDS = 0.5


@dataclass
class Lookout:
    monitor: Monitor
    sample_rate: float
    #: The index from which it has watched.
    since: int
    #: The sensitivity and the limits that its monitor has.
    settings: dict[str, Any]
    #: The latest time that the device gave.
    stamp: Anchor | None = None

    @classmethod
    def ahead_of(cls, own: Monitor, sample_rate: float, index: int, settings: dict[str, Any]) -> "Lookout":
        """It knows what the session's monitor has learnt, such as where the sensor is worn."""
        lookout = cls(Monitor.from_bytes(own.to_bytes()), sample_rate, index, {})
        lookout.follow(settings)
        if index > own.next_index:
            # A channel that is beyond its limits now is news, whatever the backlog will show.
            lookout.monitor.set_limits(None)
            lookout.monitor.set_limits(settings["limits"])
            lookout._leap_to(index)
        return lookout

    @classmethod
    def from_text(cls, text: bytes) -> "Lookout | None":
        """None if this release cannot read it. The next preview then starts another."""
        try:
            fields = json.loads(text)
            if fields.pop("format") != _FORMAT:
                return None
            fields["monitor"] = Monitor.from_bytes(base64.b64decode(fields["monitor"]))
        except ValueError:
            return None
        return cls(**fields | {"stamp": fields["stamp"] and Anchor(*fields["stamp"])})

    def to_text(self) -> str:
        monitor = base64.b64encode(self.monitor.to_bytes()).decode()
        return json.dumps({"format": _FORMAT, **vars(self), "monitor": monitor})

    @property
    def next_index(self) -> int:
        return self.monitor.next_index

    def follow(self, settings: dict[str, Any]) -> None:
        if settings != self.settings:
            self.monitor.set_sensitivity(settings["sensitivity"])
            self.monitor.set_limits(settings["limits"])
            self.settings = dict(settings)

    def note_time(self, stamp: Anchor) -> None:
        if self.stamp and stamp.sample > self.stamp.sample:
            clock = self.clock()
            if abs(stamp.time - clock.known_time_at(stamp.sample)) > clock.tolerance_at(stamp.sample):
                self.monitor.restart()
        self.stamp = stamp

    def clock(self) -> DeviceClock:
        arrival = Anchor(self.next_index, time.time(), 1 / self.sample_rate)
        return DeviceClock(self.sample_rate, [self.stamp or arrival], None)

    def watch(self, frame: Frame) -> list[Alarm]:
        """What it has seen of the frame is passed over."""
        hole, alarms = frame.first - self.next_index, []
        if not len(samples := frame.samples[max(-hole, 0) :]):
            return []
        if hole > _BRIDGED_SECONDS * self.sample_rate:
            self._leap_to(frame.first)
        elif hole > 0:
            alarms = self.monitor.skip(hole)
        return alarms + self.monitor.update(samples)

    def _leap_to(self, index: int) -> None:
        # Unlike `skip`, this loses no channel, so one that has died meanwhile is still reported.
        self.monitor._move_to(index)
        self.monitor.restart()
