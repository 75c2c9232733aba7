"""The header of an EDF+ file (edfplus.info/specs), whose fields are short and in ASCII."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

DIGITAL_MIN, DIGITAL_MAX = -32768, 32767
_ANNOTATIONS = "EDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SPELLED = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "²": "^2"})


class Signal(NamedTuple):
    label: str
    name: str
    unit: str
    low: str
    high: str
    kind: str = ""

    @property
    def transducer(self) -> str:
        """This longer field has the channel's whole name, if the label does not; else the kind of sensor."""
        return _ascii(self.name)[:80] if self.name != self.label else self.kind.upper()


class Records(NamedTuple):
    rows: int
    microseconds: int
    total: int
    annotation_bytes: int


def signals(
    names: Sequence[str], units: Sequence[str] | None, lows: Sequence[float], highs: Sequence[float]
) -> list[Signal]:
    taken, found = {_ANNOTATIONS, "BDF Annotations", ""}, []
    for number, name in enumerate(names):
        label, copy = _ascii(name)[:16].strip(), 0
        while label in taken:
            suffix = f"~{(copy := copy + 1)}"
            label = _ascii(name)[: 16 - len(suffix)].strip() + suffix
        taken.add(label)
        unit = _ascii(units[number]) if units else ""
        # Cut short, it might read as another unit.
        found.append(
            Signal(label, name, unit if len(unit) <= 8 else "", *bounds(lows[number], highs[number]))
        )
    return found


def bounds(low: float, high: float) -> tuple[str, str]:
    """Two different numbers of eight characters that hold the range; with an exponent only if it helps."""
    if not low < high:
        # The lower bound is stored exactly, and so is a flat channel.
        low = low if low == low else 0.0
        high = low + (abs(low) or 1.0)
    pairs = [
        (lower, upper)
        for style in ("f", "e")
        if (lower := _rounded(low, ROUND_FLOOR, style)) and (upper := _rounded(high, ROUND_CEILING, style))
    ]
    spans = [float(upper) - float(lower) for lower, upper in pairs]
    return pairs[0] if spans[0] <= 2 * spans[-1] else pairs[-1]


def _rounded(value: float, rounding: str, style: str) -> str | None:
    exact = Decimal(value)
    if style == "f" and abs(value) >= 1e8:
        return None
    for digits in range(7, -1, -1):
        last_place = Decimal(1).scaleb((exact.adjusted() if style == "e" else 0) - digits)
        if len(text := format(exact.quantize(last_place, rounding).normalize(), style)) <= 8:
            return text
    return None


def header(session: str, began: datetime | None, channels: Sequence[Signal], records: Records) -> bytes:
    date = f"{began.day:02}-{_MONTHS[began.month - 1]}-{began.year}" if began else "X"
    code = _ascii(session).replace(" ", "_")[:48]
    duration = format(Decimal(records.microseconds).scaleb(-6).normalize(), "f")
    every = [*channels, Signal(_ANNOTATIONS, _ANNOTATIONS, "", "-1", "1")]
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, ["X X X X", f"Startdate {date} {code} X Hinkley"]),
        (8, [f"{began:%d.%m.%y}", f"{began:%H.%M.%S}"] if began else ["01.01.85", "00.00.00"]),
        (8, [256 * (len(every) + 1)]),
        (44, ["EDF+C"]),
        (8, [records.total, duration]),
        (4, [len(every)]),
        (16, [each.label for each in every]),
        (80, [each.transducer for each in every]),
        (8, [each.unit for each in every]),
        (8, [each.low for each in every]),
        (8, [each.high for each in every]),
        (8, [DIGITAL_MIN] * len(every)),
        (8, [DIGITAL_MAX] * len(every)),
        (80, [""] * len(every)),
        (8, [records.rows] * len(channels) + [records.annotation_bytes // 2]),
        (32, [""] * len(every)),
    ]
    return "".join(str(value).ljust(size) for size, values in fields for value in values).encode("ascii")


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return re.sub(r"[^ -~]", "_", "".join(each for each in letters if not unicodedata.combining(each)))
