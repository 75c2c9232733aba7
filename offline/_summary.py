"""What each segment is like."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from ._numerics.arrays import Floats
from ._progress import Progress
from ._result import Segment

_LONGEST_TRANSFORM = 16_384


def power_spectrum(signal: Floats, piece: int, size: int, progress: Progress) -> Floats:
    """Frequencies × channels: the summed periodograms of the signal's pieces, each padded to `size`."""
    power = np.zeros((size // 2 + 1, signal.shape[1]))
    for low in range(0, len(signal), piece):
        part = signal[low : low + piece]
        spectrum = rfft(part - part.mean(axis=0), size, axis=0)
        power += spectrum.real**2 + spectrum.imag**2
        progress()
    return power


def summarise(
    signal: Floats, start: int, end: int, rate: float, progress: Progress, state: int = 0
) -> Segment:
    """Missing values are left out of the mean and spread, and stand at the mean in the spectrum."""
    piece = min(end - start, _LONGEST_TRANSFORM)
    size = next_fast_len(max(piece, 64), real=True)
    group = max(1, 1_000_000 // (end - start))
    columns = []
    for low in range(0, signal.shape[1], group):
        values = signal[start:end, low : low + group].T.copy()
        mean, spread = standardise(values)
        peak = power_spectrum(values.T, piece, size, progress)[1:].argmax(axis=0) + 1
        columns.append([mean, spread, np.where(spread > 0, peak / size * rate, np.nan)])
    means, spreads, frequencies = np.concatenate(columns, axis=1).tolist()
    return Segment(start, end, (end - start) / rate, means, spreads, frequencies, state)


def standardise(channels: Floats) -> tuple[Floats, Floats]:
    """Bring each row to mean 0 and deviation 1 in place, with 0 for NaN; return the two removed.

    A constant row comes out as exact zeros, and no finite value overflows.
    """
    low, high = np.fmin.reduce(channels, axis=1), np.fmax.reduce(channels, axis=1)
    middle, reach = low / 2 + high / 2, high / 2 - low / 2
    missing = np.isnan(channels)
    gaps = missing.any()
    present = np.maximum(channels.shape[1] - missing.sum(axis=1), 1) if gaps else channels.shape[1]
    channels -= middle[:, None]
    channels /= np.where(reach > 0, reach, np.inf)[:, None]
    if gaps:
        channels[missing] = 0
    mean = channels.sum(axis=1) / present
    channels -= mean[:, None]
    if gaps:
        channels[missing] = 0
    spread = np.sqrt(np.einsum("ij,ij->i", channels, channels) / present)
    channels /= np.where(spread > 0, spread, 1)[:, None]
    return middle + mean * reach, spread * reach
