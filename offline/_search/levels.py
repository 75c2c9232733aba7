"""Functional pruning for the squared distance to the mean, in any number of channels.

As in FPOP (Maidstone et al. 2017) and pDPA (Rigaill 2015), starts are compared as functions of the last
segment's mean. Those drop a start when no mean at all lets it win, which is rare beyond one channel.
Here a start is set aside for a block of ends when no mean that it can reach within the block lets it
win. Blocks are halved down to a few ends, and each half sifts what its parent kept.

Σ‖x‖² is the same for every partition, so it is left out: a segment is worth −‖Σx‖²/n.
"""

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Levels
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE, lesser
from .._progress import Progress

# The rows of the pool, which has a column for each place. A row for each channel's Σx follows.
_PLACE, _BEFORE, _SIZE, _SUMS = range(4)
_LEAF = 32
# So many starts at a time stay in the cache between passes.
_TILE = 512
_VALUES_A_SLICE = 50_000_000
# Starts closer than this share of Σ‖x‖² are tied. One of them will do, or a flat stretch would keep all.
_TIE = 2e-15


def by_penalty(levels: Levels, usable: Indices, penalty: float, progress: Progress) -> Indices:
    """For each end, where the last segment of its best partition starts."""
    pool = _pool(levels, np.inf)
    # Even at no penalty, a cut must gain something.
    penalty = float(max(penalty, 4 * _TIE * levels.squares[-1], 1e-300))
    return _sweep(pool, levels.squares, usable, pool[_BEFORE], penalty, 1, progress)


def by_count(levels: Levels, usable: Indices, most: int, progress: Progress) -> list[Indices]:
    """The same for partitions into 1, 2, … `most` segments, as far as they fit."""
    size, origins = len(usable), [np.zeros(len(usable), np.int64)]
    sums = levels.sums[1:]
    best = np.where(usable[1:] > 0, -np.einsum("ij,ij->i", sums, sums) / levels.sizes[1:], np.inf)
    for count in range(2, most + 1):
        pool, after = _pool(levels, best), np.full(size, np.inf)
        pool[_BEFORE, 0] = np.inf
        # The largest count is needed only for the whole signal.
        low, stage = 1 if count < most else size - 1, progress.stage((count - 2) / most, (count - 1) / most)
        origin = _sweep(pool, levels.squares, usable, after, 0.0, low, stage)
        if np.isinf(after[-1]):
            break
        origins.append(origin)
        best = after[1:]
    return origins if usable[-1] else []


def _pool(levels: Levels, best: Floats | float) -> Floats:
    pool = np.empty((_SUMS + levels.sums.shape[1], len(levels.sizes)))
    pool[_PLACE], pool[_SIZE], pool[_SUMS:] = np.arange(pool.shape[1]), levels.sizes, levels.sums.T
    pool[_BEFORE, 0], pool[_BEFORE, 1:] = 0, best
    return pool


