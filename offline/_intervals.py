"""How far a change point may lie from where it was found, under any cost.

As a cut moves away from the true point, the cost follows a random walk that drifts upwards. With drift μ
and variance σ² a step, it ever dips by h with probability exp(−2μh/σ²) (Siegmund, 1988). So the true
point is among those whose cost is within h of the least, and μ and σ² can be read from the walk itself.
"""

import math

import numpy as np

from ._costs.base import Table
from ._numerics.arrays import Floats, Indices
from ._progress import Progress

Interval = tuple[int, int]

# Each side may dip that far once in 40 times.
_SURPRISE = math.log(40)
# A walk in steps overshoots a level by this many deviations of a step.
_OVERSHOOT = 0.583
_FIRST_REACH = 96


def intervals(cost: Table, places: Indices, change_points: list[int], progress: Progress) -> list[Interval]:
    """For each change point, the first and last sample of a 95 % interval between its neighbours."""
    edges = np.searchsorted(places, [0, *change_points, places[-1]]).tolist()
    found = []
    for k, point in enumerate(change_points):
        first, last = _around(cost, places, *edges[k : k + 3])
        found.append((min(first, point), max(last, point)))
        progress(k / len(change_points))
    return found


def _around(cost: Table, places: Indices, start: int, at: int, end: int) -> Interval:
    """Only the neighbourhood is costed, and it grows until the interval is a small part of it."""
    reach = _FIRST_REACH
    while True:
        low, high = max(start, at - 2 * reach), min(end, at + 2 * reach)
        lowest, highest = max((low + at + 1) // 2, low + 1), min((at + high) // 2, high - 1)
        if lowest >= highest:
            return int(places[at - 1] + 1), int(places[min(at + 1, len(places) - 1)] - 1)
        tried = places[lowest : highest + 1]
        walk = cost.table(places[[low]], tried)[:, 0] + cost.table(tried, places[[high]])[0]
        first, last = plausible(walk, at - lowest)
        if last - first < reach / 4 or (low == start and high == end):
            # The true point may lie between two candidates.
            return int(places[lowest + first - 1] + 1), int(places[lowest + last + 1] - 1)
        reach *= 4


def plausible(walk: Floats, at: int) -> Interval:
    """The first and last index at which the true point may lie, given the cost of a cut at each."""
    # If the truth lies before the cut, the dip was in the walk after the truth; and the other way round.
    before, after = walk[at::-1] - walk[at], walk[at:] - walk[at]
    return (
        at - int(np.flatnonzero(before <= _deepest_dip(after if len(after) > 4 else before))[-1]),
        at + int(np.flatnonzero(after <= _deepest_dip(before if len(before) > 4 else after))[-1]),
    )


def _deepest_dip(walk: Floats) -> float:
    steps = np.diff(walk)
    if len(steps) < 2 or walk[-1] <= 0:
        return math.inf
    # Steps may be correlated, so their variance is taken from sums of several; differences remove the bend.
    block = int(len(steps) ** 0.4)
    sums = walk[block:] - walk[:-block]
    variance = float(np.mean((sums[block:] - sums[:-block]) ** 2)) / (2 * block)
    return max(_SURPRISE * variance / (2 * float(steps.mean())) - _OVERSHOOT * math.sqrt(variance), 0.0)
