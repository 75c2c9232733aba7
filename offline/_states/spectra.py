"""Any signal: each channel's level, trend and half-octave amplitudes, and its correlation with the next.

The squared differences of these add up to the Wasserstein distance between two Gaussian processes. With no
units to go by, it is set against the segments' own variance, and against the steps to their neighbours.
"""

import math
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from .._numerics.arrays import Floats, Indices
from .._progress import Progress
from .description import Description, Traits, mean_of_known
from .frames import Frames, band_powers, segment_means

_FRAME_SECONDS, _LEAST_FRAME, _LONGEST_FRAME = 2.56, 128, 4096
#: The distance that makes another state. It is a step of 0.7 deviations, or a spread twice as wide.
_DIFFERENT = 0.45
#: Two segments of one state differ by less than this share of the steps to their neighbours. Noise may
#: add to that, but across a cut that was tested, only up to the second share.
_OF_A_STEP, _NEARLY_A_STEP = 0.35, 0.8
#: Less than this share of a channel's spread over all that was seen is as good as nothing.
_QUIET = 0.25
#: A squared distance of up to this many times what chance gives on average is put down to chance.
_CHANCE = 4.0
# A band that holds this share of the variance, and is this much denser than the others, is named.
_RHYTHMIC, _PEAKED = 0.3, 3.0
# So is a trend that holds this share.
_TRENDING = 0.5
_MOST_NAMED = 3

# The columns of one channel. Those between _TREND and _CORRELATION are amplitudes, the slowest first.
_LEVEL, _TREND, _CORRELATION, _PITCH = 0, 1, -2, -1
_SWINGS, _BANDS = slice(1, -2), slice(3, -2)


