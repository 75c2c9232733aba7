"""Parquet files with a row for each sample: index, time, channels, statistics and session."""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ...client._messages import SAMPLE_TYPE, Samples
from .._records import Session
from .._records.clock import DeviceClock
from .._records.runs import Columns, Run
from . import parquet

# A read decodes whole row groups. Wide signals get longer ones, or the footer would outgrow them.
_GROUP_VALUES, _LEAST_GROUP_ROWS = 2**18, 8192
_LAST_SECOND = 253_402_300_799


def encode(session: Session, runs: Sequence[Run], clock: DeviceClock) -> Any:
    return _write(session, [table(session, runs, clock)])


def table(session: Session, runs: Sequence[Run], clock: DeviceClock) -> Any:
    indices = np.concatenate([np.arange(run.first, run.end) for run in runs])
    samples = np.concatenate([run.samples for run in runs])
    has_statistics = (indices + 1) % session.statistics_step == 0
    statistics = np.zeros((len(session.detectors), len(indices)), SAMPLE_TYPE)
    statistics[:, has_statistics] = np.concatenate([run.statistics for run in runs]).T
    seconds = clock.times(indices)
    is_dated = np.abs(seconds) < _LAST_SECOND
    microseconds = np.round(np.where(is_dated, seconds, 0) * 1e6).astype(np.int64)
    columns = [
        pa.array(indices),
        pa.array(microseconds, pa.timestamp("us", "UTC"), mask=~is_dated),
        *map(pa.array, np.ascontiguousarray(samples.T)),
        *(pa.array(each, mask=~has_statistics) for each in statistics),
        _ids(session, len(indices)),
    ]
    described = parquet.metadata(
        "samples",
        session.id,
        **session.model_dump(
            include={"sample_rate", "channels", "units", "kinds", "detectors", "statistics_step"}
        ),
    )
    return pa.table(columns, _column_names(session), metadata=described)


def rewrite(session: Session, parts: Iterable[tuple[Any, int, int]]) -> Any:
    """One file from the range [start, end) of each source; None if they hold no rows there."""

    def tables() -> Iterator[Any]:
        for source, start, end in parts:
            with source:
                file, described = parquet.open_file(source)
                metadata = {"hinkley": json.dumps(described | {"session": session.id})}
                for group in parquet.groups_within(file, start, end):
                    rows = parquet.rows_within(file.read_row_group(group, use_threads=False), start, end)
                    # A recovered session may have another id.
                    rows = rows.set_column(rows.num_columns - 1, "session", _ids(session, len(rows)))
                    yield rows.replace_schema_metadata(metadata)

    return _write(session, tables())


def read(source: Any, start: int, end: int, wanted: Columns) -> Iterator[list[Run]]:
    """The runs in [start, end), a row group at a time."""
    with source:
        file, described = parquet.open_file(source)
        stored = columns_in(described)
        index, _, *values, _ = file.schema_arrow.names
        width = len(described["channels"])
        for group in parquet.groups_within(file, start, end):
            rows = file.read_row_group(group, [index, *values], use_threads=False)
            runs = _runs(parquet.rows_within(rows, start, end), width, stored.step)
            yield [run.translated(stored, wanted) for run in runs]


def read_times(source: Any, start: int, end: int) -> Iterator[tuple[Any, Any]]:
    """The indices in [start, end) that have a time, and those times in seconds, a row group at a time."""
    with source:
        file, _ = parquet.open_file(source)
        for group in parquet.groups_within(file, start, end):
            rows = file.read_row_group(group, ["index", "time"], use_threads=False)
            if len(rows := parquet.rows_within(rows, start, end).drop_null()):
                yield rows.column(0).to_numpy(), rows.column(1).cast(pa.int64()).to_numpy() / 1e6


def columns_in(described: dict[str, Any]) -> Columns:
    return Columns(described["detectors"], described["statistics_step"])


def shape_of(columns: Columns) -> int:
    """For `File.columns`."""
    return zlib.crc32(repr(columns).encode())


def _ids(session: Session, rows: int) -> Any:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [session.id])


def _runs(table: Any, width: int, step: int) -> list[Run]:
    if not len(table):
        return []
    indices = table.column(0).to_numpy()
    steps_before = np.concatenate([[0], np.cumsum((indices + 1) % step == 0)])
    samples = _matrix(table.columns[1 : 1 + width], len(indices))
    statistics = _matrix([each.drop_null() for each in table.columns[1 + width :]], steps_before[-1])
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1), len(indices)]
    return [
        Run(int(indices[a]), samples[a:b], statistics[steps_before[a] : steps_before[b]])
        for a, b in pairwise(edges)
    ]


def _matrix(columns: Sequence[Any], rows: int) -> Samples:
    matrix = np.empty((rows, len(columns)), SAMPLE_TYPE)
    for number, column in enumerate(columns):
        matrix[:, number] = column.to_numpy()
    return matrix


def _column_names(session: Session) -> list[str]:
    statistics = [f"statistic:{name}" for name in session.detectors]
    taken = {"index", "time", "session", *statistics}
    channels = []
    for channel in session.channels:
        name = "".join(letter if letter.isprintable() else "_" for letter in channel)
        # SQL engines take no notice of case.
        while not name or name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        channels.append(name)
    return ["index", "time", *channels, *statistics, "session"]


def group_rows(session: Session) -> int:
    return max(_LEAST_GROUP_ROWS, _GROUP_VALUES // len(session.channels))


def encodings(session: Session, first_group: Any) -> dict[str, Any]:
    """Options for a `ParquetWriter`."""
    index, time, *values, name = first_group.column_names
    repeating = [each for each in values[: len(session.channels)] if _repeats(first_group[each].to_numpy())]
    split = {each: "BYTE_STREAM_SPLIT" for each in values if each not in repeating}
    return {
        "use_dictionary": [*repeating, name],
        "column_encoding": split | dict.fromkeys([index, time], "DELTA_BINARY_PACKED"),
        "write_statistics": [index, time],
    }


def _write(session: Session, tables: Iterable[Any]) -> Any:
    groups = parquet.regroup(tables, group_rows(session))
    if (first := next(groups, None)) is None:
        return None
    return parquet.write(first.schema, chain([first], groups), **encodings(session, first))


def _repeats(values: Samples) -> bool:
    """A converter's few levels pack best through a dictionary; other values, with their bytes apart."""
    ordered = np.sort(values.view(np.uint32))
    return bool(np.count_nonzero(np.diff(ordered)) < len(values) / 3)
