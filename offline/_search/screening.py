"""Branch and bound: rule out stretches in which no optimal change point can lie.

Candidates are grouped in cells. Cutting only at the cells' edges gives an upper bound on the
optimum. Leaving out the samples of each cell that holds a cut gives a lower bound on every partition
with a cut in that cell. Cells whose lower bound is above the upper one go; the rest are divided.
"""

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Flags, Floats, Indices
from .._numerics.simd import least_sum
from .._progress import Progress

_FIRST_CELLS = 100
_MOST_CELLS = 1500
_MOST_SEGMENTS = 20
# A round is tried only while it has this many times fewer cells than there are candidates left.
_LEAST_SAVING = 5
# If cells this narrow still rule out next to nothing, the signal has no clear changes.
_HOPELESS_WIDTH = 32


def screen(cost: Table, places: Indices, min_size: int, most: int, progress: Progress) -> Indices:
    """A subset of `places` that holds an optimal partition for every count up to `most`."""
    if not cost.screenable or most > _MOST_SEGMENTS:
        return places
    last = len(places) - 1
    width = 1 << max(last // _FIRST_CELLS, 1).bit_length()
    cells: Indices = np.arange(0, last, width, dtype=np.int64)
    while len(cells) and len(cells) <= _MOST_CELLS and width >= _LEAST_SAVING:
        lefts, rights = places[cells], places[np.minimum(cells + width, last)]
        kept = _may_hold_a_cut(cost, lefts, rights, int(places[-1]), min_size, most)
        cells = cells[kept]
        if kept.mean() > 0.9 and width <= _HOPELESS_WIDTH:
            break
        width //= 2
        cells = np.column_stack([cells, cells + width]).ravel()
        cells = cells[cells < last]
        progress()
    inside = np.minimum(cells[:, None] + np.arange(width + 1), last)
    return np.asarray(places[np.union1d(inside, [0, last])])


def _may_hold_a_cut(
    cost: Table, lefts: Indices, rights: Indices, n_samples: int, min_size: int, most: int
) -> Flags:
    edges = np.unique(np.concatenate([[0, n_samples], lefts, rights]))
    table = cost.table(edges, edges)
    left, right = np.searchsorted(edges, lefts), np.searchsorted(edges, rights)
    inner = table[left][:, right]
    cells = np.arange(1, len(left) + 1)
    # Row k: the least cost of the k + 1 segments before a cut in each cell, and of those after it.
    before = _chain(table[left, 0], np.ascontiguousarray(inner), cells, most - 1)
    after = _chain(table[-1, right][::-1].copy(), inner[::-1, ::-1].T.copy(), cells, most - 1)[:, ::-1]
    usable = np.searchsorted(edges, edges - min_size, side="right")
    upper = _chain(np.where(usable > 0, table[:, 0], np.inf), table, usable, most)[:, -1]
    rounding = 1e-9 * table[-1, 0]
    keep = np.zeros(len(left), bool)
    for cuts in range(1, most):
        keep |= (before[:cuts] + after[:cuts][::-1]).min(axis=0) <= upper[cuts] + rounding
    return keep


@kernel()
def _chain(first: Floats, table: Floats, usable: Indices, length: int) -> Floats:
    """Row k: the least cost of reaching each place in k more steps, by the first `usable` columns."""
    least = np.empty((length, len(first)))
    for k in range(length):
        for j in range(len(first)):
            least[k, j] = least_sum(least[k - 1], table[j], usable[j]) if k else first[j]
    return least
