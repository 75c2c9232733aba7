"""Whether a signal repeats, and how often."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._numerics.arrays import Floats

_MOST_SAMPLES = 32_768
_MOST_CHANNELS = 32
_LEAST_REPEATS = 8
_LEAST_RISE = 0.35


def main_components(signal: Floats, count: int) -> Floats:
    """Up to `count` principal components, as rows."""
    channels = signal[:, :: -(-signal.shape[1] // _MOST_CHANNELS)].T
    centred: Floats = channels - channels.mean(axis=1, keepdims=True)
    if len(centred) <= count:
        return centred
    return np.asarray(np.linalg.eigh(centred @ centred.T)[1][:, -count:].T @ centred)


def period(signal: Floats) -> int | None:
    """The lag at which the autocorrelation first climbs nearly as far out of a dip as it ever does."""
    middle = max(len(signal) - _MOST_SAMPLES, 0) // 2
    components = main_components(signal[middle : middle + _MOST_SAMPLES], 3).astype(np.float32)
    longest = components.shape[1] // _LEAST_REPEATS
    size = next_fast_len(components.shape[1] + longest, real=True)
    correlation = irfft((np.abs(rfft(components, size)) ** 2).sum(axis=0), size)[: longest + 2]
    if longest < 2 or correlation[0] <= 0:
        return None
    rise = (correlation - np.maximum(np.minimum.accumulate(correlation), 0)) / correlation[0]
    peaks = 1 + np.flatnonzero(
        (correlation[1:-1] >= correlation[:-2]) & (correlation[1:-1] > correlation[2:])
    )
    if not len(peaks) or rise[peaks].max() < _LEAST_RISE:
        return None
    return int(peaks[np.argmax(rise[peaks] >= 0.8 * rise[peaks].max())])


def repeats(channels: Floats, lag: int) -> bool:
    """Whether centred channels are like themselves `lag` samples later."""
    return bool(np.vdot(channels[:, lag:], channels[:, :-lag]) >= _LEAST_RISE * np.vdot(channels, channels))
