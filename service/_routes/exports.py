import asyncio
from collections.abc import AsyncIterator
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from .._errors import Refusal
from .._exports import tables
from .._exports.bids import events_tsv
from .._exports.edf_file import EdfFile
from .._exports.marks import Included, marks_in
from .._exports.parquet_file import parquet_file
from .._exports.survey import survey
from .._node import Node
from .._records import Session
from .._timeline.alarms import AlarmFilter
from .._timeline.lookup import session_clock
from .alarms import Wanted
from .common import ReadableSession, ThisNode
from .ranges import Asked, Range

router = APIRouter(prefix="/v1/sessions/{id}", tags=["samples"])

Table = Literal["samples", "alarms", "segments", "annotations"]
_ARCHIVED_SOURCES = {
    "samples": ("samples", "clock"),
    "alarms": ("alarms",),
    "segments": ("buffers", "clock"),
    "annotations": ("clock",),
}
_MEDIA_TYPES = {
    "csv": "text/csv",
    "edf": "application/octet-stream",
    "parquet": "application/vnd.apache.parquet",
    "bids": "text/tab-separated-values",
}


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {each: {} for each in _MEDIA_TYPES.values()}}},
)
async def export_session(
    session: ReadableSession,
    node: ThisNode,
    asked: Range,
    wanted: Wanted,
    form: Annotated[Literal["csv", "edf", "parquet", "bids"], Query(alias="format")] = "csv",
    table: Annotated[Table | None, Query(description="For CSV; by default the samples")] = None,
    arrival: Annotated[
        bool,
        Query(description="Date samples by arrival if they have no device time; implied by `from` and `to`"),
    ] = False,
    include: Annotated[
        list[Included] | None,
        Query(description="The events of the other formats; by default annotations, and alarms but in EDF"),
    ] = None,
) -> StreamingResponse:
    """A table as CSV, or the session as EDF+, Parquet or BIDS events. The filters choose its alarms."""
    if form == "csv":
        if include:
            raise Refusal("bad_request", "`include` is for edf, parquet and bids; CSV has a `table`")
        table = table or "samples"
        text = await _table(node, session, asked, table, wanted, arrival)
        return _download(text, form, f"{session.id}-{table}.csv")
    if table:
        raise Refusal("bad_request", f"`table` is for CSV; choose the events of {form} with `include`")
    included = include or (["annotations"] if form == "edf" else ["annotations", "alarms"])
    store = node.store
    if form == "bids":
        start, end = await asked.whole(node, session)
        end = min(end, session.next_index)
        kept = max(start, session.first_index)
        found = await survey(store, session, kept, end)
        marks = await marks_in(store, session, start, end, included, wanted, found)
        # Onsets count from where an EDF file of the same range starts.
        text = events_tsv(marks, kept if kept < end else start, session.sample_rate)
        return _download(text, form, f"{session.id}_events.tsv")
    start, end = await asked.stored(node, session)
    first = await store.samples.first_stored(session, start)
    if first is None or first >= end:
        raise Refusal("not_found", "no samples are stored in that range; BIDS events and CSV need none")
    found = await survey(store, session, start, end)
    marks = await marks_in(store, session, start, end, included, wanted, found)
    if form == "parquet":
        await store.archive.require_sound(session.id, "clock", start, end)
        return _download(parquet_file(store, session, start, end, marks), form, f"{session.id}.parquet")
    began = (await session_clock(store, session, start, start + 1)).known_time_at(start)
    edf = await asyncio.to_thread(EdfFile, session, start, end, began, found, marks)
    response = _download(edf.pieces(store), form, f"{session.id}.edf")
    response.headers["Content-Length"] = str(edf.size)
    return response


async def _table(
    node: Node, session: Session, asked: Asked, table: Table, wanted: AlarmFilter, arrival: bool
) -> AsyncIterator[str]:
    start, end = await (asked.stored if table == "samples" else asked.whole)(node, session)
    for source in _ARCHIVED_SOURCES[table]:
        await node.store.archive.require_sound(session.id, source, start, end)
    if table == "samples":
        return tables.samples_csv(node.store, session, start, end, arrival or asked.is_by_clock)
    if table == "alarms":
        return tables.alarms_csv(node.store, session, start, end, wanted)
    write = tables.segments_csv if table == "segments" else tables.annotations_csv
    return write(node.store, session, start, end)


def _download(pieces: AsyncIterator[str] | AsyncIterator[bytes], form: str, name: str) -> StreamingResponse:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return StreamingResponse(
        pieces, media_type=_MEDIA_TYPES[form], headers={"Content-Disposition": disposition}
    )
