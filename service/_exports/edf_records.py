"""How an EDF+ file is cut into data records, and which annotations go in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import Refusal
from .edf_header import Records

_MAX_RECORDS = 99_999_999
_LONGEST_SECONDS, _MAX_RECORD_VALUES = 10, 2**20
# Ending on the last sample may take short records, each with room for the longest annotation.
_AFFORDED_SHARE, _AFFORDED_BYTES = 0.25, 16 * 2**20


class Text(NamedTuple):
    """An annotation, in samples from the start of the file."""

    start: int
    end: int
    text: str


def record_length(length: int, width: int, rate: float, overhead: int) -> tuple[int, int]:
    """The samples and microseconds of a record.

    The file's rate is their quotient, so that comes first; then an end without padding; then about a second.
    """
    rows = np.arange(1, min(max(round(_LONGEST_SECONDS * rate), 100), _MAX_RECORD_VALUES // width) + 1)
    seconds = rows / rate
    # What eight characters can say.
    step = 10 ** np.clip(np.floor(np.log10(seconds)), 0, 6)
    microseconds = np.maximum(np.round(seconds * 1e6 / step) * step, 1)
    error = np.round(np.abs(microseconds / 1e6 / seconds - 1), 12)
    afforded = max(_AFFORDED_SHARE * 2 * length * width, _AFFORDED_BYTES)
    is_padded = (length % rows != 0) | (length / rows * overhead > afforded)
    best = np.lexsort((np.abs(np.log(seconds)), is_padded, error))[0]
    if length / rows[best] > _MAX_RECORDS:
        raise Refusal("over_limit", f"{length:,} samples are too many for one EDF file; export a range")
    return int(rows[best]), int(microseconds[best])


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
