"""Turns cells of text into numbers, times or labels, a block of rows at a time."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.text import counted
from .._reading import Reading, quoted
from .._table import MOST_TEXTS, Column, Floats, Kind
from .._time.stamps import (
    ZERO_DIGITS,
    Stamps,
    epoch_seconds,
    has_zone,
    is_stamp,
    parse_stamps,
    settle_date_order,
)

_MISSING = frozenset(
    ["", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "#n/a", "<na>", "nat", "null", "none"]
) | {"-", "--", "---", "?", ".", "–", "—"}
_UNITS = (
    r"[nuµμmk]?(?:s|secs?|v|g|t|m|a|hz|pa|n|w|ohms?|ω)|seconds|min|h|hpa|mbar|mmhg|bpm|lux|lx|db|rad|rpm|cm"
    r"|deg(?:rees)?|°[cf]?|deg ?[cf]|dps|gauss|%|a\.?u\.?|counts?|ticks|raw|lsb|adc|volts?"
    r"|no_units|local_flux"
)
UNIT = re.compile(rf"(?:{_UNITS})(?:[/*·. ]\(?(?:{_UNITS})(?:\^?-?\d|[²³])?\)?){{0,2}}", re.IGNORECASE)
# A number as people and locales write it: 1 234,5 or (1.5) or 1.5- or 1.5 g.
_NUMBER = re.compile(
    r"'?(?P<open>\()?(?P<sign>[-+])?"
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+(?:,\d+)?"
    r"|\d+(?:[.,]\d*)?|[.,]\d+)"
    rf"(?:[ed](?P<exponent>[-+]?\d+))?(?P<minus>-)?(?(open)\))(?: ?(?P<unit>{UNIT.pattern}))?;?",
    re.IGNORECASE | re.ASCII,
)
_INFINITY = re.compile(r"[-+−]?(inf(inity)?|∞)", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(?P<zone>Z|[-+]\d\d:?\d\d)?")
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


class Cell(Enum):
    EMPTY = 0
    NUMBER = 1
    STAMP = 2
    WORD = 3


def classify(cell: str) -> Cell:
    return _classify_shape(cell.encode().translate(ZERO_DIGITS).decode()) if len(cell) < 64 else Cell.WORD


@lru_cache(maxsize=4096)
def _classify_shape(shape: str) -> Cell:
    if shape.lower() in _MISSING:
        return Cell.EMPTY
    if _match_number(shape) or _INFINITY.fullmatch(shape):
        return Cell.NUMBER
    return Cell.STAMP if is_stamp(shape) else Cell.WORD


def _match_number(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _NUMBER.fullmatch(cell) if len(cell) < 64 else None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that the cells prove. 1,234 and 1.234 prove nothing."""
    votes: Counter[str] = Counter()
    for match in filter(None, map(_match_number, cells)):
        digits = match["digits"]
        marks = re.findall("[.,]", digits)
        if len(marks) > 1 and len(set(marks)) == 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks and (match["exponent"] or not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits)):
            votes[marks[-1]] += 1
    return votes.most_common(1)[0][0] if votes else None


