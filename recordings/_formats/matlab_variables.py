"""Finds the signal, its rate, its names, its times and its labels among the arrays of a MATLAB file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.kinds import SENSOR_KINDS, kind_of
from ..._core.signals import as_sample_rate
from .._channels.kinds import suited_kinds
from .._reading import Reading, listed, quoted
from .._table import Column, Kind, Role, Table
from .._time.stamps import DAY
from .arrays import (
    NAME_KEYS,
    RATE_KEYS,
    SIGNAL_KEYS,
    array_columns,
    describes_rows,
    is_time_key,
    labelled_segments,
    named_after,
    side_columns,
)

Arrays = dict[str, NDArray[Any]]

# With FieldTrip's and PhysioNet's words.
_SIGNAL_KEYS = (*SIGNAL_KEYS, "trial", "val")
_RATE_KEYS = (*RATE_KEYS, "fsample", "samplingrate", "sampling_frequency", "samplingfrequency", "freq")
_NAME_KEYS = (*NAME_KEYS, "label", "labels", "chnames", "channelnames", "channel_labels")
_MOST_FIELDS_IN_A_NAME = 4
# MATLAB counts days from the year 0.
_DAYS_AT_EPOCH, _DAYS_AT_2100 = 719_529, 767_011


def variables_table(arrays: Arrays, reading: Reading) -> Table:
    series = {name: each for name, each in arrays.items() if each.dtype.kind != "U" and each.size > 1}
    keys = _signal_keys(series, reading)
    near = {name: arrays[name] for name in _nearest_first(arrays, keys[0]) if name not in keys}
    if len(keys) == 1:
        shape = series[keys[0]].shape
        widths = shape if len(shape) > 1 else (1,)
        # Beside change points, labels are those of the segments.
        words = {*_NAME_KEYS} - ({"labels"} if "change_points" in map(_field, near) else set())
        lists = (each for name, each in near.items() if _field(name).lower() in words)
        names = next((e for e in lists if e.dtype.kind == "U" and e.size == min(widths)), None)
        columns = array_columns(series[keys[0]], None if names is None else names.ravel().tolist(), reading)
        if names is None and _field(keys[0]).lower() not in _SIGNAL_KEYS:
            columns = _named_after(keys[0], columns, keep_names=len(columns) > 1)
        elif names is None and (kind := _sensor(keys[0])):
            for column in columns:
                column.measures = kind
    else:
        columns = [
            column for key in keys for column in _named_after(key, array_columns(series[key], None, reading))
        ]
        for column in columns:
            column.role = Role.CHANNEL if column.measures in SENSOR_KINDS else None
    rows = len(columns[0].values)
    if any(len(column.values) != rows for column in columns):
        raise ValueError(f"{listed(keys)} differ in length")
    reading.allow_cells(rows * len(columns))
    reading.note(f"from {listed(keys)}")
    fitting = [(_field(name), each) for name, each in near.items() if each.shape == (rows,)]
    described = {name: each for name, each in reversed(fitting) if _describes_rows(name)}
    for column in side_columns(described, rows, reading):
        columns.append(_as_dates(column, reading) if column.role is Role.TIME else column)
    fields = {_field(name): each for name, each in reversed(near.items())}
    points = fields.get("change_points")
    events = [] if points is None else labelled_segments(points, fields.get("labels"), rows, reading)
    return Table("MATLAB", columns, _rate(near, keys[0]), whole=True, row_events=events)


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _structure(name: str) -> str:
    return name.rpartition(".")[0]


def _describes_rows(field: str) -> bool:
    return field != "y" and field.lower() not in _SIGNAL_KEYS and describes_rows(field)


def _sensor(name: str) -> str | None:
    """By the field's name, or its structure's, as in `gyro.data`."""
    kinds = map(kind_of, name.split(".")[:-3:-1])
    return next((kind for kind in kinds if kind in SENSOR_KINDS), None)


def _nearest_first(arrays: Arrays, key: str) -> list[str]:
    """Those in the signal's own structure or in one that holds it, and then those in settings beside it.

    Another trial's structure is no such place: it has an array like the signal's.
    """
    own = key.split(".")
    rivals = {_structure(name) for name, each in arrays.items() if _field(name) == own[-1] and each.size > 1}

    def distance(name: str) -> tuple[bool, int, int]:
        path = name.split(".")[:-1]
        pairs = zip(path, own[:-1], strict=False)
        shared = next((n for n, (a, b) in enumerate(pairs) if a != b), min(len(path), len(own) - 1))
        return len(path) > shared, -shared, len(path)

    def is_a_rivals(name: str) -> bool:
        path = name.split(".")
        holders = {".".join(path[:end]) for end in range(1, len(path))} & rivals
        return any(not key.startswith(f"{holder}.") for holder in holders)

    return sorted((name for name in arrays if not is_a_rivals(name)), key=distance)


def _rate(near: Arrays, key: str) -> float | None:
    """`fs`, or the field of a structure `fs` that is named like the signal, as in Mobilise-D's `Fs.Acc`."""
    numbers = {name: each for name, each in near.items() if each.size == 1 and each.dtype.kind != "U"}
    for name, each in numbers.items():
        if _field(name) == _field(key) and _field(_structure(name)).lower() in _RATE_KEYS:
            return as_sample_rate(each.item())
    rates = [name for name in numbers if _field(name).lower() in _RATE_KEYS]
    holding = [name for name in rates if f".{key}".startswith(f".{_structure(name)}.".replace("..", "."))]
    # Among settings elsewhere, only one that nothing contradicts.
    if not holding and len({numbers[name].item() for name in rates}) != 1:
        return None
    nearest = [name for name in rates if _structure(name) == _structure((holding or rates)[0])]
    return as_sample_rate(numbers[min(nearest, key=lambda n: _RATE_KEYS.index(_field(n).lower()))].item())


