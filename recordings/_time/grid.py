"""Puts rows on a regular grid, so that index / rate stays true to their stamps.

Most sensors sample regularly, and only their stamps are rounded, late or bunched. So rows are kept as they
are, with holes for what was lost, unless that would carry them away from their stamps.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._table import Floats, Integers
from .beat import LONGEST_PACKET, STEPS_TO_STUDY, follow_beat, lattice_positions
from .dropouts import steady_positions


@dataclass
class Grid:
    """Times are in the unit of the stamps."""

    length: int
    period: float = 1.0
    positions: Integers | None = None
    """The sample that each row becomes. None if rows and samples are the same."""
    times: Floats | None = None
    """Set if the grid must be sampled from the rows: when each row was taken, in periods."""
    interpolates: bool = False
    tolerance: float = 0.0
    """How far a stamp may be from its sample's time, for the noise in the stamps alone."""
    burst: float = 0.0
    """The usual wait between bunches of rows."""
    lead: float = 0.0
    """From the first stamp to the first sample, if the stamps are coarse."""
    rows: Integers | None = None
    """Those that are samples, if some are doubles."""
    misfit: float = 0.0
    """The mean square of the stamps' distances from their samples' times."""

    def holes(self) -> tuple[Integers, Integers]:
        """The first sample and the length of each stretch that has no rows."""
        if self.positions is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        rows = np.flatnonzero(np.diff(self.positions) > 1)
        if self.times is None:
            return self.positions[rows] + 1, np.diff(self.positions)[rows] - 1
        starts = np.floor(self.times[rows]).astype(np.int64) + 1
        lengths = np.ceil(self.times[rows + 1]).astype(np.int64) - starts
        return starts[lengths > 0], lengths[lengths > 0]

    def samples_of(self, rows: Integers) -> Integers:
        if self.times is not None:
            return np.round(self.times[rows]).astype(np.int64)
        return rows if self.positions is None else self.positions[rows]

    def ends_of(self, ends: Integers) -> Integers:
        """Where runs of rows end, in samples: at the next row's, unless a gap comes first."""
        if self.times is None or self.positions is None:
            return self.samples_of(ends - 1) + 1
        following = np.minimum(ends, len(self.positions) - 1)
        is_joined = self.positions[following] - self.positions[ends - 1] == 1
        return np.where(is_joined, self.samples_of(following), self.samples_of(ends - 1) + 1)

    def place(self, values: Floats) -> Floats:
        if self.positions is None:
            return values
        if self.times is None:
            placed = np.full(self.length, np.nan)
            placed[self.positions] = values
            return placed
        if self.interpolates:
            placed = interpolate(np.arange(self.length, dtype=np.float64), self.times, values)
        else:
            # Interpolating at a slowly sliding offset would swell and shrink the noise, which is a change.
            placed = values[
                np.round(np.interp(np.arange(self.length), self.times, np.arange(len(values)))).astype(int)
            ]
        for start, length in zip(*self.holes(), strict=True):
            placed[start : start + length] = np.nan
        return placed


def interpolate(wanted: Floats, times: Floats, values: Floats) -> Floats:
    """Linearly. Beside a missing value the nearer row is taken, so that what is missing does not spread."""
    placed = np.interp(wanted, times, values)
    spoilt = np.flatnonzero(np.isnan(placed))
    if len(spoilt):
        nearest = np.round(np.interp(wanted[spoilt], times, np.arange(len(values))))
        placed[spoilt] = values[nearest.astype(np.int64)]
    return np.asarray(placed)


def counted_grid(positions: Integers) -> Grid:
    length = int(positions[-1]) + 1
    return Grid(length, positions=None if length == len(positions) else positions)


def fit_grid(stamps: Floats, counted: Integers | None, expected: float | None = None) -> Grid | None:
    """None if the stamps, which start at 0, give no rate.

    `counted` is where a counter puts the rows, and `expected` the period that the user or the header gives.
    """
    steps = np.diff(stamps)
    if (positions := lattice_positions(steps, expected)) is not None:
        return _finish(stamps, positions, burst=0.0, irregular=False)
    if counted is None and (chunk := _dated_chunk(steps)):
        # The unit is unknown here, so ten chunks stand for a second.
        period, rate = float(np.median(steps)), max(250, 10 * chunk)
        positions = steady_positions(stamps / (period * rate), rate)
        return _finish(stamps, positions, chunk * period, irregular=False)
    positions = np.arange(len(stamps)) if counted is None else counted
    burst = _burst_spacing(steps)
    period = _rough_period(stamps, positions, steps, burst)
    if not period > 0:
        return None
    if burst > LONGEST_PACKET * period and 0.03 * period < np.median(steps) < 0.7 * period:
        # Too long and too slow for packets: the sensor sleeps between spells of recording.
        awake = steps < burst / 2
        burst, period = _burst_spacing(steps[awake]), float(steps[awake].mean())
    if counted is None and burst < 3 * period and _is_irregular(stamps, steps, period):
        gaps = steps > max(4 * period, 3 * np.quantile(steps, 0.95))
        lost = np.where(gaps, np.round(np.minimum(steps / steps[~gaps].mean(), 2.0**40)) - 1, 0)
        positions[1:] += np.cumsum(lost).astype(np.int64)
        grid = _finish(stamps, positions, burst=0.0, irregular=True)
    else:
        grid = _finish(stamps, _open_gaps(stamps, positions, period, burst), burst, irregular=False)
    if expected and 0.5 < expected / period < 1:
        period = expected
    return grid if counted is not None else _on_the_beat(stamps, period, burst, grid)


