"""Rounds a fitted rate, and finds where a file changes its rate."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._table import Floats

_FEWEST_ROWS_A_BLOCK = 16
_MOST_BLOCKS = 2000
_FEWEST_BLOCKS_AT_A_RATE = 3
_ROWS_OF_A_SPELL = 200
_LEAST_CHANGE = np.log(1.15)


def plainest_rate(rate: float, leeway: float) -> float:
    """The rate, or the period, with the fewest digits within a share `leeway`: 100 Hz, not 99.99997."""
    for digits in range(1, 13):
        candidates = [float(f"{rate:.{digits}g}"), 1 / float(f"{1 / rate:.{max(1, digits - 1)}g}")]
        if digits == 2 and rate > 100:
            # Devices count in twos, so 256 Hz is as plain as 250 Hz, and plainer than 260 Hz.
            binary = float(2 ** np.round(np.log2(rate)))
            candidates = [*sorted([binary, candidates[1]], key=lambda each: abs(each - rate)), candidates[0]]
        for candidate in candidates:
            if abs(candidate / rate - 1) <= leeway:
                return float(f"{candidate:.15g}")
    return rate


class RateChange(NamedTuple):
    """Periods are in the unit of the stamps."""

    row: int
    period_before: float
    period_after: float


def find_rate_changes(stamps: Floats) -> list[RateChange]:
    """Where one steady pace gives way to another. A stretch with many losses keeps its usual step."""
    steps = np.diff(stamps)
    width = max(_FEWEST_ROWS_A_BLOCK, len(steps) // _MOST_BLOCKS)
    # Bunched rows show their pace only over many bunches.
    is_bunched = np.median(steps[:100_000]) < 0.3 * np.median(_blocks(steps[:100_000], 256).mean(axis=1))
    for scale in (1, 16) if is_bunched else (1,):
        if changes := _changes(steps, width * scale, by_mean_alone=scale > 1):
            return changes
    return []


def _blocks(steps: Floats, width: int) -> Floats:
    width = min(width, len(steps))
    return steps[: len(steps) // width * width].reshape(-1, width)


def _changes(steps: Floats, width: int, by_mean_alone: bool) -> list[RateChange]:
    blocks = _blocks(steps, width)
    paces = blocks.mean(axis=1)
    edges = np.flatnonzero(~(np.abs(np.diff(np.log(paces))) < _LEAST_CHANGE * 0.75)) + 1
    steady = [
        (start * width, end * width)
        for start, end in pairwise([0, *edges.tolist(), len(paces)])
        if end - start >= _FEWEST_BLOCKS_AT_A_RATE
        # Uneven sampling has short spells at one pace too.
        and ((end - start) * width >= _ROWS_OF_A_SPELL or paces[start:end].sum() > 0.05 * paces.sum())
    ]
    if sum(end - start for start, end in steady) < 0.6 * blocks.size:
        return []
    changes = []
    for earlier, later in pairwise(steady):
        parts = [steps[start:end] for start, end in (earlier, later)]
        before, after = (float(part.mean()) for part in parts)
        usual = [float(np.median(part)) for part in parts]
        ratios = np.log([after, usual[1]]) - np.log([before, usual[0]])
        if not (np.abs(ratios[: 1 if by_mean_alone else 2]) > _LEAST_CHANGE).all():
            continue
        scatter = np.sqrt(sum(part.var() / len(part) for part in parts))
        if abs(after - before) < 8 * scatter and not by_mean_alone:
            continue
        first = earlier[1] - width
        between = steps[first : later[0] + width]
        between = between if by_mean_alone else np.clip(between, min(before, after), max(before, after))
        lead = np.cumsum(between - (before + after) / 2) * np.sign(before - after)
        changes.append(RateChange(first + int(lead.argmax()) + 1, before, after))
    return changes
