"""Reads delimited text. pyarrow splits the tidy blocks; the others are first mended line by line."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from hinkley.recordings._cells import ColumnReader
from hinkley.recordings._header import Header, read_header
from hinkley.recordings._layout import COMMENT, DELIMITERS, Layout, find_layout, join_quoted_lines
from hinkley.recordings._reading import Reading, counted, quoted
from hinkley.recordings._table import Role, Table, allow_columns

_LINES_TO_STUDY = 1000
_LONGEST_FOOTER = 50
_QUOTED_ROW = re.compile(rb'"(?=[^\n]*[,;\t])((?:[^"\n]|"")*)"')
_ROW_STARTS = frozenset("0123456789-+.")
_TOTALS = {"total", "totals", "sum", "mean", "average"}


def read_delimited(blocks: Iterator[bytes], reading: Reading) -> Table:
    """`blocks` are whole lines of UTF-8."""
    first = next(blocks, b"")
    if not first.strip():
        raise ValueError("it is empty")
    if all(map(_QUOTED_ROW.fullmatch, first.strip().split(b"\n", 5)[:5])):
        # A spreadsheet that took each line for one cell saves it so.
        first, blocks = _unquote_rows(first), map(_unquote_rows, blocks)
    raw_lines = first.split(b"\n", reading.skip_lines + _LINES_TO_STUDY)[
        : reading.skip_lines + _LINES_TO_STUDY
    ]
    lines = [""] * min(reading.skip_lines, len(raw_lines))
    lines += join_quoted_lines([line.decode() for line in raw_lines[reading.skip_lines :]])
    if "".join(lines[: reading.skip_lines + 3]).lstrip().startswith(("{", "[{", "[[", "<")):
        raise ValueError("it is JSON or XML; export it as CSV")
    layout = find_layout(lines, reading)
    if layout.width > 1:
        reading.note(f"fields separated by {DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}")
    if (reading.decimal or layout.decimal) == ",":
        reading.note("decimal commas")
    header = read_header(lines, layout, reading)

    width = max(layout.width, len(header.names))
    allow_columns(width)
    names = header.names + [""] * (width - len(header.names))
    readers = [
        ColumnReader(name or f"ch{place}", reading, layout.decimal) for place, name in enumerate(names)
    ]
    body = b"".join(first.split(b"\n", header.first_row)[header.first_row :])
    splitter = _Splitter(layout, header, width, reading)
    for cells, line_numbers in splitter.split(chain([body], blocks)):
        for reader, column in zip(readers, cells, strict=True):
            reader.add(column, line_numbers)

    columns = [reader.finish(header.banner.date_order) for reader in readers]
    for column, name, unit, rate in zip_longest(columns, names, header.units[:width], header.rates[:width]):
        column.name, column.unit, column.rate = name, unit or column.unit, rate
        if header.banner.channels and name in header.banner.names[1:] and name != header.banner.names[0]:
            column.role = Role.CHANNEL if name in header.banner.channels else Role.STATUS
    while len(columns) > 1 and not columns[-1].name and np.isnan(columns[-1].values).all():
        columns.pop()
    return Table("delimited text", columns, header.banner.rate, header.banner.start_time)


class _Splitter:
    """Cuts blocks of lines into columns of strings, and keeps count of the lines that are not plain rows."""

    def __init__(self, layout: Layout, header: Header, width: int, reading: Reading) -> None:
        self._layout = layout
        self._header_lines = header.lines
        self._width = width
        self._reading = reading
        self._next_line = header.first_row + 1
        self._rows = 0
        self._oddities: dict[str, tuple[int, str]] = {}

    def split(self, blocks: Iterator[bytes]) -> Iterator[tuple[list[Any], Sequence[int]]]:
        for block, footer in self._without_footer(blocks):
            first_line, count = self._next_line, block.count(b"\n")
            self._next_line += count
            if count:
                self._reading.allow_cells(self._rows * self._width + count)
                if self._layout.delimiter == " ":
                    block = _squeeze_blanks(block)
                line_numbers: Sequence[int] = range(first_line, self._next_line)
                cells = self._split_tidy(block, count)
                if cells is None:
                    block, line_numbers = self._mend(block, first_line)
                    cells = self._parse(block, self._width) if line_numbers else None
                self._rows += len(line_numbers)
                self._reading.allow_cells(self._rows * self._width)
                if cells:
                    yield cells, line_numbers
            for number, line in enumerate(footer, self._next_line):
                if line.strip(f' \t"{self._layout.delimiter}') and not COMMENT.match(line):
                    self._count("below the table, or cut short, left out", number, line)
        for what, (count, first) in self._oddities.items():
            self._reading.warn(f"{counted(count, 'line')} {what}, from {first}")

    def _without_footer(self, blocks: Iterator[bytes]) -> Iterator[tuple[bytes, list[str]]]:
        """Each block, and with the last one the totals, remarks or broken line that end it."""
        block = next(blocks)
        for following in blocks:
            # A short last block may be all footer, or too little to tell.
            if len(following) < 1 << 16 and len(block) < 1 << 22:
                block += following
            else:
                yield block, []
                block = following
        complete = block.endswith(b"\n")
        parts = block.rstrip(b"\n").rsplit(b"\n", _LONGEST_FOOTER)
        footer: list[str] = []
        while len(parts) > 1 and self._is_footer(parts[-1].decode(), complete or bool(footer)):
            footer.insert(0, parts.pop().decode())
        yield b"\n".join(parts) + b"\n", footer

    def _is_footer(self, line: str, complete: bool) -> bool:
        layout = self._layout
        values, words = layout.tally(line)
        cells = layout.split(line)
        if not complete and len(cells) <= max(layout.value_columns):
            return True
        is_labelled = layout.tally(cells[0] if layout.delimiter not in cells[0] else "")[1] > 0
        is_total = any(cell.lower().rstrip(":") in _TOTALS for cell in cells[:2]) and words > 0
        return (
            not any(cells)
            or (words > 0 and values == 0)
            or is_labelled
            or is_total
            or bool(COMMENT.match(line))
        )

    def _split_tidy(self, block: bytes, count: int) -> list[Any] | None:
        import pyarrow as pa

        marks = [b"#", b"%", b"`"] + ([b"//"] if b"/" in block else [])
        if any(mark in block for mark in marks) or (
            b'"' in block and self._layout.delimiter.encode() + b' "' in block
        ):
            return None
        try:
            cells = self._parse(block, self._layout.width)
        except pa.ArrowInvalid:
            return None
        if len(cells[0]) != count or self._repeats_header(cells):
            return None
        self._reading.allow_cells((self._rows + count) * self._width)
        return cells + [pa.repeat("", count)] * (self._width - self._layout.width)

    def _repeats_header(self, cells: list[Any]) -> bool:
        import pyarrow.compute as pc

        column = self._layout.value_columns[-1]
        rows = [self._layout.split(line) for line in self._header_lines]
        names = [row[column] for row in rows if column < len(row) and row[column][:1].isalpha()]
        data = cells[column].buffers()[2].to_pybytes()
        return any(
            name.encode()[:1] in data and pc.any(pc.match_substring(cells[column], name)).as_py()
            for name in names
        )

    def _parse(self, block: bytes, width: int) -> list[Any]:
        import pyarrow as pa
        from pyarrow import csv

        names = list(map(str, range(width)))
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=self._layout.delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        return [
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns
        ]

    def _mend(self, block: bytes, first_line: int) -> tuple[bytes, list[int]]:
        """Give every row the same number of fields, and drop the lines that are not rows."""
        layout, delimiter = self._layout, self._layout.delimiter
        lines = block.decode().split("\n")[:-1]
        if b'"' in block:
            lines = join_quoted_lines(lines)
        self._reading.allow_cells((self._rows + len(lines) - lines.count("")) * self._width)
        fewest = max(layout.value_columns) + 1
        rows, numbers = [], []
        for number, line in enumerate(lines, first_line):
            count = line.count(delimiter) + 1
            is_plain = fewest <= count <= self._width and '"' not in line and line[:1] in _ROW_STARTS
            if is_plain and line not in self._header_lines:
                rows.append(line + delimiter * (self._width - count) if count < self._width else line)
            elif (cells := self._mend_line(line, number)) is not None:
                cells += [""] * (self._width - len(cells))
                rows.append(delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells))
            else:
                continue
            numbers.append(number)
        return "\n".join([*rows, ""]).encode(), numbers

    def _mend_line(self, line: str, number: int) -> list[str] | None:
        if not line.strip() and (self._layout.delimiter not in line or self._layout.delimiter == " "):
            if self._width == 1:
                self._count(
                    "with nothing in a file of one column, skipped (write NaN for a missing sample)",
                    number,
                    line,
                )
            return None
        if COMMENT.match(line):
            return None
        if line in self._header_lines:
            self._count("repeating the header, skipped", number, line)
            return None
        cells = self._layout.split(line)
        values, words = self._layout.tally(line)
        if words and not values and len(cells) != self._layout.width:
            self._count("of text among the rows, skipped", number, line)
            return None
        if any(cells[self._width :]):
            self._count("with too many fields, taken as missing", number, line)
            return []
        if len(cells) <= max(self._layout.value_columns):
            self._count("with too few fields, filled with missing values", number, line)
        return cells[: self._width]

    def _count(self, what: str, number: int, line: str) -> None:
        count, first = self._oddities.get(what) or (0, f"line {number:,} ({quoted(line)})")
        self._oddities[what] = count + 1, first


def _unquote_rows(block: bytes) -> bytes:
    return b"\n".join(
        line.removeprefix(b'"').removesuffix(b'"').replace(b'""', b'"') for line in block.split(b"\n")
    )


def _squeeze_blanks(block: bytes) -> bytes:
    """One space between fields, and none at the ends of lines."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    blank = codes == ord(" ")
    codes = codes[~(blank & np.concatenate([[True], blank[:-1] | (codes[:-1] == ord("\n"))]))]
    return bytes(codes.tobytes()).replace(b" \n", b"\n")
