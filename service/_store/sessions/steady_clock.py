"""Compares Redis's clock with this process's own count of seconds. steady_clock.lua says what follows."""

import logging
import math
import time

from ..._settings.values import duration_text
from ..connection import Connection, evaluate, script
from ..layout import Layout
from ..work.queue import offer_all_jobs

logger = logging.getLogger("hinkley.retention")

_WATCH = script("clock", "sessions/steady_clock", "sessions/watch_clock", frees_memory=True)
# After a longer pause, such as a machine's sleep, this process vouches for nothing.
_LONGEST_PAUSE_SECONDS = 60
# It cannot be set, and it runs on while the machine sleeps.
_OWN_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class SteadyClock:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis, self._layout = redis, layout
        self.keys = [layout.key(number, "time") for number in range(len(layout.partitions))]
        self._witnessed, self._looked_at = [0.0] * len(self.keys), -math.inf

    async def watch(self) -> None:
        pause = time.clock_gettime(_OWN_CLOCK) - self._looked_at
        expected = [each + pause if pause < _LONGEST_PAUSE_SECONDS else "" for each in self._witnessed]
        commands = [
            evaluate(_WATCH, [key for n in group for key in self._keys_of(n)], *(expected[n] for n in group))
            for group in self._layout.groups
        ]
        found = [tuple(map(float, each)) for group in await self._redis.call_many(commands) for each in group]
        self._witnessed, self._looked_at = [each[0] for each in found], time.clock_gettime(_OWN_CLOCK)
        _, jump, wait = max(found, key=lambda each: abs(each[1]))
        if jump < 0 or (jump and pause < _LONGEST_PAUSE_SECONDS):
            logger.warning("Redis's clock stepped", extra={"seconds": jump})
        elif wait > _LONGEST_PAUSE_SECONDS:
            cause = (
                f"by Redis's clock no worker ran for {duration_text(jump)}; in case that clock is wrong, "
                f"data ages by this time only in {duration_text(wait)}"
            )
            logger.warning("retention waits", extra={"cause": cause})
        if any(each[1] < 0 for each in found):
            await offer_all_jobs(self._redis)

    def _keys_of(self, number: int) -> list[bytes]:
        keys = self._layout.partitions[number]
        return [
            self.keys[number],
            keys.due,
            keys.dispatch,
            keys.moves,
            keys.sweeps,
            self._layout.held[number],
        ]
