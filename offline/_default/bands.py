"""Bands: each channel's level and the amplitudes of its frequency bands, frame by frame.

Nothing real is steady, so significance alone would cut everywhere. The price of a cut is a least effect
times its duration.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.fft import next_fast_len, rfft

from .._intervals import Interval, interval
from .._numerics.arrays import Floats, Indices, grid, prefix_sums
from .._numerics.frames import frames, hann, spectra
from .._options import Options
from .._progress import Progress
from .code_length import lengths
from .cuts import Cut, thin
from .description import Description, Subject, bridge, is_timed, place_length
from .onsets import Onset, find_onset
from .pieces import Pieces, residuals, tails

FRAME_SECONDS = 1.5
HOPS_A_FRAME = 8
_LONGEST_FRAME = 65_536
#: What a shift in level counts for, beside a change in the bands.
_LEVEL_WEIGHT = 0.46
#: The squared distance in each channel, held for one frame's length, that is worth a change point.
_WORTH_A_CUT = 0.19
# Beyond this many channels a change is not expected to show in all of them.
_FEW_CHANNELS = 6
# A cut is located in the few channels where it saves at least this share of what it saves in the best.
_TELLING, _MOST_TELLING = 0.1, 4
# What a cut must save in code length, beyond paying for its place and channel.
_MARGIN = 6.0
# A step is large if each side's model leads by this much a sample.
_LARGE = 3.0
# In fewer samples than this the test means nothing.
_LEAST_TESTED = 24


def frame_size(n_samples: int, options: Options, period: int | None = None) -> int:
    """A stride or so of a timed signal. Of another, as many samples as there are frames, or two periods."""
    if options.frame_size:
        return options.frame_size
    if is_timed(options):
        # A short clip of sound is not held to the pace of a walk.
        size = min(round(FRAME_SECONDS * options.rate), max(n_samples // 8, 2048), _LONGEST_FRAME)
    else:
        size = max(
            min(max(round(math.sqrt(n_samples)), 12), 128), min(2 * (period or 0), n_samples // 8, 2048)
        )
    return max(2, min(next_fast_len(size, real=True), n_samples // max(options.counts or 2, 2)))


def band_edges(size: int) -> Indices:
    """The first frequency of each band: one apart at first, then half an octave."""
    return np.unique(np.round(2 ** np.arange(0, math.log2(size // 2) + 1e-9, 0.5)).astype(np.int64))


def band_powers(channel: Floats, size: int, step: int, edges: Indices, progress: Progress) -> Floats:
    """For each frame, the level and then the power from each edge to the next."""
    leak = np.complex64(rfft(hann(size))[1])
    out = np.empty((-(-len(channel) // step), len(edges) + 1))
    for rows, spectrum in spectra(channel.astype(np.float32), size, step):
        out[rows, 0] = level = spectrum[:, 0].real
        # Under a Hann window the level leaks into the first frequency and no other.
        spectrum[:, 1] -= level * leak
        out[rows, 1:] = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, edges, axis=1)
        progress()
    return out


def amplitudes(channel: Floats, size: int, step: int, progress: Progress) -> Floats:
    """The level, and the roots of the band amplitudes: a quiet movement then counts beside a violent one."""
    edges = band_edges(size)
    rows = band_powers(channel, size, step, edges, progress)
    # A wide band holds more power for being wide alone; half of that advantage is taken back.
    rows[:, 1:] = np.sqrt(np.sqrt(rows[:, 1:])) * np.diff(edges, append=size // 2 + 1) ** -0.125
    return rows


def shared_by(channels: int) -> float:
    """How many channels a change is expected to show in."""
    return min(channels, math.sqrt(_FEW_CHANNELS * channels))


class Bands(Description):
    name = "bands"
    cost: Pieces

    def __init__(self, subject: Subject, progress: Progress, period: int | None = None) -> None:
        super().__init__(subject)
        self._period = period
        self.size = self._frame_size()
        self.step = subject.options.frame_step or self._hop()
        self.min_size, self.reach = subject.min_size(self.size // 2), max(self.size // 2, self.step)
        self.rows = np.concatenate(list(self._bridged(progress.stage(0, 0.5))), axis=1, dtype=np.float64)
        self.rows *= math.sqrt(self.step / self.size)
        self.cost = Pieces(self.rows, self.step, subject.n_samples)
        self._places = grid(subject.n_samples, self.step)
        self._onset = cache(self._find_onset)
        self._onsets: dict[int, Onset] = {}
        points = self._fused(self.search(1, progress.stage(0.5, 0.8)))
        self.cuts = self._tested(self.refine(points, progress), progress)

    @property
    def least_on_grid(self) -> int:
        return self.subject.min_size(self.size)

    def search(self, penalty: float, progress: Progress) -> list[int]:
        whole_steps = self.subject.min_size(self.size // self.step * self.step)
        return self.cost.cuts(penalty, max(whole_steps, self.min_size), progress)

    def locate(self, cut: Cut, low: int, high: int) -> int:
        onset = self._onset(cut, low, high)
        at = onset.at if onset.is_abrupt else cut.at
        self._onsets[at] = onset
        return at

    def interval(self, cut: Cut) -> Interval:
        onset = self._onsets.get(cut.at)
        if onset and onset.is_abrupt:
            return onset.interval
        start, at, end = np.searchsorted(self._places, cut)
        first, last = interval(self.cost, self._places, start, max(min(at, end - 1), 1), end)
        return (min(first, onset.interval[0]), max(last, onset.interval[1])) if onset else (first, last)

    def _frame_size(self) -> int:
        return frame_size(self.subject.n_samples, self.subject.options, self._period)

    def _hop(self) -> int:
        return max(1, round(self.size / HOPS_A_FRAME))

    def _features(self, channel: int, progress: Progress) -> Floats:
        """Frames × features, such that a squared distance of 1 for one frame is worth a cut."""
        rows = amplitudes(self.subject.channels[channel], self.size, self.step, progress)
        rows[:, 0] *= _LEVEL_WEIGHT
        return rows / math.sqrt(_WORTH_A_CUT * shared_by(len(self.subject.channels)))

    def _fused(self, points: list[int]) -> list[int]:
        """Frames smear a large step into a ramp, which can earn its own segment: undo that."""
        edges, k = [0, *points, self.subject.n_samples], 0
        while k + 3 < len(edges):
            start, first, second, end = edges[k : k + 4]
            if second - first <= self.size + self.step:
                onset = self._onset(Cut(start, (first + second) // 2, end), first, second)
                if onset.is_abrupt and onset.lead > _LARGE and first < onset.at < second:
                    edges[k + 1 : k + 3] = [onset.at]
            k += 1
        return edges[1:-1]

    def _tested(self, points: list[int], progress: Progress) -> list[int]:
        """Those of the points that shorten the code, which noise does not however it is coloured."""
        if not points or self.subject.n_samples < _LEAST_TESTED:
            return []
        subject, edges = self.subject, [0, *points, self.subject.n_samples]
        before = dict(zip(edges, prefix_sums(subject.moments(points)), strict=True))
        needed = place_length(subject.channels.size) + _MARGIN
        if not is_timed(subject.options):
            # Frames may then be short enough for a few large values to look like a change of spread.
            needed *= tails(residuals(subject.channels.T, points, False), points)

        def score(cut: Cut) -> float:
            progress()
            start, at, end = (before[edge] for edge in cut)
            both, left, right = lengths(np.stack([end - start, at - start, end - at]), subject.floors)
            return float(np.maximum(both - left - right, 0).sum() / needed)

        return list(thin(points, subject.n_samples, score))

    def _bridged(self, progress: Progress) -> Iterator[Floats]:
        for channel, present in enumerate(self.subject.present):
            rows = self._features(channel, progress)
            if not present.all():
                bridge(rows, frames(~present, self.size, self.step).sum(axis=1) <= self.size // 4)
            progress((channel + 1) / len(self.subject.present))
            yield rows

    def _find_onset(self, cut: Cut, low: int, high: int) -> Onset:
        saved = np.sum(self.cost.shifts(*cut).reshape(len(self.subject.channels), -1) ** 2, axis=1)
        best = np.argsort(-saved, kind="stable")[:_MOST_TELLING]
        return find_onset(
            self.subject, best[saved[best] >= _TELLING * saved[best[0]]], cut, low, high, self.size
        )
