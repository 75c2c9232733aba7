"""Finds the columns' names, units and rates in the lines just above the first row."""

import math
import re
from dataclasses import dataclass, field
from itertools import takewhile

from ..._core.text import counted
from .._reading import Reading, quoted
from .._time.stamps import parse_stamp
from .banner import Banner, is_setting, names_a_rate, read_banner, settings_in
from .cells import UNIT, Cell, classify
from .layout import COMMENT, Layout, is_rate_row
from .listed_names import is_key_of_a_list, names_and_units, without_key
from .stacked_names import about_each, are_groups, distinct, joined_names, names_row, wrapped_names

_RATE = re.compile(r"(?P<key>[a-z _]+[:=] ?)?(?P<value>-?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?) ?(?P<unit>k?hz)?")


@dataclass
class Header:
    first_row: int
    banner: Banner = field(default_factory=Banner)
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates: list[float | None] = field(default_factory=list)
    spare_units: list[str] = field(default_factory=list)
    """From the banner, for the columns that give none of their own."""
    abouts: list[str] = field(default_factory=list)
    """What else the header says of each column: its group, or its sensor."""
    lines: set[str] = field(default_factory=set)
    """As written, to know them if they come again where two files were joined."""


def read_header(lines: list[str], layout: Layout, reading: Reading, told: int = 0) -> Header:
    """Above line `told` are other tables, of which only the settings matter."""
    if header := _start_and_rate_rows(lines, layout, reading):
        return header
    header = Header(layout.first_row)
    rows = _rows_above(lines, layout, reading)
    if not rows and _first_row_is_names(lines, layout):
        rows = {layout.first_row: layout.split(lines[layout.first_row])}
        header.first_row += 1

    named: dict[int, list[str]] = {}
    repeated = []
    for index, cells in rows.items():
        filled = [cell for cell in cells if cell]
        has_names_above = any(distinct(rows[other]) >= min(2, len(filled)) for other in rows if other < index)
        if rates := _rates(cells):
            header.rates = rates
        elif is_rate_row(lines[index], 2):
            pass
        elif len(filled) > 1 and len({*filled}) == 1 and classify(filled[0]) is Cell.NUMBER:
            repeated.append(filled[0])
        elif has_names_above and not header.units and sum(map(_is_unit, filled)) > len(filled) / 2:
            header.units = [cell[1:-1] if cell[:1] in "([" else cell for cell in cells]
        elif index == layout.first_row or any(classify(cell) is Cell.WORD for cell in filled):
            named[index] = cells
        header.lines.add(lines[index])
    top = names_row(named) if named else None
    if top is not None:
        header.names, header.abouts = joined_names(named, top), about_each(named, top)
        reading.note(f"names on line {top + 1}" + (", and a row of units" if header.units else ""))

    others = {index: line for index, line in enumerate(lines[: layout.first_row]) if index != top}
    header.banner = read_banner([line for line in others.values() if not is_rate_row(line, 2)], reading)
    above = {index: line for index, line in others.items() if index not in rows}
    header.banner.lines = [line[:300] for index, line in above.items() if index >= told] + repeated
    _report_skipped_numbers({index: above[index] for index in above if index >= told}, layout, reading)
    _take_from_banner(header, list(above.values()), lines[header.first_row :], layout, reading)
    return header


def _rates(cells: list[str]) -> list[float | None]:
    """From `100 Hz, 100 Hz, 2 kHz`, or from `Rate (Hz), 100, 100, 2000`."""
    is_labelled = len(cells) > 2 and names_a_rate(cells[0])
    rates: list[float | None] = []
    others, keys = 0, set()
    for cell in cells:
        match = _RATE.fullmatch(" ".join(cell[:60].split()).lower().strip("()[]"))
        if match and (match["unit"] or is_labelled or names_a_rate(match["key"] or "")):
            rate = float(match["value"].replace(",", ".")) * (1000 if match["unit"] == "khz" else 1)
            keys.add(match["key"])
            rates.append(rate if 0 < rate < math.inf else None)
        else:
            rates.append(None)
            others += classify(cell) is not Cell.EMPTY
    # `Rate: 51,2 Hz` is one rate, in two cells.
    return rates if sum(map(bool, rates)) > others and len(keys) == 1 else []