def _dated_chunk(steps: Floats) -> int | None:
    """The rows of a chunk, if they were dated back from its arrival at a steady pace, as LSL does.

    An early chunk then overlaps the one before it.
    """
    steps = steps[:STEPS_TO_STUDY]
    usual = np.median(steps)
    odd = np.flatnonzero(np.abs(steps - usual) > 0.3 * usual)
    if not usual > 0 or len(odd) > len(steps) / 5 or np.count_nonzero(steps < 0) < max(8, len(odd) / 20):
        return None
    chunk = int(np.quantile(np.diff(odd), 0.25))
    return chunk if chunk > 2 else None


def _on_the_beat(stamps: Floats, period: float, burst: float, rival: Grid) -> Grid:
    """The grid of a steady device that lost or doubled some rows, if it fits the stamps clearly better."""
    beat = follow_beat(stamps, period, burst)
    if beat is None or (rival.positions is None and np.array_equal(beat.positions, np.arange(len(stamps)))):
        return rival
    grid = _finish(stamps[beat.rows], beat.positions, burst, irregular=False)
    grid.rows = beat.rows if len(beat.rows) < len(stamps) else None
    if grid.times is not None:
        # A real clock wanders too, but far less than the losses made it seem to.
        return grid if not grid.interpolates and grid.misfit < rival.misfit / 25 else rival
    if rival.times is not None:
        return grid
    # A loss is believed at five standard deviations.
    repairs = len(grid.holes()[0]) - len(rival.holes()[0]) + len(stamps) - len(beat.rows)
    bunches = len(stamps) / max(1.0, burst / period)
    is_better = (rival.misfit - grid.misfit) * bunches > 25 * max(1, repairs) * grid.misfit
    return grid if is_better and beat.is_plain else rival


