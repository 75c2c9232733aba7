"""Short-time Fourier magnitudes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from hinkley.offline._arrays import Floats
from hinkley.offline._progress import Progress

_VALUES_A_SLICE = 500_000


def magnitudes(signal: Floats, size: int, step: int, bins: int, progress: Progress) -> Floats:
    """Frames × channels × bins, under a Hann window; unit white noise has unit power over all bins.

    Frame j is centred on samples [j·step, (j+1)·step). Near the ends it slides inwards, since any
    padding would look like a change.
    """
    n_samples, channels = signal.shape
    firsts = np.clip(np.arange(0, n_samples, step) + (step - size) // 2, 0, n_samples - size)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    taper /= np.sqrt(taper @ taper * (size // 2 + 1))
    windows = sliding_window_view(signal, size, axis=0)
    out = np.empty((len(firsts), channels, bins))
    stride = max(1, _VALUES_A_SLICE // (size * channels))
    for low in range(0, len(firsts), stride):
        out[low : low + stride] = np.abs(rfft(windows[firsts[low : low + stride]] * taper)[..., :bins])
        progress()
    return out
