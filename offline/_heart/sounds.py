"""How much each moment of a recording resembles the first or the second heart sound."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, percentile_filter

from ...detectors import delta_squared
from .._numerics.autoregression import Floats

FRAME_RATE = 100
BAND_CENTRES_HZ = (35, 70, 140, 280)
# In frames from the middle of a sound.
LOUDNESS_OFFSETS = (-8, -4, 0, 4, 8)
CHANGE_OFFSETS = (-5, 5)
WEIGHTS_FILE = Path(__file__).with_name("weights.json")

_RATE = 1000
_FRAME = _RATE // FRAME_RATE
_HALF_WINDOW = 64


@dataclass(frozen=True)
class Frames:
    loudness: Floats
    """Bands × frames: log amplitude above the band's level in the pauses nearby."""
    change: Floats
    """Δ² between the spectra before and after each frame."""

    def features(self) -> Floats:
        """Frames × features, in the order of the stored weights."""
        # Scaled by the loudest moments, so that faint and clear recordings look alike.
        peaks = np.maximum(np.quantile(self.loudness, 0.95, axis=1, keepdims=True), 0.5)
        envelopes = np.clip(self.loudness / peaks, -0.5, 1.2)
        return np.column_stack(
            [_shifted(band, offset) for band in envelopes for offset in LOUDNESS_OFFSETS]
            + [_shifted(self.change, offset) for offset in CHANGE_OFFSETS]
            + [np.ones(len(self.change))]
        )

    def evidence(self, weights: Floats) -> Floats:
        """Log odds of S1 (row 0) and of S2 (row 1) against neither."""
        odds = 1.3 * (self.features() @ weights).T
        # Which is louder or higher depends on the chest, and errs alike in every beat: let timing decide.
        odds = np.maximum(odds, odds.max(axis=0) - 0.4)
        return np.ascontiguousarray(np.clip(odds, -8, 8))


def analyse(sound: Floats, sample_rate: float) -> Frames:
    """Describe a sound that is not flat and has no missing samples."""
    bands = _analytic_bands(sound, sample_rate)
    envelopes = gaussian_filter1d(np.abs(bands), 12, axis=1)[:, ::_FRAME]
    # The floor keeps an empty band, or digital silence between beats, from being magnified.
    loudness = np.log(envelopes + 0.01 * np.quantile(envelopes.max(axis=0), 0.9) + 1e-12)
    loudness -= [percentile_filter(band, 40, size=2 * FRAME_RATE) for band in loudness]

    padded = np.pad(bands.real.sum(axis=0), (_HALF_WINDOW, _HALF_WINDOW - 1), mode="reflect")
    scan = delta_squared(padded, _HALF_WINDOW, step=_FRAME, smoothing=4, band=(0.02, 0.25))
    return Frames(loudness, scan.values)


@cache
def stored_weights() -> Floats:
    """Features × (S1, S2), of a logistic regression against all other moments."""
    stored = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    return np.column_stack([np.concatenate(list(stored[sound].values())) for sound in ("S1", "S2")])


def _analytic_bands(sound: Floats, sample_rate: float) -> NDArray[np.complex128]:
    """Overlapping octaves of the sound, resampled to _RATE by the same transform."""
    sound = sound / np.abs(sound).max()
    # Ends at zero meet the padding without a click.
    sound -= np.linspace(sound[0], sound[-1], len(sound))
    size = next_fast_len(len(sound) + round(sample_rate / 2), real=True)
    hertz_per_bin = sample_rate / size
    resampled_size = round(_RATE / hertz_per_bin)
    spectrum = _without_tones(rfft(sound, size)[: resampled_size // 2], hertz_per_bin)
    hertz = np.maximum(np.arange(len(spectrum)) * hertz_per_bin, 1)
    octaves = np.clip(np.log2(hertz / np.array(BAND_CENTRES_HZ)[:, None]), -1, 1)
    bands = ifft(spectrum * np.cos(np.pi / 2 * octaves) ** 2, resampled_size)
    return np.asarray(bands[:, : round(len(sound) * _RATE / sample_rate)])


def _without_tones(spectrum: NDArray[np.complex128], hertz_per_bin: float) -> NDArray[np.complex128]:
    """Silence the narrow peaks of mains hum and whistles, which would fill the pauses between sounds."""
    magnitude = np.abs(spectrum)
    # A steady heartbeat has narrow peaks too, but they come in a comb: so peaks are compared with peaks.
    peaks = maximum_filter1d(magnitude, round(4 / hertz_per_bin))
    usual = percentile_filter(peaks, 50, size=round(24 / hertz_per_bin))
    tonal = maximum_filter1d(magnitude > 4 * usual, round(1 / hertz_per_bin) | 1)
    return np.where(tonal, 0, spectrum)


def _shifted(values: Floats, offset: int) -> Floats:
    return values[np.clip(np.arange(len(values)) + offset, 0, len(values) - 1)]