def _take_from_banner(
    header: Header, above: list[str], rows: list[str], layout: Layout, reading: Reading
) -> None:
    row = layout.split(next((line for line in rows if line.strip()), ""))
    stamps = sum(1 for _ in takewhile(lambda cell: classify(cell) is Cell.STAMP, row))
    width = len(header.names) or layout.width
    names, units = names_and_units(above, width - (row[-1] == ""), stamps)
    if header.names:
        header.abouts = header.abouts or names
    elif len(header.banner.names) in (layout.width, layout.width - 1):
        header.names = header.banner.names
    elif names:
        header.names = names
        reading.note("names from the lines above the table")
    else:
        reading.note("no names, so columns are called ch0, ch1 and so on")
    header.spare_units = units


def _report_skipped_numbers(banner: dict[int, str], layout: Layout, reading: Reading) -> None:
    def is_numbers(line: str) -> bool:
        kinds = [classify(cell) for cell in layout.split(line) if cell]
        return kinds.count(Cell.NUMBER) + kinds.count(Cell.STAMP) > 1 and Cell.WORD not in kinds

    if skipped := [index for index, line in banner.items() if is_numbers(line)]:
        reading.warn(
            f"{counted(len(skipped), 'line')} of numbers above the table left out, from line {skipped[0] + 1}"
        )


def _start_and_rate_rows(lines: list[str], layout: Layout, reading: Reading) -> Header | None:
    """Empatica's layout: a row that repeats the start for each column, then one that repeats the rate."""
    rows = [set(layout.split(line)) - {""} for line in lines[layout.first_row : layout.first_row + 3]]
    if len(rows) < 3 or len(rows[0]) != 1 or len(rows[1]) != 1:
        return None
    (start,), (rate,) = rows[:2]
    epoch = re.compile(r"[12]\d{9}(\.\d*)?")
    if not re.fullmatch(r"[1-9]\d{0,3}(\.\d*)?", rate) or any(map(epoch.fullmatch, rows[2])):
        return None
    stamp = parse_stamp(start)
    if epoch.fullmatch(start):
        start_time = float(start)
    elif stamp and stamp.dated:
        start_time = float(stamp.day_first[0])
    else:
        return None
    reading.note("the first two rows give the start and the rate")
    return Header(layout.first_row + 2, Banner(float(rate), start_time))


def _rows_above(lines: list[str], layout: Layout, reading: Reading) -> dict[int, list[str]]:
    """The lines above the data that have a cell for each column, nearest first."""
    rows: dict[int, list[str]] = {}
    for index in range(layout.first_row - 1, max(layout.first_row - 10, -1), -1):
        line, is_comment = lines[index], bool(COMMENT.match(lines[index]))
        if not line.strip() and len(rows) > 1:
            break
        if not re.search(r"[\w%°]", line) or line.startswith("```"):
            continue
        cells = _header_cells(line, layout)
        if len(cells) == layout.width - 1 and not is_comment and _has_row_names(lines, layout):
            cells = ["", *cells]
        filled = [cell for cell in cells if cell]
        gives_rates = len(filled) > 1 and bool(_rates(cells))
        is_banner = re.match(r'"?sep=', line) or (is_setting(line) and not gives_rates)
        is_banner = is_banner or (not rows and not gives_rates and len(settings_in(line)) > 1)
        if is_banner and len(filled) == 1 < layout.width and not rows and is_setting(line):
            # A rate on a line of its own may stand between the names and the data.
            continue
        if not gives_rates and Cell.NUMBER in map(classify, filled) and any(map(_are_names, rows.values())):
            break
        # Titles and settings are often padded with separators; names fill most of their row.
        needed = (
            1 if rows else min(len(layout.value_columns), len(layout.value_columns) // 2 + bool(cells[0]))
        )
        fits = len(cells) > layout.value_columns[-1] and len(filled) >= max(needed, 1)
        # A line of groups may end with its last name.
        fits |= (
            len(filled) > 1
            and any(distinct(each) < len(each) - each.count("") for each in rows.values() if not _rates(each))
            and are_groups(cells)
        )
        if (
            (fits or gives_rates)
            and not is_banner
            and (gives_rates or not filled[0].endswith((":", "=")))
            and not (len(cells) > layout.width and is_key_of_a_list(cells[0]))
            and not (is_comment and len(filled) > layout.width)
        ):
            rows[index] = cells
            if len(rows) == 6 or (is_comment and not gives_rates and not all(map(_is_unit, filled))):
                break
        elif rows or not is_comment:
            if not (rows or is_banner) and len(filled) > 1 and {*map(classify, filled)} == {Cell.WORD}:
                if wrapped := wrapped_names(lines, index, layout):
                    return wrapped
                if is_key_of_a_list(cells[0]) or len(cells) == layout.width:
                    break
                _report_misfit(index, filled, lines, layout, reading)
            break
    return rows


def _are_names(cells: list[str]) -> bool:
    cells = list(filter(None, cells))
    are_words = distinct(cells) == len(cells) and {*map(classify, cells)} == {Cell.WORD}
    return are_words and sum(map(_is_unit, cells)) <= len(cells) / 2


def _header_cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"(?<=\d) (?=k?Hz\b)", "", line) if is_rate_row(line) else without_key(line)
    cells = layout.split(line)
    if COMMENT.match(line) and cells[0] not in ("#", "%"):
        cells[0] = cells[0].lstrip("#%/ ")
    elif COMMENT.match(line) and layout.delimiter == " ":
        cells = cells[1:]
    if len(cells) > 1 and (layout.delimiter != " " or (len(cells) == layout.width and "," not in line)):
        return cells
    # Names are often written by hand, with another separator or with spaces inside them.
    bare = line.lstrip("#%/").strip()
    for separator in (r"\s*[,;]\s*", r"\t|\s{2,}", r"\s+(?![(\[])"):
        parts = re.split(separator, bare[:20000])
        if len(parts) == layout.width > 1 and (layout.delimiter == " " or COMMENT.match(line) or "," in bare):
            return parts
    return cells or [""]


