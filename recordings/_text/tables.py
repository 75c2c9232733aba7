"""Tells apart the tables of a text that holds several, such as statistics, events and then samples."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from .._reading import Reading, quoted
from .._table import Integers
from .cells import Cell, classify
from .layout import COMMENT, Layout

# Fewer rows are settings under their keys, or a remark.
_FEWEST_ROWS = 3
_PLENTY = 16
_MOST_LINES_TO_STUDY = 20_000
_STARTS_A_NUMBER = np.isin(np.arange(256), list(b"0123456789-+."))
_LEADS_A_CELL = np.isin(np.arange(256), list(b'\t;,|" '))


@dataclass
class _Table:
    names: list[str]
    line: int
    """That of the names."""
    top: int
    """The line after the last row of the table above."""
    rows: int = 0


class Extent(NamedTuple):
    """The lines of the table of samples."""

    first: int = 0
    end: int | None = None
    """Where another table follows."""
    told: int = 0
    """Above this line, the user has been told what was passed over."""


def pick_table(text: bytes, reading: Reading) -> Extent:
    """`text` is the file's first block."""
    tables = _find_tables(text, reading.skip_lines)
    real = [table for table in tables if table.rows >= _FEWEST_ROWS]
    if len(tables) < 2 or not real:
        return Extent()
    longest = max(table.rows for table in real)
    # The samples come last, but a short summary may follow them.
    chosen = [table for table in real if table.rows >= min(longest, np.clip(longest / 10, _PLENTY, 100))][-1]
    if len(real) > 1:
        if reading.part is not None and reading.part.isdecimal():
            if not 1 <= int(reading.part) <= len(real):
                raise ValueError(f"it has no table {quoted(reading.part)}, only tables 1 to {len(real)}")
            chosen = real[int(reading.part) - 1]
        report = reading.warn if reading.part is None else reading.note
        report(
            f"of {counted(len(real), 'table')}, number {real.index(chosen) + 1}, "
            f"from line {chosen.line + 1:,}, was read; --part picks another by its number"
        )
    following = [table.top for table in real if table.line > chosen.line]
    return Extent(chosen.top, following[0] if following else None, chosen.top if len(real) > 1 else 0)


def _find_tables(text: bytes, skipped: int) -> list[_Table]:
    """A table starts at a line of names that is new, and is set off from the rows above."""
    codes = np.frombuffer(text, np.uint8)
    edges = np.concatenate([[-1], np.flatnonzero(codes[:-1] == ord("\n")), [len(text)]])

    def line(index: int) -> str:
        return text[edges[index] + 1 : edges[index + 1]].decode().rstrip("\n")[:20_000]

    unsure = _unlike_rows(codes, edges)
    unsure = unsure[unsure >= skipped][:_MOST_LINES_TO_STUDY].tolist()
    others = [index for index in unsure if not _shape(line(index))]
    tables = [_Table([], skipped, skipped)]
    current, top, start = tables[0], skipped, skipped
    for end in [*others, len(edges) - 1]:
        if end > start:
            above, row = [line(index) for index in range(max(top, start - 8), start)], _shape(line(start))
            if row and (heading := _heading(above, row)):
                names, place = heading
                known = [table for table in tables if table.names == names]
                if known:
                    current = known[0]
                elif top == skipped or _is_set_off(above[:-place], names, _shape(line(top - 1)), row):
                    tables.append(current := _Table(names, start - place, top))
            if end - start >= _PLENTY or not _are_settings(line(start), row, current.names):
                current.rows, top = current.rows + end - start, end
        start = end + 1
    return [table for table in tables if table.rows]


def _is_set_off(between: list[str], names: list[str], earlier: list[Cell], row: list[Cell]) -> bool:
    """By an empty line, a title or another form of row. A message among the rows has none of those."""
    if any(not re.match(r'"?\w', line) for line in between) and len(names) >= len(row):
        return True
    return len(earlier) != len(row) and Cell.EMPTY not in earlier + row and len(names) == len(row)


def _are_settings(line: str, row: list[Cell], names: list[str]) -> bool:
    """Whether a few lines with numbers are a banner's: `1000`, `Age,33,years` or `Rate:,100`."""
    if len(row) < 2:
        return True
    return row[0] is Cell.WORD and (
        len(row) == 2 or len(names) < len(row) or bool(re.match(r"[^\t;,]*[:=]", line))
    )


def _unlike_rows(codes: NDArray[np.uint8], edges: Integers) -> Integers:
    """Lines are far too many to split, but nearly all start with a number, or have a cell that does."""
    unsure = np.flatnonzero(~_STARTS_A_NUMBER[codes[edges[:-1] + 1]])
    if len(unsure) > 1000:
        numbers = np.flatnonzero(_LEADS_A_CELL[codes[:-1]] & _STARTS_A_NUMBER[codes[1:]])
        has_number = np.diff(np.searchsorted(numbers, edges)) > 0
        unsure = unsure[~has_number[unsure] | (unsure < 200)]
    return unsure


def _delimiter(line: str) -> str:
    return max("\t;,|", key=line.count) if re.search(r"[\t;,|]", line) else " "


def _shape(line: str) -> list[Cell]:
    """What each cell of a row holds. Nothing if the line is no row."""
    delimiter = next((each for each in "\t;" if each in line), _delimiter(line))
    kinds = [classify(cell) for cell in Layout(delimiter).split(line)]
    while kinds and kinds[-1] is Cell.EMPTY:
        kinds.pop()
    values = kinds.count(Cell.NUMBER) + kinds.count(Cell.STAMP)
    is_row = values > 0 and not COMMENT.match(line) and (delimiter != " " or values > len(kinds) / 2)
    return kinds if is_row else []


def _heading(lines: list[str], row: list[Cell]) -> tuple[list[str], int] | None:
    """Among the lines above a row, the names of its columns, and how many lines up they are."""
    for above, line in enumerate(reversed(lines), 1):
        names = [cell for cell in Layout(_delimiter(line)).split(line) if cell]
        is_words = all(classify(name) is Cell.WORD for name in names) and not COMMENT.match(line)
        is_words = is_words and not any(name.endswith(":") for name in names)
        if is_words and len(names) >= max(2, len(row) - 1) and len({*names}) > len(names) / 4:
            return (names, above) if _delimiter(line) != " " or len(names) == len(row) else None
    return None
