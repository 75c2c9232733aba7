"""A frame's way through the service.

    socket → `serve_gateway` → `Recorder` → `Detection` → one atomic write → `Replies` → alarms and ack

The write (`_store/sessions/append.lua`) stores the samples, stores and publishes their alarms, and seals a
full buffer. Subscribers get the alarms from Redis, through `_events/hub.py`, on whichever node they are.
"""

import asyncio
import contextlib
import json

from starlette.websockets import WebSocket, WebSocketDisconnect

from ...client._messages import (
    FIRST_INDEX,
    MAX_INDEX,
    PREVIEW_BIT,
    Clock,
    Close,
    Frame,
    Open,
    Preview,
    SampleRows,
    parse_binary,
    parse_rows,
    parse_text,
)
from .._bulk import SMALL_BYTES, loads
from .._errors import Refusal
from .._node import Node
from .._sockets import close_with
from .._timeline.alarms import every_alarm
from .agreement import choice_for
from .fast_frames import FAST_FRAMES
from .layout_hint import layout_hint
from .opening import open_session
from .recorder import Recorder

_OPEN_WITHIN_SECONDS = 60


async def serve_gateway(node: Node, socket: WebSocket, name: str) -> None:
    request = await _await_open(node, socket)
    is_connected = socket.scope["extensions"][FAST_FRAMES].is_connected
    opened = await open_session(node, name, request, is_connected)
    recorder = Recorder(node, opened)
    stored_until = recorder.replies.stored_until
    ready = {"type": "ready", "next_index": stored_until} | choice_for(request, opened.session)
    await socket.send_text(json.dumps(ready))
    if request.alarms_from is not None:
        async for alarm in every_alarm(node.store, name, request.alarms_from, MAX_INDEX):
            await socket.send_text(json.dumps(alarm))
    replier = asyncio.create_task(_reply(socket, recorder))
    try:
        with node.on_shutdown(recorder.stop):
            await _listen(node, socket, recorder)
            await recorder.finish()
            await asyncio.wait([replier], timeout=5)
    finally:
        replier.cancel()


async def _await_open(node: Node, socket: WebSocket) -> Open:
    try:
        async with asyncio.timeout(_OPEN_WITHIN_SECONDS):
            received = await socket.receive()
        if received["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        if (text := received.get("text")) is not None:
            _check_size(node, text)
            if isinstance(message := parse_text(text), Open):
                return message
    except ValueError as error:
        raise Refusal("bad_frame", str(error)) from None
    except TimeoutError:
        pass
    raise Refusal("not_open", 'the first message must be {"type":"open","sample_rate":…,"channels":[…]}')


async def _listen(node: Node, socket: WebSocket, recorder: Recorder) -> None:
    connection = socket.scope["extensions"][FAST_FRAMES]
    while True:
        connection.take_at_once = recorder.take_at_once
        try:
            received = await socket.receive()
        finally:
            connection.take_at_once = None
        if received["type"] == "websocket.disconnect" or recorder.replies.failure:
            return None
        try:
            if (payload := received.get("bytes")) is not None:
                _check_size(node, payload)
                frame = _parse_binary(payload, recorder.width)
                if PREVIEW_BIT <= frame.first <= PREVIEW_BIT + MAX_INDEX:
                    await recorder.take_preview(Frame(frame.first - PREVIEW_BIT, frame.samples))
                else:
                    await recorder.take(frame, is_binary=True)
                continue
            _check_size(node, text := received["text"])
            is_small = len(text) < SMALL_BYTES
            match parse_text(text) if is_small else await asyncio.to_thread(parse_text, text, loads):
                case SampleRows(index=index, data=rows, time=device_time):
                    frame = await _parse_rows(index or 0, rows, recorder.width, is_small)
                    recorder.check_rounding(rows)
                    if index is None and device_time is not None:
                        await recorder.take_by_time(frame.samples, device_time)
                    else:
                        await recorder.take(frame, device_time)
                case Preview(index=first, data=rows, time=device_time):
                    frame = await _parse_rows(first, rows, recorder.width, is_small)
                    await recorder.take_preview(frame, device_time)
                case Clock(index=index, time=device_time):
                    recorder.note_time(index, device_time)
                case Close():
                    return await recorder.finish(close=True)
                case Open():
                    raise ValueError("the session is open already")
        except ValueError as error:
            await recorder.refuse(Refusal("bad_frame", str(error)))
        except Refusal as refusal:
            if refusal.retryable or refusal.code == "not_found":
                # Going on would leave a gap in place of a frame that is not at fault.
                return recorder.stop(refusal)
            await recorder.refuse(refusal)


async def _parse_rows(first: int, rows: object, width: int, is_small: bool) -> Frame:
    shape = (first, rows, width)
    return parse_rows(*shape) if is_small else await asyncio.to_thread(parse_rows, *shape)


def _parse_binary(payload: bytes, width: int) -> Frame:
    try:
        return parse_binary(payload, width)
    except ValueError as error:
        hint = layout_hint(payload[FIRST_INDEX.size :])
        raise ValueError(f"{error}; {hint}" if hint else str(error)) from None


def _check_size(node: Node, frame: bytes | str) -> None:
    if len(frame) > (limit := node.settings.max_frame_bytes):
        raise Refusal(
            "too_large", f"a frame of {len(frame)} bytes is over {limit} (--max-frame-bytes); split it"
        )


async def _reply(socket: WebSocket, recorder: Recorder) -> None:
    send_at_once = socket.scope["extensions"][FAST_FRAMES].send_at_once
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        while not recorder.replies.has_ended:
            for reply in await recorder.next_replies(send_at_once):
                if not send_at_once(reply.encode()):
                    await socket.send_text(reply)
        if recorder.replies.failure:
            await close_with(socket, recorder.replies.failure)
        elif recorder.replies.is_closed:
            await socket.send_text('{"type":"closed"}')
            await socket.close()
