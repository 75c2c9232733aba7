"""Settles the rate, the start and the grid of columns that were sampled together."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.text import counted
from .._channels.roles import follow_counter
from .._options import SECONDS_IN
from .._reading import Reading, quoted
from .._table import Column, Floats, Integers, Kind, Role
from .beat import lattice_positions
from .clocks import Clock, best_clock, mend_stamps, read_clock, start_of
from .grid import Grid, counted_grid, fit_grid
from .rates import find_rate_changes, plainest_rate

_IGNORE_STAMPS = "give --time-column none with --rate to take the rows as they come"
# How far a header's rate may carry the last sample from its stamp before the stamps are believed instead.
_SECONDS_OF_DRIFT = 0.1


@dataclass
class Timing:
    grid: Grid
    rows: Integers | slice
    """The rows that are samples, in order of time."""
    rate: float | None
    start_time: float | None = None
    offset: float = 0.0
    """Of the first sample on the time column's own scale, in seconds."""
    has_own_scale: bool = False
    """Whether it is of a table of its own, whose offset may count from another moment than the others'."""

    def seconds_after(self, other: "Timing") -> float:
        """From the first sample of another sensor in the file to this one's."""
        if self.has_own_scale and self.start_time is not None and other.start_time is not None:
            return self.start_time - other.start_time
        return self.offset - other.offset


def find_timing(columns: list[Column], declared_rate: float | None, reading: Reading) -> Timing:
    ignored = reading.closes_gaps
    times = [column for column in columns if column.role is Role.TIME and not ignored]
    clocks = list(filter(None, (read_clock(column, reading) for column in times)))
    if clocks:
        try:
            return _from_stamps(columns, clocks, declared_rate, reading)
        except _UnusableStamps as error:
            if reading.sample_rate is None and not error.harmless:
                raise ValueError(f"{error}; {_IGNORE_STAMPS}") from None
            reading.warn(f"{error}, so rows were taken as they come")
    elif times and len(times[0].values) > 1 and not (declared_rate or reading.sample_rate):
        reading.warn(
            f"the stamps in {quoted(times[0].name)} never change, so the rate is unknown; give --rate"
        )
    positions = None if ignored else _counted_positions(columns, slice(None), reading)
    grid = (
        Grid(max(len(column.values) for column in columns)) if positions is None else counted_grid(positions)
    )
    if declared_rate:
        reading.note(f"{declared_rate:g} Hz from the header")
    return Timing(grid, slice(None), declared_rate, start_of(times, clocks, None, 0))


class _UnusableStamps(Exception):
    def __init__(self, message: str, harmless: bool = False) -> None:
        super().__init__(message)
        self.harmless = harmless


def _from_stamps(
    columns: list[Column], clocks: list[Clock], declared_rate: float | None, reading: Reading
) -> Timing:
    clock = best_clock(clocks, reading)
    name = quoted(clock.column.name)
    rows, stamps = _ordered_rows(columns, clock, reading)
    stated = reading.sample_rate or declared_rate
    expected = 1 / (stated * clock.unit) if stated and clock.unit else None
    grid = fit_grid(stamps - stamps[0], _counted_positions(columns, rows, reading), expected)
    if grid is None or not 1e-200 < grid.period < 1e200:
        raise _UnusableStamps(f"the stamps in {name} change too seldom to give a rate", harmless=True)
    if grid.rows is not None:
        reading.warn(f"{counted(len(stamps) - len(grid.rows), 'row')} doubled in time, left out")
        rows, stamps = np.arange(len(clock.column.values))[rows][grid.rows], stamps[grid.rows]
    if reading.sample_rate and grid.times is not None:
        grid = _as_they_are(grid, reading.sample_rate, reading)

    # The first row's own stamp may be one that had to be mended.
    anchor = int(np.argmax(clock.column.values[rows][:1000] == stamps[:1000]))
    start_time = start_of(columns, clocks, clock, anchor if isinstance(rows, slice) else int(rows[anchor]))
    if start_time is not None and clock.unit:
        start_time += (grid.lead + float(stamps[0] - stamps[anchor])) * clock.unit
    _describe_stamps(grid, stamps, clock, reading)
    if grid.positions is not None or grid.burst or reading.sample_rate:
        _name_rate_changes(stamps, clock, reading)
    rate = _settle_rate(grid, clock, declared_rate, reading)
    unit = clock.unit or 1 / (grid.period * (rate or 1))
    return Timing(grid, rows, rate, start_time, (float(stamps[0]) + grid.lead) * unit)


