"""Takes one session's frames to the store, holding the gateway back while the store is behind."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable
from weakref import WeakValueDictionary

from ...client._messages import MAX_INDEX, Frame, Samples, parse_binary
from .. import _metrics
from .._errors import Refusal
from .._node import Node
from .._records.clock import Anchor
from .._store.sessions.appends import Write
from .._store.sessions.samples import entry_rows
from .detection import Detection
from .late_samples import HOW_TO_CATCH_UP, SLACK_SECONDS, late_cause, late_refusal, outage_at, takes_up
from .opening import Opened
from .replies import Replies
from .resends import check_resend, find_resend

# Past these a connection is not read, so a slow Redis holds gateways back instead of filling memory.
_MAX_UNSTORED_WRITES = 64
_MAX_UNSTORED_BYTES = 512 * 2**10
# Larger work goes to a thread; for smaller work the hand-over would cost more than it frees.
_INLINE_VALUES = 2000

_RECORDERS: WeakValueDictionary[str, "Recorder"] = WeakValueDictionary()


async def tell_recorder(session: str) -> None:
    """Of new settings, if the gateway is on this node. Another node learns them with its next write."""
    if recorder := _RECORDERS.get(session):
        await recorder.look_up_settings()


class Recorder:
    def __init__(self, node: Node, opened: Opened) -> None:
        session = opened.session
        self._store, self._name = node.store, session.id
        self.width = len(session.channels)
        self.replies = Replies(session.next_index)
        self._detection = Detection(opened)
        self.check_rounding = self._detection.check_rounding
        self.waiting_alarms = self._detection.catch_up.waiting_in
        self._writer = node.store.appender.writer(session.id, opened.writer, self._on_outcome)
        self._inline_bytes = min(4 * _INLINE_VALUES, node.settings.max_frame_bytes)
        self._max_gap = round(node.settings.max_gap_seconds * session.sample_rate)
        self._arrivals: deque[float] = deque()
        self._submitted_until, self._unstored_bytes = session.next_index, 0
        self._has_outcome, self._has_news = asyncio.Event(), asyncio.Event()
        self._send_at_once: Callable[[bytes], bool] | None = None
        self._is_closing = False
        self._looking_up = asyncio.Lock()
        self._lookup: asyncio.Task[None] | None = None
        _RECORDERS[session.id] = self

    async def take(self, frame: Frame, device_time: float | None = None, *, is_binary: bool = False) -> None:
        """Store what is new of the frame. The rest must be what is stored."""
        timekeeper = self._detection.timekeeper
        if device_time is not None:
            self.note_time(frame.first, device_time)
        try:
            if frame.first < self._detection.next_index and len(frame.samples) and await self._is_in_step():
                await check_resend(self._store, self._name, frame, timekeeper.stamp)
            elif len(frame.samples) and self._goes_back_in_time() and await self._is_in_step():
                await self._check_not_late()
            await self.take_unchecked(frame, is_binary=is_binary)
        except Refusal:
            timekeeper.stamp = None
            raise

    async def take_preview(self, frame: Frame, device_time: float | None = None) -> None:
        if frame.first + len(frame.samples) > MAX_INDEX:
            raise Refusal("bad_frame", f"a preview must end by index {MAX_INDEX}")
        while self._is_full():
            await self._next_outcome()
        arrived = time.monotonic()
        if not self.replies.failure and (
            write := await asyncio.to_thread(self._detection.write_for_preview, frame, device_time)
        ):
            self._submit(write, arrived)

    async def take_by_time(self, samples: Samples, device_time: float) -> int:
        """For a frame with no index. Returns the one that it got."""
        timekeeper, end = self._detection.timekeeper, self._detection.next_index
        first: int | None = end
        if len(samples) and (cadence := timekeeper.cadence(end)):
            first = cadence.place(device_time, timekeeper.clock.rate)
            if first is None and await self._is_in_step():
                is_correction = cadence.is_correction(device_time)
                first = await find_resend(self._store, self._name, samples, device_time, is_correction)
        first = end if first is None or first - end > self._max_gap else first
        if len(samples) and first + len(samples) > end:
            timekeeper.placed(Anchor(first, device_time), len(samples))
            self.note_time(first, device_time)
        await self.take_unchecked(Frame(first, samples))
        return first

    async def take_unchecked(self, frame: Frame, *, is_binary: bool = False) -> None:
        """Store what is new of the frame, and ignore the rest."""
        arrived, detection = time.monotonic(), self._detection
        first, samples = frame
        if first - detection.next_index > self._max_gap:
            hint = "; a binary frame starts with its index as a little-endian uint64" if first > 2**40 else ""
            raise Refusal(
                "over_limit",
                f"index {first} leaves a gap after {detection.next_index} that is longer than "
                f"{self._max_gap} samples (--max-gap-seconds){hint if is_binary else ''}",
            )
        duplicates, rows = max(0, detection.next_index - first), entry_rows(self.width)
        if duplicates >= len(samples):
            if (stamp := detection.timekeeper.stamp) and stamp.sample < detection.next_index:
                detection.timekeeper.stamp = None
            return await self._when_settled(self.replies.acknowledge_again)
        for offset in range(duplicates, len(samples), rows):
            while self._is_full():
                await self._next_outcome()
            if self.replies.failure:
                return None
            piece = Frame(first + offset, samples[offset : offset + rows])
            if piece.samples.size > _INLINE_VALUES or piece.first > detection.next_index:
                self._submit(await asyncio.to_thread(detection.write_for, piece, is_binary), arrived)
            else:
                self._submit(detection.write_for(piece, is_binary), arrived)

    def take_at_once(self, payload: bytes) -> bool:
        """The usual frame, small and in order, needs no waiting. Any other is left for `take`."""
        if len(payload) > self._inline_bytes or self.replies.failure or self._is_full():
            return False
        arrived = time.monotonic()
        try:
            frame = parse_binary(payload, self.width)
        except ValueError:
            return False
        if frame.first != self._detection.next_index or not len(frame.samples) or self._goes_back_in_time():
            return False
        self._submit(self._detection.write_for(frame), arrived)
        return True

    def note_time(self, index: int, device_time: float) -> None:
        self._detection.timekeeper.stamp = Anchor(index, device_time)

    async def look_up_settings(self) -> None:
        # In turns, so that an older answer cannot overtake a newer. If it fails, the next write asks again.
        async with self._looking_up:
            with contextlib.suppress(Refusal):
                self._detection.wanted = (await self._store.sessions.get(self._name)).notes.waiting

    async def refuse(self, refusal: Refusal) -> None:
        _metrics.REFUSALS.labels(refusal.code).inc()
        await self._when_settled(lambda: self.replies.refuse(refusal))

    async def finish(self, close: bool = False) -> None:
        """Store what is under way and a last checkpoint; with `close`, seal the last buffer."""
        if not (self.replies.is_broken or self.replies.is_finished):
            self._is_closing = close
            if write := self._detection.last_write(close):
                self._submit(write, time.monotonic())
        await self._when_settled(self.replies.finish)

    def stop(self, refusal: Refusal) -> None:
        self.replies.stop(refusal)
        self._has_news.set()

    async def next_replies(self, send_at_once: Callable[[bytes], bool]) -> list[str]:
        """Meanwhile no reply is on its way, so a plain ack can go out without waking the caller."""
        self._send_at_once = send_at_once
        try:
            await self._has_news.wait()
        finally:
            self._send_at_once = None
        self._has_news.clear()
        return self.replies.take()

    def _goes_back_in_time(self) -> bool:
        timekeeper = self._detection.timekeeper
        if (stamp := timekeeper.stamp) is None or timekeeper.clock.source != "device":
            return False
        return stamp.time < timekeeper.clock.known_time_at(stamp.sample) - SLACK_SECONDS

    async def _check_not_late(self) -> None:
        """An index may go on while the clock is set back, so only a plain backlog is refused."""
        detection = self._detection
        stamp, rate = detection.timekeeper.stamp, detection.timekeeper.clock.rate
        assert stamp is not None
        if outage := outage_at(await self._store.details.changes(self._name), stamp.time):
            # The frames after a refused one leave a gap in its place, and are refused for the same cause.
            begins = stamp.time - (stamp.sample - detection.next_index) / rate
            if takes_up(outage, begins, (detection.next_index - outage.sample) / rate):
                raise late_refusal(outage, stamp.time, "use a new session id")
            cause = late_cause(outage, stamp.time)
            detection.warn_of_order(f"{cause}, so the clock is taken as set back. {HOW_TO_CATCH_UP}")

    def _is_full(self) -> bool:
        return self.replies.under_way >= _MAX_UNSTORED_WRITES or self._unstored_bytes >= _MAX_UNSTORED_BYTES

    def _submit(self, write: Write, arrived: float) -> None:
        self._submitted_until = write.next_index
        self._arrivals.append(arrived)
        self._unstored_bytes += len(write.rows)
        self.replies.submitted()
        self._writer.submit(write)

    def _on_outcome(self, write: Write, refusal: Refusal | None) -> None:
        arrived, replies, extras = self._arrivals.popleft(), self.replies, write.extras
        self._unstored_bytes -= len(write.rows)
        self._has_outcome.set()
        if refusal is not None:
            replies.lost(refusal)
            return self._has_news.set()
        raised = (*extras.get("early", ()), *extras.get("alarms", ()))
        messages = [alarm["body"] for alarm in raised if "has_waited" not in alarm]
        if messages:
            _metrics.ALARMS.inc(len(messages))
        messages += extras.get("warnings", ())
        if write.found_wanted and (self._lookup is None or self._lookup.done()):
            self._lookup = asyncio.create_task(self.look_up_settings())
        if write.rows:
            _metrics.tally.count_write(len(write.rows) // (4 * self.width), time.monotonic() - arrived)
        replies.stored(write.next_index if write.rows else None, messages, closes="close" in extras)
        if write.found_idle and not (self._is_closing or replies.is_broken):
            self._submit(Write(self._submitted_until, self._submitted_until, extras={"wake": True}), arrived)
        if replies.is_only_an_ack and self._send_at_once and self._send_at_once(replies.ack.encode()):
            replies.ack_was_sent()
        else:
            self._has_news.set()

    async def _is_in_step(self) -> bool:
        """Wait for the writes under way. False if one was lost."""
        while self.replies.under_way:
            await self._next_outcome()
        return not self.replies.is_broken

    async def _when_settled(self, step: Callable[[], None]) -> None:
        await self._is_in_step()
        step()
        self._has_news.set()
        await asyncio.sleep(0)

    async def _next_outcome(self) -> None:
        self._has_outcome.clear()
        await self._has_outcome.wait()
