"""Reads delimited text: its layout, then its header, then its rows."""

import re
from collections.abc import Iterator
from itertools import chain, zip_longest

import numpy as np

from ..._core.kinds import kind_of
from .._channels.kinds import take_hint
from .._channels.roles import is_time_name
from .._reading import Reading
from .._table import Column, Kind, Role, Table, allow_columns
from .apple_ecg import apple_ecg_header, one_number_a_row
from .bare_numbers import take_bare_numbers
from .cells import ColumnReader
from .header import read_header
from .layout import DELIMITERS, find_layout, join_quoted_lines
from .rows import RowReader
from .tables import pick_table

_LINES_TO_STUDY = 1000
_MARKUP = {
    "a rich text document": (b"{\\rtf",),
    "JSON": (b"{", b"[{", b"[["),
    "HTML": (b"<!doctype html", b"<html"),
    "XML": (b"<?xml", b"<!"),
}
_QUOTED_ROW = re.compile(rb'"(?=[^\n]*[,;\t])(?:[^"\n]|"")*"')


def read_delimited(blocks: Iterator[bytes], reading: Reading) -> Table:
    """`blocks` are whole lines of UTF-8."""
    first = next(blocks, b"")
    if not first.strip():
        raise ValueError("it is empty")
    if all(map(_QUOTED_ROW.fullmatch, first.strip().split(b"\n", 5)[:5])):
        # A spreadsheet that took each line for one cell saves it so.
        first, blocks = _unquote_rows(first), map(_unquote_rows, blocks)
    skipped = reading.skip_lines
    _refuse_markup(b"".join(first.split(b"\n", skipped + 3)[skipped : skipped + 3]))
    first_line, end, told = pick_table(first, reading)
    if end is not None:
        first, blocks = b"\n".join([*first.split(b"\n", end)[:end], b""]), iter(())
    studied = max(skipped, first_line) + _LINES_TO_STUDY
    lines = [line.decode() for line in first.split(b"\n", studied)[:studied]]
    lines = [""] * len(lines[:skipped]) + join_quoted_lines(lines[skipped:])
    apple_ecg = apple_ecg_header(lines, reading)
    layout, header = apple_ecg or (find_layout(lines, reading, first_line), None)
    if layout.width > 1:
        reading.note(f"fields separated by {DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}")
    if (reading.decimal or layout.decimal) == ",":
        reading.note("decimal commas")
    header = header or read_header(lines, layout, reading, told)

    width = max(layout.width, len(header.names))
    allow_columns(width)
    names = header.names + [""] * (width - len(header.names))
    readers = [
        ColumnReader(name or f"ch{place}", reading, layout.decimal) for place, name in enumerate(names)
    ]
    body = b"".join(first.split(b"\n", header.first_row)[header.first_row :])
    rows = chain([body], blocks)
    RowReader(layout, header, readers, reading).read(map(one_number_a_row, rows) if apple_ecg else rows)

    columns = [reader.finish(header.banner.date_order) for reader in readers]
    for column, name, unit, rate in zip_longest(columns, names, header.units[:width], header.rates[:width]):
        column.name, column.unit, column.rate = name, unit or column.unit, rate
        # The first of a device's own columns is its counter.
        if header.banner.channels and name in set(header.banner.names) - set(header.banner.names[:1]):
            column.role = Role.CHANNEL if name in header.banner.channels else Role.STATUS
    while len(columns) > 1 and not columns[-1].name and np.isnan(columns[-1].values).all():
        columns.pop()
    banner = header.banner
    table = Table(
        "delimited text", columns, banner.rate, banner.start_time, zoned=banner.zoned, banner=banner.lines
    )
    _give_units(columns, header.spare_units)
    for column, about in zip(columns, header.abouts, strict=False):
        take_hint(column, about)
    take_bare_numbers(table, reading)
    if len(columns) > max(32, len(columns[0].values)) and not header.names:
        reading.warn("it has more columns than rows, but each row was taken as one sample")
    return table


def _give_units(columns: list[Column], units: list[str]) -> None:
    """One unit stands for all the signals, if they are of one kind."""
    if len(units) == 1:
        columns = [c for c in columns if c.kind is Kind.NUMBER and not is_time_name(c)]
        units = units * len(columns) if len({kind_of(column.name) for column in columns}) == 1 else []
    for column, unit in zip(columns, units, strict=False):
        column.unit = column.unit or unit


def _refuse_markup(start: bytes) -> None:
    for name, marks in _MARKUP.items():
        if start.lstrip().lower().startswith(marks):
            raise ValueError(f"it is {name}; export it as CSV")


def _unquote_rows(block: bytes) -> bytes:
    return b"\n".join(
        line.removeprefix(b'"').removesuffix(b'"').replace(b'""', b'"') for line in block.split(b"\n")
    )