def _as_dates(column: Column, reading: Reading) -> Column:
    days = column.values[~np.isnan(column.values)]
    is_in_range = len(days) > 1 and days.min() > _DAYS_AT_EPOCH and days.max() < _DAYS_AT_2100
    if is_in_range and not reading.time_unit and np.median(np.diff(days)) < 0.9e-3:
        reading.note(f"{quoted(column.name)} holds MATLAB's serial dates")
        column.values, column.kind = (column.values - _DAYS_AT_EPOCH) * DAY, Kind.DATE
    return column


def _named_after(key: str, columns: list[Column], keep_names: bool = False) -> list[Column]:
    for column in named_after(".".join(key.split(".")[-_MOST_FIELDS_IN_A_NAME:]), columns, keep_names):
        column.measures = _sensor(key) if kind_of(_field(key)) in SENSOR_KINDS else column.measures
    return columns


def _inside(series: Arrays, part: str) -> Arrays:
    """The arrays that a path names or holds. It may leave out the structures above it."""
    pattern = re.compile(rf"{re.escape(part)}(?:\.|$)")
    found = {name: each for name, each in series.items() if pattern.match(name)}
    pattern = re.compile(rf"\.{pattern.pattern}")
    found = found or {name: each for name, each in series.items() if pattern.search(name)}
    if not found:
        raise ValueError(f"it has no array {quoted(part)}, only {_paths(list(series))}")
    return found


def _paths(names: list[str]) -> str:
    """A message cuts long names short, so what they all start with is left out."""
    while max(map(len, names)) > 40 and len({name.partition(".")[0] for name in names}) == 1:
        if not all("." in name for name in names):
            break
        names = [name.partition(".")[2] for name in names]
    return listed(names)


def _signal_keys(series: Arrays, reading: Reading) -> list[str]:
    """The one array that is the signal, or the arrays that are its columns."""
    if not series:
        raise ValueError(
            "it holds no array of numbers; MATLAB's tables and other objects must be saved as arrays, "
            "as table2array gives them"
        )
    if reading.part is not None:
        terms = [name.strip() for name in reading.part.split(",")]
        found = [{term: series[term]} if term in series else _inside(series, term) for term in terms]
        if all(len(each) == 1 for each in found):
            return [name for each in found for name in each]
        series = {name: array for each in found for name, array in each.items()}
    series = {name: each for name, each in series.items() if not is_time_key(_field(name))} or series
    longest = max(max(each.shape) for each in series.values())
    # Far shorter arrays are settings, or events.
    long = [name for name, each in series.items() if max(each.shape) > longest / 20]
    if suited := _suited(long, series, reading):
        return suited
    named = [name for name in long if _field(name).lower() in _SIGNAL_KEYS]
    if len(named) == 1:
        return named
    matrices = [name for name in long if series[name].ndim > 1]
    if len(matrices) == 1 and all(max(series[name].shape) == longest for name in long):
        if others := [name for name in long if name not in matrices and not _describes_rows(_field(name))]:
            reading.warn(f"{_paths(matrices)} was read, but not {_paths(others)}; --part takes several names")
        return matrices
    if len(long) == 1 or all(series[name].shape == (longest,) for name in long):
        return long
    raise ValueError(f"it holds the arrays {_paths(long)}; name the signal with --part")


def _suited(names: list[str], series: Arrays, reading: Reading) -> list[str]:
    """The sensors of one structure that suit the preset, or all of the structure that was named."""
    kinds = {name: kind for name in names if (kind := _sensor(name))}
    wanted = suited_kinds(reading.preset, [], [*kinds.values()])
    if not wanted and reading.part is not None:
        wanted = SENSOR_KINDS
    suited = [name for name in kinds if kinds[name] in wanted]
    are_alike = len({(_structure(name), max(series[name].shape)) for name in suited}) == 1
    # Vectors of one length are all read, and the preset then chooses among the channels.
    if not are_alike or len({series[name].shape for name in names}) == series[names[0]].ndim == 1:
        return []
    if others := [name for name in names if name not in suited and not _describes_rows(_field(name))]:
        reading.warn(f"{_paths(suited)} read, but not {_paths(others)}; --part takes several names")
    return suited
