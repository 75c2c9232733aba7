"""Exact dynamic programming over candidate change points, for any cost.

`places` always ascends from 0 to the signal's length. Both searches walk the end point forward and
hold only a few rows of costs at a time.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE, lesser
from .._progress import Progress

_CACHED_VALUES = 40_000
_MOST_ROWS = 64
_TILE = 128


@dataclass(frozen=True)
class Partition:
    change_points: list[int]
    cost: float
    #: For each change point, how much the cost would rise without it.
    gains: list[float]


def evaluate(cost: Table, change_points: list[int], n_samples: int, progress: Progress) -> Partition:
    """The cost and gains of a partition that is already chosen."""
    if not change_points:
        return Partition([], cost.between(0, n_samples), [])
    edges, splits = [0, *change_points, n_samples], []
    for k in range(len(change_points)):
        splits.append(cost.split(*edges[k : k + 3]))
        progress(edges[k + 2] / n_samples)
    left, right, both = np.array(splits).T
    return Partition(change_points, float(left.sum() + right[-1]), (both - left - right).tolist())


def best_by_count(
    cost: Table, places: Indices, min_size: int, most: int, progress: Progress
) -> list[Partition]:
    """The best partition into 1, 2, … `most` segments, for as many of those counts as fit."""
    size = len(places)
    best = np.full((most + 1, size), np.inf)
    best[0, 0] = 0
    origin, merged = np.zeros((most + 1, size), np.int64), np.zeros((most + 1, size))
    usable = np.searchsorted(places, places - min_size, side="right")
    rows = _rows(cost, size)
    buffer = np.zeros(rows * size)
    for low in range(1, size, rows):
        high = min(low + rows, size)
        table = buffer[: (high - low) * high].reshape(high - low, high)
        cost.fill(places[:high], places[low:high], table)
        _extend_counts(table, low, usable, cost.prunable, best, origin, merged)
        progress((high / size) ** 2)

    partitions = []
    for count in np.flatnonzero(np.isfinite(best[:, -1])):
        path = [size - 1]
        for k in range(count, 0, -1):
            path.append(origin[k, path[-1]])
        path.reverse()
        so_far, joined = best[np.arange(count + 1), path], merged[np.arange(count + 1), path]
        gains = joined[2:] - (so_far[2:] - so_far[:-2])
        progress()
        partitions.append(Partition(places[path[1:-1]].tolist(), float(so_far[-1]), gains.tolist()))
    return partitions


def best_by_penalty(
    cost: Table, places: Indices, min_size: int, penalty: float, progress: Progress, beam: int | None = None
) -> list[int]:
    """The change points that minimise the cost plus `penalty` for each (PELT, Killick et al. 2012).

    A start that is beaten at t by a cut at t stays in play for `min_size` more samples, since until
    then that cut is not allowed. With `beam`, only that many of the most promising starts are kept
    besides the latest: time is then linear, and the result exact unless more survive the pruning.
    """
    size = len(places)
    best, origin = np.full(size, np.inf), np.zeros(size, np.int64)
    best[0] = 0
    expiry = np.full(size, places[-1] + 1)
    live, low = np.zeros(1, np.int64), 1
    while low < size:
        high = min(low + _rows(cost, len(live)), size)
        live = np.concatenate([live[expiry[live] > places[low]], np.arange(low, high)])
        table = np.zeros((high - low, len(live)))
        cost.fill(places[live], places[low:high], table)
        _extend_penalised(table, low, live, places, min_size, penalty, best, origin, expiry)
        if beam and len(live) > 2 * beam:
            old = live[
                : min(len(live) - beam // 2, np.searchsorted(places[live], places[high - 1] - 2 * min_size))
            ]
            expiry[old[np.argsort(best[old] + table[-1, : len(old)], kind="stable")[beam:]]] = 0
        progress(high / size)
        low = high

    change_points, at = [], origin[-1]
    while at > 0:
        change_points.append(int(places[at]))
        at = origin[at]
    return change_points[::-1]


def _rows(cost: Table, starts: int) -> int:
    return min(max(_CACHED_VALUES // starts, cost.least_rows), _MOST_ROWS)


@kernel(fastmath=VECTORISE)
def least_sum(before: Floats, costs: Floats, count: int) -> float:
    least = np.inf
    for i in range(count):
        least = lesser(least, before[i] + costs[i])
    return least


@kernel(inline="always")
def _where(least: float, before: Floats, costs: Floats, count: int, guess: int) -> int:
    """Finding the least value vectorises, and finding its place does not; but that seldom moves."""
    if guess < count and before[guess] + costs[guess] == least:
        return guess
    for i in range(count - 1, 0, -1):
        if before[i] + costs[i] == least:
            return i
    return 0


@kernel()
def _contenders(before: Floats, table: Floats, low: int, count: int) -> tuple[int, int]:
    """The range, among the first `count` starts, that can be best for any end of the table.

    From the table's first end on, a start's cost grows by at least that of the samples added. So a
    start that trails the leader there by more than the leader's excess growth never catches up.
    """
    tiles = np.empty(-(-count // _TILE))
    leading = 0
    for t in range(len(tiles)):
        tiles[t] = least_sum(before[t * _TILE :], table[0, t * _TILE :], min(_TILE, count - t * _TILE))
        if tiles[t] < tiles[leading]:
            leading = t
    leader = _where(tiles[leading], before, table[0], min((leading + 1) * _TILE, count), count)
    excess = 0.0
    for r in range(1, len(table)):
        excess = max(excess, table[r, leader] - table[0, leader] - table[r, low])
    limit = tiles[leading] + excess + 1e-9 * abs(tiles[leading])
    first, last = 0, len(tiles) - 1
    while tiles[first] > limit:
        first += 1
    while tiles[last] > limit:
        last -= 1
    return first * _TILE, min((last + 1) * _TILE, count)


@kernel()
def _extend_counts(
    table: Floats, low: int, usable: Indices, prune: bool, best: Floats, origin: Indices, merged: Floats
) -> None:
    """Formula (2) of Truong et al. for the ends from `low` on; `merged` is the last two segments as one."""
    most, last, high, old = best.shape[0] - 1, best.shape[1] - 1, low + len(table), usable[low]
    for j in range(low, high):
        if usable[j]:
            best[1, j] = table[j - low, 0]
    for k in range(2, most + 1):
        before, first, stop = best[k - 1], 0, old
        if prune and k < most and old > _TILE:
            first, stop = _contenders(before, table, low, old)
        # The largest count is needed only for the whole signal.
        for j in range(low if k < most else last, high):
            row = table[j - low]
            least = min(
                least_sum(before[first:], row[first:], stop - first),
                least_sum(before[old:], row[old:], usable[j] - old),
            )
            i = _where(least, before, row, usable[j], origin[k, j - 1])
            best[k, j], origin[k, j], merged[k, j] = least, i, row[origin[k - 1, i]]


@kernel()
def _extend_penalised(
    table: Floats,
    low: int,
    live: Indices,
    places: Indices,
    min_size: int,
    penalty: float,
    best: Floats,
    origin: Indices,
    expiry: Indices,
) -> None:
    rows, width = table.shape
    before = np.empty(width)
    for i in range(width):
        before[i] = best[live[i]]
    usable = choice = 0
    for r in range(rows):
        j = low + r
        while usable < width and places[live[usable]] + min_size <= places[j]:
            usable += 1
        if usable:
            choice = _where(least_sum(before, table[r], usable), before, table[r], usable, choice)
            best[j], origin[j] = before[choice] + table[r, choice] + penalty, live[choice]
            before[width - rows + r] = best[j]
    j = low + rows - 1
    for i in range(usable):
        if before[i] + table[rows - 1, i] > best[j]:
            expiry[live[i]] = min(expiry[live[i]], places[j] + min_size)
