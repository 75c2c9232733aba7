"""What a gateway holds until it is acknowledged, and what it sends next. No I/O."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ._messages import PREVIEW_BIT, SAMPLE_TYPE, Clock, Frame, Preview, Samples, encode_binary

_FRAME_BYTES = 256 * 2**10
# After an outage, so much still counts as live. It also warms the detectors up: a fall takes 11 s to show.
_LIVE_SECONDS = 30
# A preview waits behind no more of a backlog than this, or than so many seconds of a fast signal.
_WINDOW_BYTES, _WINDOW_SECONDS = 32 * 2**10, 2
_MESSAGE_BYTES = 80

Messages = list[str | bytes]


class Parcel(NamedTuple):
    first: int
    end: int
    samples: Samples
    #: The device's time at the first row of the block that it was cut from, as that index and the time.
    stamp: tuple[int, float] | None
    queued_at: float


class Outbox:
    def __init__(self, sample_rate: float, width: int, live_first: bool) -> None:
        self._rate, self._row_bytes, self._live_first = sample_rate, width * SAMPLE_TYPE.itemsize, live_first
        self._window = max(_WINDOW_BYTES, _WINDOW_SECONDS * sample_rate * self._row_bytes)
        self._frame_bytes = min(int(self._window / 2), _FRAME_BYTES) if live_first else _FRAME_BYTES
        self.next_index = self.held_bytes = self._bytes_in_flight = 0
        self._in_flight: deque[Parcel] = deque()
        self._waiting: deque[Parcel] = deque()
        #: Live parcels, for as long as the caller's own backlog is being read.
        self._deferred: deque[Parcel] | None = None
        self._previews: deque[Messages] = deque()
        self._is_behind = False

    @property
    def in_line(self) -> int:
        """How many parcels have their turn, and no ack."""
        return len(self._in_flight) + len(self._waiting)

    @property
    def is_empty(self) -> bool:
        return not self.in_line and self._deferred is None

    @property
    def has_undated_backlog(self) -> bool:
        return self._is_behind and bool(self._waiting) and not any(each.stamp for each in self._waiting)

    def parcels(self, frame: Frame, device_time: float | None) -> Iterator[Parcel]:
        rows = max(1, self._frame_bytes // self._row_bytes)
        stamp = None if device_time is None else (frame.first, device_time)
        for offset in range(0, len(frame.samples), rows):
            first, piece = frame.first + offset, frame.samples[offset : offset + rows]
            yield Parcel(first, first + len(piece), piece, stamp, time.monotonic())

    def add(self, parcel: Parcel) -> None:
        (self._waiting if self._deferred is None else self._deferred).append(parcel)
        self.held_bytes += parcel.samples.nbytes
        if self._is_behind and parcel.first >= self.next_index:
            self._previews.append(self._preview(parcel, parcel.first))
        self.next_index = max(self.next_index, parcel.end)

    def begin_backlog(self, until: int) -> None:
        self._deferred, self._is_behind = deque(), True
        self.next_index = max(self.next_index, until)
        self._previews.append([Preview(index=self.next_index).model_dump_json()])

    def add_backlog(self, parcel: Parcel) -> None:
        self._waiting.append(parcel._replace(queued_at=-math.inf))
        self.held_bytes += parcel.samples.nbytes

    def end_backlog(self) -> None:
        self._waiting += self._deferred or ()
        self._deferred = None

    def take(self) -> Messages:
        """Empty while there is nothing to send."""
        if self._previews:
            return self._previews.popleft()
        if not self._waiting:
            self._is_behind = self._deferred is not None
            return []
        if self._is_behind and self._bytes_in_flight >= self._window:
            return []
        self._in_flight.append(parcel := self._waiting.popleft())
        self._bytes_in_flight += parcel.samples.nbytes + _MESSAGE_BYTES
        frame = encode_binary(Frame(parcel.first, parcel.samples))
        if parcel.stamp and parcel.stamp[0] == parcel.first:
            return [Clock(index=parcel.first, time=parcel.stamp[1]).model_dump_json(), frame]
        return [frame]

    def acknowledge(self, next_index: int) -> None:
        for parcels in (self._in_flight, self._waiting):
            while parcels and parcels[0].end <= next_index:
                self.held_bytes -= (size := parcels.popleft().samples.nbytes)
                self._bytes_in_flight -= size + _MESSAGE_BYTES if parcels is self._in_flight else 0

    def start_again(self, stored_until: int) -> None:
        """On a new connection, even stored frames go again: their ack releases the missed alarms."""
        self._waiting.extendleft(reversed(self._in_flight))
        self._in_flight.clear()
        self._previews.clear()
        self._bytes_in_flight = 0
        if not self._live_first:
            return
        held, since = [*self._waiting, *(self._deferred or ())], time.monotonic() - _LIVE_SECONDS
        start = self.next_index - math.ceil(_LIVE_SECONDS * self._rate)
        live = [each for each in held if each.end > start and each.queued_at > since]
        start = max(start, live[0].first) if live else self.next_index
        self._is_behind = self._deferred is not None or bool(held and held[0].first < start)
        # It is sent in any case, so that a service which knows no previews says so before an outage.
        self._previews.append([Preview(index=start if self._is_behind else stored_until).model_dump_json()])
        self._previews += (self._preview(each, max(start, each.first)) for each in live if self._is_behind)

    def _preview(self, parcel: Parcel, first: int) -> Messages:
        frame = encode_binary(Frame(PREVIEW_BIT + first, parcel.samples[first - parcel.first :]))
        if parcel.stamp is None:
            return [frame]
        index, device_time = parcel.stamp
        return [
            Preview(index=first, time=device_time + (first - index) / self._rate).model_dump_json(),
            frame,
        ]
