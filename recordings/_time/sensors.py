"""Splits a table that holds sensors with different timing into groups of columns sampled together."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from .._reading import Reading, listed, quoted
from .._table import Column, Kind, Role, Table, runs_of, words_of
from .clocks import read_clock
from .timing import Timing, find_timing

_MOST_SENSORS = 32
_SENSOR_WORDS = frozenset(["sensor", "device", "node", "imu", "id", "type", "tag", "channel"])
_TIMING = (Role.TIME, Role.COUNTER)


@dataclass
class Sensor:
    columns: list[Column]
    declared_rate: float | None
    part: Table | None = None
    """Its table, where the file has several."""

    def timing(self, reading: Reading) -> Timing:
        timing = find_timing(self.columns, self.declared_rate, reading)
        if self.part is None:
            return timing
        start_time = self.part.start_time if timing.start_time is None else timing.start_time
        return replace(timing, start_time=start_time, has_own_scale=True)

    def rough_rate(self, reading: Reading) -> float:
        """Good for comparing the sensors of one file, and for nothing else."""
        times = [column for column in self.columns if column.role is Role.TIME]
        clock = next(filter(None, (read_clock(column, reading) for column in times)), None)
        return 1 / clock.step if clock else self.declared_rate or 1.0


def split_sensors(table: Table, reading: Reading) -> list[Sensor]:
    if table.parts:
        return [replace(each, part=part) for part in table.parts for each in split_sensors(part, reading)]
    columns = table.columns
    groups = _by_time_column(columns, reading)
    if groups is None and len({column.rate for column in columns} - {None}) > 1:
        rates = dict.fromkeys(column.rate for column in columns)
        return [
            Sensor(_without_empty_rows([c for c in columns if c.rate == rate], table), rate) for rate in rates
        ]
    rate = next(filter(None, (column.rate for column in columns)), table.rate)
    if groups is None:
        columns = _without_empty_rows(columns, table)
        if any(column.role is Role.TIME for column in columns):
            groups = _by_name_column(columns, reading) or _by_empty_cells(columns, reading)
    groups = groups or [columns]
    return [Sensor(group, rate if len(groups) == 1 else None) for group in groups]


def _without_empty_rows(columns: list[Column], table: Table) -> list[Column]:
    """An empty row among others is a missing sample, unless stamps or a counter place each row."""
    if table.whole or any(not np.isnan(column.values.min(initial=0)) for column in columns):
        return columns
    filled = np.flatnonzero(np.any([~np.isnan(column.values) for column in columns], axis=0))
    if not len(filled):
        return columns
    placed = any(column.role in _TIMING for column in columns)
    return [column.take(filled if placed else slice(filled[-1] + 1)) for column in columns]


def _by_time_column(columns: list[Column], reading: Reading) -> list[list[Column]] | None:
    """Sensors side by side, each after a time column of its own, as Delsys writes them."""
    starts = [place for place, column in enumerate(columns) if column.role is Role.TIME]
    groups = [columns[start:end] for start, end in pairwise([*starts, len(columns)])]
    if len(groups) < 2 or starts[0] != 0 or any(len(group) < 2 for group in groups):
        return None
    clocks = [clock for group in groups if (clock := read_clock(group[0], reading))]
    if len(clocks) < len(groups) or len({(clock.unit, clock.column.kind) for clock in clocks}) > 1:
        return None
    if all(np.array_equal(columns[0].values, group[0].values, equal_nan=True) for group in groups):
        return None
    # Shorter columns are padded, with nothing or with zeros.
    ends = [np.flatnonzero(np.nan_to_num(group[0].values))[-1] + 1 for group in groups]
    merged: list[list[Column]] = []
    for group, end in zip(groups, ends, strict=True):
        group = [column.take(slice(end)) for column in group]
        twin = next((other for other in merged if np.array_equal(other[0].values, group[0].values)), None)
        if twin is None:
            merged.append(group)
        else:
            twin += group
    steps, firsts = [clock.step for clock in clocks], [group[0].values[0] for group in merged]
    # Two clocks that tick alike but count from different moments time the same rows.
    if max(steps) < 1.02 * min(steps) and len(set(ends)) == 1 and not np.ptp(firsts) < steps[0] * ends[0]:
        return None
    reading.note("sensors have time columns of their own")
    return merged


def _by_name_column(columns: list[Column], reading: Reading) -> list[list[Column]] | None:
    """Sensors that take turns, row by row, with a column that names each row's sensor."""
    for column in columns:
        key = _as_names(column)
        if (
            key is None
            or len(runs_of(key.values)[0]) < len(key.values) / 4
            or not _names_sensors(key, columns)
        ):
            continue
        reading.warn(
            f"rows take turns between {listed(key.texts)} in column {quoted(key.name)}; "
            "each was given channels of its own"
        )
        column.role = Role.STATUS
        groups = []
        for code, text in enumerate(key.texts):
            group = [other.take(key.values == code) for other in columns if other.role is not Role.COUNTER]
            for member in group:
                if member.role is Role.CHANNEL:
                    member.name = f"{text} {member.name}"
                    member.role = Role.EMPTY if np.isnan(member.values).all() else Role.CHANNEL
            groups.append(group)
        return groups
    return None


