"""Dates and clock times, written as text.

A column has few shapes once its digits are blanked. Each shape is matched once, and its fields are then read
from all cells of that shape together.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._reading import Reading, quoted
from .._table import Floats, Integers

DAY = 86400.0
ZERO_DIGITS = bytes.maketrans(b"123456789", b"000000000")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T _]00:)",
    r"(?P<day>00?)\.(?P<month>00?)\.(?P<year>0000|00)",
    r"(?P<first>00?)(?P<mark>[-/])(?P<other>00?)(?P=mark)(?P<year>0000|00)",
    rf"(?P<day>00?)[-/ ]{_MONTH}[-/ ](?P<year>0000|00)",
    rf"{_MONTH} (?P<day>00?),? (?P<year>0000)",
)
_TIME = (
    r"(?P<hour>0{1,3}):(?P<minute>00?)"
    r"(?::(?P<second>00?)(?:[.,](?P<fraction>0{1,9})0*|[:_](?P<milli>0{1,3})|:(?P<micro>000000))?)?"
    r" ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?(?: [A-Z]{3,4})?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_PATTERNS = [
    # Spreadsheets and MATLAB exporters guard a stamp with an apostrophe or brackets.
    re.compile(rf"['\[]?{pattern}['\]]?".encode(), re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:T|_|,? +){_TIME})?" for date in _DATES),
        r"(?P<minute>0{1,4}):(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?",
        rf"(?:(?P<days>0{{1,4}}) days?,? )?{_TIME}",
    )
]


class Stamps(NamedTuple):
    """Seconds, with NaN for cells that are no stamp. 01/02/2024 has two readings."""

    day_first: Floats
    month_first: Floats
    dated: bool


@lru_cache(maxsize=1024)
def match_stamp(shape: bytes) -> re.Match[bytes] | None:
    """`shape` is a cell in which every digit is 0."""
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)


def epoch_seconds(moments: NDArray[np.datetime64]) -> Floats:
    """Of times in nanoseconds. Whole seconds are split off first: a float cannot hold all the digits."""
    whole, nanoseconds = np.divmod(moments.view(np.int64), 10**9)
    return np.where(np.isnat(moments), np.nan, whole + nanoseconds / 1e9)


def is_stamp(cell: str) -> bool:
    return len(cell) < 64 and match_stamp(cell.encode().translate(ZERO_DIGITS)) is not None


def has_zone(cell: str) -> bool:
    match = match_stamp(cell.encode().translate(ZERO_DIGITS))
    return bool(match and (match.groupdict().get("utc") or match.groupdict().get("sign")))


def parse_stamps(cells: Any) -> Stamps:
    """Read a pyarrow array of trimmed strings."""
    import pyarrow as pa

    _, offset_buffer, data_buffer = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    data = data_buffer.to_pybytes() if data_buffer else b""
    blanked = [None, pa.py_buffer(offsets), pa.py_buffer(data.translate(ZERO_DIGITS))]
    shapes = pa.Array.from_buffers(pa.binary(), len(cells), blanked).dictionary_encode()
    indices = shapes.indices.to_numpy()
    order, ends = np.argsort(indices, kind="stable"), np.cumsum(np.bincount(indices))
    day_first = month_first = np.full(len(cells), np.nan)
    dated = False
    for shape, rows in zip(shapes.dictionary.to_pylist(), np.split(order, ends[:-1]), strict=False):
        if len(shape) >= 64 or not (match := match_stamp(shape)):
            continue
        windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(data, np.uint8), len(shape))
        stamps = _read_fields(match, windows[offsets[rows]] - np.uint8(ord("0")))
        if stamps.month_first is not stamps.day_first and month_first is day_first:
            month_first = day_first.copy()
        day_first[rows], month_first[rows] = stamps.day_first, stamps.month_first
        dated |= stamps.dated
    return Stamps(day_first, month_first, dated)


def parse_stamp(cell: str) -> Stamps | None:
    text = cell.encode()
    match = match_stamp(text.translate(ZERO_DIGITS))
    return _read_fields(match, np.frombuffer(text, np.uint8)[None] - np.uint8(ord("0"))) if match else None


def _read_fields(match: re.Match[bytes], digits: NDArray[np.uint8]) -> Stamps:
    found = {name: text for name, text in match.groupdict().items() if text is not None}

    def field(name: str) -> Any:
        number: Any = 0
        for place in range(*match.span(name)) if name in found else ():
            number = number * 10 + digits[:, place].astype(np.int32)
        return number

    hour = field("hour")
    if "half" in found:
        hour = hour % 12 + 12 * (found["half"].upper() == b"PM")
    zone = (field("zone_hour") * 60 + field("zone_minute")) * (-1 if found.get("sign") == b"-" else 1)
    whole = field("days") * 86400 + (hour * 60 + field("minute") - zone) * 60 + field("second")
    fraction = field("fraction") / 10 ** len(found.get("fraction", b""))
    seconds = np.zeros(len(digits)) + whole + (fraction + field("milli") / 1e3 + field("micro") / 1e6)
    if "year" not in found:
        return Stamps(seconds, seconds, dated=False)
    year = field("year") + (2000 if len(found["year"]) == 2 else 0)
    if "first" in found:
        first, other = field("first"), field("other")
        return Stamps(_midnight(year, other, first) + seconds, _midnight(year, first, other) + seconds, True)
    month = _MONTHS.index(found["name"].decode().lower()) + 1 if "name" in found else field("month")
    seconds += _midnight(year, month, field("day"))
    return Stamps(seconds, seconds, dated=True)


def _midnight(year: Integers, month: Integers | int, day: Integers) -> Floats:
    months = (year - 1970) * 12 + month - 1
    first_days = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    index = months - months.min()
    days = first_days[index] + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < first_days[index + 1])
    return np.where(exists, days * DAY, np.nan)


def settle_date_order(
    stamps: Stamps, example: str, order: str | None, reading: Reading
) -> tuple[Floats, bool]:
    """The seconds, and whether they are epoch seconds. If not, only their differences hold."""
    day_first, month_first, dated = stamps
    if day_first is month_first or np.array_equal(day_first, month_first, equal_nan=True):
        return day_first, dated
    if order:
        return day_first if order == "dmy" else month_first, dated
    # A reading loses if it has impossible dates, or if it jumps a month at midnight.
    faults = [
        (np.isnan(seconds).sum(), np.round(np.fmax.reduce(seconds) - np.fmin.reduce(seconds)))
        for seconds in (day_first, month_first)
    ]
    if faults[0] != faults[1]:
        reading.note(
            f"dates such as {quoted(example)} have the {'day' if faults[0] < faults[1] else 'month'} first"
        )
        return day_first if faults[0] < faults[1] else month_first, dated
    reading.warn(
        f"{quoted(example)} may have the day or the month first, so the date is unknown; "
        "give --date-order dmy or mdy"
    )
    return day_first, False
