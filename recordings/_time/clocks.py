"""Picks the time column, finds its unit, and mends its stamps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from .._channels.roles import epoch_unit, is_time_name, unit_in_name
from .._options import SECONDS_IN
from .._reading import Reading, quoted
from .._table import Column, Floats, Kind, words_of
from .stamps import DAY

SPREADSHEET_DAYS_AT_EPOCH = 25569
_STEPS_TO_STUDY = 50_000
_LOGGERS_SECONDS = (2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 300)
# Where clocks start again. A binary counter or a day may end in a gap; the others count only if the
# step across them is an ordinary one: parts of a second, hh:mm, mm:ss, summer time's end, and 12 hours.
_SURE_WRAPS = {Kind.NUMBER: (2.0**16, 2.0**24, 2.0**31, 2.0**32), Kind.CLOCK: (DAY,), Kind.DATE: ()}
_LIKELY_WRAPS = {
    Kind.NUMBER: (1e9, 1440.0, 3600.0),
    Kind.CLOCK: (3600.0, DAY / 2),
    Kind.DATE: (3600.0, DAY / 2),
}


@dataclass
class Clock:
    column: Column
    step: float
    """Roughly from one row to the next, in the column's own unit."""
    ticks: int
    """How often the stamp changes, in the rows that were studied."""
    unit: float | None = None
    """In seconds."""
    epoch: float | None = None
    """The epoch time at which the column would be 0."""
    doubt: str = ""


def read_clock(column: Column, reading: Reading) -> Clock | None:
    """None if the column's stamps never change."""
    known = np.flatnonzero(~np.isnan(column.values[: 20 * _STEPS_TO_STUDY]))[:_STEPS_TO_STUDY]
    values = column.values[known]
    changes = np.flatnonzero(np.diff(values))
    if not len(changes):
        return None
    step = float(np.median(np.abs(np.diff(values)[changes]))) * len(changes) / int(known[-1] - known[0])
    clock = Clock(column, step, len(changes))
    if column.kind is Kind.NUMBER:
        _find_unit(clock, float(np.median(values)), reading)
    else:
        clock.unit, clock.epoch = 1.0, 0.0 if column.kind is Kind.DATE else None
    return clock


def _find_unit(clock: Clock, value: float, reading: Reading) -> None:
    column, step = clock.column, clock.step
    words = set(words_of(column.name))
    unit, by_size = reading.time_unit or unit_in_name(column), epoch_unit(value)
    if by_size and not reading.time_unit:
        # Ticks since a device was switched on pass through the same range, but in far larger steps.
        seconds = step * SECONDS_IN[by_size]
        believable = 1e-6 < seconds < 600 or abs(seconds / 60 - round(seconds / 60)) < 1e-9 < seconds - 1
        if believable and (
            unit is None or words & {"epoch", "unix", "utc"} or step * SECONDS_IN[unit] < 2e-5
        ):
            unit = by_size
    if unit:
        clock.unit, clock.epoch = SECONDS_IN[unit], 0.0 if unit == by_size else None
    elif _is_step_in_days(step) and SPREADSHEET_DAYS_AT_EPOCH < value < 3 * SPREADSHEET_DAYS_AT_EPOCH:
        clock.unit, clock.epoch = DAY, -SPREADSHEET_DAYS_AT_EPOCH * DAY
    elif {"sample", "time", "fine"} <= words:
        # Movella's DOT counts microseconds, and its MTi ticks at 10 kHz.
        clock.unit = 1e-6 if step > 2000 else 1e-4
    elif step < 0.9 and (column.values[:_STEPS_TO_STUDY] % 1 > 0).any():
        clock.unit = 1.0
        if step > 0.2 or not (column.named and is_time_name(column)):
            clock.doubt = "was taken as time in seconds; if it is not, give --time-unit or --time-column none"
    elif 2e6 <= step <= 2e8:
        clock.unit = 1e-9
        clock.doubt = "was taken as nanoseconds; if it is not, give --time-unit"


def _is_step_in_days(step: float) -> bool:
    """Too short to be seconds, or an interval that loggers use, such as 10 s, whose rate nothing has."""
    return step < 2e-5 or any(abs(step * DAY / seconds - 1) < 1e-3 for seconds in _LOGGERS_SECONDS)