class ColumnReader:
    """Collects one column. Its kind and its decimal mark are settled by the first cells that show them."""

    def __init__(self, name: str, reading: Reading, usual_decimal: str | None = None) -> None:
        self._name = name
        self._reading = reading
        self._usual_decimal = usual_decimal
        self._decimal = reading.decimal
        self._kind: Cell | None = None
        self._values = array("d")
        self._month_first: array[float] | None = None
        self._dated = False
        self._example = ""
        self._units: set[str] = set()
        self._texts: dict[str, int] = {}
        self._unreadable = 0
        self._first_unreadable = ""

    def arrow_type(self, decimal: str) -> Any:
        """What pyarrow may parse the column's next cells as, if it takes this decimal mark."""
        import pyarrow as pa

        if self._kind is Cell.NUMBER and self._decimal == decimal:
            return pa.float64()
        if self._kind is Cell.STAMP and self._month_first is None and (iso := _ISO.fullmatch(self._example)):
            return pa.timestamp("ns", "UTC" if iso["zone"] else None)
        return pa.string()

    def add(self, cells: Any, lines: Sequence[int]) -> None:
        """Take a pyarrow array of strings or of `arrow_type`, and the line that each cell comes from."""
        import pyarrow as pa
        import pyarrow.compute as pc

        if cells.type != pa.string():
            parsed = cells.to_numpy(zero_copy_only=False)
            _extend(self._values, parsed if cells.type == pa.float64() else epoch_seconds(parsed))
            return
        cells = pc.utf8_trim_whitespace(cells)
        if self._kind is None or (self._kind is Cell.NUMBER and self._decimal is None):
            self._learn(cells)
        if self._kind is Cell.NUMBER:
            values = self._numbers(cells)
            self._count_unreadable(cells, np.isnan(values), lines)
        elif self._kind is Cell.STAMP:
            values, month_first, dated = parse_stamps(cells)
            self._count_unreadable(cells, np.isnan(values) & np.isnan(month_first), lines)
            self._dated |= dated
            if month_first is not values and self._month_first is None:
                self._month_first = self._values[:]
            if self._month_first is not None:
                _extend(self._month_first, month_first)
        else:
            values = self._codes(cells)
        _extend(self._values, values)

    def finish(self, date_order: str | None) -> Column:
        values = np.frombuffer(self._values)
        column = Column(self._name, values, unit=", ".join(self._units))
        if len(self._units) > 1:
            raise ValueError(f"column {quoted(self._name)} mixes the units {', '.join(sorted(self._units))}")
        if self._kind is Cell.WORD:
            column.kind = Kind.TEXT
            column.texts = list(self._texts) if len(self._texts) <= MOST_TEXTS else []
            if len(self._texts) > min(MOST_TEXTS, len(values) / 2) > 4 and re.search(
                r"\d[.,:]\d", self._example
            ):
                self._reading.warn(
                    f"column {quoted(self._name)} was left out: {quoted(self._example)} is not a known form "
                    "of number or time"
                )
        elif self._kind is Cell.STAMP:
            month_first = values if self._month_first is None else np.frombuffer(self._month_first)
            stamps = Stamps(values, month_first, self._dated)
            column.values, dated = settle_date_order(stamps, self._example, date_order, self._reading)
            # 12:30 may be hours and minutes or minutes and seconds, so it is a number of unknown unit.
            column.short_clock = bool(re.fullmatch(r"\d+:\d\d", self._example))
            column.zoned = has_zone(self._example)
            if not column.short_clock:
                column.kind = Kind.DATE if dated else Kind.CLOCK
        if self._unreadable:
            self._reading.warn(
                f"column {quoted(self._name)}: {counted(self._unreadable, 'unreadable cell')} "
                f"taken as missing, from {self._first_unreadable}"
            )
        return column

    def _learn(self, cells: Any) -> None:
        import pyarrow.compute as pc

        if self._kind is None:
            distinct = cells.filter(pc.invert(_is_missing(cells)))
            sample = distinct.take(np.arange(0, len(distinct), len(distinct) // 50 + 1)).to_pylist()
            if not sample:
                return
            self._kind = Counter(map(classify, sample)).most_common(1)[0][0]
            self._example = next(cell for cell in sample if classify(cell) is self._kind)
        if self._kind is Cell.NUMBER and self._decimal is None:
            marked = cells.filter(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ",")))
            sample = marked.take(np.arange(0, len(marked), len(marked) // 100 + 1)).to_pylist()
            hundreds = pc.match_substring_regex(cells[:1000], r"^-?[1-9]\d\d$").to_numpy(zero_copy_only=False)
            self._decimal = decimal_mark(sample) or self._unproven_decimal(sample, hundreds.mean() > 0.05)

    def _unproven_decimal(self, cells: list[str], beside_hundreds: bool) -> str | None:
        """Beside 987 and 912, 1.034 may well be a thousand and more."""
        cells = list(filter(_match_number, cells))
        if not cells:
            return None
        mark = "," if "," in cells[0] else "."
        if mark == (self._usual_decimal or ".") and not beside_hundreds:
            return mark
        # 1.034 is so common a decimal that it takes whole hundreds beside it to be read as thousands.
        if self._usual_decimal not in (None, mark) and (mark == "," or beside_hundreds):
            own, others = ("comma", "point") if mark == "," else ("point", "comma")
            self._reading.warn(
                f"column {quoted(self._name)}: the {own} in {quoted(cells[0])} was taken to mark thousands, "
                f"since other columns have decimal {others}s"
            )
            return self._usual_decimal
        raise ValueError(
            f"{quoted(cells[0])} in column {quoted(self._name)} may have decimals or thousands; "
            "give --decimal . or --decimal ,"
        )

    def _numbers(self, cells: Any) -> Floats:
        import pyarrow as pa
        import pyarrow.compute as pc

        plain = cells
        if self._decimal == ",":
            # With the marks swapped, a dot that marks thousands cannot pass for a decimal point.
            validity, offsets, data = cells.buffers()
            swapped = pa.py_buffer(data.to_pybytes().translate(bytes.maketrans(b",.", b".,")))
            plain = pa.Array.from_buffers(
                pa.string(), len(cells), [validity, offsets, swapped], offset=cells.offset
            )
        filled = pc.binary_length(plain).to_numpy() > 0
        values = np.full(len(cells), np.nan)
        try:
            values[filled] = (plain if filled.all() else plain.filter(filled)).cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            simple = pc.match_substring_regex(plain, _PLAIN_NUMBER).to_numpy(zero_copy_only=False)
            values[simple] = plain.filter(simple).cast(pa.float64()).to_numpy()
            others = cells.filter(~simple).dictionary_encode()
            parsed = np.array([self._odd_number(cell) for cell in others.dictionary.to_pylist()])
            values[~simple] = parsed[others.indices.to_numpy()]
        return values

    def _odd_number(self, cell: str) -> float:
        match = _match_number(cell)
        if match is None:
            return np.inf if _INFINITY.fullmatch(cell) else np.nan
        decimal = self._decimal or "."
        whole, _, fraction = match["digits"].partition(decimal)
        if not re.fullmatch(r"\d*|[1-9]\d{0,2}(\D\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
            return np.nan
        if match["unit"]:
            self._units.add(match["unit"])
        whole = re.sub(r"\D", "", whole)
        number = float(f"0{whole}.{fraction}e{match['exponent'] or 0}")
        return -number if match["open"] or match["minus"] or match["sign"] == "-" else number

    def _codes(self, cells: Any) -> Floats:
        encoded = cells.dictionary_encode()
        codes = np.where(_is_missing(encoded.dictionary).to_numpy(zero_copy_only=False), np.nan, 0.0)
        for index, text in enumerate(encoded.dictionary[: MOST_TEXTS + len(_MISSING)].to_pylist()):
            if codes[index] == 0 and len(self._texts) <= MOST_TEXTS:
                codes[index] = self._texts.setdefault(unicodedata.normalize("NFC", text), len(self._texts))
        return np.asarray(codes[encoded.indices.to_numpy()])

    def _count_unreadable(self, cells: Any, failed: Any, lines: Sequence[int]) -> None:
        if not failed.any():
            return
        rows = np.flatnonzero(failed)[~_is_missing(cells.filter(failed)).to_numpy(zero_copy_only=False)]
        if len(rows) and not self._unreadable:
            self._first_unreadable = f"{quoted(cells[int(rows[0])].as_py())} on line {lines[rows[0]]:,}"
        self._unreadable += len(rows)


def _extend(buffer: "array[float]", values: Floats) -> None:
    """An `array` grows in place, where joining blocks at the end would need the memory twice."""
    buffer.frombytes(values.data.cast("B"))


def _is_missing(cells: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.is_in(pc.ascii_lower(cells), pa.array(_MISSING))
