"""Excel workbooks and pandas frames."""

import csv
import io
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import IO, Any

import numpy as np

from .._reading import Reading, listed, quoted
from .._table import Column, Role, Table, allow_columns
from .._text.cells import ColumnReader
from .._text.decoding import BLOCK_BYTES
from .._text.delimited import read_delimited
from .arrays import array_column

_ROWS_IN_A_SHEET = 1_048_576


def read_xlsx(stream: IO[bytes], reading: Reading) -> Table:
    """A sheet has the same banners and headers as text, so it is read as text."""
    import openpyxl

    # openpyxl warns of styles and extensions, which do not bear on the numbers.
    with reading.aside().noting_library_warnings():
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet = _pick_sheet(workbook.worksheets, reading)
        table = read_delimited(_as_text(sheet, reading), reading)
    reading.notes[:] = [note for note in reading.notes if note != "fields separated by tabs"]
    table.format = "Excel workbook"
    return table


def _pick_sheet(sheets: list[Any], reading: Reading) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        # Some writers record a wrong size, which would cut the rows short.
        sheet.reset_dimensions()
    if reading.part is not None:
        if reading.part not in titles:
            raise ValueError(f"it has no sheet {quoted(reading.part)}, only {listed(titles)}")
        return sheets[titles.index(reading.part)]
    counts = [
        sum(any(isinstance(cell, int | float) for cell in row) for row in islice(sheet.values, 300))
        for sheet in sheets[:50]
    ]
    best = counts.index(max(counts))
    rivals = [
        title
        for title, count in zip(titles, counts, strict=False)
        if count > counts[best] / 4 and title != titles[best]
    ]
    reading.note(f"sheet {quoted(titles[best])}")
    if rivals:
        reading.warn(
            f"sheet {quoted(titles[best])} was read, but not {listed(rivals)}; --sheet picks another"
        )
    return sheets[best]


def _as_text(sheet: Any, reading: Reading) -> Iterator[bytes]:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    cells = written = width = 0
    for row in islice(sheet.values, _ROWS_IN_A_SHEET):
        end = next((end for end in range(len(row), 0, -1) if row[end - 1] is not None), 0)
        width = max(width, end)
        cells += max(len(row), width)
        reading.allow_cells(cells)
        line = [*map(_cell_text, row[:end]), *[""] * (width - end)]
        written += sum(map(len, line))
        reading.allow_bytes(written)
        writer.writerow(line)
        if text.tell() > BLOCK_BYTES:
            yield text.getvalue().encode(errors="replace")
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode(errors="replace")


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.days} days {value - timedelta(days=value.days)}"
    if isinstance(value, float) and f"{value}"[-4:-3] == ".":
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        return f"{value}0"
    return "" if value is None else " ".join(str(value).splitlines())


def read_frame(data: Any, reading: Reading) -> Table:
    frame = data.to_frame(name=data.name or "") if data.ndim == 1 else data
    allow_columns(frame.shape[1])
    reading.allow_cells(frame.size)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [_frame_column(name, frame.iloc[:, place], reading) for place, name in enumerate(frame.columns)]
    # The index comes last, so that columns keep their numbers. Unnamed whole numbers are only row labels.
    for level in levels:
        if level.name is not None or level.dtype.kind not in "iu":
            column = _frame_column("index" if level.name is None else level.name, level, reading)
            if level.dtype.kind == "f" and level.is_monotonic_increasing:
                column.role = Role.TIME
            columns.append(column)
    return Table("pandas frame", columns, whole=True)


def _frame_column(label: object, series: Any, reading: Reading) -> Column:
    import pyarrow as pa

    name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    kind = series.dtype.kind
    if kind in "biuf":
        return Column(name, series.to_numpy(dtype=np.float64, na_value=np.nan))
    if kind in "Mm":
        column = array_column(name, series.to_numpy(dtype=f"{kind}8[ns]"))
        column.zoned = getattr(series.dtype, "tz", None) is not None
        return column
    if kind == "c":
        raise ValueError(f"column {quoted(name)} holds complex numbers")
    reader = ColumnReader(name, reading)
    cells = ["" if missing else str(value) for value, missing in zip(series, series.isna(), strict=True)]
    if cells:
        reader.add(pa.array(cells, pa.string()), range(1, len(cells) + 1))
    return reader.finish(reading.date_order)
