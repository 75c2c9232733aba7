"""A frame's way through the service.

    socket → `serve_gateway` → `Recorder.take` → `Monitor` → one atomic write → alarms and ack

The write (`_store/append.lua`) stores the samples, stores and publishes their alarms, and seals a full
buffer. Subscribers get the alarms from Redis, through `_hub.py`, on whichever node they are.
"""

import asyncio
import contextlib
import json
import random
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from ...client._messages import Clock, Close, Frame, Open, SampleRows, parse_binary, parse_rows, parse_text
from ...detectors import Alarm
from .. import _metrics
from .._errors import Refusal
from .._node import Node
from .._records import event_json
from .._sockets import close_with
from .._store.appends import Write
from .._store.samples import entry_rows
from .._timeline.clock import Anchor
from .fast_frames import FAST_FRAMES
from .opening import Opened, open_session

_ACK = b'{"type":"ack","next_index":%d}'
_OPEN_WITHIN_SECONDS = 60
_CHECKPOINT_SECONDS = 30
# Past these a connection is not read, so a slow Redis holds gateways back instead of filling memory.
_MAX_UNSTORED_WRITES = 64
_MAX_UNSTORED_BYTES = 512 * 2**10
# Larger work goes to a thread; for smaller work the hand-over would cost more than it frees.
_INLINE_VALUES = 2000
_INLINE_TEXT = 32 * 2**10


async def serve_gateway(node: Node, socket: WebSocket, name: str) -> None:
    request = await _await_open(node, socket)
    recorder = Recorder(node, await open_session(node, name, request))
    await socket.send_text(json.dumps({"type": "ready", "next_index": recorder.stored_until}))
    if request.alarms_from is not None:
        async for alarm in node.store.sessions.every_alarm(name, request.alarms_from, recorder.stored_until):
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


async def _listen(node: Node, socket: WebSocket, recorder: "Recorder") -> None:
    connection = socket.scope["extensions"][FAST_FRAMES]
    while True:
        connection.take_at_once = recorder.take_at_once
        try:
            received = await socket.receive()
        finally:
            connection.take_at_once = None
        if received["type"] == "websocket.disconnect" or recorder.failure:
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


async def _reply(socket: WebSocket, recorder: "Recorder") -> None:
    send_at_once = socket.scope["extensions"][FAST_FRAMES].send_at_once
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        while not recorder.has_ended:
            await recorder.wait_for_news(send_at_once)
            for reply in recorder.take_replies():
                if not send_at_once(reply.encode()):
                    await socket.send_text(reply)
        if recorder.failure:
            await close_with(socket, recorder.failure)
        elif recorder.is_closed:
            await socket.send_text('{"type":"closed"}')
            await socket.close()


