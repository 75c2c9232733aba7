"""Functional pruning for a cost that is the least, over a set of choices, of a sum over the samples.

Under one choice all starts grow alike, so only the best so far is kept: Viterbi's recursion.
"""

from collections.abc import Callable

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Choices
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import least_sum, where_sum
from .._progress import Progress

_VALUES_A_SLICE = 400_000


def search(
    cost: Choices, places: Indices, usable: Indices, most: int | None, penalty: float, progress: Progress
) -> list[Indices]:
    """By end, the last start of the best partition of each count up to `most`; if None, of any count."""
    size, layers, choices = len(places), most or 1, cost.totals(places[:0]).shape[1]
    best = np.full((layers + (most is not None), size), np.inf)
    best[0, 0] = 0
    origin = np.zeros((layers, size), np.int64)
    leads, leaders = np.full((layers, choices), np.inf), np.zeros((layers, choices), np.int64)
    rows = max(min(_VALUES_A_SLICE // (choices * (1 + layers // 50)), size // 8), 1)
    for low in range(1, size, rows):
        high = min(low + rows, size)
        at_starts, at_ends = (
            cost.totals(places[usable[low - 1] : usable[high - 1]]),
            cost.totals(places[low:high]),
        )
        _extend(
            at_starts,
            at_ends,
            low,
            usable,
            float(penalty),
            best[:layers],
            best[-layers:],
            origin,
            leads,
            leaders,
        )
        progress(high / size)
    return list(origin[np.isfinite(best[-layers:, -1])])


def costs_among(cost: Choices, places: Indices, paths: list[Indices]) -> Callable[[Indices, int], Floats]:
    """Gives the cost from each edge of a path to the one so many later. The paths share one walk."""
    edges = np.unique(np.concatenate([[0], *paths]))
    totals = cost.totals(places[edges])

    def costs(path: Indices, apart: int) -> Floats:
        sums = totals[np.searchsorted(edges, path)]
        return np.asarray((sums[apart:] - sums[:-apart]).min(axis=1))

    return costs


@kernel()
def _extend(
    at_starts: Floats,
    at_ends: Floats,
    low: int,
    usable: Indices,
    penalty: float,
    before: Floats,
    after: Floats,
    origin: Indices,
    leads: Floats,
    leaders: Indices,
) -> None:
    for k in range(len(before)):
        lead, leader, choice = leads[k], leaders[k], 0
        for end in range(low, low + len(at_ends)):
            for start in range(usable[end - 1], usable[end]):
                so_far, sums = before[k, start], at_starts[start - usable[low - 1]]
                for c in range(len(lead)):
                    wins = so_far - sums[c] < lead[c]
                    lead[c], leader[c] = (
                        (so_far - sums[c] if wins else lead[c]),
                        (start if wins else leader[c]),
                    )
            sums = at_ends[end - low]
            least = least_sum(lead, sums, len(lead))
            choice = where_sum(least, lead, sums, len(lead), choice)
            after[k, end], origin[k, end] = least + penalty, leader[choice]
