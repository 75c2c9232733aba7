"""Squared distance to the segment's mean short-time Fourier magnitudes (F-CM)."""

import math

import numpy as np

from .._numerics.arrays import Floats, Indices
from .._numerics.frames import spectra
from .._options import Options
from .._progress import Progress
from .base import Cost, Levels
from .mean import MeanCost, Scatter


class SpectralCost(Cost):
    """Each frame stands for the `frame_step` samples at its centre, and is weighted as that many."""

    representation = "spectrogram"
    reads = ("frame_size", "max_frequency")
    screenable = True

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        size, bins = _frame(len(signal), options)
        self._step = self.step(len(signal), options)
        self.settings = {"frame_size": size, "max_frequency": (bins - 1) / size * options.rate}
        rows = np.zeros((1 + -(-len(signal) // self._step), signal.shape[1] * bins))
        for c, channel in enumerate(signal.T):
            magnitudes = rows[1:, c * bins : (c + 1) * bins]
            for frames, spectrum in spectra(channel, size, self._step):
                magnitudes[frames] = np.abs(spectrum[:, :bins]) * math.sqrt(self._step)
                progress()
            magnitudes -= magnitudes.mean(axis=0)
        self._scatter = Scatter(rows, progress)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        self._scatter.fill(-(-starts // self._step), -(-ends // self._step), out)

    def levels(self, places: Indices) -> Levels | None:
        return self._scatter.levels(-(-places // self._step))

    @staticmethod
    def level_count(n_samples: int, n_channels: int, options: Options) -> int | None:
        return MeanCost.level_count(n_samples, n_channels * _frame(n_samples, options)[1], options)

    @staticmethod
    def step(n_samples: int, options: Options) -> int:
        return options.frame_step or max(
            1, min(_frame(n_samples, options)[0] // 10, options.min_size or n_samples)
        )

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 0.6 + 0.15 * n_channels * _frame(n_samples, options)[1], 0

    @staticmethod
    def setup_nanoseconds(n_samples: int, n_channels: int, options: Options) -> float:
        frames = n_samples / SpectralCost.step(n_samples, options)
        return 20 * frames * _frame(n_samples, options)[0] * n_channels

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        frames = n_samples / SpectralCost.step(n_samples, options)
        return (2 * frames + 64) * n_channels * _frame(n_samples, options)[1]


def _frame(n_samples: int, options: Options) -> tuple[int, int]:
    """The frame's size and how many of its frequencies are kept."""
    second = 64 if options.sample_rate is None else min(max(round(options.sample_rate), 16), 256)
    size = options.frame_size or max(2, min(second, n_samples // 4))
    highest = 0.5 if options.max_frequency is None else options.max_frequency / options.rate
    return size, math.floor(highest * size + 1e-9) + 1
