"""Bands: each channel's level and the amplitudes of its frequency bands, frame by frame.

Nothing real is steady, so significance alone would cut everywhere. The price of a cut is a least effect
times its duration.
"""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft

from .._intervals import Interval
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.frames import frames, hann, spectra
from .._options import Options
from .._progress import Progress
from .code_length import lengths, moments, place_length
from .description import Cut, Description, Subject, bridge, is_timed, thin
from .noise import hiss, innovations, is_steady, tails
from .onsets import Onset, find_onset
from .pieces import Pieces, residuals

FRAME_SECONDS = 1.5
HOPS_A_FRAME = 8
_LONGEST_FRAME = 65_536
#: What a shift in level counts for, beside a change in the bands.
_LEVEL_WEIGHT = 0.46
#: The squared distance in each channel, held for one frame's length, that is worth a change point.
_WORTH_A_CUT = 0.19
# Beyond this many channels a change is not expected to show in all of them.
_FEW_CHANNELS = 6
# Among bursts, the price of a cut rises with the power of any hiss louder than this, up to so many times.
_LOUD_HISS, _MOST_CAUTION = 0.05, 8
# What a cut must save in code length, beyond paying for its place and channel.
_MARGIN = 6.0
# A step is large if each side's model leads by this much a sample.
_LARGE = 0.5


def frame_size(n_samples: int, options: Options, period: int = 0) -> int:
    """A stride or so of a timed signal. Of another, as many samples as there are frames, or two periods."""
    if options.frame_size:
        return options.frame_size
    if is_timed(options):
        # A short clip of sound is not held to the pace of a walk.
        size = min(round(FRAME_SECONDS * options.rate), max(n_samples // 8, 2048), _LONGEST_FRAME)
    else:
        size = max(min(max(round(math.sqrt(n_samples)), 12), 128), min(2 * period, n_samples // 8, 2048))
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


def shared_by(channels: int) -> float:
    """How many channels a change is expected to show in."""
    return min(channels, math.sqrt(_FEW_CHANNELS * channels))


class Bands(Description):
    name = "bands"
    cost: Pieces
    #: Whether its segments hold nothing but steady noise; and whether they hold bursts little above the hiss.
    is_steady, fidgets = True, False

    def __init__(self, subject: Subject, progress: Progress, period: int = 0) -> None:
        super().__init__(subject)
        self._period, (self.size, hop) = period, self._frame(period)
        self.step = subject.options.frame_step or hop
        self.min_size, self.reach = subject.min_size(self.size // 2), max(self.size // 2, self.step)
        self.least_on_grid = subject.min_size(self.size)
        rows = np.stack([self._bridged(c, progress) for c in range(len(subject.channels))], axis=1)
        rows = self._weighed(rows).reshape(len(rows), -1)
        rows *= math.sqrt(self.step / self.size)
        self.cost = Pieces(rows, self.step, subject.n_samples)
        points = self._fused(self.search(1, progress.stage(0.5, 0.8)))
        self.cuts = self._tested(self.refine(points, progress), progress)

    def search(self, penalty: float, progress: Progress) -> list[int]:
        whole_steps = self.subject.min_size(self.size // self.step * self.step)
        return self.cost.cuts(penalty, max(whole_steps, self.min_size), progress)

    def locate(self, cut: Cut, low: int, high: int) -> tuple[int, Interval | None]:
        onset = self._onset(cut, low, high)
        return (onset.at, onset.interval) if onset.is_abrupt else (cut.at, None)

    def _frame(self, period: int) -> tuple[int, int]:
        """The size of a frame, and the usual step between frames."""
        size = frame_size(self.subject.n_samples, self.subject.options, period)
        return size, max(1, round(size / HOPS_A_FRAME))

    def _features(self, channel: Floats, progress: Progress) -> Floats:
        """The level, and the roots of the amplitudes, so that a quiet movement counts beside a wild one."""
        edges = band_edges(self.size)
        rows = band_powers(channel, self.size, self.step, edges, progress)
        # A wide band holds more power for being wide alone; half of that advantage is taken back.
        rows[:, 1:] = np.sqrt(np.sqrt(rows[:, 1:])) * np.diff(edges, append=self.size // 2 + 1) ** -0.125
        return rows

    def _weighed(self, rows: Floats) -> Floats:
        """Frames × channels × features, such that a squared distance of 1 for one frame is worth a cut."""
        rows[..., 0] *= _LEVEL_WEIGHT
        rows /= math.sqrt(_WORTH_A_CUT * shared_by(rows.shape[1]))
        return rows

    def _bridged(self, channel: int, progress: Progress) -> Floats:
        rows, present = (
            self._features(self.subject.channels[channel], progress),
            self.subject.present[channel],
        )
        if not present.all():
            bridge(rows, frames(~present, self.size, self.step).sum(axis=1) <= self.size // 4)
        progress((channel + 1) / len(self.subject.channels) / 2)
        return rows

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
        subject, n_samples = self.subject, self.subject.n_samples
        if not points:
            return []
        self.is_steady = is_steady(innovations(subject.channels, points))
        if not (self.is_steady or self._period) and (loud := hiss(subject.channels) / _LOUD_HISS) > 1:
            # At unit variance a fidget looks as large as a walk. Only its height above the hiss tells.
            self.fidgets = True
            points = thin(points, n_samples, lambda cut: self.gain(cut) / min(loud**2, _MOST_CAUTION))
        sums = prefix_sums(moments(subject.channels, subject.known, points))
        before = dict(zip([0, *points, n_samples], sums, strict=True))
        needed = place_length(subject.channels.size) + _MARGIN
        if self.is_steady:
            needed *= tails(residuals(subject.channels.T, points, False))

        def score(cut: Cut) -> float:
            progress()
            start, at, end = (before[edge] for edge in cut)
            both, left, right = lengths(np.stack([end - start, at - start, end - at]), subject.floors)
            return float(np.maximum(both - left - right, 0).sum() / needed)

        return thin(points, n_samples, score)

    def _onset(self, cut: Cut, low: int, high: int) -> Onset:
        """In the channel that changes most."""
        channel = np.sum(self.cost.shifts(*cut).reshape(len(self.subject.channels), -1) ** 2, axis=1).argmax()
        return find_onset(
            self.subject.channels[channel], self.subject.known[channel], cut, low, high, self.size
        )
