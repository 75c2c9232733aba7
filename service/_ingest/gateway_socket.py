"""A frame's way through the service.

    socket → `serve_gateway` → `Recorder` → `Detection` → one atomic write → `Replies` → alarms and ack

The write (`_store/append.lua`) stores the samples, stores and publishes their alarms, and seals a full
buffer. Subscribers get the alarms from Redis, through `_events/hub.py`, on whichever node they are.
"""

import asyncio
import contextlib
import json

from starlette.websockets import WebSocket, WebSocketDisconnect

from ...client._messages import Clock, Close, Open, SampleRows, parse_binary, parse_rows, parse_text
from .._errors import Refusal
from .._node import Node
from .._sockets import close_with
from .fast_frames import FAST_FRAMES
from .opening import open_session
from .recorder import Recorder

_OPEN_WITHIN_SECONDS = 60
# Larger text is parsed in a thread.
_INLINE_TEXT = 32 * 2**10


async def serve_gateway(node: Node, socket: WebSocket, name: str) -> None:
    request = await _await_open(node, socket)
    recorder = Recorder(node, await open_session(node, name, request))
    stored_until = recorder.replies.stored_until
    await socket.send_text(json.dumps({"type": "ready", "next_index": stored_until}))
    if request.alarms_from is not None:
        async for alarm in node.store.sessions.every_alarm(name, request.alarms_from, stored_until):
            await socket.send_text(alarm)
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
                await recorder.take(parse_binary(payload, recorder.width))
                continue
            _check_size(node, text := received["text"])
            match parse_text(text) if len(text) < _INLINE_TEXT else await asyncio.to_thread(parse_text, text):
                case SampleRows(index=index, data=rows, time=device_time):
                    await recorder.take(parse_rows(index, rows, recorder.width), device_time)
                case Clock(index=index, time=device_time):
                    recorder.note_time(index, device_time)
                case Close():
                    return await recorder.finish(close=True)
                case Open():
                    raise ValueError("the session is open already")
        except ValueError as error:
            await recorder.refuse(Refusal("bad_frame", str(error)))
        except Refusal as refusal:
            await recorder.refuse(refusal)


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
