"""Shows a monitor stored samples just as the live one saw them. No I/O."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from ...detectors import Alarm, Monitor
from .._records.changes import Change
from .._records.runs import Run


class Replay:
    def __init__(self, monitor: Monitor, changes: Iterable[Change]) -> None:
        self.monitor = monitor
        self._changes = deque(each for each in changes if each.sample >= monitor.next_index)

    def feed(self, run: Run) -> list[Alarm]:
        alarms = self.skip_to(run.first)
        while self._changes and self._changes[0].sample < run.end:
            change = self._changes.popleft()
            alarms += self._update_until(run, change.sample)
            apply_change(self.monitor, change)
        return alarms + self._update_until(run, run.end)

    def skip_to(self, index: int) -> list[Alarm]:
        return self.monitor.skip(index - self.monitor.next_index) if index > self.monitor.next_index else []

    def _update_until(self, run: Run, end: int) -> list[Alarm]:
        start = self.monitor.next_index
        return self.monitor.update(run.samples[start - run.first : end - run.first]) if start < end else []


def monitor_at(origin: int, settings: dict[str, Any]) -> Monitor:
    monitor = Monitor(**settings)
    if origin:
        monitor.skip(origin)
        # Or it would take the samples that it is not shown for lost channels.
        monitor.restart()
    return monitor


def apply_change(monitor: Monitor, change: Change) -> None:
    if change.kind == "break":
        monitor.restart()
    elif change.kind == "sensitivity":
        monitor.set_sensitivity(change.after)
    elif change.kind == "limits":
        monitor.set_limits(change.limits[1])
