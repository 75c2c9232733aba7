"""A gateway that keeps each frame until it is acknowledged, and resends it after a reconnection."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Any, NamedTuple, Self
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from .._core.monitor_settings import Settings
from .._core.signals import as_sample_rate, as_signal
from ._alarms import with_event
from ._link import FAILURES, Link, ServiceError, logger, receive
from ._messages import Clock, Close, Frame, Open, describe_problems, encode_binary, parse_rows
from ._rounding import RoundingCheck

_FRAME_VALUES = 65_536
_MAX_UNACKED_BYTES = 64 * 2**20
_SILENCE_SECONDS = 120


class _Parcel(NamedTuple):
    end: int
    size: int
    messages: list[str | bytes]


class Gateway:
    """Streams one session. Use it with `async with`; a clean exit stores everything and closes the session.

    `url` may list several nodes. `settings` are `Monitor`'s options, `classifier`, `units` and `tags`.
    Samples sent while the service is away are held, up to 64 MiB; after that `send` waits. After `retry_for`
    seconds with no service, calls raise `ConnectionError`. The service's warnings are logged.
    """

    def __init__(
        self,
        url: str | Sequence[str],
        session: str,
        sample_rate: float,
        channels: int | Sequence[str],
        *,
        token: str | None = None,
        on_alarm: Callable[[dict[str, Any]], None] | None = None,
        retry_for: float = 600.0,
        **settings: Any,
    ) -> None:
        settings["channels"] = channels if isinstance(channels, int | str) else list(channels)
        # The message takes only what JSON has; a caller may give all that `Monitor` takes.
        settings |= {name: list(value) for name, value in settings.items() if isinstance(value, tuple)}
        if settings.get("limits"):
            settings["limits"] = dict(
                Settings(1, settings["channels"], limits=settings["limits"]).limits or {}
            )
        try:
            self._open = Open(type="open", sample_rate=as_sample_rate(sample_rate), **settings)
        except ValidationError as error:
            raise ValueError(describe_problems(error.errors())) from None
        names = self._open.names
        self._width, self._rounding = len(names), RoundingCheck(names)
        self._path = f"/v1/sessions/{quote(session, safe='')}/ingest"
        self._link = Link(url, token, retry_for)
        self._on_alarm = on_alarm
        self._preset: str | None = settings.get("preset")
        self._next_index = 0
        self._stored_until: int | None = None
        self._in_flight: deque[_Parcel] = deque()
        self._waiting: deque[_Parcel] = deque()
        self._unacked_bytes = 0
        self._closing = self._is_calling_back = False
        self._to_send = asyncio.Event()
        self._progress = asyncio.Event()
        self._connection: asyncio.Task[None] | None = None

    @property
    def next_index(self) -> int:
        """Where the next `send` goes. On entry, that is where the stored session ends."""
        return self._next_index

    @property
    def preset(self) -> str | None:
        """The one that was asked for; for "auto", once the gateway is open, the one that was chosen."""
        return self._preset

    @property
    def stored_until(self) -> int:
        """The service has acknowledged every sample below this index."""
        return self._stored_until or 0

    async def __aenter__(self) -> Self:
        self._connection = asyncio.create_task(self._stay_connected())
        self._connection.add_done_callback(lambda _: self._progress.set())
        try:
            await self._until(lambda: self._stored_until is not None)
        except BaseException:
            await self._hang_up()
            raise
        self._next_index = self.stored_until
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        assert self._connection is not None
        try:
            if error is None:
                await self.flush()
                self._closing = True
                self._to_send.set()
                await self._connection
        finally:
            await self._hang_up()

    async def send(self, block: ArrayLike, *, index: int | None = None, time: float | None = None) -> None:
        """Queue samples × channels. A higher `index` declares a gap; `time` is the first row's epoch time.

        Under a lower `index` they must be those sent before: the call waits for the service to compare them.
        """
        first = self._next_index if index is None else int(index)
        if first < 0:
            raise ValueError(f"index must not be negative; got {first}")
        exact = as_signal(block, "block") if np.size(block) else None
        samples = None if exact is None else parse_rows(first, exact, self._width).samples
        if exact is not None and not self._rounding.is_done and (warning := self._rounding.warning(exact)):
            logger.warning("%s", warning)
        try:
            clock = [] if time is None else [Clock(index=first, time=float(time)).model_dump_json()]
        except ValidationError as error:
            raise ValueError(describe_problems(error.errors())) from None
        await self._until(lambda: self._unacked_bytes < _MAX_UNACKED_BYTES)
        if samples is None:
            return
        rows = max(1, _FRAME_VALUES // self._width)
        for offset in range(0, len(samples), rows):
            frame = Frame(first + offset, samples[offset : offset + rows])
            end = frame.first + len(frame.samples)
            # An ack from before would pass for the answer to a resend, so each goes alone.
            if is_resend := frame.first < self._next_index:
                await self.flush()
            self._waiting.append(_Parcel(end, frame.samples.nbytes, [*clock, encode_binary(frame)]))
            self._unacked_bytes += frame.samples.nbytes
            self._next_index = max(self._next_index, end)
            if is_resend:
                self._to_send.set()
                await self.flush()
            clock = []
        self._to_send.set()
        # A loop that only calls `send` must still let the connection work.
        await asyncio.sleep(0)

    async def flush(self) -> None:
        """Return once everything sent is stored, and its alarms have been passed to `on_alarm`."""
        await self._until(lambda: not self._waiting and not self._in_flight)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self._connection is not None and not self._connection.done():
            if condition():
                return
            self._progress.clear()
            await self._progress.wait()
        if self._connection is not None and not self._connection.cancelled():
            self._connection.result()
        raise ValueError("the gateway is not open; use it inside `async with`")

    async def _hang_up(self) -> None:
        assert self._connection is not None
        self._connection.cancel()
        await asyncio.gather(self._connection, return_exceptions=True)

    async def _stay_connected(self) -> None:
        while True:
            try:
                async with self._link.connect(self._path) as socket:
                    return await self._converse(socket)
            except FAILURES as failure:
                if self._is_calling_back:
                    # The caller's own OSError, such as a broken pipe; reconnecting would hide it.
                    raise
                await self._link.recover(failure)

    async def _converse(self, socket: ClientConnection) -> None:
        if self._stored_until is not None:
            self._open.alarms_from = self._stored_until
        await _send_unless_closed(socket, self._open.model_dump_json(exclude_unset=True))
        sender: asyncio.Task[None] | None = None
        # Alarms count only with the ack after them; a reconnection asks again for those past the last ack.
        alarms: list[dict[str, Any]] = []
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                ready = await receive(socket)
            self._preset = ready.get("preset", self._preset)
            self._resume(ready["next_index"])
            sender = asyncio.create_task(self._send_waiting(socket))
            while (message := await receive(socket))["type"] != "closed":
                if message["type"] == "alarm":
                    alarms.append(with_event(message, self._preset or "generic"))
                elif message["type"] == "warning":
                    logger.warning("%s", message["message"])
                elif message["type"] == "ack":
                    self._acknowledge(message["next_index"], alarms)
                    alarms.clear()
        finally:
            if sender is not None:
                sender.cancel()

    def _resume(self, next_index: int) -> None:
        if self._stored_until is None:
            self._acknowledge(next_index, [])
        elif next_index < self._stored_until:
            raise ServiceError(
                "samples_lost",
                f"the service acknowledged {self._stored_until} samples but now holds {next_index}: "
                "the session was deleted, or its Redis is not durable",
            )
        # Even frames that turn out to be stored go again: their ack releases the alarms that we missed.
        self._waiting.extendleft(reversed(self._in_flight))
        self._in_flight.clear()
        if not self._waiting:
            self._link.worked()

    def _acknowledge(self, next_index: int, alarms: list[dict[str, Any]]) -> None:
        self._link.worked()
        self._stored_until = next_index
        for parcels in (self._in_flight, self._waiting):
            while parcels and parcels[0].end <= next_index:
                self._unacked_bytes -= parcels.popleft().size
        self._progress.set()
        if self._on_alarm is not None:
            self._is_calling_back = True
            for alarm in alarms:
                self._on_alarm(alarm)
            self._is_calling_back = False

    async def _send_waiting(self, socket: ClientConnection) -> None:
        while self._waiting or not self._closing:
            if not self._waiting:
                self._to_send.clear()
                await self._to_send.wait()
                continue
            parcel = self._waiting.popleft()
            self._in_flight.append(parcel)
            for message in parcel.messages:
                if not await _send_unless_closed(socket, message):
                    return
        await _send_unless_closed(socket, Close().model_dump_json())


async def _send_unless_closed(socket: ClientConnection, message: str | bytes) -> bool:
    """Leaves the failure to the reader, which may still get the service's reason for it."""
    with contextlib.suppress(ConnectionClosed):
        await socket.send(message)
        return True
    return False
