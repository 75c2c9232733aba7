import asyncio

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from .._records.changes import Change, Limits
from .._records.clock import Anchor, DeviceClock, TimeSource
from .._timeline.lookup import session_clock
from .._timeline.segments import Segments, stored_segments
from .common import ReadableSession, ThisNode, json_response
from .ranges import Range

router = APIRouter(prefix="/v1/sessions/{id}", tags=["sessions"])

_PRECISION_SECONDS = 0.1


class TimedSample(BaseModel):
    index: int
    time: float
    period: float = Field(description="Seconds from one sample to the next, until the next anchor")
    source: TimeSource


class Break(BaseModel):
    index: int = Field(description="The first sample after it")
    seconds: float = Field(description="How far the clock jumped, or how long the gap lasts")
    missing: int = Field(description="The samples of a long gap; 0 for a jump in time")


class SensitivityChange(BaseModel):
    index: int
    sensitivity: float


class LimitsChange(BaseModel):
    index: int
    limits: Limits


class Timeline(BaseModel):
    time_source: TimeSource | None
    anchors: list[TimedSample] = Field(description="Count on from the last one at or before a sample")
    breaks: list[Break]
    sensitivities: list[SensitivityChange]
    limits: list[LimitsChange]


@router.get("/segments", response_model=Segments)
async def get_segments(session: ReadableSession, node: ThisNode, asked: Range) -> Response:
    """The worker's result so far. Segments are cut off at the ends of the range."""
    segments = await stored_segments(node.store, session, *await asked.whole(node, session))
    return await asyncio.to_thread(json_response, segments)


@router.get("/timeline", response_model=Timeline)
async def get_timeline(session: ReadableSession, node: ThisNode, asked: Range) -> Response:
    """The clock time of the samples to a tenth of a second, the breaks, and changes of settings."""
    start, end = await asked.whole(node, session)
    clock = await session_clock(node.store, session, start, max(end, start + 1))
    changes = await node.store.details.changes(session.id, start)
    return await asyncio.to_thread(lambda: json_response(_timeline(clock, changes, end)))


def _timeline(clock: DeviceClock, changes: list[Change], end: int) -> Timeline:
    changes = [each for each in changes if (each.before if each.kind == "gap" else each.sample) < end]
    breaks = []
    for each in changes:
        if each.kind in ("break", "gap"):
            missing = int(each.after - each.before) if each.kind == "gap" else 0
            seconds = missing / clock.rate if missing else each.after - each.before
            breaks.append(Break(index=each.sample, seconds=round(seconds, 6), missing=missing))
    return Timeline.model_construct(
        time_source=clock.source,
        anchors=[
            TimedSample(
                index=each.sample, time=each.time, period=clock.period_after(each), source=each.source
            )
            for each in _thinned(clock)
        ],
        breaks=breaks,
        sensitivities=[
            SensitivityChange(index=each.sample, sensitivity=each.after)
            for each in changes
            if each.kind == "sensitivity"
        ],
        limits=[
            LimitsChange(index=each.sample, limits=each.limits[1])
            for each in changes
            if each.kind == "limits"
        ],
    )


def _thinned(clock: DeviceClock) -> list[Anchor]:
    kept = clock.anchors[:1]
    for anchor in clock.anchors[1:]:
        expected = kept[-1].time + (anchor.sample - kept[-1].sample) * clock.period_after(kept[-1])
        if abs(anchor.time - expected) > _PRECISION_SECONDS or anchor.period != kept[-1].period:
            kept.append(anchor)
    return kept
