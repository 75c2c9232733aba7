"""Steady sinusoids, such as a yearly cycle or mains hum, under which a level may shift."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from .._numerics.arrays import Floats
from .._numerics.frames import hann

_LEAST_CYCLES = 5
_MOST_WAVES = 8
# A wave has this many times the mean power of the frequencies on either side of it.
_SHARP = 20


def season(channel: Floats) -> Floats:
    """The sum of the sinusoids that stand out as sharp lines in the spectrum."""
    count, time = len(channel), np.arange(len(channel))
    tapered, size = (channel - channel.mean()) * hann(count), 2 * next_fast_len(count, real=True)
    power = np.abs(rfft(tapered, size)) ** 2 + 1e-30
    # The taper spreads a line over 4 bins each way. It is compared with the 6 beyond.
    beside = np.convolve(np.pad(power, 10, "reflect"), np.full(6, 1 / 6), "valid")
    sharp = power > _SHARP * np.maximum(beside[: len(power)], beside[-len(power) :])
    around = np.pad(power, 1, "reflect")
    peaks = np.flatnonzero(sharp & (power >= around[:-2]) & (power > around[2:]))
    peaks = peaks[peaks >= _LEAST_CYCLES * size / count - 1]
    peaks = peaks[np.argsort(-power[peaks])[:_MOST_WAVES]]
    waves = np.zeros(count)
    for peak in peaks:
        left, top, right = np.log(around[peak : peak + 3])
        turn = np.exp(2j * np.pi * (peak + (left - right) / (2 * (left - 2 * top + right))) / size * time)
        waves += (1 if peak == len(power) - 1 else 2) * (turn * (tapered @ turn.conj())).real
    return waves
