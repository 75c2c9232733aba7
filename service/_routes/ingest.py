import contextlib
import json
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field

from ..._core.option_models import Strict
from ...client._messages import EpochSeconds, Frame, Index, Preview, Rows, SessionRequest, parse_rows
from .._errors import Refusal
from .._ingest.agreement import choice_for
from .._ingest.gateway_socket import serve_gateway
from .._ingest.opening import open_session
from .._ingest.recorder import Recorder
from .._records import AlarmRecord, Session, check_name
from .._sockets import close_with
from .._store import Store
from .._timeline.alarms import every_alarm
from .common import BulkRoute, Caller, SessionId, ThisNode, compute

router = APIRouter(tags=["ingest"], route_class=BulkRoute)


class Batch(Strict):
    open: SessionRequest | None = Field(default=None, description="Needed with a new session; harmless later")
    index: Index = 0
    data: Rows = Field(default_factory=list)
    time: EpochSeconds | None = None
    preview: Preview | None = Field(default=None, description="The newest samples, if `data` is a backlog")
    close: bool = False


class Receipt(BaseModel):
    next_index: int
    alarms: list[AlarmRecord] = Field(
        description="Those raised by the batch's samples, also when it is resent"
    )
    warnings: list[dict[str, Any]]
    preset: str | None = Field(default=None, description="The one chosen, if `open` asked for auto")


@router.websocket("/v1/sessions/{id}/ingest")
async def stream_samples(socket: WebSocket, name: SessionId, node: ThisNode) -> None:
    with contextlib.suppress(WebSocketDisconnect):
        await socket.accept()
        try:
            socket.state.grant.require("ingest", check_name("session id", name))
            with node.connection("gateway"):
                await serve_gateway(node, socket, name)
        except Refusal as refusal:
            await close_with(socket, refusal)


@router.post("/v1/sessions/{id}/samples", response_model_exclude_unset=True)
async def post_samples(name: SessionId, batch: Batch, node: ThisNode, caller: Caller) -> Receipt:
    """Ingest without a socket. The answer is the ack; after any retryable error, send the batch again."""
    caller.require("ingest", check_name("session id", name))
    is_by_time = bool(batch.data) and "index" not in batch.model_fields_set
    if is_by_time and batch.preview:
        raise Refusal("bad_request", "index: a batch with a `preview` needs the position of its first row")
    if is_by_time and batch.time is None:
        raise Refusal("bad_request", "index: give the position of the first row, or its `time`")
    channels = (batch.open or await node.store.sessions.get(name)).channels
    width = channels if isinstance(channels, int) else len(channels)
    frame = await compute(node, lambda: parse_rows(batch.index, batch.data, width))
    preview = batch.preview or Preview(index=0)
    ahead = await compute(node, lambda: _parse_preview(preview, width)) if batch.preview else None
    async with node.turn_at(name):
        opened = await open_session(node, name, batch.open, brings_samples=bool(batch.data or preview.data))
        recorder = Recorder(node, opened)
        if recorder.width != width:
            raise Refusal("settings_differ", "the session was replaced while the batch was read")
        recorder.check_rounding(batch.data)
        first, previewed = frame.first, []
        if ahead is not None:
            previewed = recorder.waiting_alarms(ahead.first, ahead.first + len(ahead.samples))
            await recorder.take_preview(ahead, preview.time)
        try:
            if is_by_time and batch.time is not None:
                first = await recorder.take_by_time(frame.samples, batch.time)
            else:
                await recorder.take(frame, batch.time)
        except Refusal:
            # The preview stands, so a fault in the backlog hides no live alarm.
            await recorder.finish()
            raise
        await recorder.finish(batch.close)
    if (failure := recorder.replies.failure) is not None:
        # Another node is storing a batch of this session; sending this one again is safe.
        is_race = failure.code == "superseded"
        raise Refusal("busy", "another request is writing to this session") if is_race else failure
    replies = await _earlier_alarms(node.store, opened.session, first, first + len(frame.samples))
    replies += [*previewed, *map(json.loads, recorder.replies.take())]
    alarms = [AlarmRecord(**reply) for reply in replies if reply["type"] == "alarm"]
    return Receipt(
        next_index=recorder.replies.stored_until,
        alarms=sorted(alarms, key=lambda alarm: alarm.index),
        warnings=[reply for reply in replies if reply["type"] == "warning"],
        **choice_for(batch.open, opened.session),
    )


def _parse_preview(preview: Preview, width: int) -> Frame:
    try:
        return parse_rows(preview.index, preview.data, width)
    except ValueError as error:
        raise ValueError(f"preview: {error}") from None


async def _earlier_alarms(store: Store, before: Session, start: int, end: int) -> list[dict[str, Any]]:
    """Those that a resent batch raised the first time: in its samples, and in the gap that it declared."""
    if start >= min(end, before.next_index):
        return []
    runs = await store.samples.last_runs(before, start, 1)
    start = runs[-1].end if runs else min(start, before.first_index)
    return [alarm async for alarm in every_alarm(store, before.id, start, min(end, before.next_index))]
