"""The default's first view of a signal: each channel's level and band amplitudes, frame by frame."""

import math

import numpy as np
from scipy.fft import rfft

from .._costs.base import Table
from .._costs.mean import Scatter
from .._numerics.arrays import Flags, Floats, Indices
from .._numerics.frames import frames, hann, spectra
from .._progress import Progress

#: What a shift in level counts for, beside a change in the bands.
_LEVEL_WEIGHT = 0.46
#: The squared distance, held for one frame's length, that is worth a change point.
_WORTH_A_CUT = 0.19
# Beyond this many channels a change is not expected to show in all of them.
_FEW_CHANNELS = 6


def band_edges(size: int) -> Indices:
    """The first frequency of each band: one apart at first, then half an octave."""
    return np.unique(np.round(2 ** np.arange(0, math.log2(size // 2) + 1e-9, 0.5)).astype(np.int64))


class BandCost(Table):
    """Squared distance of frames to their mean, in units of the default penalty.

    The square root of amplitude lets a quiet movement count beside a violent one. A frame in which
    a channel is absent is left out for that channel only.
    """

    screenable = True

    def __init__(self, signal: Floats, absent: Flags | None, size: int, hop: int, progress: Progress) -> None:
        n_samples, channels = signal.shape
        self._hop = hop
        groups: dict[bytes, tuple[Flags, list[int]]] = {}
        for c in range(channels):
            present = np.ones(-(-n_samples // hop), bool)
            if absent is not None and absent[:, c].any():
                present = frames(absent[:, c], size, hop).sum(axis=1) <= size // 4
            groups.setdefault(present.tobytes(), (present, []))[1].append(c)

        weight = math.sqrt(hop / size / _WORTH_A_CUT / min(channels, math.sqrt(_FEW_CHANNELS * channels)))
        self._channels, self._width = channels, len(band_edges(size)) + 1
        self._groups = []
        done = 0
        for present, members in groups.values():
            sums = np.zeros((present.sum() + 1, len(members) * self._width))
            for k, c in enumerate(members):
                block = _features(signal[:, c], size, hop, progress)[present]
                sums[1:, k * self._width : (k + 1) * self._width] = (block - block[:1]) * weight
                progress((done := done + 1) / channels)
            self._groups.append((np.append(0, np.cumsum(present)), Scatter(sums, progress), members))

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        starts, ends = -(-starts // self._hop), -(-ends // self._hop)
        for k, (rank, scatter, _) in enumerate(self._groups):
            part = np.empty(out.shape) if k else out
            scatter.fill(rank[starts], rank[ends], part)
            if k:
                out += part

    def gains(self, start: int, cut: int, end: int) -> Floats:
        """What a cut saves in each channel."""
        gains = np.zeros(self._channels)
        for rank, scatter, members in self._groups:
            sums = scatter.sums
            a, b, c = (rank[-(-place // self._hop)] for place in (start, cut, end))
            if a < b < c:
                shift = ((sums[b] - sums[a]) / (b - a) - (sums[c] - sums[b]) / (c - b)).reshape(
                    len(members), -1
                )
                gains[members] = (shift**2).sum(axis=1) * ((b - a) * (c - b) / (c - a))
        return gains


def _features(channel: Floats, size: int, hop: int, progress: Progress) -> Floats:
    edges = band_edges(size)
    # A wide band holds more power for being wide alone; half of that advantage is taken back.
    weights = np.diff(edges, append=size // 2 + 1) ** -0.125
    leak = np.complex64(rfft(hann(size))[1])
    out = np.empty((-(-len(channel) // hop), len(edges) + 1))
    for rows, spectrum in spectra(channel.astype(np.float32), size, hop):
        level = spectrum[:, 0].real
        # Under a Hann window the level leaks into the first frequency and no other.
        spectrum[:, 1] -= level * leak
        power = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, edges, axis=1)
        out[rows, 0], out[rows, 1:] = _LEVEL_WEIGHT * level, np.sqrt(np.sqrt(power)) * weights
        progress()
    return out
