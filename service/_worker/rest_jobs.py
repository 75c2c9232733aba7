"""Runs one REST job, with progress and cancellation."""

import asyncio
import contextlib
import json
import logging
import time
from collections.abc import Callable

from .._errors import Refusal
from .._records import Job, Session
from .._records.changes import pieces
from .._store import Store
from .._timeline.lookup import session_clock
from .ranges import Piece, Result, segment_pieces
from .replay_jobs import detect_posted, replay_stored
from .tuning_jobs import tune_stored

logger = logging.getLogger("hinkley.worker")

_REPORT_SECONDS = 0.25
# Estimates are rough, and a kernel may have to be compiled.
_OVERRUN, _GRACE_SECONDS = 2, 30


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
        result = await _watched(store, job, stopping)
    except _Interrupted:
        # Not the job's fault. If it was cancelled, this changes nothing.
        await store.jobs.update(job.id, "queued", progress=0)
    except Exception as error:
        if isinstance(error, Refusal) and error.retryable:
            raise
        if not isinstance(error, ValueError | Refusal):
            logger.exception("job failed", extra={"job": job.id})
        await store.jobs.update(job.id, "failed", error=str(error) or type(error).__name__)
    else:
        await store.jobs.update(
            job.id, "done", progress=1, result=await asyncio.to_thread(json.dumps, result)
        )


async def _work(store: Store, job: Job, progress: _Progress) -> Result:
    source = job.source
    session = None if source.session is None else await store.sessions.get(source.session)
    if session and source.start < session.first_index:
        raise ValueError(f"the samples below {session.first_index} expired while the job waited")
    if source.task == "segmentation":
        return await _segment(store, job, session, progress)
    if session is None:
        return await detect_posted(store, job, progress)
    if source.task == "tuning":
        return await tune_stored(store, job, session, progress)
    return await replay_stored(store, job, session, progress)


async def _segment(store: Store, job: Job, session: Session | None, progress: _Progress) -> Result:
    source, clock = job.source, None
    if session is None:
        found = [Piece(0, await store.jobs.signal(job))]
    else:
        clock = await session_clock(store, session, source.start, source.end)
        parts = pieces(await store.details.changes(session.id, source.start), source.start, source.end)
        found = [Piece(start, await store.samples.read(session, start, end)) for start, end in parts]
    options = ({"kinds": source.kinds} if job.options.get("preset") else {}) | job.options
    limit = await store.jobs.max_seconds(job.id)
    result = await asyncio.to_thread(
        lambda: segment_pieces(found, source.sample_rate, options, _within(limit, progress))
    )
    for part in result["segments"]:
        if source.start_time is not None and source.sample_rate:
            part["time"] = source.start_time + part["start"] / source.sample_rate
        else:
            part["time"] = clock.time_at(part["start"]) if clock else None
    return result


def _within(seconds: float, progress: _Progress) -> Callable[[float], None]:
    """For this thread. The estimate that let the job in assumes that pruning works, which it may not."""
    deadline = time.thread_time() + _OVERRUN * seconds + _GRACE_SECONDS

    def report(fraction: float) -> None:
        progress(fraction)
        if time.thread_time() > deadline:
            raise ValueError(
                f"stopped at {fraction:.0%}: this signal takes far longer than estimated, and the limit is "
                f"{seconds:g} s (--max-job-seconds); use a shorter range, a frame_step, or the auto cost"
            )

    return report


async def _watched(store: Store, job: Job, stopping: asyncio.Event) -> Result:
    progress = _Progress()
    work = asyncio.ensure_future(_work(store, job, progress))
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
        work.cancel()
