"""Gathers the writes of many sessions into one script call."""

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..._errors import Refusal
from ..connection import Connection, evaluate, script
from ..layout import Layout

_APPEND = script("clock", "session", "sessions/append")
_MAX_BATCH_WRITES = 256
_MAX_BATCH_BYTES = 2 * 2**20
# A call costs as much as a dozen frames, so a node with many sessions waits this long, or for this many.
_GATHER_SECONDS = 0.02
_GATHER_WRITES = 64

_REFUSALS = {
    b"deleted": ("not_found", "the session was deleted"),
    b"superseded": ("superseded", "a newer connection has taken over this session"),
    b"out_of_step": ("unavailable", "a write was interrupted; open the session again to resume"),
}


@dataclass(slots=True)
class Write:
    """Takes a session from `expected` samples to `next_index`, whole or not at all."""

    expected: int
    next_index: int
    rows: bytes = b""
    statistics: bytes = b""
    checkpoint: bytes = b""
    # See `store_extras` in append.lua.
    extras: dict[str, Any] = field(default_factory=dict)
    # Set with the outcome. The short form lacks the keys to wake the session; `wake` in extras does.
    found_idle: bool = False
    # Set with the outcome: the session's record holds a setting that is not yet granted.
    found_wanted: bool = False


Outcome = Callable[[Write, Refusal | None], None]


@dataclass(slots=True)
class Writer:
    """One connection's right to append to one session."""

    session: bytes
    token: bytes
    keys: tuple[bytes, ...]
    lane: "_Lane"
    on_outcome: Outcome

    def submit(self, write: Write) -> None:
        """Outcomes come back in the order of submission."""
        self.lane.submit(self, write)


class Appender:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._layout = layout
        lanes = [_Lane(redis, layout.event_backlog) for _ in layout.groups]
        self._lanes = {n: lane for group, lane in zip(layout.groups, lanes, strict=True) for n in group}

    def writer(self, session: str, token: str, on_outcome: Outcome) -> Writer:
        lane = self._lanes[self._layout.partition_of(session)]
        return Writer(session.encode(), token.encode(), self._layout.script_keys(session), lane, on_outcome)


class _Lane:
    """Has one call in flight at a time, which keeps each session's writes in order."""

    def __init__(self, redis: Connection, event_backlog: int) -> None:
        self._redis = redis
        self._event_backlog = event_backlog
        self._waiting: deque[tuple[Writer, Write]] = deque()
        self._flushing: asyncio.Task[None] | None = None
        self._has_gathered = asyncio.Event()

    def submit(self, writer: Writer, write: Write) -> None:
        self._waiting.append((writer, write))
        if self._flushing is None:
            self._flushing = asyncio.create_task(self._flush())
        elif len(self._waiting) == _GATHER_WRITES:
            self._has_gathered.set()

    async def _flush(self) -> None:
        try:
            while self._waiting:
                began = time.monotonic()
                batch = self._take_batch()
                await self._store(batch)
                is_shared = any(writer is not batch[0][0] for writer, _ in (*batch, *self._waiting))
                if is_shared and len(self._waiting) < _GATHER_WRITES:
                    await self._gather(began + _GATHER_SECONDS - time.monotonic())
        finally:
            self._flushing = None

    async def _gather(self, seconds: float) -> None:
        self._has_gathered.clear()
        timer = asyncio.get_running_loop().call_later(seconds, self._has_gathered.set)
        await self._has_gathered.wait()
        timer.cancel()

    def _take_batch(self) -> list[tuple[Writer, Write]]:
        batch: list[tuple[Writer, Write]] = []
        size = 0
        while self._waiting and len(batch) < _MAX_BATCH_WRITES and size < _MAX_BATCH_BYTES:
            batch.append(item := self._waiting.popleft())
            size += len(item[1].rows) + len(item[1].checkpoint)
        return batch

    async def _store(self, batch: list[tuple[Writer, Write]]) -> None:
        keys, packed, more = _pack(batch)
        try:
            command = evaluate(_APPEND, keys, self._event_backlog, packed, *more)
            outcomes = await self._redis.commit(command, len(packed) + sum(map(len, more)))
        except Refusal as refusal:
            # Those that queued meanwhile would each wait out the same timeout.
            batch += self._waiting
            self._waiting.clear()
            for writer, write in batch:
                writer.on_outcome(write, refusal)
            return
        for (writer, write), outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, int):
                write.found_idle, write.found_wanted = bool(outcome & 1), bool(outcome & 2)
                writer.on_outcome(write, None)
            else:
                writer.on_outcome(write, self._refusal(writer, outcome))

    def _refusal(self, writer: Writer, outcome: bytes) -> Refusal:
        if outcome in _REFUSALS:
            return Refusal(*_REFUSALS[outcome])
        cause = outcome.decode(errors="replace")
        self._redis.log.warning("write failed", cause, session=writer.session.decode(), cause=cause)
        return Refusal(
            "unavailable", "Redis could not store this session's write; the service's log says why"
        )


def _pack(batch: list[tuple[Writer, Write]]) -> tuple[list[bytes], bytes, list[bytes]]:
    """As the end of append.lua reads it. Each argument costs time in redis-py, and again in Redis."""
    keys: list[bytes] = []
    packed: list[bytes] = []
    more: list[bytes] = []
    for writer, write in batch:
        if write.extras or write.checkpoint:
            form = b"l"
            keys += writer.keys
            more += (writer.session, write.checkpoint, json.dumps(write.extras).encode())
        else:
            form = b"s"
            keys += writer.keys[:2]
        rows, statistics = write.rows, write.statistics
        packed.append(b"%b%b\0%d\0%d\0" % (form, writer.token, write.expected, write.next_index))
        packed += (len(rows).to_bytes(4), rows, len(statistics).to_bytes(4), statistics)
    return keys, b"".join(packed), more
