"""Changes in level and spectrum at one frame size: found on frames, moved to the sample, and tested."""

from collections.abc import Container, Iterator
from functools import cache

import numpy as np

from .._numerics.arrays import Floats, grid
from .._options import Options
from .._prepare import Prepared
from .._progress import Progress
from .._search.dynamic import best_by_penalty
from .bands import BandCost
from .cuts import Cut, between_neighbours, shift, thin
from .evidence import Evidence

HOPS_A_FRAME = 15
BEAM = 400
# Steady Gaussian noise has a burstiness of 1.
_BURSTY = 1.65
# White noise of a fourteenth of the signal's spread doubles the gain that a cut among bursts needs.
_NOISE_WEIGHT, _LEAST_CAUTION, _MOST_CAUTION = 14, 2.0, 8.0


class Framed:
    def __init__(self, prepared: Prepared, size: int, options: Options, progress: Progress) -> None:
        self._signal, self.size = prepared.signal, size
        self.hop = options.frame_step or max(1, round(size / HOPS_A_FRAME))
        self.min_size = options.min_size or max(size // 2, 1)
        self._least_on_frames = options.min_size or size
        self.cost = BandCost(prepared.signal, prepared.absent, size, self.hop, progress)
        self._evidence = Evidence(prepared, self.cost, size)
        self._locate = cache(self._evidence.locate)

    def cuts(self, penalty: float | None, progress: Progress) -> dict[int, float]:
        """Change points with their gains. Under the default penalty each must also be more than chance."""
        n_samples, places = len(self._signal), grid(len(self._signal), self.hop)
        price = 1.0 if penalty is None else penalty
        if penalty is None and self._is_quiet(progress):
            return {}
        searching = progress.stage(0, 0.5)
        points = best_by_penalty(self.cost, places, self._least_on_frames, price, searching, BEAM)
        if penalty is not None:
            points = self.refine(points, self.size // 2, progress)
        else:
            points = self.refine(self._fuse(points, progress), self.size // 2, progress)
            points = list(thin(points, n_samples, lambda cut: self._score(cut, progress)))
            points = self._without_fidgets(points, progress)
        return {cut.at: self._gain(cut) for cut in between_neighbours(points, n_samples)}

    def refine(
        self, points: list[int], reach: int, progress: Progress, settled: Container[int] = ()
    ) -> list[int]:
        """Move each point that is not `settled` to its sample."""

        def locate(cut: Cut, low: int, high: int) -> int:
            progress()
            return cut.at if cut.at in settled else self._locate(cut, low, high)

        return shift(points, len(self._signal), reach, self.min_size, locate)

    def steadiness(self, points: list[int], progress: Progress) -> Iterator[bool]:
        """For a sample of the cuts, whether each has steady noise on both sides."""
        cuts = between_neighbours(points, len(self._signal))
        for cut in cuts[:: -(-len(cuts) // 8)]:
            progress()
            yield self._evidence.burstiness(cut) < _BURSTY

    def _is_quiet(self, progress: Progress) -> bool:
        """Most live windows hold no change, which a coarse search at a lower penalty shows cheaply."""
        step = self.hop * max(self._least_on_frames // self.hop // 4, 1)
        places, least = grid(len(self._signal), step), max(self._least_on_frames - step, 1)
        if step == self.hop or step > self.size // 3:
            return False
        return not best_by_penalty(self.cost, places, least, 0.6, progress.stage(0, 0), BEAM)

    def _score(self, cut: Cut, progress: Progress) -> float:
        progress()
        # Moving a cut to its sample costs it some of its gain on frames.
        return min(self._evidence.against_chance(cut), 2 * self._gain(cut))

    def _gain(self, cut: Cut) -> float:
        return float(self.cost.gains(*cut).sum())

    def _without_fidgets(self, points: list[int], progress: Progress) -> list[int]:
        """If the signal is all faint bursts, keep only the cuts that stand well clear of them."""
        caution = _caution(self._signal) if points else 1.0
        if caution < _LEAST_CAUTION or any(self.steadiness(points, progress)):
            return points
        return list(thin(points, len(self._signal), lambda cut: self._gain(cut) / caution))

    def _fuse(self, points: list[int], progress: Progress) -> list[int]:
        """Frames smear a large step into a ramp, which can earn its own segment: undo that."""
        edges, k = [0, *points, len(self._signal)], 0
        while k + 3 < len(edges):
            start, first, second, end = edges[k : k + 4]
            if second - first <= 1.5 * self.size:
                at = self._locate(Cut(start, (first + second) // 2, end), first, second)
                leftovers = Cut(start, first, at), Cut(at, second, end)
                if all(self._evidence.against_chance(cut) < 1 for cut in leftovers):
                    edges[k + 1 : k + 3] = [at]
                progress()
            k += 1
        return edges[1:-1]


def _caution(signal: Floats) -> float:
    """The gain that a cut among bursts needs, which is higher if the whole signal is near its sensor's noise.

    Scaled to unit variance, the fidgets of someone at rest look as large as a walk would. Only their
    height above the white noise, here read from fourth differences, tells them apart.
    """
    if len(signal) < 5:
        return 1.0
    rows = np.linspace(0, len(signal) - 5, min(len(signal) - 4, 500)).astype(np.int64)
    differences = sum(weight * signal[rows + k] for k, weight in enumerate([1, -4, 6, -4, 1]))
    noise = np.median(np.median(np.abs(differences), axis=0)) / (0.6745 * np.sqrt(70))
    return float(min(1 + (_NOISE_WEIGHT * noise) ** 2, _MOST_CAUTION))
