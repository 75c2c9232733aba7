"""Where two straight lines that meet fit best (Hinkley, 1969)."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Floats
from .pieces import residuals

# The 95 % point of χ² with one degree of freedom.
_CHANCE = 3.84


class Bend(NamedTuple):
    at: int
    #: The squares left.
    cost: float
    #: A 95 % interval.
    first: int
    last: int


def best_bend(rows: Floats, low: int, high: int) -> Bend:
    """The best row in [low, high] at which the slope turns."""
    count, left = len(rows), residuals(rows, [], sloped=True)
    # A ramp that starts at row k is the only term that a bend there adds to one line.
    along = np.cumsum(np.cumsum(left[::-1], axis=0), axis=0)[::-1][2:]
    before = np.arange(1.0, count - 1)
    after = count - 1 - before
    norms = (
        before
        * (before + 1)
        * after
        * (after + 1)
        * (2 * before * after + count + 1)
        / (6 * (count**3.0 - count))
    )
    costs = np.pad(np.sum(left**2) - np.sum(along**2, axis=1) / norms, 1, constant_values=np.inf)
    at = low + int(costs[low : high + 1].argmin())
    if not np.isfinite(costs[at]):
        return Bend(at, np.inf, at, at)

    left -= (
        residuals(np.maximum(np.arange(count) - at, 0.0)[:, None], [], True) * along[at - 1] / norms[at - 1]
    )
    squares = np.sum(left**2) + 1e-300
    correlation = np.clip(np.sum(left[1:] * left[:-1]) / squares, 0, 0.99)
    noise = squares / left.size * (1 + correlation) / (1 - correlation)
    within = np.flatnonzero(costs <= costs[at] + _CHANCE * noise)
    # The sample at the bend lies on both lines, so the new segment starts there or just after.
    return Bend(at, float(costs[at]), int(within[0]), int(within[-1]) + 1)
