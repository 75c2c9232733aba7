"""What each beat says of its rhythm, in units in which a distance of 1 is another rhythm.

Shapes are beats × leads × points, each of length 1. NaN stands for what is not known.
"""

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter, rank_filter

from .._numerics.arrays import Flags, Floats

#: The columns of a row. The shape in each lead follows them.
RATE, SCATTER, EVERY_SECOND, EVERY_THIRD, RACING, CHAOS, PAUSE, SHAPES = range(8)
#: What 1 counts for. The rate is a logarithm, and the other columns lie between 0 and 1.
RATE_WEIGHT, SCATTER_WEIGHT, SHAPE_WEIGHT, PATTERN_WEIGHT, URGENT_WEIGHT = 3.3, 1.5, 1.6, 2.5, 4.0

# A rhythm is half irregular if most intervals differ from the one before by this share.
_HALF_SCATTER = 0.1
# A beat is extra if its shape is this far from both of its neighbours', or less far if it also comes early.
_UNLIKE = 0.75
# A lead is noisy where most beats are further than this from each of so many neighbours on either side.
_NOISY, _NEIGHBOURS = 0.27, 4


def weights() -> Floats:
    """For the columns before the shapes."""
    patterns, urgent = [PATTERN_WEIGHT] * 2, [URGENT_WEIGHT, SCATTER_WEIGHT, URGENT_WEIGHT]
    return np.array([RATE_WEIGHT, SCATTER_WEIGHT, *patterns, *urgent])


def clear_leads(shapes: Floats) -> Flags:
    """Beats × leads: where shapes recur. A heart has a few, whereas noise never has the same one twice."""
    nearest, around = np.full(shapes.shape[:2], np.inf), 2 * _NEIGHBOURS + 1
    for lag in range(1, _NEIGHBOURS + 1):
        apart = _apart(shapes[lag:], shapes[:-lag])
        nearest[lag:] = np.fmin(nearest[lag:], apart)
        nearest[:-lag] = np.fmin(nearest[:-lag], apart)
    # Fewer than half suffice, since every other beat may be an extra one with a shape of its own.
    usual = rank_filter(nearest, _NEIGHBOURS - 1, (around, 1))
    return np.asarray((maximum_filter1d(usual, around, axis=0) < _NOISY) & np.isfinite(nearest))


def beat_rows(intervals: Floats, shapes: Floats) -> Floats:
    """A row for each beat, not yet weighted. `intervals` are the seconds from each beat to the next."""
    rows = np.zeros((len(shapes), SHAPES + shapes.shape[1] * shapes.shape[2]))
    logs = np.log(intervals)
    steps = logs - _before(logs)
    rows[:, RATE] = np.log(60 / _usual(intervals))
    extra = _extra_beats(steps, shapes)
    rows[:, EVERY_SECOND] = every_second = _in_pattern(extra, 2)
    rows[:, EVERY_THIRD] = _in_pattern(extra, 3) & ~every_second
    rows[:, SCATTER] = np.where(every_second | (rows[:, EVERY_THIRD] == 1), 0, _scatter(steps, extra))
    rows[:, SHAPES:] = shapes.reshape(rows[:, SHAPES:].shape)
    rows[np.isnan(shapes).all(axis=(1, 2))] = np.nan
    return rows


def _usual(intervals: Floats) -> Floats:
    """The median of three ignores a lone long or short one, and the mean of two evens out an alternation."""
    middle = np.median([_before(intervals), intervals, _after(intervals)], axis=0)
    usual = (middle + _before(middle)) / 2
    return np.where(np.isnan(usual), intervals, usual)


def _scatter(steps: Floats, extra: Flags) -> Floats:
    """From 0 to 1, by the usual step between intervals. Those that an extra beat upsets are left out."""
    known = np.flatnonzero(~np.isnan(steps) & ~binary_dilation(extra))
    if not len(known):
        return np.full(len(steps), np.nan)
    usual = np.interp(np.arange(len(steps)), known, median_filter(abs(steps[known]), 2 * _NEIGHBOURS - 1))
    return np.asarray(1 - 1 / (1 + (usual / _HALF_SCATTER) ** 4))


def _extra_beats(steps: Floats, shapes: Floats) -> Flags:
    """`steps` is the logarithm of the interval after a beat over the one before it."""
    apart = np.full(shapes.shape[:2], np.nan)
    apart[1:] = _apart(shapes[1:], shapes[:-1])
    unlike = np.minimum(apart, _after(apart))
    leads = np.count_nonzero(~np.isnan(unlike), axis=1)
    oddness = steps + np.nansum(unlike, axis=1) / np.maximum(leads, 1) / _UNLIKE
    # Where two shapes take turns both are unlike their neighbours, and the earlier is the extra one.
    return np.asarray((oddness > 1) & (oddness > _before(oddness)) & (oddness > _after(oddness)))


def _in_pattern(extra: Flags, period: int) -> Flags:
    """The beats of each run of three or more extra beats that lie `period` apart."""
    places = np.flatnonzero(extra)
    spaced = np.diff(places) == period
    middles = np.zeros(len(extra), bool)
    middles[places[1:-1][spaced[1:] & spaced[:-1]]] = True
    return np.asarray(binary_dilation(middles, np.ones(2 * period + 1, bool)))


def _apart(these: Floats, those: Floats) -> Floats:
    return np.asarray(np.linalg.norm(these - those, axis=2))


def _before(values: Floats) -> Floats:
    return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])


def _after(values: Floats) -> Floats:
    return np.concatenate([values[1:], np.full_like(values[:1], np.nan)])
