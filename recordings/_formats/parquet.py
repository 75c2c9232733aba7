"""Parquet, through pyarrow: any table, and the files of the service's archive."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.kinds import KINDS
from ..._core.signals import as_sample_rate
from ..._core.text import counted
from .._reading import Reading, listed, quoted
from .._table import Column, Event, Kind, Role, Table, allow_columns
from .._text.cells import ColumnReader
from .arrays import RATE_KEYS, array_column, spread_out

_ARCHIVE_FORMAT = 1


def parquet_files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.parquet") if not path.name.startswith(("_", ".")))


def read_parquet(path: Path, reading: Reading) -> Table:
    """A file, or a folder of files that continue one another."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables, descriptions, cells = [], [], 0
    for each in parquet_files_in(path) if path.is_dir() else [path]:
        with pq.ParquetFile(each, pre_buffer=False) as file:
            metadata = (file.schema_arrow.metadata or {}) | (file.metadata.metadata or {})
            description = _archive_description(metadata)
            names = file.schema_arrow.names[: 2 + len(description["channels"])] if description else None
            allow_columns(len(names or file.schema_arrow.names))
            cells += file.metadata.num_rows * (len(names) - 2 if names else file.metadata.num_columns)
            reading.allow_cells(cells)
            tables.append(file.read(names, use_threads=False))
            descriptions.append(description)
    sessions = {each["session"] for each in descriptions if each}
    if len(sessions) > 1:
        raise ValueError(f"it holds several sessions: {listed(sorted(sessions))}")
    table = pa.concat_tables(tables, promote_options="permissive")
    if description:
        return _archived(table, description, json.loads(metadata.get(b"hinkley:events", b"[]")), reading)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    columns = [
        column
        for name, values in zip(table.column_names, table.columns, strict=True)
        for column in _columns(name, values.combine_chunks(), reading)
    ]
    return Table("Parquet", _with_frame_index(columns, metadata), _stated_rate(metadata), whole=True)


def _archive_description(metadata: dict[bytes, bytes]) -> dict[str, Any] | None:
    if b"hinkley" not in metadata:
        return None
    description: dict[str, Any] = json.loads(metadata[b"hinkley"])
    if description["format"] != _ARCHIVE_FORMAT:
        raise ValueError(f"it is in archive format {description['format']}, from a newer Hinkley")
    if description["table"] != "samples":
        raise ValueError(f"it holds a session's {description['table']}, and not its samples")
    return description


def _archived(
    table: Any, description: dict[str, Any], marks: list[dict[str, Any]], reading: Reading
) -> Table:
    """Rows are placed by their indices, as the service placed them. Only an export has `marks`."""
    rate, names = as_sample_rate(description["sample_rate"]), description["channels"]
    indices, rows = np.unique(table.column(0).to_numpy(), return_index=True)
    if not len(rows):
        raise ValueError("it holds no samples")
    units, kinds = (description.get(key) or [None] * len(names) for key in ("units", "kinds"))
    columns = []
    for place, (name, unit, kind) in enumerate(zip(names, units, kinds, strict=True)):
        values = table.column(2 + place).to_numpy()[rows].astype(np.float64)
        measures = kind if kind in KINDS and kind != "unknown" else None
        columns.append(Column(str(name), values, unit or "", role=Role.CHANNEL, measures=measures))
    positions = indices - indices[0]
    placed = np.arange(len(rows)) if reading.closes_gaps else positions
    spread_out(columns, placed, rate, reading)
    reading.note(f"session {quoted(description['session'])}, from its sample {indices[0]:,}")
    starts = array_column("", table.column(1).to_numpy()[rows]).values - positions / rate
    starts = starts[~np.isnan(starts)]
    if len(starts) and np.ptp(starts) > 1:
        reading.warn(f"the samples' clock times stray by up to {np.ptp(starts):,.4g} s from index / rate")
    start_time = float(starts[0]) if len(starts) else None
    events = []
    for mark in (mark for mark in marks if mark["source"] == "annotation"):
        edges = np.array([mark["start"], mark["end"]]) - int(indices[0])
        start, end = (np.searchsorted(positions, edges) if reading.closes_gaps else edges).tolist()
        events.append(Event(start / rate, (end - start) / rate, str(mark["label"])))
    return Table("Hinkley archive", columns, rate, start_time, events, whole=True, zoned=True)


def _columns(name: str, values: Any, reading: Reading) -> list[Column]:
    import pyarrow as pa
    import pyarrow.compute as pc

    types, kind = pa.types, values.type
    if types.is_dictionary(kind):
        return _columns(name, values.dictionary_decode(), reading)
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind) or types.is_decimal(kind):
        return [Column(name, values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))]
    if types.is_time(kind):
        nanoseconds = values.cast(pa.time64("ns")).cast(pa.int64()).to_numpy(zero_copy_only=False)
        return [Column(name, nanoseconds / 1e9, kind=Kind.CLOCK)]
    if types.is_temporal(kind):
        column = array_column(name, values.to_numpy(zero_copy_only=False))
        column.zoned = getattr(kind, "tz", None) is not None
        return [column]
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        reader = ColumnReader(name, reading)
        if len(values):
            reader.add(values.cast(pa.string()).fill_null(""), range(1, len(values) + 1))
        return [reader.finish(reading.date_order)]
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        # A vector on each row, such as x, y and z.
        widths = pc.unique(pc.list_value_length(values).drop_null()).to_pylist()
        if len(widths) == 1 and not types.is_nested(kind.value_type):
            allow_columns(widths[0])
            reading.allow_cells(widths[0] * len(values))
            items = (pc.list_element(values, place) for place in range(widths[0]))
            return [_columns(f"{name} {place}", item, reading)[0] for place, item in enumerate(items)]
        reading.warn(
            f"column {quoted(name)} was left out: its {counted(len(values), 'list')} are uneven or nested"
        )
    return [Column(name, np.full(len(values), np.nan if types.is_null(kind) else 0.0), kind=Kind.TEXT)]


def _with_frame_index(columns: list[Column], metadata: dict[bytes, bytes]) -> list[Column]:
    """As in a frame: a rising index of fractions is time, and unnamed whole numbers only label rows."""
    levels = json.loads(metadata.get(b"pandas", b"{}")).get("index_columns", [])
    kept = []
    for column in columns:
        if column.name in levels:
            is_unnamed, is_number = column.name.startswith("__index_level_"), column.kind is Kind.NUMBER
            has_fractions = is_number and bool((column.values % 1 > 0).any())
            if is_unnamed and is_number and not has_fractions:
                continue
            column.name = "index" if is_unnamed else column.name
            if has_fractions and (np.diff(column.values) >= 0).all():
                column.role = Role.TIME
        kept.append(column)
    return kept


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    """From the file's metadata, or from the `attrs` of the frame that was saved."""
    settings = {key.decode(errors="replace").lower(): value for key, value in metadata.items()}
    settings |= json.loads(settings.get("pandas_attrs", b"{}"))
    for key in RATE_KEYS:
        try:
            return as_sample_rate(float(settings[key]))
        except (KeyError, TypeError, ValueError):
            continue
    return None
