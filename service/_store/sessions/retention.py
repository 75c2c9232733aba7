"""Visits each session when it is due, to notice its silence and to drop what has outlived its retention."""

import json
import logging
import time
from typing import NamedTuple

from ..._settings import Settings
from ..._settings.values import duration_text
from ..connection import Connection, evaluate, script
from ..health import Health
from ..layout import Layout
from .records import Sessions, take_due
from .steady_clock import SteadyClock

logger = logging.getLogger("hinkley.retention")

_TEND = script("clock", "session", "sessions/steady_clock", "sessions/tend", frees_memory=True)
_REVISIT = script("sessions/revisit", frees_memory=True)
_DROPPED = {
    b"session": "session",
    b"first_index": "samples",
    b"alarms_from": "alarms",
    b"buffers_from": "segments",
}
_REPORT_SECONDS = 5


class Periods(NamedTuple):
    samples: float
    results: float


class Retention:
    def __init__(
        self, redis: Connection, layout: Layout, sessions: Sessions, health: Health, settings: Settings
    ) -> None:
        self._redis, self._layout, self._sessions, self._health = redis, layout, sessions, health
        self._clock = SteadyClock(redis, layout)
        self._idle, self._notice = settings.idle_seconds, settings.retention_notice
        self._policies = [layout.key(number, "policy") for number in range(len(layout.partitions))]
        self._wanted = Periods(
            settings.sample_retention, max(settings.result_retention, settings.sample_retention)
        )
        self._in_force: Periods | None = None
        self._notice_ends = self._next_report = 0.0

    async def stored(self) -> Periods | None:
        """What a worker last applied."""
        if (policy := await self._redis.call("GET", self._policies[0])) is None:
            return None
        _, samples, results = json.loads(policy)
        return Periods(samples, max(samples, results))

    async def store(self, periods: Periods) -> None:
        """If they differ from those stored, every session is due at once."""
        policy = json.dumps([self._idle, *periods])
        await self._redis.call_many(
            [
                evaluate(_REVISIT, [keys.due, key], policy)
                for keys, key in zip(self._layout.partitions, self._policies, strict=True)
            ]
        )

    async def tend_due(self) -> None:
        layout = self._layout
        await self._clock.watch()
        periods = await self._periods()
        due = await take_due(self._redis, [keys.due for keys in layout.partitions], again_after=5)
        keys = [[*layout.script_keys(name), self._clock.keys[layout.partition_of(name)]] for name in due]
        outcomes = await self._redis.call_many(
            [
                evaluate(_TEND, own, layout.event_backlog, name, self._idle, *periods)
                for name, own in zip(due, keys, strict=True)
            ]
        )
        for name, dropped in zip(due, outcomes, strict=True):
            for field, below in dropped:
                if field in _DROPPED:
                    kept = duration_text(periods.samples if field == b"first_index" else periods.results)
                    facts = {"session": name, "before_index": int(below), "retention": kept}
                    logger.info("%s expired", _DROPPED[field], extra=facts)

    async def _periods(self) -> Periods:
        """A slip of the pen must not delete at once: a shorter retention is announced first."""
        if self._in_force is None:
            earlier = await self.stored() if await self._sessions.count() else None
            longer = Periods(*map(max, self._wanted, earlier or self._wanted))
            await self.store(longer)
            self._in_force, self._notice_ends = longer, time.monotonic() + self._notice
            if longer != self._wanted:
                logger.warning("retention shortened", extra={"cause": self._warning(longer)})
        if self._in_force != self._wanted and time.monotonic() >= self._notice_ends:
            await self._health.clear("retention_shortened")
            await self.store(self._wanted)
            self._in_force = self._wanted
        elif self._in_force != self._wanted and time.monotonic() >= self._next_report:
            await self._health.report(
                "retention_shortened", self._warning(self._in_force), 3 * _REPORT_SECONDS
            )
            self._next_report = time.monotonic() + _REPORT_SECONDS
        return self._in_force

    def _warning(self, earlier: Periods) -> str:
        changes = [
            f"{flag} from {duration_text(old)} to {duration_text(new)}"
            for flag, old, new in zip(
                ("--sample-retention", "--result-retention"), earlier, self._wanted, strict=True
            )
            if old != new
        ]
        left = duration_text(round(max(self._notice_ends - time.monotonic(), 0)))
        return (
            f"A worker has shortened {' and '.join(changes)}. What is older will be deleted in {left}, "
            "unless that worker is stopped."
        )
