"""Bands in the units of a known kind of sensor.

What counts as a change is then fixed in advance. It does not depend on what else the signal holds, so a
fidget is no change even when nothing larger is in view.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len

from ..._core.monitor_settings import LEAST_ECG_RATE
from .._intervals import Interval
from .._numerics.arrays import Floats
from .._progress import Progress
from .bands import Bands, band_powers, shared_by
from .description import Cut, Subject

#: In hertz: the least rate that holds what each preset looks at.
LEAST_RATES = {"imu": 10, "eeg": 32, "ecg": LEAST_ECG_RATE}

# The weights of a channel's level and of its bands, in g or in radians a second. A turn is a level of the
# gyroscope, and counts for more than a tilt.
_WEIGHTS = {"acc": (0.25, 1.0), "gyro": (0.5, 0.55)}
_WORTH_A_MOVE = 0.042

# Theta, alpha and beta, in hertz, with their weights. Blinks lie below them, and muscle mostly above.
_RHYTHM_EDGES, _RHYTHM_WEIGHTS = (3, 8, 13, 30), (0.5, 1.0, 0.5)
# The weight of a rise that every lead shows above its own lowest. A rise in only some is put down to contact
# and muscle.
_SURGE = 0.5
# A cut is the start of a surge if the log amplitude of every lead has risen by this much.
_RISEN = 0.5
# A rhythm must hold for half of this many frames, which are half a second apart.
_LASTING = 13
_WORTH_A_RHYTHM = 1.1


class Motion(Bands):
    """For accelerometers and gyroscopes."""

    name = "motion bands"

    def __init__(self, subject: Subject, kinds: list[str], sizes: Floats, progress: Progress) -> None:
        """`sizes` is what 1 stands for in each channel, in g or in radians a second."""
        self._kinds, self._sizes = kinds, sizes
        super().__init__(subject, progress)

    def _weighed(self, rows: Floats) -> Floats:
        level, bands = np.transpose([_WEIGHTS[kind] for kind in self._kinds])
        rows[..., 0] *= level * self._sizes
        rows[..., 1:] *= (bands * np.sqrt(self._sizes))[:, None]
        rows /= math.sqrt(_WORTH_A_MOVE * shared_by(len(self._kinds)))
        return rows

    def _tested(self, points: list[int], progress: Progress) -> list[int]:
        return points


class Rhythms(Bands):
    """For EEG: the logarithms of three amplitudes, under a running median that a blink cannot move."""

    name = "rhythm bands"

    def locate(self, cut: Cut, low: int, high: int) -> tuple[int, Interval]:
        """Cuts stay on frames, since from sample to sample EEG is mostly other things than its rhythms.

        But a surge is cut when it has reached the last lead, and it began in the first.
        """
        at, first = cut.at // self.step, -(-(cut.start + self.min_size) // self.step)
        before, after = self._powers[max(at - _LASTING, first) : at], self._powers[at : at + _LASTING]
        start = cut.at
        if len(before) and len(after) and (rises := np.median(after, axis=0) - before[0]).min() > _RISEN:
            start = (at - int((before > before[0] + rises / 2).sum(axis=0).max())) * self.step
        return start, (start - 2 * self.reach, cut.at + 2 * self.reach)

    def _frame(self, period: int) -> tuple[int, int]:
        usual = next_fast_len(round(self.subject.options.rate), real=True)
        size = self.subject.options.frame_size or max(min(usual, self.subject.n_samples), 2)
        return size, size // 2

    def _features(self, channel: Floats, progress: Progress) -> Floats:
        edges = np.round(np.array(_RHYTHM_EDGES) * self.size / self.subject.options.rate).astype(np.int64)
        powers = band_powers(channel, self.size, self.step, np.clip(edges, 1, self.size // 2), progress)
        around = np.pad(np.log(powers[:, 1:-1] + 1e-12) / 2, ((_LASTING // 2,) * 2, (0, 0)), "symmetric")
        return np.sort(sliding_window_view(around, _LASTING, axis=0))[..., _LASTING // 2]

    def _weighed(self, rows: Floats) -> Floats:
        """The balance of the rhythms in each lead, and their rise in the lead where that is least."""
        common = rows.mean(axis=2, keepdims=True)
        self._powers = common[..., 0]
        surge = (common - common.min(axis=0)).min(axis=1, keepdims=True)
        rows = np.dstack([(rows - common) * _RHYTHM_WEIGHTS, np.broadcast_to(_SURGE * surge, common.shape)])
        return rows / math.sqrt(_WORTH_A_RHYTHM * rows.shape[1])

    def _fused(self, points: list[int]) -> list[int]:
        return points

    def _tested(self, points: list[int], progress: Progress) -> list[int]:
        return points
