"""A file's events and its columns of labels, as annotations on the recording's samples."""

import re

import numpy as np

from .._core.text import counted
from ._channels.roles import is_label_name
from ._reading import Reading, quoted
from ._recording import Annotation
from ._table import Column, Integers, Kind, Role, Table, runs_of, words_of
from ._time.sensors import Sensor
from ._time.timing import Timing

_MOST_ANNOTATIONS = 10_000
_CLASS = re.compile(r"\b(?:label|class|gesture|condition)\b|^activity$")


def annotations_of(
    table: Table, sensors: list[Sensor], leader: Sensor, timing: Timing, reading: Reading
) -> list[Annotation]:
    rate = timing.rate or 1
    events = list(table.events)
    if (start := table.start_time if timing.start_time is None else timing.start_time) is not None:
        events += [event._replace(onset=event.onset - start) for event in table.dated_events]
    elif table.dated_events:
        reading.warn("the annotations were left out, since the samples have no date to place them by")
    found = [
        Annotation(round(onset * rate), round((onset + duration) * rate) - round(onset * rate), text)
        for onset, duration, text in events
    ]
    found += _row_spans(table, leader, timing)
    # Sensors that take turns by row each have a copy of the labels.
    seen: set[str] = set()
    for sensor in sorted(sensors, key=lambda each: each is not leader):
        columns = [column for column in sensor.columns if _marks_rows(column) and column.name not in seen]
        seen |= {column.name for column in columns}
        if columns and (own := timing if sensor is leader else _own_timing(sensor, reading)):
            found += [each for column in columns for each in _runs(column, own, timing, reading)]
    found = found or _one_label(leader.columns, timing)
    if found:
        reading.note(counted(len(found), "annotation"))
    return sorted(found, key=lambda annotation: annotation.index)


def _marks_rows(column: Column) -> bool:
    return bool(len(column.values) and (column.role is Role.MARKER or column.texts))


def _one_label(columns: list[Column], timing: Timing) -> list[Annotation]:
    """A column that gives every row the same class."""
    for column in columns:
        is_constant = column.role is Role.CONSTANT or len(column.texts) == 1
        is_class = _CLASS.search(" ".join(words_of(column.name)))
        if is_constant and is_class and not np.isnan(column.values).any():
            return [Annotation(0, timing.grid.length, _text(column, column.values[0]))]
    return []


def _own_timing(sensor: Sensor, reading: Reading) -> Timing | None:
    try:
        return sensor.timing(reading.aside())
    except ValueError:
        reading.warn("the labels of a sensor whose stamps are unusable were left out")
        return None


def _row_spans(table: Table, leader: Sensor, timing: Timing) -> list[Annotation]:
    if not table.row_events:
        return []
    kept = np.arange(len(leader.columns[0].values))[timing.rows]
    edges = np.array([(first, first + length) for first, length, _ in table.row_events])
    if len(leader.columns[0].values) < len(table.columns[0].values):
        # A slower sensor has only some of the table's rows, and its stamps say which.
        own, every = (next(c.values for c in each.columns if c.role is Role.TIME) for each in (leader, table))
        edges = np.searchsorted(own, np.append(every, np.inf)[edges])
    # Rows that were dropped or reversed take their labels along.
    places = np.searchsorted(np.sort(kept), edges)
    places = places if kept[0] <= kept[-1] else len(kept) - places[:, ::-1]
    starts, ends = timing.grid.samples_of(np.minimum(places[:, 0], len(kept) - 1)), places[:, 1]
    lengths = np.where(ends > places[:, 0], timing.grid.ends_of(np.maximum(ends, 1)) - starts, 0)
    return [
        Annotation(int(start), int(length), event.text)
        for start, length, event in zip(starts, lengths, table.row_events, strict=True)
    ]


def _runs(column: Column, own: Timing, timing: Timing, reading: Reading) -> list[Annotation]:
    """On a trigger line, 0 is no event. Among labels, it is one of the classes."""
    is_label, values = is_label_name(column.name), column.values[own.rows]
    starts, lengths = runs_of(values)
    marked = ~np.isnan(values[starts]) & ((values[starts] != 0) | (column.kind is Kind.TEXT) | is_label)
    if len(starts) == 1:
        return []
    if marked.sum() > max(
        10, min(_MOST_ANNOTATIONS, len(values) / (1 if is_label and own is not timing else 4))
    ):
        report = reading.warn if is_label else reading.note
        if is_label or column.role is Role.MARKER:
            report(f"column {quoted(column.name)} changes too often to give annotations")
        return []
    starts, lengths = starts[marked], lengths[marked]
    firsts, ends = own.grid.samples_of(starts), own.grid.ends_of(starts + lengths)
    if own is not timing:
        firsts, ends = (_on_grid(each, own, timing) for each in (firsts, ends))
    # A slow signal's one label, such as a sleep stage, lasts until its next.
    is_span = (lengths > 1) | (is_label & (ends - firsts > 1))
    return [
        Annotation(int(first), int(length), _text(column, value))
        for first, length, value in zip(firsts, (ends - firsts) * is_span, values[starts], strict=True)
    ]


def _on_grid(samples: Integers, own: Timing, timing: Timing) -> Integers:
    seconds = samples / (own.rate or 1) + own.seconds_after(timing)
    return np.round(seconds * (timing.rate or 1)).astype(np.int64)


def _text(column: Column, value: float) -> str:
    if column.texts:
        return column.texts[int(value)]
    return f"{column.name} {value + 0:{'.15g' if value.is_integer() else 'g'}}"
