"""Whether a signal repeats, and how often."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._numerics.arrays import Floats

_MOST_SAMPLES, _MOST_CHANNELS = 32_768, 32
_LEAST_REPEATS, _LEAST_RISE = 8, 0.35


def main_components(channels: Floats, count: int) -> Floats:
    """Up to `count` principal components, as rows."""
    some = channels[:: -(-len(channels) // _MOST_CHANNELS)]
    centred: Floats = some - some.mean(axis=1, keepdims=True)
    return centred if len(some) <= count else np.linalg.eigh(centred @ centred.T)[1][:, -count:].T @ centred


def period(channels: Floats) -> int:
    """The lag at which the autocorrelation climbs furthest out of a dip, or 0."""
    middle = max(channels.shape[1] - _MOST_SAMPLES, 0) // 2
    components = main_components(channels[:, middle : middle + _MOST_SAMPLES], 3).astype(np.float32)
    longest = components.shape[1] // _LEAST_REPEATS
    size = next_fast_len(components.shape[1] + longest, real=True)
    correlation = irfft((np.abs(rfft(components, size)) ** 2).sum(axis=0), size)[: longest + 2]
    rise = (correlation - np.maximum(np.minimum.accumulate(correlation), 0)) / (correlation[0] or 1)
    peaks = 1 + np.flatnonzero(np.diff(np.sign(np.diff(correlation))) < 0)
    if not len(peaks) or rise[peaks].max() < _LEAST_RISE:
        return 0
    return int(peaks[np.argmax(rise[peaks])])
