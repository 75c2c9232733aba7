"""The default's second view: changes in the shape of a repeating pattern.

Windows are linked to those most like them, and cuts are chosen to keep links inside segments: the
normalised association of Shi and Malik, maximised exactly over contiguous segments.
"""

import math
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from .._costs.base import Table
from .._numerics.arrays import Floats, Indices, grid
from .._progress import Progress
from .._search.dynamic import best_by_count
from .cuts import shift, thin
from .matches import WIDTH, Matches
from .repetition import main_components, period

_COMPONENTS = 2
# A segment takes at least this share of the stretch searched.
_LEAST_SHARE = 0.04
# Over the root of the number of samples, the most that a cut gains by chance.
_CHANCE = 3.8
# Cuts are proposed in the stretch, and again in each of its segments.
_DEPTH = 2
# A gain could be drift, so it must come with a dip of at least this share of it.
_DIP = 0.2


@dataclass(frozen=True)
class Scales:
    """How a stretch is looked at."""

    views: list[tuple[int, int, bool]]
    #: The most samples taken at a time.
    longest: int
    cells: int = 200
    probes: int = 600
    #: The gains at which a cut is proposed, and kept.
    worth_a_look: float = 0.025
    worth_a_cut: float = 0.07


def choose_scales(signal: Floats, timed: bool) -> Scales | None:
    """A timed signal is a recording, in which shapes wander: it is searched only if it clearly repeats."""
    repeat = period(signal)
    if not timed:
        stride = 1 << ((repeat or 1) // (16 * WIDTH)).bit_length()
        sizes = [(WIDTH // 2, stride), *((WIDTH, stride << level) for level in range(4))]
        return Scales([(*size, slopes) for size in sizes for slopes in (False, True)], 24_000 * stride)
    if repeat is None:
        return None
    stride = max(1, round(repeat / WIDTH))
    views = [(WIDTH, stride, False), (WIDTH, 2 * stride, True)]
    return Scales(views, 6000 * stride, cells=100, probes=120, worth_a_look=0.06, worth_a_cut=0.5)


def match(signal: Floats, scales: Scales, progress: Progress) -> Matches:
    cells = min(scales.cells, len(signal) // 2)
    return Matches(main_components(signal, _COMPONENTS), scales.views, cells, scales.probes, progress)


class ShapeCost(Table):
    """One segment's share of all links, less the share of its own that stay inside it.

    A cut between two shapes that have nothing in common saves 1. A cut may also raise this cost.
    """

    prunable = False

    def __init__(self, graph: Floats, edges: Indices) -> None:
        self._middles = (edges[:-1] + edges[1:]) / 2
        self._sums = np.zeros((len(edges), len(edges)))
        self._sums[1:, 1:] = graph.cumsum(axis=0).cumsum(axis=1)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        first, last = np.searchsorted(self._middles, starts), np.searchsorted(self._middles, ends)[:, None]
        inside = self._sums[last, last] + self._sums[first, first] - 2 * self._sums[last, first]
        share = self._sums[-1, last] - self._sums[-1, first]
        out[:] = share - inside / np.maximum(share, 1e-9)


def shape_cuts(
    signal: Floats, timed: bool, min_size: int, penalty: float, progress: Progress
) -> dict[int, float]:
    """Change points, each with what it saves in units of the default penalty."""
    scales = choose_scales(signal, timed)
    if scales is None or scales.longest < 4 * min_size:
        return {}
    found: dict[int, float] = {}
    start = latest = 0
    while True:
        end = min(start + scales.longest, len(signal))
        cuts = _cuts_in(match(signal[start:end], scales, progress), scales, min_size, penalty)
        # A cut near the end of a piece is left to the next piece, which sees both its sides.
        trusted = end if end == len(signal) else end - scales.longest // 4
        found |= {
            start + cut: gain for cut, gain in cuts.items() if latest + min_size <= start + cut < trusted
        }
        progress(end / len(signal))
        if end == len(signal):
            return found
        latest = max(found, default=0)
        start = max(latest, start + scales.longest // 2)


def _cuts_in(matches: Matches, scales: Scales, min_size: int, penalty: float) -> dict[int, float]:
    if not matches.views:
        return {}
    cells, edges = matches.cells, matches.edges
    least = max(round(_LEAST_SHARE * scales.cells), math.ceil(min_size / (edges[-1] // cells)))
    if 2 * least > cells:
        return {}

    def propose(low: int, high: int, depth: int) -> list[int]:
        if high - low < 2 * least or not depth:
            return []
        places = grid(high - low, 1)
        cost = ShapeCost(matches.graph(low, high), places)
        by_count = best_by_count(cost, places, least, (high - low) // least, Progress())
        best = min(by_count, key=lambda p: p.cost + scales.worth_a_look * len(p.change_points))
        cuts = [low + cut for cut in best.change_points]
        inner = [propose(a, b, depth - 1) for a, b in pairwise([low, *cuts, high])] if cuts else []
        return sorted(chain(cuts, *inner))

    kept = thin(propose(0, cells, _DEPTH), cells, lambda cut: _gain(matches, scales, *cut) / penalty)
    reach = 2 * int(edges[1]) + matches.views[0].span
    points = shift(edges[list(kept)].tolist(), int(edges[-1]), reach, min_size, matches.locate)
    return {point: strength * penalty for point, strength in zip(points, kept.values(), strict=True)}


def _gain(matches: Matches, scales: Scales, low: int, cut: int, high: int) -> float:
    """What a cut saves when neighbours come from its two segments alone, so that shapes may recur."""
    left, right, both = ShapeCost(matches.graph(low, high), np.arange(low, high + 1)).split(low, cut, high)
    gain = float(both - left - right)
    chance = _CHANCE / math.sqrt(matches.edges[high] - matches.edges[low])
    strength = gain / max(scales.worth_a_cut, chance)
    return strength if strength < 1 or _dip(matches, low, cut, high) >= _DIP * gain else 0.0


def _dip(matches: Matches, low: int, cut: int, high: int) -> float:
    """By what share fewer short links cross the cut than cross other places.

    A shape that drifts also keeps its links inside segments, but has no such dip.
    """
    reach = max(min(cut - low, high - cut, (high - low) // 4), round(_LEAST_SHARE * matches.cells), 2)
    graph = matches.graph(low, high, reach)
    sums = graph.cumsum(axis=0).cumsum(axis=1)
    crossing = (sums[:, -1] - sums.diagonal())[:-1]
    usual = np.median(crossing[reach // 2 : len(crossing) - reach // 2])
    return float(1 - crossing[cut - low - 1] / usual) if usual > 0 else 1.0
