"""uvicorn's WebSocket protocol, with a short cut for the two frames that make up nearly all traffic.

The general parser, and pausing the socket after each message, cost more than detecting and storing the
frame. So a small, whole binary frame goes straight to the application, and a short text frame straight
out. Everything else, and so every protocol error, is left to uvicorn.
"""

import asyncio
import contextlib
import select
from collections.abc import Callable
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask  # type: ignore[attr-defined]

#: The key of a connection's `FastFrames` in `scope["extensions"]`.
FAST_FRAMES = "hinkley.fast_frames"

# RFC 6455, section 5.2.
_FINAL, _MASKED = 0x80, 0x80
_TEXT, _BINARY, _CONTROL = 0x1, 0x2, 0x8
_EXTRA_LENGTH_BYTES = {126: 2, 127: 8}
_MASK_BYTES = 4
_PONG_SECONDS = 1.0


class FastFrames(WebSocketsSansIOProtocol):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._partial_header = b""
        self._owed_to_parser = 0
        self._in_fragments = False
        self._takes_short_cuts = True
        self._has_stirred = asyncio.Event()
        #: Set while the application waits for a message. If it returns False, the frame is queued as usual.
        self.take_at_once: Callable[[bytes], bool] | None = None

    async def run_asgi(self) -> None:
        self.scope["extensions"][FAST_FRAMES] = self  # type: ignore[assignment]
        await super().run_asgi()

    def data_received(self, data: bytes) -> None:
        if not self.handshake_complete:
            # If frames come before the handshake's end, we cannot know where the next one starts.
            self._takes_short_cuts = not self.handshake_initiated and data.find(b"\r\n\r\n") == len(data) - 4
        if not (self.handshake_complete and self._takes_short_cuts):
            return super().data_received(data)
        data, self._partial_header, at = self._partial_header + data, b"", 0
        while at < len(data) and not self.transport.is_closing():
            if self._owed_to_parser:
                piece = data[at : at + self._owed_to_parser]
                self._owed_to_parser -= len(piece)
                at += len(piece)
                super().data_received(piece)
            else:
                at = self._take_frame(data, at)

    def _take_frame(self, data: bytes, at: int) -> int:
        """Start on the frame at `at`, and return how far the data is dealt with."""
        extra = _EXTRA_LENGTH_BYTES.get(data[at + 1] & ~_MASKED, 0) if at + 1 < len(data) else 0
        mask = at + 2 + extra
        if mask > len(data):
            self._partial_header = data[at:]
            return len(data)
        kind, is_masked = data[at], data[at + 1] & _MASKED
        size = int.from_bytes(data[at + 2 : mask]) if extra else data[at + 1] & ~_MASKED
        payload = mask + (_MASK_BYTES if is_masked else 0)
        is_plain = kind == _FINAL | _BINARY and is_masked and not (self._in_fragments or self.close_sent)
        if not is_plain or payload + size > len(data) or size > self.config.ws_max_size:
            if not kind & _CONTROL:
                self._in_fragments = not kind & _FINAL
            self._owed_to_parser = payload + size - at
            return at
        message = apply_mask(data[payload : payload + size], data[mask:payload])
        if not (self.take_at_once and self.queue.empty() and self.take_at_once(message)):
            self.frames, self.curr_msg_data_type = [message], "bytes"
            self.send_receive_event_to_app()
        return payload + size

    async def is_connected(self) -> bool:
        """Whether the peer is still there. Its close may wait unread behind the message in hand."""
        if self.queue.empty() and not (self.close_sent or self.transport.is_closing()):
            self._has_stirred.clear()
            self.conn.send_ping(b"")
            self.transport.write(b"".join(self.conn.data_to_send()))
            # A peer that is slow to answer gets the benefit of the doubt.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._has_stirred.wait(), _PONG_SECONDS)
        return not (self.close_sent or self.transport.is_closing() or self._has_hung_up())

    def _has_hung_up(self) -> bool:
        poller = select.poll()
        poller.register(self.transport.get_extra_info("socket").fileno(), getattr(select, "POLLRDHUP", 0))
        return bool(poller.poll(0))

    def handle_pong(self, event: Frame) -> None:
        self._has_stirred.set()
        super().handle_pong(event)

    def send_receive_event_to_app(self) -> None:
        self._has_stirred.set()
        super().send_receive_event_to_app()

    def connection_lost(self, exc: Exception | None) -> None:
        self._has_stirred.set()
        super().connection_lost(exc)

    def send_at_once(self, text: bytes) -> bool:
        """False if the text is long, or the socket cannot take it now."""
        if len(text) > 125 or self.close_sent or self.transport.is_closing() or not self.writable.is_set():
            return False
        self.transport.write(bytes((_FINAL | _TEXT, len(text))) + text)
        return True
