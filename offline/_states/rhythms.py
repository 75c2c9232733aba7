"""EEG: the balance of its rhythms in each lead."""

import math

import numpy as np

from .._numerics.arrays import Floats, Indices
from .._progress import Progress
from .description import Description, Traits, mean_of_known, mean_of_worst
from .frames import Frames, band_powers, segment_means

# In hertz, which are a frame's frequencies too. Delta holds the blinks, so it only lends its name.
_EDGES, _NAMES = np.array([1, 4, 8, 13, 30]), ("delta", "theta", "alpha", "beta")
#: What counts as another state, as the logarithm of a ratio of amplitudes: of one rhythm to the others, and
#: of all together, which contact and muscle move too.
_BALANCE, _POWER = 0.17, 0.9
#: In seconds. A segment of this length must lie 1.4 times as far from every state as a long one to start one.
_BRIEF = 5.0


class Rhythms(Description):
    def __init__(self, channels: int, rate: float) -> None:
        self._rate, self.key = rate, f"rhythms of {channels}"

    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        return segment_means(values, edges, round(self._rate), self._measure, progress)

    def distances(self, known: Floats, row: Floats) -> Floats:
        apart = (known - row).reshape(len(known), -1, len(_NAMES))[..., 1:]
        return np.sqrt(mean_of_worst(apart.var(axis=2) / _BALANCE**2 + (apart.mean(axis=2) / _POWER) ** 2))

    def reaches(self, rows: Floats, counts: Indices) -> Floats:
        return np.sqrt(1 + _BRIEF * self._rate / np.maximum(counts, 1))

    def traits(self, row: Floats) -> Traits:
        logs = mean_of_known(row.reshape(-1, len(_NAMES)).T)
        powers = np.exp(2 * (logs - logs.max()))
        shares = [f"{_NAMES[k]} {powers[k] / powers.sum():.0%}" for k in np.argsort(-powers)[:2]]
        return Traits(", ".join([*shares, f"amplitude {math.exp(logs.max()) * math.sqrt(powers.sum()):.3g}"]))

    def _measure(self, frames: Frames) -> Floats:
        amplitudes = np.abs(frames.spectra[..., : _EDGES[-1]])
        # Squares of the signal's own units could leave the range of a float.
        largest = np.maximum(amplitudes.max(axis=2, keepdims=True), np.finfo(float).tiny)
        powers = band_powers((amplitudes / largest) ** 2, _EDGES)
        # A flat lead has no rhythm.
        is_live = (powers > 0).all(axis=2, keepdims=True)
        logs = np.log(np.where(is_live, powers, np.nan)) / 2 + np.log(largest)
        return np.asarray(logs.reshape(len(logs), -1))
