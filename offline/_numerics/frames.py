"""Short-time Fourier transforms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft

from .arrays import Floats

_VALUES_A_SLICE = 100_000


def frames(channel: NDArray[Any], size: int, step: int) -> NDArray[Any]:
    """Frame j is centred on samples [j·step, (j+1)·step). Beyond each end stands the mirror image."""
    count, step = -(-len(channel) // step), min(step, len(channel))
    padded = np.pad(channel, (size, size + step), "reflect")
    return sliding_window_view(padded, size)[size + (step - size) // 2 :: step][:count]


def hann(size: int) -> Floats:
    """Sums to one, so the transform at frequency zero is a weighted mean."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return np.asarray(taper / taper.sum())


def spectra(channel: NDArray[Any], size: int, step: int) -> Iterator[tuple[slice, NDArray[Any]]]:
    """One channel's frames × frequencies, a slice of frames at a time, in the channel's precision."""
    windows, taper = frames(channel, size, step), hann(size).astype(channel.dtype)
    stride = max(1, _VALUES_A_SLICE // size)
    for low in range(0, len(windows), stride):
        yield slice(low, low + stride), rfft(windows[low : low + stride] * taper)
