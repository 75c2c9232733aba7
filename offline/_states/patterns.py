"""Segments that differ in the shape of a pattern, which their spectra hardly show.

Two segments are alike if short windows find their best match in the other about as often as at home.
That takes the samples of both, so it serves a whole recording and not a stored book.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._numerics.arrays import Floats, Indices, prefix_sums
from .._progress import Progress
from .spectra import Spectra

#: The width of each view, in means of so many samples.
_VIEWS = (12, 1), (24, 1), (24, 2), (24, 4), (24, 8)
#: Two segments are alike if matches cross between them this often, as a multiple of chance.
_ALIKE = 0.75
_MOST_WINDOWS, _PROBES, _MOST_CHANNELS, _CANDIDATES = 2000, 150, 3, 3
# A view counts if a segment is this many of its windows long.
_LEAST_SPANS = 4


class _Windows(NamedTuple):
    #: Rows of unit length, in which each channel is centred.
    rows: NDArray[np.float32]
    probes: NDArray[np.float32]
    #: For each probe, its best match among the windows that do not overlap it, and how many those are.
    at_home: NDArray[np.float32]
    choices: Indices


class Patterns(Spectra):
    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        rows = super().rows(values, edges, progress)
        self._values, self._bounds = values, edges
        self._views = lru_cache(maxsize=16)(self._look_at)
        self._crossing = cache(self._measure_crossing)
        return rows

    def _limits(self, rows: Floats, chance: Floats) -> Floats:
        # The steps between spectra say nothing here.
        return np.full(len(rows), np.inf)

    def look_closer(self, segment: int, founders: dict[int, int], misfits: Floats, crowding: float) -> Floats:
        # Those that are not looked at stay in their order, behind all that are alike.
        closer = misfits + 1 / crowding + 1e-9
        near = [
            place
            for place in np.argsort(misfits).tolist()
            if misfits[place] <= 1 and not (self._are_cuts_tested and abs(founders[place] - segment) == 1)
        ]
        for place in near[:_CANDIDATES]:
            crossing = self._crossing(segment, founders[place])
            if crossing >= _ALIKE and _ALIKE * crossing > self._across_cuts(segment, founders[place]):
                closer[place] = _ALIKE / crossing / crowding
        return closer

    def _across_cuts(self, *segments: int) -> float:
        """The most that matches cross a tested cut beside these segments. So much proves no likeness."""
        cuts = {cut for k in segments for cut in (k, k + 1) if 0 < cut < len(self._bounds) - 1}
        return max(self._crossing(cut - 1, cut) for cut in cuts) if self._are_cuts_tested else 0.0

    def _measure_crossing(self, first: int, second: int) -> float:
        """How often a window's best match lies in the other segment, as a multiple of chance."""
        shares = []
        for pair in zip(self._views(first), self._views(second), strict=False):
            crossed = expected = 0.0
            for own, other in pair, pair[::-1]:
                abroad = (own.probes @ other.rows.T).max(axis=1)
                # In a noiseless signal all matches are equal, but for rounding.
                crossed += np.mean(0.5 + np.sign(np.round(abroad - own.at_home, 5)) / 2)
                expected += np.mean(len(other.rows) / (len(other.rows) + own.choices))
            shares.append(crossed / expected)
        return float(np.mean(shares)) if shares else 0.0

    def _look_at(self, segment: int) -> list[_Windows]:
        start, end = self._bounds[segment : segment + 2]
        # Of a long segment, the middle will do.
        spare = max(end - start - _MOST_WINDOWS * _VIEWS[-1][1], 0) // 2
        channels = np.flatnonzero(self._floors)[:_MOST_CHANNELS]
        part = self._values[start + spare : end - spare, channels] / self._units[channels]
        part = np.nan_to_num(part - np.fmin.reduce(part, axis=0)) / np.sqrt(self._floors[channels])
        sums = prefix_sums(part)
        return [_windows(sums, *view) for view in _VIEWS if len(part) >= _LEAST_SPANS * view[0] * view[1]]


def _windows(sums: Floats, width: int, stride: int) -> _Windows:
    hop = max(stride // 2, 1)
    windows = sliding_window_view(sums[stride:] - sums[:-stride], (width - 1) * stride + 1, axis=0)
    windows = windows[::hop, :, ::stride]
    windows = windows[max(len(windows) - _MOST_WINDOWS, 0) // 2 :][:_MOST_WINDOWS]
    rows = (windows - windows.mean(axis=2, keepdims=True)).reshape(len(windows), -1).astype(np.float32)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-6
    probed = np.linspace(0, len(rows) - 1, min(_PROBES, len(rows))).astype(np.int64)
    apart = np.abs(probed[:, None] - np.arange(len(rows))) >= width * stride // hop
    at_home = (rows[probed] @ rows.T).max(axis=1, where=apart, initial=-1)
    return _Windows(rows, rows[probed], at_home, apart.sum(axis=1))
