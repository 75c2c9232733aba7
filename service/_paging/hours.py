"""The times of day at which a rule pages, by a zone's wall clock. No I/O."""

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

_DAY_MINUTES = 24 * 60
_TIME = r"\s*([0-9]{1,2}):([0-5][0-9])\s*"


class Hours(NamedTuple):
    """Minutes of the day, from `first` to before `end`. They may run past midnight."""

    first: int
    end: int

    @classmethod
    def parse(cls, text: Any) -> "Hours":
        found = re.fullmatch(f"{_TIME}[-–]{_TIME}", text) if isinstance(text, str) else None
        first, end = (60 * int(found[n]) + int(found[n + 1]) for n in (1, 3)) if found else (-1, -1)
        if not 0 <= first < _DAY_MINUTES or end > _DAY_MINUTES:
            raise ValueError('give a range on the 24-hour clock, such as "23:00-06:00"')
        if first == end:
            raise ValueError("the range ends where it begins; for the whole day, leave `hours` out")
        return cls(first, end)

    def holds(self, minute: int) -> bool:
        if self.first < self.end:
            return self.first <= minute < self.end
        return minute >= self.first or minute < self.end

    def __str__(self) -> str:
        return "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in self)


def is_within(ranges: Sequence[Hours], zone: tzinfo | None, time: float) -> bool:
    """With no ranges, any time is. With no zone, the machine's own counts."""
    local = datetime.fromtimestamp(time, zone)
    return not ranges or any(each.holds(60 * local.hour + local.minute) for each in ranges)


def next_within(ranges: Sequence[Hours], zone: tzinfo | None, time: float) -> float:
    """The first such time from `time` on. Trying each minute is right however the clocks change."""
    while not is_within(ranges, zone, time):
        time = (time // 60 + 1) * 60
    return time
