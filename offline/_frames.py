"""Short-time Fourier transforms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft

from hinkley.offline._arrays import Floats, Indices

_VALUES_A_SLICE = 100_000


def frame_starts(n_samples: int, size: int, step: int) -> Indices:
    """Frame j is centred on samples [j·step, (j+1)·step).

    Near the ends it slides inwards, since any padding would look like a change.
    """
    return np.clip(np.arange(0, n_samples, step) + (step - size) // 2, 0, n_samples - size)


def hann(size: int) -> Floats:
    """Sums to one, so the transform at frequency zero is a weighted mean."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return np.asarray(taper / taper.sum())


def spectra(channel: NDArray[Any], size: int, starts: Indices) -> Iterator[tuple[slice, NDArray[Any]]]:
    """One channel's frames × frequencies, a slice of frames at a time, in the channel's precision."""
    windows, taper = sliding_window_view(channel, size), hann(size).astype(channel.dtype)
    stride = max(1, _VALUES_A_SLICE // size)
    for low in range(0, len(starts), stride):
        frames = windows[starts[low : low + stride]]
        frames *= taper
        yield slice(low, low + stride), rfft(frames)
