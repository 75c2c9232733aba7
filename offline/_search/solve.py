"""From a cost and a request to the partition that answers it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._costs.base import Table
from .._numerics.arrays import Indices
from .._options import Options
from .._progress import Progress
from .dynamic import Partition, best_by_count, best_by_penalty, evaluate
from .effort import by_levels
from .screening import screen

_PROBES = 64
# Screening takes about this long to find that it can rule nothing out.
_SECONDS_TO_SCREEN = 0.05
# The relative spread of the cube root of χ² with many degrees of freedom, and with one.
_SPREADS = 0.15, 0.7


@dataclass(frozen=True)
class Solution:
    chosen: Partition
    by_count: list[Partition] | None
    penalty: float | None
    representation: str
    step: int
    settings: dict[str, Any]


def solve(
    cost: Table, places: Indices, min_size: int, options: Options, penalty: float | None, progress: Progress
) -> tuple[Partition, list[Partition] | None]:
    """The partition asked for, and the best of each count if counts were asked for."""
    if options.counts is None:
        assert penalty is not None
        change_points = best_by_penalty(cost, places, min_size, penalty, progress.stage(0, 0.9))
        return evaluate(cost, change_points, int(places[-1]), progress.stage(0.9, 1)), None
    sums = cost.levels(places[:1])
    if sums is None or by_levels(len(places), sums.sums.shape[1], options.counts) > _SECONDS_TO_SCREEN:
        places = screen(cost, places, min_size, options.counts, progress)
    by_count = best_by_count(cost, places, min_size, options.counts, progress)
    if options.n_segments is not None:
        return by_count[options.n_segments - 1], by_count
    assert penalty is not None
    return min(by_count, key=lambda p: p.cost + penalty * len(p.change_points)), by_count


def noise_penalty(cost: Table, places: Indices, least: int, progress: Progress) -> float:
    """A penalty above what a cut gains by chance, judged from cuts in the middle of short stretches.

    Most stretches hold no change, so their gains measure the noise in the cost's own units, with
    its correlation. The cube root of such a gain is nearly normal (Wilson and Hilferty), and the
    largest of n normal values lies about √(2 log n) deviations above their mean.
    Each side of a cut has `least` samples or more, if the signal allows.
    """
    last = len(places) - 1
    n_samples = int(places[-1])
    half = int(np.searchsorted(places, max(min(2 * math.sqrt(n_samples), n_samples / 8), least)))
    half = max(min(half, last // 4), 1)
    if last < 2:
        return 0.0
    splits = []
    for middle in np.unique(np.linspace(half, last - half, _PROBES).astype(int)):
        splits.append(cost.split(*places[[middle - half, middle, middle + half]]))
        progress()
    left, right, both = np.array(splits).T
    gains, rounding = both - left - right, 1e-9 * (np.abs(both).max() or 1.0)
    # The normal law is fitted to low quantiles, which the stretches that do hold a change leave alone.
    low, high = np.cbrt(np.maximum(np.quantile(gains, [0.1, 0.4]), 0))
    spread = np.clip(high - low, _SPREADS[0] * high, _SPREADS[1] * high)
    typical = high + spread / 4
    penalty = (typical + spread * (math.sqrt(2 * math.log(last)) + 1.5)) ** 3
    if np.quantile(gains, 0.1) <= rounding:
        # Many cuts gain nothing when one period suits both sides. Its multiples suit them too, and
        # the lead of one over another wanders like a random walk.
        penalty = max(penalty, np.median(both) / places[half] * math.sqrt(n_samples))
    return float(max(penalty, rounding * last))
