"""Exact dynamic programming over candidate change points, by the fastest search that the cost allows.

`places` always ascends from 0 to the signal's length.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._costs.base import Choices, Levels, Table
from .._numerics.arrays import Floats, Indices
from .._progress import Progress
from . import choices, counted, effort, levels
from .penalised import PenalisedSearch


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
    usable = _usable(places, min_size)
    if isinstance(cost, Choices):
        paths = _paths(choices.search(cost, places, usable, most, 0, progress), progress)
        return _priced(paths, places, choices.costs_among(cost, places, paths), progress)
    if (sums := cost.levels(places)) is not None and _repay(sums, most):
        paths = _paths(levels.by_count(sums, usable, most, effort.watch(progress)), progress)
        return _priced(paths, places, sums.costs, progress)

    best, origin, merged = counted.by_count(cost, places, usable, most, progress)
    partitions = []
    for path in _paths(list(origin[1 : np.isfinite(best[:, -1]).sum() + 1]), progress):
        so_far, joined = best[np.arange(len(path)), path], merged[np.arange(len(path)), path]
        gains = joined[2:] - (so_far[2:] - so_far[:-2])
        partitions.append(Partition(places[path[1:-1]].tolist(), float(so_far[-1]), gains.tolist()))
    return partitions


def best_by_penalty(
    cost: Table, places: Indices, min_size: int, penalty: float, progress: Progress
) -> list[int]:
    """The change points that minimise the cost plus `penalty` for each."""
    usable = _usable(places, min_size)
    if usable[-1] == 0:
        return []
    if isinstance(cost, Choices):
        (origin,) = choices.search(cost, places, usable, None, penalty, progress)
    elif (sums := cost.levels(places)) is not None:
        origin = levels.by_penalty(sums, usable, penalty, effort.watch(progress))
    else:
        search = PenalisedSearch(cost, places, usable, min_size, penalty)
        origin = search.run(effort.watch(progress) if cost.jumps else progress)
    change_points, at = [], origin[-1]
    while at > 0:
        change_points.append(int(places[at]))
        at = origin[at]
    return change_points[::-1]


def _repay(sums: Levels, most: int) -> bool:
    """Functional pruning starts again for each count, whereas all counts share one table."""
    size, columns = sums.sums.shape
    return effort.by_levels(size, columns, most) < 0.05 + effort.by_tables(size, 0.6 + 0.15 * columns, most)


def _usable(places: Indices, min_size: int) -> Indices:
    """For each end, how many places lie far enough before it to start its segment."""
    if places[-1] == len(places) - 1:
        return np.maximum(places - (min_size - 1), 0)
    return np.searchsorted(places, places - min_size, side="right")


def _paths(origins: list[Indices], progress: Progress) -> list[Indices]:
    """The edges of the best partition of each count, from each count's last start by end."""
    paths = []
    for count in range(1, len(origins) + 1):
        path = [len(origins[0]) - 1]
        for origin in reversed(origins[:count]):
            path.append(origin[path[-1]])
        paths.append(np.array(path[::-1]))
        progress()
    return paths


def _priced(
    paths: list[Indices], places: Indices, costs: Callable[[Indices, int], Floats], progress: Progress
) -> list[Partition]:
    """`costs` is that from each edge to the one so many edges later."""
    partitions = []
    for path in paths:
        each = costs(path, 1)
        gains = costs(path, 2) - each[:-1] - each[1:]
        partitions.append(Partition(places[path[1:-1]].tolist(), float(each.sum()), gains.tolist()))
        progress()
    return partitions
