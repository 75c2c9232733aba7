"""Reads delimited text: its layout, then its header, then its rows."""

import re
from collections.abc import Iterator
from itertools import chain, zip_longest

import numpy as np

from .._reading import Reading
from .._table import Role, Table, allow_columns
from .cells import ColumnReader
from .header import read_header
from .layout import DELIMITERS, find_layout, join_quoted_lines
from .rows import RowReader

_LINES_TO_STUDY = 1000
_QUOTED_ROW = re.compile(rb'"(?=[^\n]*[,;\t])(?:[^"\n]|"")*"')


def read_delimited(blocks: Iterator[bytes], reading: Reading) -> Table:
    """`blocks` are whole lines of UTF-8."""
    first = next(blocks, b"")
    if not first.strip():
        raise ValueError("it is empty")
    if all(map(_QUOTED_ROW.fullmatch, first.strip().split(b"\n", 5)[:5])):
        # A spreadsheet that took each line for one cell saves it so.
        first, blocks = _unquote_rows(first), map(_unquote_rows, blocks)
    skipped, studied = reading.skip_lines, reading.skip_lines + _LINES_TO_STUDY
    lines = [line.decode() for line in first.split(b"\n", studied)[:studied]]
    lines = [""] * len(lines[:skipped]) + join_quoted_lines(lines[skipped:])
    if "".join(lines[: skipped + 3]).lstrip().startswith(("{", "[{", "[[", "<?xml", "<!", "<html")):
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
    RowReader(layout, header, readers, reading).read(chain([body], blocks))

    columns = [reader.finish(header.banner.date_order) for reader in readers]
    for column, name, unit, rate in zip_longest(columns, names, header.units[:width], header.rates[:width]):
        column.name, column.unit, column.rate = name, unit or column.unit, rate
        # The first of a device's own columns is its counter.
        if header.banner.channels and name in set(header.banner.names) - set(header.banner.names[:1]):
            column.role = Role.CHANNEL if name in header.banner.channels else Role.STATUS
    while len(columns) > 1 and not columns[-1].name and np.isnan(columns[-1].values).all():
        columns.pop()
    rows = len(columns[0].values)
    if (
        rows > 16
        and width > 1
        and {column.values[0] for column in columns if not np.isnan(column.values[0])} == {rows - 1}
    ):
        # BIOPAC writes each channel's length under its name.
        reading.note("the first row counts the samples")
        columns = [column.take(slice(1, None)) for column in columns]
    if len(columns) > max(32, rows) and not header.names:
        reading.warn("it has more columns than rows, but each row was taken as one sample")
    return Table("delimited text", columns, header.banner.rate, header.banner.start_time)


def _unquote_rows(block: bytes) -> bytes:
    return b"\n".join(
        line.removeprefix(b'"').removesuffix(b'"').replace(b'""', b'"') for line in block.split(b"\n")
    )
