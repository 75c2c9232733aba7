"""How much of its limit a Redis server holds, and whether it takes more. No I/O.

New samples are refused before Redis itself is full. What is left is for the work that makes room.
"""

import math
import time
from typing import NamedTuple

_SHORT, _FULL, _HAS_ROOM_AGAIN = 0.70, 0.90, 0.88
_FRESH_SECONDS = 1
_FRESH_SHARE = 0.01
_REMEMBER_REFUSAL_SECONDS = 2


class Memory(NamedTuple):
    used: int
    #: 0 if the server has no `maxmemory`, or does not tell.
    limit: int

    @property
    def share(self) -> float:
        return self.used / self.limit if self.limit else 0.0

    @property
    def is_short(self) -> bool:
        return self.share >= _SHORT


class Headroom:
    """What this process knows of one server's memory."""

    def __init__(self) -> None:
        self.memory = Memory(0, 0)
        self.is_used_up = False
        #: When Redis itself last refused a write, unless it has taken samples since.
        self.refused_at = -math.inf
        self._measured_at = -math.inf
        self._sent = 0

    def measured(self, memory: Memory) -> None:
        self.is_used_up = memory.share >= (_HAS_ROOM_AGAIN if self.is_used_up else _FULL)
        self.memory, self._measured_at, self._sent = memory, time.monotonic(), 0

    def sent(self, size: int) -> None:
        self._sent += size

    @property
    def is_stale(self) -> bool:
        """A fast sender could use all the headroom within a second, so bytes count as well as time."""
        has_grown = 0 < _FRESH_SHARE * self.memory.limit < self._sent
        return has_grown or self.is_used_up or time.monotonic() > self._measured_at + _FRESH_SECONDS

    @property
    def is_full(self) -> bool:
        return self.is_used_up or time.monotonic() < self.refused_at + _REMEMBER_REFUSAL_SECONDS
