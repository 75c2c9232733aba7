"""Feeds rows of text to their columns. pyarrow splits tidy blocks; others are first mended by line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._core.text import counted
from .._reading import Reading, quoted
from .cells import Cell, ColumnReader, classify
from .header import Header
from .layout import COMMENT, Layout, join_quoted_lines

_LONGEST_FOOTER = 50
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_ROW_STARTS = frozenset("0123456789-+.")


class RowReader:
    def __init__(self, layout: Layout, header: Header, columns: list[ColumnReader], reading: Reading) -> None:
        self._layout = layout
        self._header_lines = header.lines
        self._columns = columns
        self._width = len(columns)
        self._reading = reading
        self._next_line = header.first_row + 1
        self._rows = 0
        self._oddities: dict[str, tuple[int, str]] = {}

    def read(self, blocks: Iterator[bytes]) -> None:
        block = next(blocks)
        for following in blocks:
            # A short last block may be all footer, or too little to tell.
            if len(following) < 1 << 16 and len(block) < 1 << 22:
                block += following
            else:
                self._read_block(block)
                block = following
        block, footer = self._cut_footer(block)
        self._read_block(block)
        for number, line in enumerate(footer, self._next_line):
            if line.strip(f' \t"{self._layout.delimiter}') and not COMMENT.match(line):
                self._count("below the table, or cut short, left out", number, line)
        for what, (count, first) in self._oddities.items():
            self._reading.warn(f"{counted(count, 'line')} {what}, from {first}")

    def _read_block(self, block: bytes) -> None:
        count = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        numbers: Sequence[int] = range(self._next_line, self._next_line + count)
        self._next_line += int(count)
        self._reading.allow_cells(self._rows * self._width + len(numbers))
        if self._layout.delimiter == " ":
            block = _squeeze_blanks(block)
        cells = self._split_tidy(block, len(numbers))
        if cells is None:
            block, numbers = self._mend(block, numbers)
            if not numbers:
                return
            cells = self._split(block, self._width)
        self._rows += len(numbers)
        for column, its_cells in zip(self._columns, cells, strict=True):
            column.add(its_cells, numbers)

    def _split_tidy(self, block: bytes, count: int) -> list[Any] | None:
        """None unless every line is a plain row."""
        import pyarrow as pa

        may_have_comments = any(mark in block for mark in b"#%`") or (b"/" in block and b"//" in block)
        has_padded_quotes = b'"' in block and f'{self._layout.delimiter} "'.encode() in block
        has_blank_lines = self._layout.width == 1 and b" \n" in block
        if not count or may_have_comments or has_padded_quotes or has_blank_lines:
            return None
        try:
            cells = self._split(block, self._layout.width)
        except pa.ArrowInvalid:
            return None
        if len(cells[0]) != count or self._repeats_header(block, cells):
            return None
        self._reading.allow_cells((self._rows + count) * self._width)
        return cells + [pa.repeat("", count) for _ in range(self._width - self._layout.width)]

    def _repeats_header(self, block: bytes, cells: list[Any]) -> bool:
        import pyarrow as pa

        was_parsed = any(column.type != pa.string() for column in cells)
        lines = (f"\n{line}\n".encode() for line in self._header_lines if not line[:1].isdigit())
        return not was_parsed and any(line in b"\n" + block for line in lines)

    def _split(self, block: bytes, width: int) -> list[Any]:
        """Columns known to hold numbers or ISO times are parsed on the way, unless a cell is unusual."""
        import pyarrow as pa
        from pyarrow import csv

        names, decimal = list(map(str, range(width))), self._reading.decimal or self._layout.decimal or "."

        def split(types: list[Any]) -> list[Any]:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                csv.ParseOptions(delimiter=self._layout.delimiter),
                csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=False)),
                    null_values=["", "NA"],
                    decimal_point=decimal,
                    check_utf8=False,
                ),
            )
            return [
                column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table
            ]

        try:
            return split([column.arrow_type(decimal) for column in self._columns])
        except pa.ArrowInvalid:
            return split([pa.string()] * width)

    def _mend(self, block: bytes, numbers: Sequence[int]) -> tuple[bytes, list[int]]:
        """Give every row the same number of fields, and drop the lines that are not rows."""
        delimiter, width = self._layout.delimiter, self._width
        lines = block.decode().split("\n")[:-1]
        if b'"' in block:
            lines = join_quoted_lines(lines)
        self._reading.allow_cells((self._rows + len(lines) - lines.count("")) * width)
        fewest = self._layout.value_columns[-1] + 1
        rows, kept = [], []
        for number, line in zip(numbers, lines, strict=True):
            count = line.count(delimiter) + 1
            is_plain = fewest <= count <= width and '"' not in line and line[:1] in _ROW_STARTS
            if is_plain and line not in self._header_lines:
                rows.append(line + delimiter * (width - count))
            elif (cells := self._mend_line(line, number)) is not None:
                cells += [""] * (width - len(cells))
                rows.append(delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells))
            else:
                continue
            kept.append(number)
        return "\n".join([*rows, ""]).encode(), kept

    def _mend_line(self, line: str, number: int) -> list[str] | None:
        layout = self._layout
        if not line.strip(" ") or (not line.strip() and layout.delimiter != "\t"):
            if self._width == 1:
                self._count("left empty, skipped (write NaN for a missing sample)", number, line)
            return None
        if COMMENT.match(line):
            return None
        if line in self._header_lines:
            self._count("repeating the header, skipped", number, line)
            return None
        cells = layout.split(line)
        if len(cells) != layout.width:
            values, words = layout.tally(line)
            if words and not values:
                self._count("of text among the rows, skipped", number, line)
                return None
        if any(cells[self._width :]):
            self._count("with too many fields, taken as missing", number, line)
            return []
        if len(cells) <= layout.value_columns[-1]:
            # Between blanks an empty cell leaves no trace, so no value's column is certain.
            fate = "taken as missing" if layout.delimiter == " " else "filled up with missing values"
            self._count(f"with too few fields, {fate}", number, line)
            return [] if layout.delimiter == " " else cells
        return cells[: self._width]

    def _cut_footer(self, block: bytes) -> tuple[bytes, list[str]]:
        """Part the rows from the totals, remarks or broken line that end a file."""
        parts = block.rstrip(b"\n").rsplit(b"\n", _LONGEST_FOOTER)
        footer: list[str] = []
        while len(parts) > 1 and self._is_footer(parts[-1].decode(), bool(footer) or block.endswith(b"\n")):
            footer.insert(0, parts.pop().decode())
        return b"\n".join(parts) + b"\n", footer

    def _is_footer(self, line: str, complete: bool) -> bool:
        cells = self._layout.split(line)
        if (
            not any(cells)
            or COMMENT.match(line)
            or not (complete or len(cells) > self._layout.value_columns[-1])
        ):
            return True
        values, words = self._layout.tally(line)
        is_labelled = self._layout.value_columns[0] == 0 and classify(cells[0]) is Cell.WORD
        is_total = any(cell.lower().rstrip(":") in _TOTALS for cell in cells[:2])
        return words > 0 and (values == 0 or is_labelled or is_total)

    def _count(self, what: str, number: int, line: str) -> None:
        count, first = self._oddities.get(what) or (0, f"line {number:,} ({quoted(line)})")
        self._oddities[what] = count + 1, first


def _squeeze_blanks(block: bytes) -> bytes:
    """One space between fields, and none at the ends of lines."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    blank = codes == ord(" ")
    after_blank = np.roll(blank | (codes == ord("\n")), 1)
    return bytes(codes[~(blank & after_blank)].tobytes()).replace(b" \n", b"\n")
