"""Detection jobs: a new monitor over a stored range, or over a posted signal."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

from ...detectors import Alarm, Monitor
from .._exports.reading import BLOCK_VALUES, blocks
from .._ingest.replay import Replay, monitor_at
from .._records import Job, JobSource, Session, alarm_key
from .._records.changes import Change, settings_at
from .._review.comparison import compare
from .._store import Store
from .._timeline.alarms import every_alarm
from .._timeline.lookup import session_clock

#: The slowest preset's, rounded up.
SECONDS_A_VALUE = 5e-7
MAX_ALARMS = 50_000
_MAX_LEAD_IN_VALUES = 100_000_000

Result = dict[str, Any]
Progress = Callable[[float], None]


def monitor_settings(source: JobSource, session: Session | None, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a job's monitor."""
    if session:
        return session.settings.model_dump() | options
    return source.model_dump(include={"sample_rate", "channels", "kinds"}) | options


async def detect_posted(store: Store, job: Job, progress: Progress) -> Result:
    source, signal = job.source, await store.jobs.signal(job)
    settings = monitor_settings(source, None, job.options)
    monitor = await asyncio.to_thread(lambda: Monitor(**settings))
    rows = max(1, BLOCK_VALUES // signal.shape[1])

    async def raised() -> AsyncIterator[list[Alarm]]:
        for first in range(0, len(signal), rows):
            progress(first / len(signal))
            yield await asyncio.to_thread(monitor.update, signal[first : first + rows])

    def time_at(index: int) -> float | None:
        began, rate = source.start_time, source.sample_rate
        return round(began + index / rate, 6) if began is not None and rate else None

    found, doubts = await _collected(monitor, raised(), 0)
    return _result(await asyncio.to_thread(_described, found, time_at), monitor, settings, doubts)


async def replay_stored(store: Store, job: Job, session: Session, progress: Progress) -> Result:
    """What the monitor makes of a sample depends on all before it, so it starts as far back as it may."""
    start, end = job.source.start, job.source.end
    origin = max(session.first_index, start - _MAX_LEAD_IN_VALUES // len(session.channels))
    changes = await store.details.changes(session.id, origin)
    settings = monitor_settings(job.source, session, job.options)
    at_origin = settings | settings_at(changes, origin, session.notes.in_force) | job.options
    monitor = await asyncio.to_thread(monitor_at, origin, at_origin)
    # A setting that the job gives holds throughout.
    replay = Replay(monitor, [each for each in changes if each.kind not in job.options])

    async def raised() -> AsyncIterator[list[Alarm]]:
        async for run in blocks(store, session, origin, end):
            progress((run.first - origin) / (end - origin))
            yield await asyncio.to_thread(replay.feed, run)
        yield await asyncio.to_thread(replay.skip_to, end)

    found, doubts = await _collected(monitor, raised(), start)
    clock = await session_clock(store, session, min((each.onset for each in found), default=start), end)
    alarms = await asyncio.to_thread(_described, found, clock.time_at)
    stored = [each async for each in every_alarm(store, session.id, start, end, with_reviews=True)]
    comparison = await asyncio.to_thread(compare, alarms, stored, session.sample_rate)
    at_end = settings | settings_at(changes, end, session.notes.in_force) | job.options
    warnings = _warnings(changes, origin, start) + doubts
    return _result(alarms, monitor, at_end, warnings) | {"comparison": comparison}


async def _collected(
    monitor: Monitor, raised: AsyncIterator[list[Alarm]], start: int
) -> tuple[list[Alarm], list[str]]:
    """The alarms from `start` on, and what the monitor warned of meanwhile."""
    found: list[Alarm] = []
    warnings: dict[str, str] = {}
    async for alarms in raised:
        found += [each for each in alarms if each.index >= start]
        warnings.update(monitor.warnings if monitor.next_index > start else {})
        if len(found) > MAX_ALARMS:
            remedy = warnings.get("alarm_storm", "lower the sensitivity, or take less at once")
            raise ValueError(f"it raises over {MAX_ALARMS:,} alarms; {remedy}")
    return found, list(warnings.values())


def _described(alarms: list[Alarm], time_at: Callable[[int], float | None]) -> list[dict[str, Any]]:
    return [
        each.to_dict()
        | {
            "key": alarm_key(each.index, each.kind, each.event),
            "time": time_at(each.index),
            "onset_time": time_at(each.onset),
        }
        for each in alarms
    ]


def _warnings(changes: list[Change], origin: int, start: int) -> list[str]:
    if not origin or any(each.kind == "break" and each.sample <= start for each in changes):
        return []
    return [
        f"the detectors start afresh at sample {origin}, without the earlier samples that the live ones saw, "
        "so some alarms may differ from the stored ones for that reason alone"
    ]


def _result(alarms: list[dict[str, Any]], monitor: Monitor, settings: Result, warnings: list[str]) -> Result:
    left_out = {str(name): reason for name, reason in monitor.left_out.items()}
    settings = settings | {"preset": monitor.preset, "limits": settings.get("limits") or None}
    return {"alarms": alarms, "settings": settings, "left_out": left_out, "warnings": warnings}