def _as_names(column: Column) -> Column | None:
    """The column as text, if it could name a sensor on every row."""
    if column.kind is Kind.NUMBER and _SENSOR_WORDS.issuperset(words_of(column.name)):
        numbers, codes = np.unique(column.values, return_inverse=True)
        texts = [f"{column.name} {number:g}" for number in numbers[: _MOST_SENSORS + 1]]
        column = replace(column, values=np.where(np.isnan(column.values), np.nan, codes), texts=texts)
    is_usable = 2 <= len(column.texts) <= _MOST_SENSORS and len(column.values) >= 16
    return column if is_usable and not np.isnan(column.values).any() else None


def _names_sensors(key: Column, columns: list[Column]) -> bool:
    """A label that flickers is no sensor: a sensor's own rows come at a steady pace."""
    stamps = next(column for column in columns if column.role is Role.TIME).values
    steps = np.diff(stamps[key.values == np.argmax(np.bincount(key.values.astype(np.int64)))])
    steps = steps[steps > 0]
    return len(steps) > 0 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.4) > 0.8)


def _by_empty_cells(columns: list[Column], reading: Reading) -> list[list[Column]] | None:
    """Sensors that fill their own columns on some rows only, and rows that hold only an event."""
    sparse: dict[bytes, list[Column]] = {}
    dense = []
    for column in columns:
        if column.role is Role.CHANNEL and np.isnan(column.values.min()):
            rows = np.flatnonzero(~np.isnan(column.values))
            if len(rows) >= 3 and np.mean(np.diff(rows) > 1) > 0.45:
                sparse.setdefault(np.packbits(np.isnan(column.values)).tobytes(), []).append(column)
                continue
        dense.append(column)
    channels = [column for column in dense if column.role is Role.CHANNEL]
    times = [column for column in columns if column.role is Role.TIME]
    groups = [
        [column.take(~np.isnan(group[0].values)) for column in times + group] for group in sparse.values()
    ]
    if groups:
        reading.note("some columns are filled on fewer rows, and are taken as slower sensors")
    if channels and all(np.isnan(column.values.min()) for column in channels):
        others = [group[0] for group in sparse.values()]
        others += [
            column for column in dense if column.kind is Kind.TEXT and np.isnan(column.values).mean() > 0.5
        ]
        foreign = np.all([np.isnan(column.values) for column in channels], axis=0)
        foreign &= np.any([~np.isnan(column.values) for column in others], axis=0)
        if foreign.any():
            reading.note(
                f"{counted(int(foreign.sum()), 'row')} with only an event or another sensor's values"
            )
            dense = [_carried_over(column, foreign) for column in dense]
    return [dense, *groups]


def _carried_over(column: Column, dropped: NDArray[np.bool]) -> Column:
    """Drop rows, but move an event on one of them to the next row that stays."""
    kept = column.take(~dropped)
    if column.kind is Kind.TEXT:
        events = np.flatnonzero(dropped & ~np.isnan(column.values))
        following = np.minimum(np.searchsorted(np.flatnonzero(~dropped), events), len(kept.values) - 1)
        kept.values[following] = column.values[events]
    return kept
