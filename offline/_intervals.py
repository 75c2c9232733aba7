"""How far a change point may lie from where it was found, under any cost.

As a cut moves away from the true point, the cost follows a random walk that drifts upwards. With drift μ
and variance σ² a step, it ever dips by h with probability exp(−2μh/σ²) (Siegmund, 1988). So the true
point is among those whose cost is within h of the least, and μ and σ² can be read from the walk itself.
"""

import math

import numpy as np

from .._core.jit import kernel
from ._costs.base import Table
from ._numerics.arrays import Floats, Indices
from ._progress import Progress

Interval = tuple[int, int]

# Each side may dip that far once in 40 times; a little more allows for μ and σ² being estimates.
_SURPRISE = math.log(50)
# A walk in steps overshoots a level by this many deviations of a step.
_OVERSHOOT = 0.583
_FIRST_REACH = 96
# A shorter walk says too little, and the one on the other side stands in for it.
_LEAST_WALK = 5


def intervals(cost: Table, places: Indices, change_points: list[int], progress: Progress) -> list[Interval]:
    """For each change point, the first and last sample of a 95 % interval between its neighbours."""
    edges = np.searchsorted(places, [0, *change_points, places[-1]]).tolist()
    found = []
    for k, point in enumerate(change_points):
        first, last = interval(cost, places, *edges[k : k + 3])
        found.append((min(first, point), max(last, point)))
        progress(k / len(change_points))
    return found


def interval(cost: Table, places: Indices, start: int, at: int, end: int) -> Interval:
    """Only the neighbourhood is costed, and it grows until the interval is a small part of it."""
    reach = _FIRST_REACH
    while True:
        low, high = max(start, at - 2 * reach), min(end, at + 2 * reach)
        lowest, highest = max((low + at + 1) // 2, low + 1), min((at + high) // 2, high - 1)
        if lowest >= highest:
            return int(places[at - 1] + 1), int(places[min(at + 1, len(places) - 1)] - 1)
        costs = walk(cost, places[low], places[lowest : highest + 1], places[high])
        first, last = plausible(costs, at - lowest)
        if last - first < reach / 4 or (low == start and high == end):
            # The true point may lie between two candidates.
            return int(places[lowest + first - 1] + 1), int(places[lowest + last + 1] - 1)
        reach *= 4


def walk(cost: Table, start: int, cuts: Indices, end: int) -> Floats:
    """The cost of [start, end) in two segments, for each of the cuts."""
    return np.asarray(cost.table(np.array([start]), cuts)[:, 0] + cost.table(cuts, np.array([end]))[0])


def plausible(costs: Floats, at: int) -> Interval:
    """The first and last index at which the true point may lie, given the cost of a cut at each."""
    back, forward = _reaches(costs[at::-1] - costs[at], costs[at:] - costs[at])
    return at - back, at + forward


@kernel()
def _reaches(before: Floats, after: Floats) -> Interval:
    drift, variance = _steps(before if len(before) >= _LEAST_WALK else after)
    other_drift, other_variance = _steps(after if len(after) >= _LEAST_WALK else before)
    back, forward = len(before) - 1, len(after) - 1
    if min(drift, other_drift) > 0:
        # Skewed steps make σ²/2μ too large on one side and too small on the other, so the two are pooled.
        scale = math.sqrt(variance / drift * other_variance / other_drift) / 2
        deepest = max(_SURPRISE * scale - _OVERSHOOT * math.sqrt(min(variance, other_variance)), 0.0)
        while before[back] > deepest:
            back -= 1
        while after[forward] > deepest:
            forward -= 1
    return back, forward


@kernel()
def _steps(walk: Floats) -> tuple[float, float]:
    """The drift and variance a step."""
    steps = len(walk) - 1
    if steps < 2:
        return 0.0, 0.0
    # Steps may be correlated, so their variance is taken from sums of several; differences remove the bend.
    block, squares = int(steps**0.4), 0.0
    for i in range(block, steps - block + 1):
        squares += (walk[i + block] - 2 * walk[i] + walk[i - block]) ** 2
    return walk[steps] / steps, squares / (steps - 2 * block + 1) / (2 * block)