class Spectra(Description):
    def __init__(self, values: Floats, rate: float | None, are_cuts_tested: bool) -> None:
        """A cut that was not tested against chance may lie between two segments that do not differ."""
        self._rate, self._are_cuts_tested = rate, are_cuts_tested
        size = min(max(round(_FRAME_SECONDS * (rate or 0)), _LEAST_FRAME), _LONGEST_FRAME)
        self._size = next_fast_len(size, real=True)
        half_octaves = np.round(2 ** np.arange(0, math.log2(self._size / 2) - 0.25, 0.5)).astype(np.int64)
        self._edges = np.r_[0, np.unique(half_octaves)[1:], self._size // 2 + 1]
        # A channel keeps its own unit, unless its squares would leave the range of a float.
        largest = np.array([np.fmax.reduce(np.abs(channel)) for channel in values.T])
        exponents = np.trunc(np.log10(np.where(largest > 0, largest, 1)) / 100).astype(int) * 100
        self._units, self._floors = 10.0**exponents, np.zeros(values.shape[1])
        self.key = f"spectra of {values.shape[1]} at {rate or 0:g} Hz" + (
            f" in {exponents}" if exponents.any() else ""
        )

    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        values = values / self._units if (self._units != 1).any() else values
        levels, trends = _lines(values, edges, progress)
        rows = segment_means(values, edges, self._size, partial(self._measure, levels), progress)
        # A few stray values may lie in no frame. They still have a level.
        rows = np.where(np.isnan(levels)[..., None], np.nan, np.nan_to_num(self._by_channel(rows)))
        slow = np.sqrt(np.maximum(rows[..., 2] - trends**2, 0))
        rows[..., _LEVEL], rows[..., _TREND], rows[..., 2] = levels, trends, slow
        return rows.reshape(len(rows), -1)

    def calibrate(self, rows: Floats, counts: Floats) -> None:
        rows = self._by_channel(rows)
        weights = counts[:, None] * ~np.isnan(rows[..., _LEVEL])
        weights = weights / np.maximum(weights.sum(axis=0), 1)
        levels = rows[..., _LEVEL] - np.fmin.reduce(rows[..., _LEVEL], axis=0)
        levels -= np.nansum(weights * levels, axis=0)
        self._floors = _QUIET**2 * np.nansum(weights * (levels**2 + _variances(rows)), axis=0)

    def distances(self, known: Floats, row: Floats) -> Floats:
        known, row = self._by_channel(known), self._by_channel(row)
        apart, variances = known - row, _variances(known) + _variances(row)
        squares = np.einsum("...k,...k->...", apart[..., :_CORRELATION], apart[..., :_CORRELATION])
        squares += variances * apart[..., _CORRELATION] ** 2 / 4
        return np.sqrt(self._over_channels(squares, variances))

    def reaches(self, rows: Floats, counts: Indices) -> Floats:
        channels = self._by_channel(rows)
        # The variance of a mean, or of an amplitude, goes as the spectrum's density over the count.
        densities = channels[..., _BANDS] ** 2 * (self._size / 2 / np.diff(self._edges))
        errors = densities.sum(axis=2) + 3 * densities[..., 0] + 2 * self._size * channels[..., 2] ** 2
        variances = _variances(channels)
        errors = np.minimum(errors / np.maximum(counts, 1)[:, None], variances / 2)
        chance = _CHANCE * np.nan_to_num(self._over_channels(errors, 2 * variances), posinf=0)
        return np.sqrt(np.minimum(_DIFFERENT**2 + chance, self._limits(rows, chance)))

    def misfits(self, known: Floats, row: Floats, reach: float, crowding: float) -> Floats:
        # Small steps make small reaches, and would fill the book with states that hardly differ.
        return super().misfits(known, row, max(reach, _DIFFERENT * (1 - 1 / crowding)), crowding)

    def traits(self, row: Floats) -> Traits:
        channels = self._by_channel(row)[0]
        words = [self._in_words(*pair) for pair in zip(channels[:_MOST_NAMED], self._units, strict=False)]
        return Traits("level " + "; ".join(words + ["…"] * (len(channels) > _MOST_NAMED)))

    def _in_words(self, channel: Floats, unit: float) -> str:
        if np.isnan(channel[_LEVEL]):
            return "unknown"
        variance = float(_variances(channel))
        text = _plus_minus(channel[_LEVEL] * unit, math.sqrt(variance) * unit)
        if channel[_TREND] ** 2 > _TRENDING * variance:
            return text + (", rising" if channel[_TREND] > 0 else ", falling")
        peak = channel[_BANDS].argmax()
        low, high = self._edges[peak : peak + 2]
        needed = max(_RHYTHMIC, _PEAKED * (high - low) / (self._size / 2)) * variance
        if peak and channel[_BANDS][peak] ** 2 > needed and low - 0.6 < channel[_PITCH] < high - 0.4:
            cycles = channel[_PITCH] / self._size
            text += (
                f", {_two_digits(cycles * self._rate)} Hz"
                if self._rate
                else f", period {_two_digits(1 / cycles)}"
            )
        return text

    def _limits(self, rows: Floats, chance: Floats) -> Floats:
        """The squared distances that keep each segment out of the states of its neighbours."""
        steps = np.r_[np.inf, self.distances(rows[1:], rows[:-1]), np.inf]
        steps = np.minimum(steps[1:], steps[:-1])
        limits = (_OF_A_STEP * steps) ** 2
        if self._are_cuts_tested:
            return np.asarray(np.minimum(limits + chance / _CHANCE, (_NEARLY_A_STEP * steps) ** 2))
        return np.asarray(np.maximum(limits, chance))

    def _measure(self, levels: Floats, frames: Frames) -> Floats:
        powers = frames.spectra.real**2 + frames.spectra.imag**2
        rows = np.zeros((*frames.levels.shape, len(self._edges) + 4))
        rows[..., 2] = (frames.levels - levels[frames.segments]) ** 2
        rows[..., _BANDS] = np.sqrt(band_powers(powers, self._edges))
        spreads = np.sqrt(powers.sum(axis=2))
        products = np.einsum("fcw,fcw->fc", frames.spectra[:, :-1], frames.spectra[:, 1:].conj()).real
        rows[:, :-1, _CORRELATION] = products / (spreads[:, :-1] * spreads[:, 1:] + 1e-300)
        # A high power of the spectrum leaves only its peak, whose centre lies between the frequencies.
        peaks = (powers / (spreads[..., None] ** 2 + 1e-300)) ** 4
        rows[..., _PITCH] = peaks @ np.arange(peaks.shape[2]) / (peaks.sum(axis=2) + 1e-300)
        rows[frames.counts == 0] = np.nan
        return rows.reshape(len(rows), -1)

    def _by_channel(self, rows: Floats) -> Floats:
        return rows.reshape(-1, len(self._units), len(self._edges) + 4)

    def _over_channels(self, squares: Floats, variances: Floats) -> Floats:
        """The mean of their shares of the variance. A channel that has never varied has no say."""
        has_say = self._floors > 0 if self._floors.any() else np.ones(len(self._floors), bool)
        return mean_of_known((squares / (variances + self._floors + 1e-300))[:, has_say])


def _variances(channels: Floats) -> Floats:
    return np.asarray(np.einsum("...k,...k->...", channels[..., _SWINGS], channels[..., _SWINGS]))


def _lines(values: Floats, edges: Indices, progress: Progress) -> Floats:
    """Each segment's means, and the root mean square of its lines about them, negative if they fall."""
    firsts, lengths = edges[:-1], np.diff(edges)
    out = np.empty((2, len(firsts), values.shape[1]))
    ramp = np.arange(len(values)) - np.repeat(firsts + (lengths - 1) / 2, lengths)
    for c, channel in enumerate(values.T):
        # The lowest value comes off first, which leaves exact zeros of a constant.
        origins = np.fmin.reduceat(channel, firsts)
        rest, times, counts = channel - np.repeat(origins, lengths), ramp, lengths
        if (missing := np.isnan(rest)).any():
            rest[missing], times = 0, np.where(missing, 0, ramp)
            counts = np.maximum(np.add.reduceat(~missing, firsts, dtype=np.int64), 1)
        mean, middle, square, product = (
            np.add.reduceat(each, firsts) / counts for each in (rest, times, times**2, rest * times)
        )
        trend = (product - mean * middle) / np.sqrt(np.maximum(square - middle**2, 0.25))
        out[:, :, c] = origins + mean, np.where(np.isnan(origins), np.nan, trend)
        progress()
    return out


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _plus_minus(level: float, spread: float) -> str:
    """To the two digits of the spread."""
    if not spread:
        return f"{level:.6g}"
    decimals = 1 - math.floor(math.log10(spread))
    return f"{round(float(level), decimals) + 0.0:.12g} ± {round(float(spread), decimals):g}"
