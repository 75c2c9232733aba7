"""The default: a time scale, a representation and a count, all chosen from the signal.

Changes in level and spectrum come first. Each segment that they leave is then searched for changes
in the shape of a repeating pattern. Both costs are in units of the default penalty.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.fft import next_fast_len

from .._costs.base import Table
from .._numerics.arrays import Floats, Indices, grid
from .._options import Options
from .._prepare import Prepared
from .._progress import Progress
from .._search.dynamic import Partition, best_by_count
from .._search.screening import screen
from .._search.solve import Solution
from .bands import band_edges
from .framed import BEAM, HOPS_A_FRAME, Framed
from .repetition import period
from .shapes import ShapeCost, choose_scales, match, shape_cuts

READS = ("frame_size",)
_FRAME_SECONDS = 1.5
# Below this rate a frame of that length holds too few samples, and the rate says nothing of time scale.
_LEAST_TIMED_RATE = 10
_SHORTEST_FRAME, _LONGEST_FRAME = 24, 65_536
_MOST_PLACES = 6000
# In standard deviations.
_OUTLIER = 12
# Without a time scale: a frame holds two periods, and the signal at least ten frames.
_PERIODS_A_FRAME, _LEAST_FRAMES, _LONGEST_UNTIMED_FRAME = 2, 10, 2048
# Cuts are believed if they leave this share of the cost, or if most are steady and this many frames apart.
_CLEAN, _ROOMY = 0.3, 4


def solve_auto(prepared: Prepared, options: Options, progress: Progress) -> Solution:
    signal = _tame(prepared.signal, progress)
    framed, found = _framed_cuts(replace(prepared, signal=signal), options, progress.stage(0, 0.3))
    timed = _is_timed(options)
    shaped: dict[int, float] = {}
    least = max(options.min_size or 0, 2 * framed.size if timed else _SHORTEST_FRAME)
    # A lower penalty would only let chance through.
    price = max(options.penalty or 0, 1)
    shaping = progress.stage(0.3, 0.5 if options.counts else 1)
    for start, end in pairwise([0, *found, len(signal)]):
        if end - start >= 3 * least:
            part = shaping.stage(start / len(signal), end / len(signal))
            cuts = shape_cuts(_complete(prepared, signal, start, end), timed, least, price, part)
            shaped |= {start + cut: gain for cut, gain in cuts.items()}

    points, gains = sorted(found | shaped), found | shaped
    framed.min_size = min(framed.min_size, least)
    by_count, step, uses_shapes = None, framed.hop, bool(shaped)
    if options.counts:
        uses_shapes |= not timed and len(points) + 1 < options.counts
        by_count, step = _by_count(signal, framed, points, uses_shapes, options, progress.stage(0.5, 1))
        chosen = by_count[min(options.n_segments or len(points) + 1, len(by_count)) - 1]
    else:
        costs = (framed.cost.between(*ends) for ends in pairwise([0, *points, len(signal)]))
        chosen = Partition(points, sum(costs), [gains[point] for point in points])
    penalty = None if options.n_segments else 1.0 if options.penalty is None else options.penalty
    settings = {"min_size": framed.min_size, "frame_size": framed.size}
    return Solution(chosen, by_count, penalty, "bands and shapes" if uses_shapes else "bands", step, settings)


def demand(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
    """Rough CPU seconds, and the count of numbers held."""
    size, timed = _first_size(n_samples, options), _is_timed(options)
    frames = n_samples / (options.frame_step or max(1, round(size / HOPS_A_FRAME))) + 1
    features = n_channels * (len(band_edges(size)) + 1)
    each_entry = 1 + 0.2 * features
    least = options.min_size or size
    starts = min(frames / 2, 2 * BEAM + 2 * least * frames / max(n_samples, 1))
    cuts = n_samples / (least if options.penalty is not None or least < size else 4 * size)
    each_cut = 1e6 + 2000 * size
    nanoseconds = frames * (8 * size * n_channels + starts * each_entry) + cuts * each_cut
    if timed:
        nanoseconds += 2000 * n_samples
    else:
        # Several frame sizes are tried, and every segment is searched for shapes in ten views.
        nanoseconds = 2 * nanoseconds + 12_000 * n_samples + 5e6 * cuts
    numbers = 2 * frames * features + 200 * size + 10 * cuts
    if counts := options.counts:
        places = min(frames, _MOST_PLACES + counts)
        nanoseconds += places**2 / 2 * (each_entry + 0.5 * counts) + 10 * counts * each_cut + counts**2 * 2000
        numbers += 3 * places * counts + 5 * counts**2 + 60 * n_samples
    return nanoseconds / 1e9, numbers


def _is_timed(options: Options) -> bool:
    return options.rate >= _LEAST_TIMED_RATE


def _first_size(n_samples: int, options: Options) -> int:
    if options.frame_size:
        return options.frame_size
    if _is_timed(options):
        # A short clip of sound is not held to the pace of a walk.
        size = min(round(_FRAME_SECONDS * options.rate), max(n_samples // 8, 2048), _LONGEST_FRAME)
        size = min(next_fast_len(size, real=True), n_samples)
    else:
        size = min(_SHORTEST_FRAME, n_samples // 4)
    return max(2, min(size, n_samples // (options.n_segments or 1)))


def _framed_cuts(prepared: Prepared, options: Options, progress: Progress) -> tuple[Framed, dict[int, float]]:
    """With no time scale given, frames grow until the segments are several frames long.

    Cuts that follow one another as fast as frames allow are the texture of a regime, not its ends.
    """
    signal, n_samples = prepared.signal, len(prepared.signal)
    size, fixed = _first_size(n_samples, options), _is_timed(options) or options.frame_size is not None
    longest = min(n_samples // max(_LEAST_FRAMES, options.n_segments or 1), _LONGEST_UNTIMED_FRAME)
    if not fixed:
        size = max(size, min(_PERIODS_A_FRAME * (period(signal) or 0), longest))
    share = 1.0 if fixed else 0.5
    while True:
        part = progress.stage(0, share) if fixed else progress.stage(1 - 2 * share, 1 - share)
        framed = Framed(prepared, size, options, part.stage(0, 0.3))
        found = framed.cuts(options.penalty, part.stage(0.3, 1))
        if fixed or options.penalty is not None or not found:
            return framed, found
        edges = [0, *found, n_samples]
        left = sum(framed.cost.between(*ends) for ends in pairwise(edges)) / framed.cost.between(0, n_samples)
        roomy = np.quantile(np.diff(edges), 0.25) >= _ROOMY * size
        if left < _CLEAN or (roomy and np.mean(list(framed.steadiness(list(found), part))) >= 0.5):
            return framed, found
        if 2 * size > longest:
            return framed, {}
        size, share = 2 * size, share / 2


def _by_count(
    signal: Floats, framed: Framed, found: list[int], with_shapes: bool, options: Options, progress: Progress
) -> tuple[list[Partition], int]:
    """The best partition of each count on a grid, its cuts then moved to the sample; and the step."""
    n_samples, most = len(signal), options.counts or 1
    least = options.min_size or max(1, min(framed.size, n_samples // (2 * most)))
    framed.min_size = min(framed.min_size, least)
    step = framed.hop * math.ceil(n_samples / framed.hop / _MOST_PLACES)
    cost: Table = framed.cost
    places = grid(n_samples, step)
    if with_shapes and (scales := choose_scales(signal, timed=False)):
        matches = match(signal, scales, progress)
        cost = _Sum(cost, ShapeCost(matches.graph(0, matches.cells), matches.edges), 1 / scales.worth_a_cut)
        step = int(matches.edges[1])
        clear = np.abs(matches.edges[:, None] - np.array([-2 * step, *found])).min(axis=1) > 1.5 * step
        places = np.union1d(matches.edges[clear], [0, *found, n_samples])
    if (n_samples // (least + 2 * step)) < most:
        # The grid alone might leave no room for the count.
        places = np.union1d(places, np.arange(0, n_samples, least)[:most])
    places = screen(cost, places, least, most, progress)
    reach, settled = max(framed.size // 2, step), found if with_shapes else []
    by_count = [
        replace(partition, change_points=framed.refine(partition.change_points, reach, progress, settled))
        for partition in best_by_count(cost, places, least, most, progress.stage(0, 0.8))
    ]
    return by_count, step


class _Sum(Table):
    prunable = False

    def __init__(self, first: Table, second: Table, weight: float) -> None:
        self._first, self._second, self._weight = first, second, weight

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        self._first.fill(starts, ends, out)
        out += self._weight * self._second.table(starts, ends)


def _tame(signal: Floats, progress: Progress) -> Floats:
    """Unit variance on average, once glitches that would dwarf all else are clipped. Works in place."""
    power = 0.0
    for channel in signal.T:
        variance = channel @ channel / len(channel)
        if max(channel.max(), -channel.min()) ** 2 > _OUTLIER**2 * variance:
            low, high = np.quantile(channel, [0.002, 0.998])
            if low < high:
                np.clip(channel, 2 * low - high, 2 * high - low, out=channel)
                channel -= channel.mean()
                channel *= math.sqrt(variance) / channel.std()
        power += variance / signal.shape[1]
        progress()
    signal /= math.sqrt(power) or 1
    return signal


def _complete(prepared: Prepared, signal: Floats, start: int, end: int) -> Floats:
    """The stretch in those channels that are present throughout it; a bridged gap has no shape."""
    if prepared.absent is None:
        return signal[start:end]
    present = ~prepared.absent[start:end].any(axis=0)
    return signal[start:end, present] if present.any() else np.zeros((end - start, 1))
