import contextlib
import json
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field

from ..._core.option_models import Strict
from ...client._messages import EpochSeconds, Index, Rows, SessionRequest, parse_rows
from .._errors import Refusal
from .._ingest.gateway_socket import serve_gateway
from .._ingest.opening import open_session
from .._ingest.recorder import Recorder
from .._records import AlarmRecord, check_name
from .._sockets import close_with
from .common import Caller, SessionId, ThisNode, compute

router = APIRouter(tags=["ingest"])


class Batch(Strict):
    open: SessionRequest | None = Field(default=None, description="Needed with a new session; harmless later")
    index: Index = 0
    data: Rows = Field(default_factory=list)
    time: EpochSeconds | None = None
    close: bool = False


class Receipt(BaseModel):
    next_index: int
    alarms: list[AlarmRecord] = Field(
        description="Those raised by the batch's samples, also when it is resent"
    )
    warnings: list[dict[str, Any]]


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
    if batch.data and "index" not in batch.model_fields_set:
        raise Refusal("bad_request", "index: the position of the first row is required with data")
    channels = (batch.open or await node.store.sessions.get(name)).channels
    width = channels if isinstance(channels, int) else len(channels)
    frame = await compute(node, lambda: parse_rows(batch.index, batch.data, width))
    async with node.turn_at(name):
        recorder = Recorder(node, await open_session(node, name, batch.open))
        if recorder.width != width:
            raise Refusal("settings_differ", "the session was replaced while the batch was read")
        known_until = recorder.replies.stored_until
        await recorder.take(frame, batch.time)
        await recorder.finish(batch.close)
    if (failure := recorder.replies.failure) is not None:
        # Another node is storing a batch of this session; sending this one again is safe.
        is_race = failure.code == "superseded"
        raise Refusal("busy", "another request is writing to this session") if is_race else failure
    resent = (frame.first, min(frame.first + len(frame.samples), known_until))
    replies = [json.loads(body) async for body in node.store.sessions.every_alarm(name, *resent)]
    replies += map(json.loads, recorder.replies.take())
    return Receipt(
        next_index=recorder.replies.stored_until,
        alarms=[reply for reply in replies if reply["type"] == "alarm"],
        warnings=[reply for reply in replies if reply["type"] == "warning"],
    )
