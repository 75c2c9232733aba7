"""Parquet files of a session's alarms, segments, clock, overviews or tallies, as Redis held them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from . import parquet

_GROUP_BYTES = 256 * 2**10

#: An index, and a number that orders the records of that index.
Position = tuple[int, int]


class Record(NamedTuple):
    sample: int
    sequence: int
    fields: dict[bytes, bytes]

    @property
    def position(self) -> Position:
        return self.sample, self.sequence


def encode(table: str, session: str, records: Sequence[Record]) -> Any:
    kind = pa.binary() if table == "overview" else pa.string()
    columns = {
        "index": pa.array([each.sample for each in records], pa.int64()),
        "sequence": pa.array([each.sequence for each in records], pa.int64()),
    }
    for name in sorted({name for each in records for name in each.fields}):
        columns[name.decode()] = pa.array([each.fields.get(name) for each in records], kind)
    return _write(pa.table(columns, metadata=parquet.metadata(table, session)))


def rewrite(session: str, parts: Iterable[tuple[Any, int, int]], keep_one_before: bool) -> Any:
    """One file from the range [start, end) of each source; None if they hold no rows there."""
    tables: list[Any] = []
    for source, start, end in parts:
        with source:
            file, described = parquet.open_file(source)
            table = file.read(use_threads=False)
        if described["session"] != session:
            table = _renamed(table, described["table"], session)
        if keep_one_before and not tables:
            indices = table.column(0).to_numpy()
            start = int(indices[indices <= start].max(initial=0))
        tables.append(parquet.rows_within(table, start, end))
    joined = pa.concat_tables(tables, promote_options="default")
    return _write(joined) if len(joined) else None


def read(source: Any, low: Position, high: Position, limit: int, newest_first: bool) -> list[Record]:
    """Up to `limit` records in [low, high)."""
    found: list[Record] = []
    order = -1 if newest_first else 1
    with source:
        file, _ = parquet.open_file(source)
        names = [name.encode() for name in file.schema_arrow.names[2:]]
        for group in parquet.groups_within(file, low[0], high[0] + 1)[::order]:
            table = file.read_row_group(group, use_threads=False)
            indices, sequences = table.column(0).to_numpy(), table.column(1).to_numpy()
            first, last = (
                int(((indices < index) | ((indices == index) & (sequences < sequence))).sum())
                for index, sequence in (low, high)
            )
            count = max(0, min(last - first, limit - len(found)))
            found += _records(table.slice(last - count if newest_first else first, count), names)[::order]
            if len(found) == limit:
                break
    return found


def renamed_alarm(body: str | bytes, session: str) -> str:
    """For a recovered session that has another id."""
    return json.dumps(json.loads(body) | {"session": session}, separators=(",", ":"))


def _renamed(table: Any, name: str, session: str) -> Any:
    if name == "alarms":
        bodies = pa.array([renamed_alarm(body, session) for body in table["body"].to_pylist()])
        table = table.set_column(table.column_names.index("body"), "body", bodies)
    return table.replace_schema_metadata(parquet.metadata(name, session))


def _records(table: Any, names: list[bytes]) -> list[Record]:
    values = [each.cast(pa.binary()).to_pylist() for each in table.columns[2:]]
    return [
        Record(
            index, sequence, {name: each for name, each in zip(names, row, strict=True) if each is not None}
        )
        for index, sequence, *row in zip(
            table.column(0).to_pylist(), table.column(1).to_pylist(), *values, strict=True
        )
    ]


def _write(table: Any) -> Any:
    rows = max(1, _GROUP_BYTES * len(table) // table.nbytes)
    groups = parquet.regroup([table], rows)
    return parquet.write(table.schema, groups, use_dictionary=False, write_statistics=["index"])
