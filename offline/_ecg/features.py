"""What each beat says of its rhythm, in units in which a distance of 1 is another rhythm.

Shapes are beats × leads × points, each of length 1. NaN stands for what is not known.
"""

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter, rank_filter, uniform_filter1d

from .._numerics.arrays import Flags, Floats

#: The columns of a row. The shape in each lead follows them.
RATE, SCATTER, EVERY_SECOND, EVERY_THIRD, RACING, CHAOS, PAUSE, SHAPES = range(8)
#: What 1 counts for. The rate is a logarithm, and the other columns lie between 0 and 1.
RATE_WEIGHT, SCATTER_WEIGHT, SHAPE_WEIGHT, PATTERN_WEIGHT, URGENT_WEIGHT = 3.8, 1.7, 1.6, 2.5, 4.0

# The rate is that of a few intervals, or of many if so many of those jump by this share.
_SHORT, _LONG, _MANY_JUMPS, _JUMP = 5, 35, 5, 0.25
# An interval that differs from the one before by this share is half irregular.
_HALF_SCATTER = 0.08
# A beat is extra if its shape is this far from both of its neighbours', or less far if it also comes early.
# Coming early never suffices alone.
_UNLIKE, _EARLY = 0.75, 0.6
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
    """A short median keeps a step sharp and ignores a lone interval. Amid jumps it takes a long mean."""
    usual, known = intervals.copy(), intervals[~np.isnan(intervals)]
    middle = median_filter(known, _SHORT)
    # The mean of two evens out an alternation.
    middle[1:] = (middle[1:] + middle[:-1]) / 2
    jumps = abs(np.diff(np.log(known), prepend=np.log(known[:1]))) > _JUMP
    # Two jumps are only the way into a spell and out of it.
    share = np.interp(uniform_filter1d(jumps * float(_LONG), _LONG), [2, _MANY_JUMPS], [0, 1])
    usual[~np.isnan(intervals)] = middle + share * (uniform_filter1d(known, _LONG) - middle)
    return usual


def _scatter(steps: Floats, extra: Flags) -> Floats:
    """From 0 to 1, by the step between intervals. Those that an extra beat upsets are left out."""
    known = np.flatnonzero(~np.isnan(steps) & ~binary_dilation(extra))
    if not len(known):
        return np.full(len(steps), np.nan)
    return np.interp(np.arange(len(steps)), known, 1 - 1 / (1 + (steps[known] / _HALF_SCATTER) ** 4))


def _extra_beats(steps: Floats, shapes: Floats) -> Flags:
    """`steps` is the logarithm of the interval after a beat over the one before it."""
    apart = np.full(shapes.shape[:2], np.nan)
    apart[1:] = _apart(shapes[1:], shapes[:-1])
    unlike = np.minimum(apart, _after(apart))
    leads = np.count_nonzero(~np.isnan(unlike), axis=1)
    oddness = _EARLY * np.tanh(steps / _EARLY) + np.nansum(unlike, axis=1) / np.maximum(leads, 1) / _UNLIKE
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
