"""How an EDF+ file is cut into data records, and which annotations go in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import Refusal
from .edf_header import Records

_MAX_RECORDS = 99_999_999
# The format's limit, and the part of it that is kept for annotations whatever the file holds.
MAX_RECORD_BYTES, _KEPT_BYTES = 61_440, 4096
_LONGEST_SECONDS = 10
# A record's own time, and an annotation's.
_BYTES_OF_CLOCK, _BYTES_OF_TIMES = 24, 40
# Ending on the last sample may take short records, each with room for the longest annotation.
_AFFORDED_SHARE, _AFFORDED_BYTES = 0.25, 16 * 2**20


class Text(NamedTuple):
    """An annotation, in samples from the start of the file."""

    start: int
    end: int
    text: str


def record_plan(length: int, width: int, rate: float, texts: Sequence[Text]) -> tuple[int, int, int]:
    """The samples and microseconds of a record, and how many records there are.

    Of the sizes that give the rate: one with room for the annotations, then an end without padding, then
    about a second. Only where the annotations fit in none do records of padding follow to hold them.
    """
    rows, microseconds = _sizes_at(rate, width)
    sizes = [_BYTES_OF_TIMES + len(each.text.encode()) for each in texts]
    longest = _BYTES_OF_CLOCK + max(sizes, default=0)
    spare = np.maximum(MAX_RECORD_BYTES - 2 * rows * width - longest - 2, 1)
    filled = -(-length // rows)
    totals = np.maximum(filled, -(-sum(sizes) // spare))
    afforded = max(_AFFORDED_SHARE * 2 * length * width, _AFFORDED_BYTES)
    is_padded = (length % rows != 0) | (filled * longest > afforded)
    added = (totals - filled) * rows
    best = np.lexsort((np.abs(np.log(rows / rate)), is_padded, added, totals > _MAX_RECORDS))[0]
    if totals[best] > _MAX_RECORDS:
        raise Refusal("over_limit", f"{length:,} samples are too many for one EDF file; export a range")
    return int(rows[best]), int(microseconds[best]), int(totals[best])


def _sizes_at(rate: float, width: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The samples and microseconds of the records that give the rate.

    A reader divides one by the other in floating point, and MNE joins no files whose rates differ in the
    last bit. So all give one quotient: the rate itself, or else the nearest to it.
    """
    rows = np.arange(1, (MAX_RECORD_BYTES - _KEPT_BYTES) // (2 * width) + 1)
    seconds = rows / rate
    # What eight characters can say.
    step = 10 ** np.clip(np.floor(np.log10(seconds)), 0, 6)
    microseconds = np.maximum(np.round(seconds * 1e6 / step) * step, 1)
    quotients = rows / (microseconds / 1e6)
    if seconds[0] >= 1e8:
        raise Refusal("over_limit", f"EDF cannot hold a rate of {rate:g} Hz; export it as Parquet")
    # A long record is worth its padding only if it gives the very rate.
    is_usable = (seconds < 1e8) & ((quotients == rate) | (rows <= max(_LONGEST_SECONDS * rate, 100)))
    nearest = quotients[np.argmin(np.where(is_usable, np.abs(quotients - rate), np.inf))]
    fitting = is_usable & (quotients == nearest)
    return rows[fitting], microseconds[fitting].astype(np.int64)


class Annotator:
    """The annotation signal. `offset` is the microseconds from the header's time to the first sample."""

    def __init__(self, texts: Sequence[Text], rows: int, microseconds: int, total: int, offset: int) -> None:
        self._rows, self._microseconds, self._offset = rows, microseconds, offset
        lists = [self._list(each) for each in texts]
        # A record is passed over only once it holds more than its share, so all fit if packed from the end.
        room = max(map(len, lists), default=0) + sum(map(len, lists)) // total
        size = len(self._clock(total)) + room
        self.records = Records(rows, microseconds, total, size + size % 2)
        own = [each.start // rows for each in texts]
        self._placed = _place(lists, own, room) or _place(lists, [total - 1] * len(lists), room)

    def signal(self, first: int, count: int) -> bytes:
        size = self.records.annotation_bytes
        return b"".join(
            (self._clock(record) + self._placed.get(record, b"")).ljust(size, b"\0")
            for record in range(first, first + count)
        )

    def _clock(self, record: int) -> bytes:
        return b"+%d.%06d\x14\x14\0" % divmod(self._offset + record * self._microseconds, 10**6)

    def _list(self, annotation: Text) -> bytes:
        """In whole microseconds, so that one which ends with the file is not found to reach past it."""
        start, end = (
            (2 * each * self._microseconds + self._rows) // (2 * self._rows) for each in annotation[:2]
        )
        duration = b"\x15" + _decimal(end - start) if end > start else b""
        return b"+%s%s\x14%s\x14\0" % (_decimal(self._offset + start), duration, annotation.text.encode())


def _place(lists: Sequence[bytes], wanted: Sequence[int], room: int) -> dict[int, bytes]:
    """Each in the record that it wants, or an earlier one if that is full. Empty if they do not fit so."""
    placed: dict[int, bytes] = {}
    record = _MAX_RECORDS
    for text, own in zip(reversed(lists), reversed(wanted), strict=True):
        record = min(record, own)
        if len(placed.get(record, b"")) + len(text) > room:
            record -= 1
        if record < 0:
            return {}
        placed[record] = text + placed.get(record, b"")
    return placed


def _decimal(microseconds: int) -> bytes:
    return (b"%d.%06d" % divmod(microseconds, 10**6)).rstrip(b"0").rstrip(b".")
