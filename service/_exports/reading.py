"""Long reads of a session's samples, in bounded memory."""

import contextlib
from collections.abc import AsyncIterator

import numpy as np

from ...client._messages import SAMPLE_TYPE, Samples
from .._errors import Refusal
from .._records import Session
from .._records.runs import Run
from .._store import Store

BLOCK_VALUES = 2**18
_READ_AHEAD_VALUES = 2**20


async def blocks(store: Store, session: Session, start: int, end: int) -> AsyncIterator[Run]:
    """What is stored of [start, end). Samples that are deleted meanwhile never pass for a gap."""
    rows = max(1, BLOCK_VALUES // len(session.channels))
    async with contextlib.aclosing(store.samples.runs(session, start, end)) as runs:
        async for run in runs:
            if run.first > start:
                await _check_kept(store, session, start)
            for first in range(run.first, run.end, rows):
                yield run.clipped(first, first + rows, session.statistics_step)
            start = run.end
    if start < end:
        await _check_kept(store, session, start)


async def _check_kept(store: Store, session: Session, index: int) -> None:
    now = await store.sessions.find(session.id)
    if now is None or now.incarnation != session.incarnation:
        raise Refusal("not_found", f"session {session.id!r} was deleted while it was being read")
    if index < now.first_index:
        raise Refusal(
            "not_found",
            f"the samples below {now.first_index} expired while they were being read (--sample-retention)",
        )


async def _filled(store: Store, session: Session, start: int, end: int) -> Samples:
    """[start, end) as one array, with NaN in gaps."""
    samples = np.empty((end - start, len(session.channels)), SAMPLE_TYPE)
    done = 0
    async for run in blocks(store, session, start, end):
        samples[done : run.first - start] = np.nan
        samples[run.first - start : (done := run.end - start)] = run.samples
    samples[done:] = np.nan
    return samples


class Stretches:
    """Reads many stretches that follow each other, without decoding a part of the archive for each."""

    def __init__(self, store: Store, session: Session, end: int) -> None:
        self._store, self._session, self._end = store, session, end
        self._first, self._held = 0, np.empty((0, len(session.channels)), SAMPLE_TYPE)

    async def read(self, start: int, end: int) -> Samples:
        if start < end and not self._first <= start < end <= self._first + len(self._held):
            ahead = min(start + _READ_AHEAD_VALUES // len(self._session.channels), self._end)
            self._first, self._held = start, await _filled(self._store, self._session, start, max(end, ahead))
        wanted = self._held[start - self._first : end - self._first]
        # A view would keep all that was read ahead alive.
        return wanted if len(wanted) == len(self._held) else wanted.copy()
