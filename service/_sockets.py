"""Ending a WebSocket with its reason."""

import asyncio
import contextlib

from starlette.websockets import WebSocket, WebSocketDisconnect

from . import _metrics
from ._errors import Refusal

_TRY_AGAIN_LATER, _POLICY_VIOLATION = 1013, 1008


async def close_with(socket: WebSocket, refusal: Refusal) -> None:
    _metrics.REFUSALS.labels(refusal.code).inc()
    # Starlette raises RuntimeError once the peer has gone.
    with contextlib.suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
        async with asyncio.timeout(2):
            await socket.send_text(refusal.to_json())
            await socket.close(_TRY_AGAIN_LATER if refusal.retryable else _POLICY_VIOLATION, refusal.code)
