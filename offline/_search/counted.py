"""The search by count on tables of costs: formula (2) of Truong et al., for every count in one pass."""

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import least_sum, where_sum
from .._progress import Progress

_TILE = 256


def by_count(
    cost: Table, places: Indices, usable: Indices, most: int, progress: Progress
) -> tuple[Floats, Indices, Floats]:
    """By count and end: the least cost, its last start, and the cost of its last two segments as one."""
    size, rows = len(places), cost.least_rows
    best = np.full((most + 1, size), np.inf)
    best[0, 0] = 0
    origin, merged = np.zeros((most + 1, size), np.int64), np.zeros((most + 1, size))
    buffer = np.zeros(rows * size)
    for low in range(1, size, rows):
        high = min(low + rows, size)
        table = buffer[: (high - low) * high].reshape(high - low, high)
        cost.fill(places[:high], places[low:high], table)
        _extend(table, low, usable, best, origin, merged)
        progress((high / size) ** 2)
    return best, origin, merged


@kernel()
def _extend(table: Floats, low: int, usable: Indices, best: Floats, origin: Indices, merged: Floats) -> None:
    """Take in the ends from `low` on, skipping the tiles of starts that cannot win.

    No start in a tile beats the tile's least total at the first end plus its least growth in cost since.
    Neighbours grow alike, so the bound is close; and the growth is the same for every count.
    """
    most, last, high = best.shape[0] - 1, best.shape[1] - 1, low + len(table)
    tiles = usable[low] // _TILE if most > 3 else 0
    growth, totals, back = np.empty((len(table), tiles)), np.empty(tiles), np.empty(_TILE)
    for t in range(tiles):
        for i in range(_TILE):
            back[i] = -table[0, t * _TILE + i]
        for r in range(len(table)):
            growth[r, t] = least_sum(back, table[r, t * _TILE :], _TILE)
    for j in range(low, high):
        if usable[j]:
            best[1, j] = table[j - low, 0]
    # The largest count is needed only for the whole signal.
    for k in range(2, most + (high > last)):
        before = best[k - 1]
        for t in range(tiles):
            totals[t] = least_sum(before[t * _TILE :], table[0, t * _TILE :], _TILE)
        for j in range(low if k < most else last, high):
            if not usable[j]:
                continue
            row, choice, winner = table[j - low], origin[k, j - 1], -1
            least = before[choice] + row[choice]
            for t in range(tiles + 1):
                if t == tiles or totals[t] + growth[j - low, t] < least:
                    first = t * _TILE
                    value = least_sum(before[first:], row[first:], _TILE if t < tiles else usable[j] - first)
                    if value < least:
                        least, winner = value, t
            if winner >= 0:
                choice = where_sum(
                    least, before, row, (winner + 1) * _TILE if winner < tiles else usable[j], choice
                )
            best[k, j], origin[k, j], merged[k, j] = least, choice, row[origin[k - 1, choice]]