def _as_they_are(grid: Grid, rate: float, reading: Reading) -> Grid:
    """A given rate says that the device was steady, whatever its stamps are like."""
    assert grid.times is not None and grid.positions is not None
    reading.warn(
        f"rows were kept as they are, since the rate was given, though some are "
        f"{np.abs(grid.times - grid.positions).max() / rate:.3g} s from their stamps"
    )
    return replace(counted_grid(grid.positions), period=grid.period, tolerance=grid.tolerance)


def _name_rate_changes(stamps: Floats, clock: Clock, reading: Reading) -> None:
    def pace(period: float) -> str:
        return (
            f"{plainest_rate(1 / (period * clock.unit), 0.005):g} Hz" if clock.unit else f"{period:.4g} a row"
        )

    changes = [
        f"from {pace(before)} to {pace(after)} at "
        + (f"{(stamps[row] - stamps[0]) * clock.unit:,.6g} s" if clock.unit else f"row {row + 1:,}")
        for row, before, after in find_rate_changes(stamps)
    ]
    if changes:
        more = f" and {counted(len(changes) - 3, 'more time')}" if len(changes) > 3 else ""
        reading.warn(
            f"the rate changes {', '.join(changes[:3])}{more}; a change that is found there may be only that"
        )


def _ordered_rows(columns: list[Column], clock: Clock, reading: Reading) -> tuple[Integers | slice, Floats]:
    values, name = clock.column.values, quoted(clock.column.name)
    if (values[1:] > values[:-1]).all() and (values[0] or values[1] < 1e6 * clock.step):
        return slice(None), values
    steps = np.diff(values)
    rows = np.arange(len(values))
    if np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0):
        reading.warn("the rows run from newest to oldest, and were reversed")
        rows = rows[::-1]
    stamped = ~np.isnan(values[rows])
    if 0.5 < stamped.mean() < 1 and not stamped[-1]:
        end = np.flatnonzero(stamped)[-1] + 1
        reading.warn(f"{counted(len(rows) - int(end), 'row')} at the end with no time in {name} left out")
        rows = rows[:end]
    stamps = mend_stamps(clock, values[rows], reading)
    steps = np.diff(stamps)

    if np.mean(steps == 0) < 0.2 and steps.min(initial=1) <= 0:
        rows, stamps = _without_copies(columns, rows, stamps, name, reading)
        steps = np.diff(stamps)
    behind = np.maximum.accumulate(stamps) - stamps
    usual = np.quantile(steps[steps > 0], 0.9) if (steps > 0).any() else 0
    if behind.max() > min(max(100 * clock.step, 3 * usual), np.ptp(stamps) / 5):
        row = int(np.argmax(behind > behind.max() / 2))
        raise _UnusableStamps(
            f"the time in {name} goes back at row {rows[row] + 1:,}, from {stamps[row - 1]:.15g} to "
            f"{stamps[row]:.15g}, as if the clock was reset or several recordings were joined"
            + (
                " (if summer time ended, give --time-zone)"
                if clock.epoch is not None and 0 < behind.max() * (clock.unit or 0) <= 3600
                else ""
            )
        )
    return rows, stamps


def _without_copies(
    columns: list[Column], rows: Integers, stamps: Floats, name: str, reading: Reading
) -> tuple[Integers, Floats]:
    """Drop rows that were written twice. Rows are sorted only if their stamps then fall into perfect step."""
    distinct, firsts = np.unique(stamps, return_index=True)
    twins = rows[firsts[np.searchsorted(distinct, stamps)]]
    channels = [column.values for column in columns if column.role is Role.CHANNEL]
    if len(distinct) < 2 or not all(np.array_equal(c[rows], c[twins], equal_nan=True) for c in channels):
        return rows, stamps
    if len(distinct) < len(stamps):
        reading.warn(f"{counted(len(stamps) - len(distinct), 'repeated row')} left out")
    if (np.diff(firsts) < 0).any():
        if lattice_positions(np.diff(distinct)) is None:
            firsts.sort()
        else:
            reading.warn(f"rows were out of order, and were sorted by {name}")
    return rows[firsts], stamps[firsts]


