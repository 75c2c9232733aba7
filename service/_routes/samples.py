import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from .._errors import Refusal
from .._timeline.envelope import Envelope, Table, collect
from .common import ReadableSession, ThisNode, json_response
from .ranges import Range

router = APIRouter(prefix="/v1/sessions/{id}", tags=["samples"])

_MAX_JSON_VALUES = 2_000_000


class SampleRange(BaseModel):
    start: int
    end: int
    data: Table = Field(description="Samples × channels; null is missing")


@router.get("/samples", response_model=SampleRange)
async def get_samples(session: ReadableSession, node: ThisNode, asked: Range) -> Response:
    """Exactly the float32 values that were stored."""
    start, end = await asked.stored(node, session)
    if end - start > (most := _MAX_JSON_VALUES // len(session.channels)):
        raise Refusal(
            "over_limit", f"one answer holds up to {most} samples; narrow start and end, or use /export"
        )
    async with node.heavy_work:
        samples = await node.store.samples.read(session, start, end)
        return await asyncio.to_thread(json_response, {"start": start, "end": end, "data": samples})


@router.get("/envelope", response_model=Envelope)
async def get_envelope(
    session: ReadableSession,
    node: ThisNode,
    asked: Range,
    bins: Annotated[int, Query(ge=1, le=4000, description="About this many")] = 1000,
    channel: Annotated[
        list[str] | None, Query(description="Repeat it to pick several; all by default")
    ] = None,
) -> Response:
    """Minima and maxima for drawing. Bins start at multiples of `step`, so they hold still as you pan."""
    start, end = await asked.indices(node, session)
    if unknown := set(channel or []) - set(session.channels):
        raise Refusal("bad_request", f"the session has no channel {unknown.pop()!r}")
    chosen = [session.channels.index(name) for name in dict.fromkeys(channel)] if channel else None
    start = session.first_index if start is None else start
    end = max(start, session.next_index) if end is None else end
    step, coarse = max(1, -((start - end) // bins)), session.buffering.overview_step
    if step > coarse / 2:
        step = -(-step // coarse) * coarse
    collected = await collect(node.store, session, start // step * step, end, step)
    return await asyncio.to_thread(lambda: json_response(collected.to_envelope(chosen)))