def _burst_spacing(steps: Floats) -> float:
    """A long but ordinary step: from one burst to the next, or the resolution of coarse stamps."""
    forward = np.sort(steps[steps > 0][:STEPS_TO_STUDY])
    # A few long steps are gaps. Of the rest, take the size of step in which most of the time passes.
    ordinary = forward[: len(forward) - min(len(forward) // 4, 3 + len(forward) // 1000)]
    if not len(ordinary):
        return 0.0
    return float(ordinary[np.searchsorted(np.cumsum(ordinary), 0.5 * ordinary.sum())])


def _rough_period(stamps: Floats, positions: Integers, steps: Floats, burst: float) -> float:
    """The usual pace from the start of one burst to that of one several later."""
    starts = np.flatnonzero(steps > burst / 2) + 1
    if len(starts) < 2:
        return np.nan
    lag = int(np.clip(len(starts) // 8, 1, 32))
    paces = (stamps[starts[lag:]] - stamps[starts[:-lag]]) / (
        positions[starts[lag:]] - positions[starts[:-lag]]
    )
    return float(np.median(paces))


def _is_irregular(stamps: Floats, steps: Floats, period: float) -> bool:
    """Noise in stamps is the same over few rows as over many. Uneven sampling adds up."""
    if len(steps) < 64 or np.median(steps) < 0.25 * period or np.mean(steps < 0) > 0.01:
        return False

    def scatter(lag: int) -> float:
        spans = stamps[lag:] - stamps[:-lag]
        return float(np.ptp(np.quantile(spans[:: len(spans) // STEPS_TO_STUDY + 1], [0.25, 0.75])))

    lag = min(128, len(steps) // 8)
    return scatter(lag) > max(2 * scatter(max(1, lag // 16)), 1.5 * period)


def _open_gaps(stamps: Floats, positions: Integers, period: float, burst: float) -> Integers:
    """Make room where a long step is never caught up. A burst that is only late is followed by early ones."""
    delays = stamps - period * positions
    step_back = float(np.diff(stamps).min())
    # Stamps that step back are early as well as late, and the way forward again is no gap.
    threshold = max(0.75 * burst, 1.5 * period, 2 * (period - step_back) if step_back < 0 else 0)
    leaps = np.diff(delays, prepend=delays[0])
    after = np.flatnonzero(leaps > max(1.5 * burst, 2.5 * period)).tolist()
    lost = np.zeros(len(stamps), np.int64)
    window = int(max(32, 4 * burst / period))
    settled = 0
    for row, following in pairwise([*after, len(stamps)]):
        # Just before a gap, or the end, too few rows are left to show whether a late one is caught up.
        is_slight = leaps[row] < 5 * max(burst, period)
        if is_slight and (row + window > len(stamps) or leaps[row : row + window].max() > 3 * leaps[row]):
            continue
        backlog = int(min(2 * leaps[row] / period, len(stamps)))
        later = delays[row : min(row + window + backlog, max(following, row + window))].min()
        shift = later - delays[max(settled, row - window) : row].min()
        if shift > threshold:
            lost[row], settled = round(min(shift / period, 2.0**40)), row
    return positions + np.cumsum(lost)


def _finish(stamps: Floats, positions: Integers, burst: float, irregular: bool) -> Grid:
    # Of equal stamps only the first is near its row's time, unless the start or a gap cuts the run short.
    fresh = np.flatnonzero(stamps[1:] != stamps[:-1]) + 1 if burst else np.empty(0, np.int64)
    repeats = 2 <= len(fresh) < 0.9 * len(stamps)
    if repeats and len(within := fresh[positions[fresh] - positions[fresh - 1] == 1]) >= 2:
        fresh = within
    rows = fresh if repeats else np.arange(0, len(stamps), len(stamps) // STEPS_TO_STUDY + 1)
    steps = np.diff(stamps[:STEPS_TO_STUDY]) if burst else np.zeros(1)
    if 0 < np.median(steps) < burst / 8 and len(ends := np.flatnonzero(np.diff(stamps) > burst / 2)) >= 8:
        # Rows that are stamped as they are unpacked: the last of a bunch has waited least.
        rows, repeats = ends, False
    elif burst and not repeats:
        # Rows held up by a stall arrive in a rush, with stamps that say nothing of their times.
        rushed = np.diff(stamps, append=np.inf)[rows] < 0.1 * burst
        rows = rows[~rushed] if rushed.mean() < 0.1 else rows
    positions = _size_gaps(stamps, positions, rows)
    places, times = positions[rows].astype(np.float64), stamps[rows]
    centred = places - places.mean()
    period = float(centred @ (times - times.mean()) / (centred @ centred))
    errors = times - times.mean() - period * centred
    grid = counted_grid(positions)
    grid.burst, grid.misfit = burst, float(errors @ errors / len(errors))
    grid.period, grid.tolerance = period, float(np.clip(np.ptp(errors), 0.01 * period, 5 * period))
    if repeats and burst > 4 * period:
        grid.lead = max(0.0, float(stamps[fresh[0]] - period * positions[fresh[0]]))

    knots, drift = _drift(places, errors, round(8 * burst / period * len(rows) / len(stamps)))
    if np.abs(errors if irregular else drift).max() <= (period / 2 if irregular else max(period, 2 * burst)):
        return grid
    # No crystal changes its pace by several per cent. If such stamps are never bunched, each can be trusted.
    if not irregular and len(knots) > 2 and np.ptp(np.diff(drift) / np.diff(knots)) > 0.03 * period:
        irregular = bool(np.quantile(np.diff(stamps), 0.001) > 0.4 * period)
    if irregular:
        times = np.maximum.accumulate(stamps)
    else:
        times = np.maximum.accumulate(period * positions + np.interp(positions, knots, drift))
        times -= times[0]
    grid.period = float(times[-1] / positions[-1])
    grid.positions, grid.times, grid.interpolates = positions, times / grid.period, irregular
    grid.tolerance = 0.01 * grid.period
    return grid


def _size_gaps(stamps: Floats, positions: Integers, rows: Integers) -> Integers:
    """Size long gaps again, by the period that the stretches between them share. A rough one would be off."""
    if positions[-1] < len(positions):
        return positions
    jumps = np.diff(positions)
    after = np.flatnonzero(jumps > 20) + 1
    if not len(after):
        return positions
    stretch = np.searchsorted(after, rows, side="right")
    counts = np.bincount(stretch, minlength=len(after) + 1)
    if counts.min() == 0:
        return positions
    mean_place = np.bincount(stretch, positions[rows]) / counts
    mean_time = np.bincount(stretch, stamps[rows]) / counts
    centred = positions[rows] - mean_place[stretch]
    if not centred.any():
        return positions
    period = centred @ (stamps[rows] - mean_time[stretch]) / (centred @ centred)
    corrections = np.round(np.diff(mean_time) / period - np.diff(mean_place))
    # A correction that is small beside the stamps' noise would spoil a gap that a counter measured exactly.
    noise = np.std((stamps[rows] - mean_time[stretch]) / period - centred)
    jumps[after - 1] += np.where(
        np.abs(corrections) > noise, np.clip(corrections, 1 - jumps[after - 1], 2.0**40), 0
    ).astype(np.int64)
    return np.concatenate([[0], np.cumsum(jumps)])


def _drift(places: Floats, errors: Floats, width: int) -> tuple[Floats, Floats]:
    """The slow part of the errors: their medians over blocks, which late bursts do not move."""
    width = min(max(width, 32), len(errors))
    end = len(errors) // width * width
    return places[:end].reshape(-1, width).mean(axis=1), np.median(errors[:end].reshape(-1, width), axis=1)
