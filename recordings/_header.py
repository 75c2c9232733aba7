"""Finds the columns' names, units and rates in the lines just above the first row."""

import re
from dataclasses import dataclass, field
from itertools import accumulate

from hinkley.recordings._banner import Banner, is_setting, read_banner
from hinkley.recordings._cells import UNIT, Cell, classify
from hinkley.recordings._layout import COMMENT, Layout
from hinkley.recordings._reading import Reading, quoted
from hinkley.recordings._stamps import parse_stamp


@dataclass
class Header:
    first_row: int
    banner: Banner = field(default_factory=Banner)
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates: list[float | None] = field(default_factory=list)
    lines: set[str] = field(default_factory=set)
    """As written, to know them if they come again where two files were joined."""


def read_header(lines: list[str], layout: Layout, reading: Reading) -> Header:
    if header := _start_and_rate_rows(lines, layout, reading):
        return header
    header = Header(layout.first_row)
    rows = _rows_above(lines, layout, reading)
    if _holds_names(lines, layout, has_names=bool(rows)):
        rows = {layout.first_row: layout.split(lines[layout.first_row]), **rows}
        header.first_row += 1

    named: dict[int, list[str]] = {}
    for index, cells in rows.items():
        filled = [cell for cell in cells if cell]
        if all(re.fullmatch(r"\d[\d.]* ?Hz", cell) for cell in filled):
            header.rates = [float(cell[:-2]) or None if cell else None for cell in cells]
        elif index != min(rows) and not header.units and sum(map(_is_unit, filled)) > len(filled) / 2:
            header.units = [cell[1:-1] if cell[:1] in "([" else cell for cell in cells]
        elif index >= layout.first_row or any(classify(cell) is Cell.WORD for cell in filled):
            named[index] = cells
        header.lines.add(lines[index])
    top = layout.first_row
    if named:
        top = max(named, key=lambda index: (len(set(named[index]) - {""}), index))
        # A row of X, Y, Z under a row of sensors is told apart by the sensors' names.
        top = (
            max((index for index in named if len(set(named[index]) - {""}) > 1), default=top)
            if _is_grouped(named)
            else top
        )
        header.names = _qualified(named[top], named.get(top - 1, []))
        reading.note(f"names on line {top + 1}" + (", and a row of units" if header.units else ""))

    header.banner = read_banner(lines[:top], reading)
    if not header.names and len(header.banner.names) in (layout.width, layout.width - 1):
        header.names = header.banner.names
    elif not header.names:
        reading.note("no names, so columns are called ch0, ch1 and so on")
    return header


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
    for index in range(layout.first_row - 1, max(layout.first_row - 8, -1), -1):
        line = lines[index]
        if not re.search(r"[\w%°]", line) or line.startswith("```"):
            if rows and not line.strip() and len(rows) > 1:
                break
            continue
        cells = _header_cells(line, layout)
        filled = [cell for cell in cells if cell]
        is_rates = bool(filled) and all(re.fullmatch(r"\d[\d.]* ?(Hz|s)", cell) for cell in filled)
        if (
            len(rows) == 4
            or re.match(r'"?sep=', line)
            or (is_setting(line) and not (is_rates and len(filled) > 1))
        ):
            break
        if (
            len(cells) == layout.width - 1
            and layout.width - 1 in layout.value_columns
            and not COMMENT.match(line)
        ):
            if _has_row_names(lines, layout):
                cells = ["", *cells]
        needed = (
            1
            if rows
            else (len(layout.value_columns) + 1) // 2 + (len(layout.value_columns) == 2 and cells[0] != "")
        )
        fits = len(cells) > max(layout.value_columns) and len(filled) >= needed
        if fits and not (COMMENT.match(line) and len(filled) > layout.width) and not filled[0].endswith(":"):
            rows[index] = cells
            if COMMENT.match(line) and not all(map(_is_unit, filled)):
                break
            continue
        if (
            not rows
            and len(filled) > 1
            and not COMMENT.match(line)
            and all(classify(cell) is Cell.WORD for cell in filled)
        ):
            _report_misfit(index, filled, lines, layout, reading)
        break
    return rows


def _header_cells(line: str, layout: Layout) -> list[str]:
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
    firsts = [
        layout.split(line)[0] for line in lines[layout.first_row : layout.first_row + 3] if line.strip()
    ]
    numbered = (
        all(cell.isdecimal() for cell in firsts)
        and [int(cell) for cell in firsts] == [1, 2, 3][: len(firsts)]
    )
    quoted_first = lines[layout.first_row].startswith('"') and not lines[layout.first_row].endswith('"')
    return numbered or quoted_first or (layout.delimiter == " " and classify(firsts[0]) is Cell.STAMP)


def _report_misfit(index: int, names: list[str], lines: list[str], layout: Layout, reading: Reading) -> None:
    row = lines[layout.first_row]
    mismatch = f"line {index + 1} has {len(names)} names, but rows have {layout.width} fields"
    if layout.delimiter == "," and "." not in row and layout.width >= 2 * len(names) - 1:
        raise ValueError(
            f"{mismatch}, such as {quoted(row)}; commas seem to mark both fields and decimals, so export it with "
            f"semicolons, or give --skip-lines {index + 1} if each field is a number of its own"
        )
    if layout.delimiter != " ":
        reading.warn(f"{mismatch}, so the names were not used")


def _holds_names(lines: list[str], layout: Layout, has_names: bool) -> bool:
    """Whether the first line of numbers is a header: `time,730,850`, or the `0,1,2` of pandas."""
    if has_names:
        return False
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
    return bool(
        UNIT.fullmatch(cell[:40]) or re.fullmatch(r"[(\[].*[)\]]|-|1|units?|n/a|[yMdhHms:/. -]{8,}\w*", cell)
    )


def _is_grouped(named: dict[int, list[str]]) -> bool:
    return len(named) > 1 and "" in named[min(named)][1:]


def _qualified(names: list[str], groups: list[str]) -> list[str]:
    """Put the group's name, from the row above, before names that repeat or are missing."""
    spread: list[str] = list(accumulate(groups, lambda left, group: group or left))
    spread += spread[-1:] * (len(names) - len(spread))
    return [
        f"{spread[index]} {name}"
        if spread and name and names.count(name) > 1
        else name or "".join(groups[index : index + 1])
        for index, name in enumerate(names)
    ]
