"""The days, hours or quarters of an hour that clock times fall into. No I/O."""

import math
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Literal, NamedTuple

Every = Literal["1d", "1h", "15m"]

_QUARTER_SECONDS = 900
_SECONDS: dict[Every, int] = {"1d": 86_400, "1h": 3600, "15m": _QUARTER_SECONDS}


class Period(NamedTuple):
    """The times from `begins` to before `ends`."""

    begins: float
    ends: float


#: Gives the period that holds a time.
Calendar = Callable[[float], Period]


def quarter_hour(time: float) -> Period:
    """Every zone of today differs from UTC by whole quarters, so its days and hours are made of these."""
    begins = time // _QUARTER_SECONDS * _QUARTER_SECONDS
    return Period(begins, begins + _QUARTER_SECONDS)


class LocalCalendar:
    """Periods on a zone's wall clock, cut off at two times. An hour that is repeated counts as two."""

    def __init__(self, every: Every, zone: tzinfo, limits: Period) -> None:
        self._length, self._zone, self._limits = _SECONDS[every], zone, limits
        self._last = Period(0, 0)

    def __call__(self, time: float) -> Period:
        earliest, latest = self._limits
        if not earliest <= time < latest:
            return Period(-math.inf, earliest) if time < earliest else Period(latest, math.inf)
        if not self._last.begins <= time < self._last.ends:
            begins, ends = self._around(math.floor(time))
            self._last = Period(max(begins, earliest), min(ends, latest))
        return self._last

    def _around(self, second: int) -> tuple[int, int]:
        offset, length = self._offset(second), self._length
        begins = second - (second + offset) % length
        if self._offset(begins - 1) == offset == self._offset(begins + length):
            return begins, begins + length
        # The clocks change at it, or in it.
        own, reach = self._name(second), range(3 * length)
        back = bisect_left(reach, True, key=lambda step: self._name(second - step) != own)
        on = bisect_left(reach, True, key=lambda step: self._name(second + step) != own)
        return second - back + 1, second + on

    def _name(self, second: int) -> tuple[int, int]:
        offset = self._offset(second)
        return (second + offset) // self._length, 0 if self._length == _SECONDS["1d"] else offset

    def _offset(self, second: int) -> int:
        offset = datetime.fromtimestamp(second, self._zone).utcoffset()
        assert offset is not None
        return int(offset.total_seconds())