def _sweep(
    pool: Floats,
    squares: Floats,
    usable: Indices,
    after: Floats,
    penalty: float,
    low: int,
    progress: Progress,
) -> Indices:
    size = len(usable)
    origin, firsts = np.zeros(size, np.int64), np.zeros(64, np.int64)
    scratch, slopes = np.empty((3, size)), np.zeros((2, len(pool)))
    while low < size:
        stop = min(low + size // 8 + 1, size)
        low = _advance(pool, squares, usable, after, origin, penalty, firsts, scratch, slopes, low, stop)
        progress(low / size)
    return origin


@kernel(fastmath=VECTORISE)
def _advance(
    pool: Floats,
    squares: Floats,
    usable: Indices,
    after: Floats,
    origin: Indices,
    penalty: float,
    firsts: Indices,
    scratch: Floats,
    slopes: Floats,
    low: int,
    stop: int,
) -> int:
    """Set after[end] to the least before + cost + penalty, from `low` on; return how far it got.

    The starts in play for the block of _LEAF·2^h ends are the columns from firsts[h] to usable[end].
    Sifting moves the others to the front of that range, where the block's parent still finds them.
    The columns of the ends lie further on, still in order.
    """
    size, work, flat, norms = len(usable), 0, slopes[0], scratch[0]
    while low < stop and work * len(pool) < _VALUES_A_SLICE:
        leaf, height = low // _LEAF, 0
        while leaf and not leaf >> height & 1:
            height += 1
        for h in range(height, -1, -1):
            first, high = firsts[h + 1], min(leaf * _LEAF + (_LEAF << h), size)
            # A few starts are cheaper to hand down than to sift.
            if usable[low] - first > (high - low) // 2:
                work += 3 * (usable[low] - first)
                first = _sift(pool, first, usable[low], low, high, _TIE * squares[-1], scratch, slopes)
            firsts[h] = first
        high, ceiling = min(leaf * _LEAF + _LEAF, size), np.inf
        for start in range(firsts[0], usable[high - 1]):
            place, before = np.int64(pool[_PLACE, start]), pool[_BEFORE, start] + penalty
            # No cost is negative, so a late start must at least begin below what the early ones reach.
            if start == usable[low]:
                ceiling = -np.inf
                for i in range(high - low):
                    ceiling = max(ceiling, after[low + i] + squares[low + i])
            if before + squares[place] >= ceiling:
                continue
            _off_line(pool, low, high - low, start, flat, norms)
            at = pool[_SIZE, start]
            for i in range(high - low):
                end = np.uint64(low + i)
                value = before - norms[i] / max(pool[_SIZE, end] - at, 1.0)
                wins = (value < after[end]) & (start < usable[end])
                after[end], origin[end] = (value if wins else after[end]), (place if wins else origin[end])
        work += _LEAF * (1 + usable[high - 1] - firsts[0])
        low = high
    return low


@kernel(fastmath=VECTORISE)
def _sift(
    pool: Floats, first: int, stop: int, low: int, high: int, tie: float, scratch: Floats, slopes: Floats
) -> int:
    """Move the starts that cannot win at any end in [low, high) to the front; return where the rest begin.

    Held to the leader's mean μ, a start trails the leader by a gap that no later sample changes. Its own
    mean wins back ‖Σ(x − μ)‖²/n. That is convex in the end's (n, Σx), and the block's ends lie in a tube
    around their chord, so it is greatest on the rim of the tube at the first end or at the last.
    """
    count, last, slope = stop - first, high - 1, slopes[1]
    values, near, far = scratch[0], scratch[1], scratch[2]
    sizes, before, n_near, n_far = (
        pool[_SIZE, first:],
        pool[_BEFORE, first:],
        pool[_SIZE, low],
        pool[_SIZE, last],
    )

    _off_line(pool, first, count, last, slopes[0], values)
    least = np.inf
    for i in range(count):
        values[i] = before[i] - values[i] / (n_far - sizes[i])
        least = lesser(least, values[i])
    if least == np.inf:
        return stop
    leader = 0
    while values[np.uint64(leader)] != least:
        leader += 1

    _mean(pool, low, last, slope)
    _off_line(pool, low, high - low, low, slope, near)
    tube = 0.0
    for i in range(high - low):
        tube = -lesser(-tube, -near[i])

    _mean(pool, first + leader, last, slope)
    for at in range(0, count, _TILE):
        width, part, ns = min(_TILE, count - at), values[at:], sizes[at:]
        _off_line(pool, first + at, width, low, slope, near)
        _off_line(pool, first + at, width, last, slope, far)
        for i in range(width):
            gap = part[i] - least + tie + far[i] / (n_far - ns[i])
            # (√a + √tube)² ≤ gap·n at both ends, without the roots.
            a, b = gap * (n_near - ns[i]) - near[i] - tube, gap * (n_far - ns[i]) - far[i] - tube
            part[i] = lesser(a * abs(a) - 4 * tube * near[i], b * abs(b) - 4 * tube * far[i])
    values[leader] = -1.0

    dropped = 0
    for i in range(count):
        dropped += values[i] >= 0
    # Only those on the wrong side change places.
    i = 0
    for j in range(dropped, count):
        if values[np.uint64(j)] >= 0:
            while values[np.uint64(i)] >= 0:
                i += 1
            for row in range(len(pool)):
                pool[row, first + i], pool[row, first + j] = pool[row, first + j], pool[row, first + i]
            i += 1
    return first + dropped


@kernel()
def _mean(pool: Floats, start: int, end: int, out: Floats) -> None:
    for c in range(_SUMS, len(pool)):
        out[c] = (pool[c, end] - pool[c, start]) / max(pool[_SIZE, end] - pool[_SIZE, start], 1.0)


@kernel(fastmath={"contract"})
def _off_line(pool: Floats, first: int, count: int, at: int, mean: Floats, out: Floats) -> None:
    """‖Σ(x − mean)‖² between the column `at` and each of `count` columns from `first`."""
    n = pool[_SIZE, at]
    for c in range(_SUMS, len(pool)):
        total, slope = pool[c, at], mean[c]
        for i in range(count):
            j = np.uint64(first + i)
            part = (pool[c, j] - total - slope * (pool[_SIZE, j] - n)) ** 2
            out[i] = part + out[i] if c > _SUMS else part
