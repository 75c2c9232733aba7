"""A gateway that keeps each frame until it is acknowledged, and resends it after a reconnection."""

import asyncio
import contextlib
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator, Sequence
from numbers import Integral
from types import TracebackType
from typing import Any, Self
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
from ._messages import MAX_INDEX, Clock, Close, Frame, Open, describe_problems, parse_rows
from ._outbox import Outbox
from ._rounding import RoundingCheck

_MAX_UNACKED_BYTES = 64 * 2**20
_SILENCE_SECONDS = 120
_NOT_OPEN = "the gateway is not open; use it inside `async with`"
_BACKLOG_PARCELS = 256

#: The index of its first row, samples × channels, and that row's time.
Block = tuple[int, ArrayLike, float | None]


class Gateway:
    """Streams one session. Use it with `async with`; a clean exit stores everything and closes the session.

    `url` may list several nodes. `settings` are `Monitor`'s options, `classifier`, `units` and `tags`.
    Samples sent while the service is away are held, up to 64 MiB; after that `send` waits. After `retry_for`
    seconds with no service, calls raise `ConnectionError`. The service's warnings are logged.

    With `live_first`, the newest samples are watched at once after an outage, while those held meanwhile
    follow as a backlog that pages nobody.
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
        live_first: bool = False,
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
        self._stored_until: int | None = None
        self._live_first = live_first
        self._outbox = Outbox(self._open.sample_rate, self._width, live_first)
        self._reader: asyncio.Task[None] | None = None
        #: The indices of previews' alarms by key, until an ack passes them. A reconnection repeats them.
        self._told: dict[str, int] = {}
        self._closing = self._is_calling_back = False
        self._to_send = asyncio.Event()
        self._progress = asyncio.Event()
        self._connection: asyncio.Task[None] | None = None

    @property
    def next_index(self) -> int:
        """Where the next `send` goes. On entry, that is where the stored session ends."""
        return self._outbox.next_index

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
        self._outbox.next_index = self.stored_until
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
        outbox = self._outbox
        frame, time = self._checked(outbox.next_index if index is None else index, block, time)
        await self._until(lambda: outbox.held_bytes < _MAX_UNACKED_BYTES)
        for parcel in outbox.parcels(frame, time):
            # An ack from before would pass for the answer to a resend, so each goes alone.
            if is_resend := parcel.first < outbox.next_index:
                await self.flush()
            outbox.add(parcel)
            self._to_send.set()
            if is_resend:
                await self.flush()
        # A loop that only calls `send` must still let the connection work.
        await asyncio.sleep(0)

    def catch_up(self, blocks: Iterable[Block] | AsyncIterable[Block], *, until: int) -> None:
        """Send a backlog of your own, such as one on disk, behind the live samples that you `send` meanwhile.

        `blocks` yields `(index, block, time)` in order, from `stored_until` on, and is read as it is needed.
        Live samples go on from `until`. The call returns at once, and `flush` waits for the backlog too.
        """
        if not self._live_first:
            raise ValueError("catch_up needs a Gateway with live_first=True")
        if self._connection is None or self._connection.done():
            raise ValueError(_NOT_OPEN)
        if self._reader is not None and not self._reader.done():
            raise ValueError("a backlog is being sent already; `await flush()` first")
        if isinstance(until, bool) or not isinstance(until, Integral) or not 0 <= until <= MAX_INDEX:
            raise ValueError(f"until must be the index after the backlog's last sample; got {until!r}")
        self._raise_backlog_failure()
        items = blocks if isinstance(blocks, AsyncIterable) else _one_by_one(iter(blocks))
        self._reader = asyncio.create_task(self._read_backlog(items, self.next_index, int(until)))
        self._reader.add_done_callback(lambda _: self._progress.set())
        self._outbox.begin_backlog(int(until))
        self._to_send.set()

    async def flush(self) -> None:
        """Return once everything sent is stored, and its alarms have been passed to `on_alarm`."""
        await self._until(lambda: self._outbox.is_empty)

    def _checked(self, index: int, block: ArrayLike, time: float | None) -> tuple[Frame, float | None]:
        if (first := int(index)) < 0:
            raise ValueError(f"index must not be negative; got {first}")
        exact = as_signal(block, "block") if np.size(block) else np.empty((0, self._width))
        frame = parse_rows(first, exact, self._width)
        if len(exact) and not self._rounding.is_done and (warning := self._rounding.warning(exact)):
            logger.warning("%s", warning)
        try:
            clock = Clock(index=first, time=0 if time is None else float(time))
        except ValidationError as error:
            raise ValueError(describe_problems(error.errors())) from None
        return frame, None if time is None else clock.time

    async def _read_backlog(self, blocks: AsyncIterable[Block], reached: int, until: int) -> None:
        outbox = self._outbox
        async for index, block, time in blocks:
            frame, first_time = self._checked(index, block, time)
            if (end := frame.first + len(frame.samples)) > until:
                raise ValueError(f"the backlog has a block that ends at {end}, past until={until}")
            for parcel in outbox.parcels(frame, first_time):
                # As in `send`, a resend goes alone.
                is_resend = parcel.first < reached
                await self._until_in_line(0 if is_resend else _BACKLOG_PARCELS)
                outbox.add_backlog(parcel)
                self._to_send.set()
                if is_resend:
                    await self._until_in_line(0)
                reached = max(reached, parcel.end)
        outbox.end_backlog()
        self._to_send.set()

    async def _until_in_line(self, parcels: int) -> None:
        await self._until(lambda: self._outbox.in_line <= parcels)

    def _raise_backlog_failure(self) -> None:
        if self._reader is not None and self._reader.done() and not self._reader.cancelled():
            self._reader.result()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self._connection is not None and not self._connection.done():
            self._raise_backlog_failure()
            if condition():
                return
            self._progress.clear()
            await self._progress.wait()
        if self._connection is not None and not self._connection.cancelled():
            self._connection.result()
        raise ValueError(_NOT_OPEN)

    async def _hang_up(self) -> None:
        assert self._connection is not None
        tasks = [task for task in (self._connection, self._reader) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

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
                if message["type"] == "alarm" and message.get("preview"):
                    if message["key"] not in self._told:
                        self._told[message["key"]] = message["index"]
                        self._call_back([message])
                elif message["type"] == "alarm":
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
        self._outbox.start_again(next_index)
        if self._outbox.has_undated_backlog:
            logger.warning("the backlog will be dated by its arrival; give `send` each block's `time`")
        if not self._outbox.in_line:
            self._link.worked()

    def _acknowledge(self, next_index: int, alarms: list[dict[str, Any]]) -> None:
        self._link.worked()
        self._stored_until = next_index
        self._outbox.acknowledge(next_index)
        self._told = {key: index for key, index in self._told.items() if index >= next_index}
        self._to_send.set()
        self._progress.set()
        self._call_back(alarms)

    def _call_back(self, alarms: list[dict[str, Any]]) -> None:
        if self._on_alarm is not None:
            self._is_calling_back = True
            for alarm in alarms:
                self._on_alarm(alarm)
            self._is_calling_back = False

    async def _send_waiting(self, socket: ClientConnection) -> None:
        while (messages := self._outbox.take()) or not self._closing:
            if not messages:
                self._to_send.clear()
                await self._to_send.wait()
            for message in messages:
                if not await _send_unless_closed(socket, message):
                    return
        await _send_unless_closed(socket, Close().model_dump_json())


async def _one_by_one(blocks: Iterator[Block]) -> AsyncIterator[Block]:
    for block in blocks:
        yield block


async def _send_unless_closed(socket: ClientConnection, message: str | bytes) -> bool:
    """Leaves the failure to the reader, which may still get the service's reason for it."""
    with contextlib.suppress(ConnectionClosed):
        await socket.send(message)
        return True
    return False