def best_clock(clocks: list[Clock], reading: Reading) -> Clock:
    """Of known unit, complete, and steadiest: a device's own clock before a phone's."""

    def unsteadiness(clock: Clock) -> float:
        steps = np.abs(np.diff(clock.column.values[:_STEPS_TO_STUDY]))
        return float(np.mean(~(np.abs(steps / clock.step - 1) < 0.3)))

    def faults(clock: Clock) -> tuple[float, ...]:
        goes_back = np.mean(np.diff(clock.column.values[:_STEPS_TO_STUDY]) < 0)
        is_coarse = clock.ticks < max(other.ticks for other in clocks) / 20
        is_unsure = (clock.unit is None) * 2 + bool(clock.doubt)
        # Of two equal clocks, the elapsed one has smaller numbers, and so more exact ones.
        return is_unsure, is_coarse, float(goes_back), unsteadiness(clock), clock.epoch is not None

    best = min(clocks, key=faults)
    for other in clocks:
        if best.unit and other.unit and not other.doubt and unsteadiness(other) < 0.1:
            ratio = other.step * other.unit / (best.step * best.unit)
            if not 0.7 < ratio < 1.4:
                reading.warn(
                    f"the time columns {quoted(best.column.name)} and {quoted(other.column.name)} disagree; "
                    "the first was used, and --time-column picks another"
                )
    return best


def start_of(columns: list[Column], clocks: list[Clock], clock: Clock | None, row: int) -> float | None:
    """The epoch time of a row, from whichever time columns know it."""
    # A column that has the time of day too comes before one that has only the date.
    dates = [float(column.values[row]) for column in columns if column.kind is Kind.DATE]
    dates = sorted((date for date in dates if not np.isnan(date)), key=lambda date: date % DAY == 0)
    if clock and clock.column.kind is Kind.DATE and not np.isnan(clock.column.values[row]):
        dates.insert(0, float(clock.column.values[row]))
    epochs = [
        float(other.epoch + other.unit * other.column.values[row])
        for other in clocks
        if other.column.kind is Kind.NUMBER and other.unit and other.epoch is not None
    ]
    # Numbers are free of time zones, but some devices count from another year than 1970.
    epochs = [epoch for epoch in epochs if abs(epoch - (dates[0] if dates else epoch)) < 2 * DAY]
    return next(iter(epochs + dates), None)


def mend_stamps(clock: Clock, values: Floats, reading: Reading) -> Floats:
    """Undo wraps, and give a stamp to each row that has none or a wild one."""
    name = quoted(clock.column.name)
    known = np.flatnonzero(~np.isnan(values))
    stamps = values[known]
    wild = wild_stamps(stamps, clock.step)
    known, stamps = known[~wild], stamps[~wild]

    for wrap in _SURE_WRAPS[clock.column.kind] + _LIKELY_WRAPS[clock.column.kind]:
        steps = np.diff(stamps)
        wrapped = (steps < -0.9 * wrap) & (steps >= -wrap)
        if wrap in _LIKELY_WRAPS[clock.column.kind]:
            wrapped &= steps + wrap < max(2, 3 * clock.step)
        if wrapped.any():
            stamps = stamps + wrap * np.concatenate([[0], np.cumsum(wrapped)])
            reading.note(f"{name} starts again {counted(int(wrapped.sum()), 'time')}, and was counted on")
    if len(known) == len(values) or len(known) < 2:
        return stamps if len(known) == len(values) else np.zeros(len(values))
    unstamped = counted(len(values) - len(known), "row")
    reading.warn(f"{unstamped} with no usable time in {name}, placed by the rows around")
    rows = np.arange(len(values))
    pace = np.median(np.diff(stamps) / np.diff(known))
    return np.asarray(np.interp(rows, known, stamps) + pace * (rows - np.clip(rows, known[0], known[-1])))


def wild_stamps(stamps: Floats, step: float) -> NDArray[np.bool]:
    """Single stamps far from two neighbours that agree, and zeros written before the clock was set."""
    wild = np.zeros(len(stamps), bool)
    if len(stamps) > 2:
        before, after = stamps[1:-1] - stamps[:-2], stamps[2:] - stamps[1:-1]
        far = np.minimum(np.abs(before), np.abs(after)) > 100 * np.maximum(step, np.abs(before + after))
        wild[1:-1] = far & (before * after < 0)
        if (stamps != 0).any() and np.abs(stamps[stamps != 0]).min() > 1e6 * step:
            wild |= stamps == 0
    return wild
