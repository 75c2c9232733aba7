"""Bands in the units of a known kind of sensor.

What counts as a change is then fixed in advance. It does not depend on what else the signal holds, so a
fidget is no change even when nothing larger is in view.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len

from .._intervals import Interval
from .._numerics.arrays import Floats
from .._progress import Progress
from .bands import Bands, amplitudes, band_powers, shared_by
from .cuts import Cut
from .description import Subject

#: In hertz: the least rate that holds what each preset looks at.
LEAST_RATES = {"imu": 10, "eeg": 32}

# The weights of a channel's level and of its bands, in g or in radians a second. A turn is a level of the
# gyroscope, and counts for more than a tilt.
_WEIGHTS = {"acc": (0.25, 1.0), "gyro": (0.5, 0.55)}
_WORTH_A_MOVE = 0.042

# Theta, alpha and beta, in hertz, with their weights. Blinks lie below them, and muscle mostly above.
_RHYTHM_EDGES, _RHYTHM_WEIGHTS = (3, 8, 13, 30), (0.5, 1.0, 0.5)
# So much of what the bands do together is put down to contact and muscle.
_COMMON = 0.8
# A rhythm must hold for half of this many frames, which are half a second apart.
_LASTING = 13
_WORTH_A_RHYTHM = 1.05


class Motion(Bands):
    """For accelerometers and gyroscopes."""

    name = "motion bands"

    def __init__(self, subject: Subject, kinds: list[str], sizes: Floats, progress: Progress) -> None:
        """`sizes` is what 1 stands for in each channel, in g or in radians a second."""
        self._kinds, self._sizes = kinds, sizes
        super().__init__(subject, progress)

    def _features(self, channel: int, progress: Progress) -> Floats:
        rows = amplitudes(self.subject.channels[channel], self.size, self.step, progress)
        level, bands = _WEIGHTS[self._kinds[channel]]
        rows[:, 0] *= level * self._sizes[channel]
        rows[:, 1:] *= bands * math.sqrt(self._sizes[channel])
        return rows / math.sqrt(_WORTH_A_MOVE * shared_by(len(self._kinds)))

    def _tested(self, points: list[int], progress: Progress) -> list[int]:
        return points


class Rhythms(Bands):
    """For EEG: the logarithms of three amplitudes, under a running median that a blink cannot move."""

    name = "rhythm bands"

    def locate(self, cut: Cut, low: int, high: int) -> int:
        # From sample to sample EEG is mostly other things than its rhythms.
        return cut.at

    def interval(self, cut: Cut) -> Interval:
        first, last = super().interval(cut)
        return min(first, cut.at - self.size), max(last, cut.at + self.size)

    def _frame_size(self) -> int:
        usual = next_fast_len(round(self.subject.options.rate), real=True)
        return self.subject.options.frame_size or max(min(usual, self.subject.n_samples), 2)

    def _hop(self) -> int:
        return self.size // 2

    def _features(self, channel: int, progress: Progress) -> Floats:
        edges = np.round(np.array(_RHYTHM_EDGES) * self.size / self.subject.options.rate).astype(np.int64)
        edges = np.clip(edges, 1, self.size // 2)
        powers = band_powers(self.subject.channels[channel], self.size, self.step, edges, progress)[:, 1:-1]
        around = np.pad(np.log(powers + 1e-12) / 2, ((_LASTING // 2,) * 2, (0, 0)), "symmetric")
        rows = np.sort(sliding_window_view(around, _LASTING, axis=0))[..., _LASTING // 2]
        rows = (rows - _COMMON * rows.mean(axis=1, keepdims=True)) * _RHYTHM_WEIGHTS
        return np.asarray(rows / math.sqrt(_WORTH_A_RHYTHM * len(self.subject.channels)))

    def _tested(self, points: list[int], progress: Progress) -> list[int]:
        return points
