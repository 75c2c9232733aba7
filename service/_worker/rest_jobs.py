"""Runs one REST segmentation job, with progress and cancellation."""

import asyncio
import contextlib
import json
import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...offline import segment
from .._errors import Refusal
from .._records import Job
from .._store import Store
from .._timeline.clock import DeviceClock

logger = logging.getLogger("hinkley.worker")

_REPORT_SECONDS = 0.25


class _Interrupted(Exception):
    pass


class _Progress:
    """Called from the computing thread, which nothing else can stop."""

    fraction = 0.0
    is_interrupted = False

    def __call__(self, fraction: float) -> None:
        if self.is_interrupted:
            raise _Interrupted
        self.fraction = fraction


async def run_job(store: Store, job: Job, stopping: asyncio.Event) -> None:
    if not await store.jobs.update(job.id, "running"):
        return
    try:
        signal, clock = await _load(store, job)
        result = await _compute(store, job, signal, stopping)
    except _Interrupted:
        # Not the job's fault. If it was cancelled, this changes nothing.
        await store.jobs.update(job.id, "queued", progress=0, attempts=0, runner="")
    except Exception as error:
        if isinstance(error, Refusal) and error.retryable:
            raise
        if not isinstance(error, ValueError | Refusal):
            logger.exception("job failed", extra={"job": job.id})
        await store.jobs.update(job.id, "failed", error=str(error) or type(error).__name__)
    else:
        await store.jobs.update(job.id, "done", progress=1, result=json.dumps(_place(result, job, clock)))


async def _load(store: Store, job: Job) -> tuple[NDArray[np.floating], DeviceClock | None]:
    source = job.source
    if source.session is None:
        return await store.jobs.signal(job), None
    session = await store.sessions.get(source.session)
    if source.start < session.first_index:
        raise ValueError(f"the samples below {session.first_index} expired while the job waited")
    clock = await store.samples.clock(session, source.start, source.end)
    return await store.samples.read(session, source.start, source.end), clock


async def _compute(
    store: Store, job: Job, signal: NDArray[np.floating], stopping: asyncio.Event
) -> dict[str, Any]:
    progress = _Progress()
    work = asyncio.ensure_future(
        asyncio.to_thread(
            lambda: segment(signal, job.source.sample_rate, progress=progress, **job.options).to_dict()
        )
    )
    try:
        while not (await asyncio.wait([work], timeout=_REPORT_SECONDS))[0]:
            # An outage of Redis is no reason to throw the work away.
            with contextlib.suppress(Refusal):
                if stopping.is_set() or not await store.jobs.update(
                    job.id, "running", progress=progress.fraction
                ):
                    progress.is_interrupted = True
        return work.result()
    finally:
        progress.is_interrupted = True


def _place(result: dict[str, Any], job: Job, clock: DeviceClock | None) -> dict[str, Any]:
    """Move the result from the range's indices to the session's, and add wall-clock times."""
    source = job.source

    def time_at(index: int) -> float | None:
        if source.start_time is not None and source.sample_rate:
            return source.start_time + index / source.sample_rate
        return clock.time_at(index) if clock else None

    for points in (result["change_points"], *(result["change_points_by_count"] or [])):
        points[:] = [point + source.start for point in points]
    for part in result["segments"]:
        part["start"] += source.start
        part["end"] += source.start
        part["time"] = time_at(part["start"])
    return result