class Recorder:
    """Runs one session's detectors, and tells the gateway only what Redis has confirmed."""

    def __init__(self, node: Node, opened: Opened) -> None:
        self._session, token, self._monitor, self._clock = opened
        self._writer = node.store.appender.writer(self._session.id, token, self._on_outcome)
        self.width = len(self._session.channels)
        self._buffer = self._session.buffering.buffer
        self._entry_rows = entry_rows(self.width)
        self._inline_bytes = min(4 * _INLINE_VALUES, node.settings.max_frame_bytes)
        self._max_gap = round(node.settings.max_gap_seconds * self._session.sample_rate)
        self._next_index = self.stored_until = self._session.next_index
        # A gateway that keeps dropping early must not let its replay grow, so the first frame checkpoints.
        self._next_checkpoint = self._checkpointed = self._next_index
        self._anchor: Anchor | None = None
        self._has_warned = self._clock.rate_is_off

        self._arrivals: deque[float] = deque()
        self._unstored_bytes = 0
        self._stored = asyncio.Event()
        self._replies: list[str] = []
        self._owes_ack = False
        self._is_closing = self._is_finished = self._is_broken = False
        self._has_news = asyncio.Event()
        self._send_at_once: Callable[[bytes], bool] | None = None
        self.failure: Refusal | None = None
        self.is_closed = False

    async def take(self, frame: Frame, device_time: float | None = None) -> None:
        arrived = time.monotonic()
        first, samples = frame
        if first - self._next_index > self._max_gap:
            raise Refusal(
                "over_limit",
                f"index {first} leaves a gap after {self._next_index} that is longer than "
                f"{self._max_gap} samples (--max-gap-seconds)",
            )
        if device_time is not None:
            self.note_time(first, device_time)
        duplicates = max(0, self._next_index - first)
        if duplicates >= len(samples):
            return await self._acknowledge_again()
        for offset in range(duplicates, len(samples), self._entry_rows):
            while self._is_full():
                await self._next_outcome()
            if self.failure:
                return None
            piece = Frame(first + offset, samples[offset : offset + self._entry_rows])
            if piece.samples.size > _INLINE_VALUES or piece.first > self._next_index:
                self._submit(await asyncio.to_thread(self._detect, piece), arrived)
            else:
                self._submit(self._detect(piece), arrived)

    def take_at_once(self, payload: bytes) -> bool:
        """The usual frame, small and in order, needs no waiting. Any other is left for `take`."""
        if len(payload) > self._inline_bytes or self.failure or self._is_full():
            return False
        arrived = time.monotonic()
        try:
            frame = parse_binary(payload, self.width)
        except ValueError:
            return False
        if frame.first != self._next_index or not len(frame.samples):
            return False
        self._submit(self._detect(frame), arrived)
        return True

    def _is_full(self) -> bool:
        return len(self._arrivals) >= _MAX_UNSTORED_WRITES or self._unstored_bytes >= _MAX_UNSTORED_BYTES

    def _detect(self, frame: Frame) -> Write:
        monitor, end = self._monitor, frame.first + len(frame.samples)
        alarms = monitor.skip(frame.first - self._next_index) if frame.first > self._next_index else []
        alarms += monitor.update(frame.samples)
        write = Write(self._next_index, end, frame.samples.tobytes(), monitor.statistics.tobytes())
        if self._anchor is not None and self._anchor.sample < end:
            write.extras = self._keep_time(self._anchor)
            self._anchor = None
        if alarms:
            described = [{"index": alarm.index, "body": self._describe(alarm)} for alarm in alarms]
            write.extras["alarms"] = described
        if (full_until := end - end % self._buffer) > self._next_index:
            write.extras["seal"] = full_until
        if end >= self._next_checkpoint:
            write.checkpoint, self._checkpointed = monitor.to_bytes(), end
            # Jittered, or sessions that began together would all checkpoint in one batch.
            seconds = _CHECKPOINT_SECONDS * random.uniform(0.5, 1.5)
            self._next_checkpoint = end + round(seconds * self._session.sample_rate)
        return write

    def _submit(self, write: Write, arrived: float) -> None:
        self._next_index = write.next_index
        self._arrivals.append(arrived)
        self._unstored_bytes += len(write.rows)
        self._writer.submit(write)

    def _on_outcome(self, write: Write, refusal: Refusal | None) -> None:
        arrived = self._arrivals.popleft()
        self._unstored_bytes -= len(write.rows)
        self._stored.set()
        if refusal is not None or self._is_broken:
            # The detectors are now ahead of the store. Only opening again puts the two in step.
            self._is_broken = True
            self.failure = self.failure or refusal
            return self._has_news.set()
        if write.rows:
            self.stored_until, self._owes_ack = write.next_index, True
            _metrics.tally.count_write(len(write.rows) // (4 * self.width), time.monotonic() - arrived)
        if write.found_idle and not self._is_closing:
            self._submit(Write(self._next_index, self._next_index, extras={"wake": True}), arrived)
        if extras := write.extras:
            alarms = extras.get("alarms", [])
            _metrics.ALARMS.inc(len(alarms))
            self._replies += [alarm["body"] for alarm in alarms]
            self._replies += [extras["warning"]] if "warning" in extras else []
            self.is_closed = "close" in extras
        is_plain = self._owes_ack and not (
            extras or self._arrivals or self.failure or self._has_news.is_set()
        )
        if is_plain and self._send_at_once and self._send_at_once(_ACK % self.stored_until):
            self._owes_ack = False
        else:
            self._has_news.set()

    async def wait_for_news(self, send_at_once: Callable[[bytes], bool]) -> None:
        """Meanwhile no reply is on its way, so a plain ack can go out without waking the caller."""
        self._send_at_once = send_at_once
        try:
            await self._has_news.wait()
        finally:
            self._send_at_once = None

    def take_replies(self) -> list[str]:
        """Alarms come before the ack that covers them, so a gateway with the ack has them all."""
        self._has_news.clear()
        replies, self._replies = self._replies, []
        if self._owes_ack:
            replies.append((_ACK % self.stored_until).decode())
            self._owes_ack = False
        return replies

    @property
    def has_ended(self) -> bool:
        is_over = self._is_finished or self.failure is not None
        return is_over and not (self._arrivals or self._replies or self._owes_ack)

    async def finish(self, close: bool = False) -> None:
        """Store what is under way and a last checkpoint; with `close`, seal the last buffer."""
        if not (self._is_broken or self._is_finished):
            self._is_closing = close
            write = Write(self._next_index, self._next_index, extras={"close": True} if close else {})
            if self._checkpointed < self._next_index:
                write.checkpoint = self._monitor.to_bytes()
            if write.checkpoint or close:
                self._submit(write, time.monotonic())
        await self._settle()
        self._is_finished = True
        self._has_news.set()

    def stop(self, refusal: Refusal) -> None:
        """Take no more frames. Those under way are still stored and acked."""
        self.failure = self.failure or refusal
        self._has_news.set()

    async def refuse(self, refusal: Refusal) -> None:
        """Answer one bad frame, after the acks of the frames before it, and go on."""
        _metrics.REFUSALS.labels(refusal.code).inc()
        await self._settle()
        self._replies = [*self.take_replies(), refusal.to_json()]
        self._has_news.set()
        if len(self._replies) > _MAX_UNSTORED_WRITES:
            self.stop(Refusal("too_slow", "the gateway sends bad frames faster than it reads the errors"))
        await asyncio.sleep(0)

    def note_time(self, index: int, device_time: float) -> None:
        self._anchor = Anchor(index, device_time)

    def _keep_time(self, anchor: Anchor) -> dict[str, Any]:
        if not self._clock.observe(anchor):
            return {}
        # As text, since Redis's JSON decoder would round the digits.
        extras: dict[str, Any] = {"anchor": {"index": anchor.sample, "time": repr(anchor.time)}}
        if (measured := self._clock.measured_rate) is not None:
            extras["measured_rate"] = repr(measured)
        if self._clock.rate_is_off and not self._has_warned:
            self._has_warned = True
            declared = self._session.sample_rate
            message = f"the session declared {declared:g} Hz, but its device times show {measured:.4g} Hz"
            extras["warning"] = event_json(
                "warning", self._session.id, code="rate_differs", message=message, measured_rate=measured
            )
        return extras

    def _describe(self, alarm: Alarm) -> str:
        fields = alarm.to_dict()
        if (raised := self._clock.time_at(alarm.index)) is not None:
            fields |= {"time": raised, "onset_time": self._clock.time_at(alarm.onset)}
        return event_json("alarm", self._session.id, **fields)

    async def _acknowledge_again(self) -> None:
        await self._settle()
        self._owes_ack = not self._is_broken
        self._has_news.set()
        await asyncio.sleep(0)

    async def _settle(self) -> None:
        while self._arrivals:
            await self._next_outcome()

    async def _next_outcome(self) -> None:
        self._stored.clear()
        await self._stored.wait()
