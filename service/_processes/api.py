"""One API process, on a socket that the supervisor has bound."""

import asyncio
import gc
import socket

import uvicorn

from .._ingest.fast_frames import FastFrames
from .._logs import configure_logs
from .._node import Node
from .._pulse import Pulse
from .._routes.app import create_app
from .._settings import Settings


class _DrainingServer(uvicorn.Server):
    """uvicorn would close sockets at once, before the frames under way are acked."""

    def __init__(self, config: uvicorn.Config, node: Node, pulse: Pulse) -> None:
        super().__init__(config)
        self._pulse = pulse
        self._node = node

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._freezer = asyncio.create_task(self._freeze_heap())

    async def _freeze_heap(self) -> None:
        # numba and pydantic leave a large heap that never changes; each full sweep of it would stall acks.
        await self._node.compiled.wait()
        gc.freeze()
        gc.set_threshold(20_000)

    async def on_tick(self, counter: int) -> bool:
        self._pulse.beat()
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for listener in self.servers:
            listener.close()
        await self._node.drain()
        await super().shutdown(sockets)


def run_api(settings: Settings, listener: socket.socket, pulse: Pulse) -> None:
    configure_logs(settings.log_level)
    node = Node(settings)
    config = uvicorn.Config(
        create_app(node),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
        ws=FastFrames,
        # A small compressed message can expand to many megabytes.
        ws_per_message_deflate=False,
        # Between the limit and this, the gateway is told why; beyond it, the socket is just closed.
        ws_max_size=2 * settings.max_frame_bytes,
        ws_ping_timeout=60,
    )
    _DrainingServer(config, node, pulse).run([listener])
