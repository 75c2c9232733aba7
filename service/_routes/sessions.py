from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from .._errors import no_such
from .._records import AlarmRecord, Session, Stretch, check_name
from .._timeline.seams import join
from .common import Caller, End, ReadableSession, SessionId, Start, ThisNode, check_order

router = APIRouter(prefix="/v1/sessions", tags=["sessions"])

Limit = Annotated[int, Query(ge=1, le=1000)]
_NEXT = "Pass it as `after` for the next page; null on the last"


class SessionPage(BaseModel):
    items: list[Session]
    next: str | None = Field(description=_NEXT)


class AlarmPage(BaseModel):
    items: list[AlarmRecord]
    next: str | None = Field(description=_NEXT)


class TimedSegment(Stretch):
    time: float | None = Field(description="When it starts by the device's clock, if frames carry it")


class Failure(BaseModel):
    start: int
    end: int
    error: str


class Segments(BaseModel):
    change_points: list[int]
    strengths: list[float | None]
    segments: list[TimedSegment]
    segmented_until: int
    failures: list[Failure] = Field(description="Buffers that could not be segmented")


@router.get("")
async def list_sessions(
    node: ThisNode,
    caller: Caller,
    prefix: Annotated[str, Query(max_length=128)] = "",
    after: Annotated[str | None, Query(max_length=128)] = None,
    limit: Limit = 1000,
) -> SessionPage:
    """In the order of their ids."""
    prefix = caller.prefix if caller.prefix.startswith(prefix) else prefix
    caller.require("read", prefix)
    items, last = await node.store.sessions.page(prefix, after, limit)
    return SessionPage(items=items, next=last)


@router.get("/{id}")
async def get_session(session: ReadableSession) -> Session:
    return session


@router.delete("/{id}", status_code=204)
async def delete_session(name: SessionId, node: ThisNode, caller: Caller) -> None:
    """Remove its samples, alarms, segments, events and jobs, and cut off its gateway."""
    caller.require("admin", check_name("session id", name))
    await node.store.jobs.delete_of_session(name)
    if not await node.store.sessions.delete(name):
        raise no_such("session", name)


@router.get("/{id}/alarms", response_model_exclude_unset=True)
async def list_alarms(
    session: ReadableSession,
    node: ThisNode,
    start: Start = None,
    end: End = None,
    after: Annotated[str | None, Query(pattern=r"^[0-9]{1,16}-[0-9]{1,9}$")] = None,
    limit: Limit = 1000,
    order: Literal["oldest_first", "newest_first"] = "oldest_first",
) -> AlarmPage:
    """The alarms whose `index` lies in the range."""
    check_order(start, end)
    bodies, last = await node.store.sessions.alarms(
        session.id,
        start or 0,
        session.next_index if end is None else end,
        after,
        limit,
        order == "newest_first",
    )
    return AlarmPage(items=[AlarmRecord.model_validate_json(body) for body in bodies], next=last)


@router.get("/{id}/segments")
async def get_segments(
    session: ReadableSession, node: ThisNode, start: Start = None, end: End = None
) -> Segments:
    """The worker's result so far. Segments are cut off at the ends of the range."""
    check_order(start, end)
    until = session.segmented_until
    start, end = start or 0, until if end is None else min(end, until)
    results = await node.store.buffers.results(session.id, start, end)
    # Older results have expired.
    start = max(start, min(results[0].start, results[0].handover)) if results else start
    cuts, stretches = join(results, start, end)
    clock = await node.store.samples.clock(session, start, start + 1)
    times = [clock.time_at(start), *(cut.time for cut in cuts)]
    return Segments(
        change_points=[cut.index for cut in cuts],
        strengths=[cut.strength for cut in cuts],
        segments=[
            TimedSegment(**each.model_dump(), time=t) for each, t in zip(stretches, times, strict=False)
        ],
        segmented_until=until,
        failures=[
            Failure(start=each.start, end=each.end, error=each.error) for each in results if each.error
        ],
    )
