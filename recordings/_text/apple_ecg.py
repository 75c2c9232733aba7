"""The ECG that Apple Health exports. Its keys are in the phone's language, so it is known by its values."""

import re

from .._reading import Reading
from .._time.stamps import has_zone, parse_stamp
from .banner import Banner
from .cells import Cell, classify
from .header import Header
from .layout import Layout

_MOST_LINES = 24
_SETTING = re.compile(r'(?:"[^"]*"|[^,;\t]+)[,;\t](.*)')
_MICROVOLTS = re.compile(r"Â?[µμu]V|мкВ")
# Hertz, as any language spells it.
_RATE = re.compile(r"(\d{3}(?:[.,]\d+)?)\s*[^\W\d]\D{0,15}")
_FIRST_LEAD = re.compile(r"(?<![A-Za-z])[I1Ⅰ](?![A-Za-z\d])")
# Direction marks, which right-to-left languages put around values.
_TRIMMED = ' \t,;"\u200e\u200f'
# A spreadsheet takes the decimal comma for a separator.
_SPLIT = re.compile(rb"^([^,;\t.\n]*\d)[,;\t] *(\d+)$", re.MULTILINE)
_PADDING = re.compile(rb"(?<![,;\t ])[,;\t ]+$", re.MULTILINE)


def one_number_a_row(rows: bytes) -> bytes:
    return _SPLIT.sub(rb"\1,\2", _PADDING.sub(b"", rows.replace(b'"', b"")))


def apple_ecg_header(lines: list[str], reading: Reading) -> tuple[Layout, Header] | None:
    """Settings, a line each, that end with the rate, the lead and the unit; then one column of numbers."""
    top = [(index, line.strip()) for index, line in enumerate(lines[:_MOST_LINES]) if line.strip(_TRIMMED)]
    values = [match[1].strip(_TRIMMED) if (match := _SETTING.fullmatch(line)) else "" for _, line in top]
    unit = next((place for place, value in enumerate(values) if _MICROVOLTS.fullmatch(value)), 0)
    if unit < 3 or not _FIRST_LEAD.search(values[unit - 1]):
        return None
    rate = next(filter(None, map(_RATE.fullmatch, values[unit - 2 :: -1])), None)
    first_row = next((index for index, _ in top[unit + 1 :]), None)
    if rate is None or first_row is None or reading.delimiter:
        return None
    rows = "\n".join(lines[first_row:])
    cells = one_number_a_row(rows.encode()).decode().splitlines()
    cells = [cell for cell in cells if cell]
    if sum(classify(cell) is Cell.NUMBER for cell in cells) <= 0.9 * len(cells):
        return None
    banner = Banner(float(rate[1].replace(",", ".")), zoned=True)
    # A date of birth has no zone.
    if stamp := next((parse_stamp(value) for value in values[:unit] if has_zone(value)), None):
        banner.start_time = float(stamp.day_first[0]) if stamp.dated else None
    # Every value has decimals, so the last mark is the decimal one.
    marks = [re.sub(r"[^.,]", "", cell)[-1:] for cell in cells]
    reading.decimal = reading.decimal or max(".,", key=marks.count)
    if re.search(r"\d[;\t]\d", rows) and not any(",0" in cell for cell in cells):
        reading.warn("a spreadsheet split each value in two, and may have dropped zeros from its decimals")
    reading.note("an ECG from Apple Health")
    layout = Layout(";", 1, [0], first_row, reading.decimal)
    return layout, Header(first_row, banner, units=["µV"], abouts=["ECG"])