def _counted_positions(columns: list[Column], rows: Integers | slice, reading: Reading) -> Integers | None:
    counters = [column for column in columns if column.role is Role.COUNTER]
    counts = [(follow_counter(column.values[rows]), column) for column in counters]
    usable = [(count, column) for count, column in counts if count]
    if not usable:
        return None
    # A row number beside a packet counter shows no loss; the packet counter does.
    count, column = max(usable, key=lambda pair: (-pair[0].restarts, pair[0].positions[-1]))
    name, lost = quoted(column.name), int(count.positions[-1]) + 1 - len(count.positions)
    if count.restarts:
        reading.warn(
            f"the counter {name} goes back {counted(count.restarts, 'time')}; the rows' order was kept"
        )
    if not lost:
        # With nothing lost, a row number must not vouch for regular sampling.
        return None
    reading.note(f"the counter {name} shows {counted(lost, 'lost sample')}")
    return count.positions


def _describe_stamps(grid: Grid, stamps: Floats, clock: Clock, reading: Reading) -> None:
    if grid.interpolates:
        low, high = np.quantile(np.diff(stamps), [0, 0.999], method="higher") * (clock.unit or 1e-3) * 1e3
        reading.warn(
            f"sampling is irregular ({low:.3g} to {high:.3g}{' ms' if clock.unit else ''} apart), "
            "so values were interpolated at the mean rate"
        )
    elif grid.times is not None:
        reading.warn("the rate wanders, so single rows were dropped or repeated to keep to the stamps")
    elif grid.burst > 4 * grid.period and grid.burst * (clock.unit or 0) > 1.5:
        seconds = grid.burst * (clock.unit or 0)
        reading.warn(
            f"the stamps come in bunches {seconds:.3g} s apart, and rows were spaced evenly between them"
        )
    elif np.diff(stamps[:10_000]).min() < 0.5 * grid.period:
        reading.note("the stamps are coarse, jittered or in bursts; rows were spaced evenly")


def _settle_rate(grid: Grid, clock: Clock, declared: float | None, reading: Reading) -> float | None:
    name = quoted(clock.column.name)
    leeway = grid.tolerance / (grid.period * grid.length)
    if clock.unit is None or (clock.doubt and declared):
        if declared:
            reading.note(f"{declared:g} Hz from the header")
        elif reading.sample_rate is None:
            units = (
                f"{unit} for {1 / (grid.period * SECONDS_IN[unit]):.4g} Hz" for unit in ("s", "ms", "us")
            )
            reading.warn(
                f"{name} advances by {grid.period:.4g} a row but has no unit, so the rate is unknown; "
                f"give --time-unit ({', '.join(units)}) or --rate"
            )
        return declared
    if clock.doubt and reading.sample_rate is None:
        reading.warn(f"column {name} {clock.doubt}")
    rate = plainest_rate(1 / (grid.period * clock.unit), leeway)
    if declared:
        error = abs(declared / rate - 1)
        if error <= 3 * leeway or (error < 0.01 and error * grid.length / rate <= _SECONDS_OF_DRIFT):
            reading.note(f"{declared:g} Hz from the header, which the stamps in {name} bear out")
            return declared
        if reading.sample_rate is None:
            reading.warn(
                f"the header says {declared:g} Hz, but the stamps in {name} give {rate:g} Hz, "
                "which was used; --rate overrides it"
            )
    unit = next((unit for unit, seconds in SECONDS_IN.items() if seconds == clock.unit), "days")
    reading.note(
        f"{rate:g} Hz from the stamps in {name}" + f", in {unit}" * (clock.column.kind is Kind.NUMBER)
    )
    return rate