def _has_row_names(lines: list[str], layout: Layout) -> bool:
    """R gives its column of row numbers no name. Nor has a date, if a space parts it from its time."""
    rows = [line for line in lines[layout.first_row : layout.first_row + 3] if line.strip()]
    firsts = [layout.split(line)[0] for line in rows] or [""]
    is_quoted = lines[layout.first_row].startswith('"') and not lines[layout.first_row].endswith('"')
    is_date = layout.delimiter == " " and classify(firsts[0]) is Cell.STAMP
    return layout.value_columns[-1] == layout.width - 1 and (
        firsts == ["1", "2", "3"] or is_quoted or is_date
    )


def _report_misfit(index: int, names: list[str], lines: list[str], layout: Layout, reading: Reading) -> None:
    row = lines[layout.first_row]
    mismatch = f"line {index + 1} has {len(names)} names, but rows have {layout.width} fields"
    if layout.delimiter == "," and "." not in row and layout.width >= 2 * len(names) - 1:
        raise ValueError(
            f"{mismatch}, such as {quoted(row)}; commas seem to mark both fields and decimals, so export it "
            f"with semicolons, or give --skip-lines {index + 1} if each field is a number of its own"
        )
    if layout.delimiter != " ":
        reading.warn(f"{mismatch}, so the names were not used")


def _first_row_is_names(lines: list[str], layout: Layout) -> bool:
    """Whether the first line of numbers is a header: `time,730,850`, or the `0,1,2` of pandas."""
    cells = layout.split(lines[layout.first_row])
    if classify(cells[0]) is Cell.WORD and 0 in layout.value_columns:
        return all(re.fullmatch(r"\d*", cell) or classify(cell) is Cell.WORD for cell in cells)
    numbers = cells[1:] if cells[0] == "" else cells
    if numbers != [str(number) for number in range(len(numbers))]:
        return False
    below = [
        layout.split(line) for line in lines[layout.first_row + 1 : layout.first_row + 6] if line.strip()
    ]
    fractional = bool(below) and all(
        re.search("[.,]", cell) for row in below for cell in row[-len(numbers) :] if cell
    )
    return cells[0] == "" or (fractional and not any(cell == "0" for row in below for cell in row))


def _is_unit(cell: str) -> bool:
    cell = cell.strip("'")
    return bool(
        UNIT.fullmatch(cell[:40]) or re.fullmatch(r"[(\[].*[)\]]|-|1|units?|n/a|[yMdhHms:/. -]{8,}\w*", cell)
    )
