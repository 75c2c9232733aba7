"""Finds the samples that a steady stream lost, from stamps that a computer gave to chunks as they came.

A late chunk is soon caught up, and a loss never is. So the least delay of the stamps behind a steady count
is the same before and after a late chunk, and steps up by the length of a loss.
"""

from itertools import pairwise

import numpy as np

from .._table import Floats, Integers

# The least delay is taken over several chunks. Where losses come thick, only a shorter window fits between.
_WINDOWS_IN_SECONDS = (2.0, 0.5)
_FEWEST_ROWS_A_WINDOW = 16
# A crystal keeps this close to its nominal rate.
_CRYSTAL_ERROR = 0.002


def steady_positions(stamps: Floats, nominal_rate: float) -> Integers:
    """The sample that each row is. Stamps are in seconds, and the nominal rate need only be roughly right."""
    steps = np.diff(stamps)
    usual = np.quantile(steps, 0.25) if len(steps) else 0
    if 0.5 < usual * nominal_rate < 2:
        periods = np.minimum(steps / steps[steps < 1.5 * usual].mean(), 2.0**40)
        whole = np.maximum(np.round(periods), 1)
        if np.all((np.abs(periods - whole) < 0.2) | (whole > 20)):
            return np.concatenate([[0], np.cumsum(whole.astype(np.int64))])
    findings = []
    for seconds in _WINDOWS_IN_SECONDS:
        lost, period = _losses(stamps, max(_FEWEST_ROWS_A_WINDOW, round(seconds * nominal_rate)))
        findings.append(np.arange(len(stamps)) + np.cumsum(lost))
        if abs(period * nominal_rate - 1) < _CRYSTAL_ERROR:
            return findings[-1]
    return findings[0]


def _losses(stamps: Floats, window: int) -> tuple[Integers, float]:
    """The samples lost before each row, and the period."""
    lost, lag = np.zeros(len(stamps), np.int64), max(1, min(window, len(stamps) // 4))
    period = float(np.median(stamps[lag:] - stamps[:-lag])) / lag if len(stamps) > 1 else 0.0
    # Losses bias the first guess at the period, which biases their lengths.
    for _ in range(3):
        if not period > 0:
            break
        lost, guess = _lost_before(stamps, period, window), period
        period = _shared_period(stamps, np.cumsum(lost > 0)) or period
        if not lost.any() and abs(period / guess - 1) * window < 0.25:
            break
    return lost, period


def _lost_before(stamps: Floats, period: float, window: int) -> Integers:
    from scipy.ndimage import minimum_filter1d

    delays = stamps - stamps[0] - period * np.arange(len(stamps))
    ahead = minimum_filter1d(delays, window, mode="nearest", origin=-(window // 2))
    behind = minimum_filter1d(delays, window, mode="nearest", origin=(window - 1) // 2)
    rises = ahead[1:] - behind[:-1]
    # Losses only raise these, so the noise is measured below the middle.
    low, usual = np.quantile(rises, [0.02, 0.3])
    least = max(0.75 * period, 6 * (usual - low))
    lateness = 2 * np.quantile(delays - ahead, 0.95)
    leaps = np.diff(delays)
    lost = np.zeros(len(stamps), np.int64)
    previous, level = -window, 0.0
    for row in (np.flatnonzero((rises > usual + least) & (leaps > least / 2)) + 1).tolist():
        backlog = int(min(leaps[row - 1] / period, len(stamps)))
        after = ahead[row : row + backlog + 1 : window].min()
        rise = after - (behind[row - 1] if row - previous >= window else level)
        # At either end, too few rows show what the least delay is.
        is_at_end = not window <= row <= len(stamps) - window
        # Stamps that slide away with no leap are those of a clock that wanders.
        if least + is_at_end * lateness < rise < 2 * leaps[row - 1] + lateness:
            lost[row], previous, level = round(min(rise / period, 2.0**40)), row, after
    return lost


def _shared_period(stamps: Floats, stretch: Integers) -> float | None:
    """The slope of parallel lines through the stretches."""
    counts = np.maximum(np.bincount(stretch), 1)
    rows, times = (
        each - (np.bincount(stretch, each) / counts)[stretch]
        for each in (np.arange(float(len(stamps))), stamps - stamps[0])
    )
    return float(rows @ times / (rows @ rows)) if rows.any() else None


def without_jitter(stamps: Floats, positions: Integers, restarts: Integers) -> Floats:
    """The stamps on a straight line through each stretch. A new one starts at each of the `restarts`."""
    even = stamps.copy()
    for first, end in pairwise([0, *restarts.tolist(), len(stamps)]):
        if end - first > 2:
            places, times = positions[first:end] - positions[first:end].mean(), stamps[first:end]
            even[first:end] = times.mean() + places * (places @ (times - times.mean()) / (places @ places))
    return even
