"""Periodograms, and the Δ² distance of Abramovich and Zhuk between two of them."""

import math
from statistics import NormalDist

import numpy as np

from ..._core.jit import routine
from .records import Floats, Record, record

MAX_WINDOW = 128
_BIT_REVERSED = np.array([int(f"{at:07b}"[::-1], 2) for at in range(MAX_WINDOW)], np.uint8)
_ANGLES = -2 * np.pi * np.arange(MAX_WINDOW // 2) / MAX_WINDOW
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)

#: A window's size (a power of two) and taper, and room for its Fourier transform.
TRANSFORM = record(
    size=int, taper=(float, MAX_WINDOW), real=(float, MAX_WINDOW), imaginary=(float, MAX_WINDOW)
)

BANDS, HOPS = 8, 8
#: The latest values of one channel, and the smoothed periodogram at each of the last hops.
HALVES = record(count=int, hops=int, values=(float, MAX_WINDOW), spectra=(float, HOPS + 1, BANDS))


@routine
def spectral_distance(before: Floats, after: Floats, floor: float) -> float:
    """Δ² = Σ(S1 − S2)² / Σ(S1² + S2²), the paper's formula (3), with `floor` added to both spectra."""
    difference = total = 0.0
    for band in range(len(before)):
        first, second = before[band] + floor, after[band] + floor
        difference += (first - second) * (first - second)
        total += first * first + second * second
    return 0.0 if total == 0 else difference / total


@routine
def unsaturated(distance: float) -> float:
    """Δ² stops at 1. This does not, and for a large change it is the log of the power ratio."""
    return -math.log(max(1 - distance, 1e-12))


def paper_threshold(level: float, smoothing: int) -> float:
    """The paper's δ_ε = (√2 Φ⁻¹(1 − ε) + 1) / L, for L bins averaged."""
    return (1 - math.sqrt(2) * NormalDist().inv_cdf(level)) / smoothing


def transform_of(size: int, taper_power: float = 0.0) -> tuple[int, Floats, float, float]:
    """The fields of a TRANSFORM whose taper is a power of the sine. White noise gives its variance a bin."""
    taper = np.zeros(MAX_WINDOW)
    taper[:size] = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** taper_power
    return size, taper / np.sqrt(np.sum(taper**2)), 0.0, 0.0


@routine
def fourier(transform: Record, ring: Floats, end: int) -> None:
    """Transform the real values of `ring` before position `end`. Bins 1 to size / 2 are left in `transform`.

    The even and odd values go through one radix-2 transform of half the size, and are parted after it.
    """
    half, real, imaginary, mask = transform.size >> 1, transform.real, transform.imaginary, len(ring) - 1
    start, stride = end - transform.size, MAX_WINDOW // half
    for at in range(half):
        place = _BIT_REVERSED[at * stride]
        real[place] = ring[(start + 2 * at) & mask] * transform.taper[2 * at]
        imaginary[place] = ring[(start + 2 * at + 1) & mask] * transform.taper[2 * at + 1]
    span, turn = 1, MAX_WINDOW // 2
    while span < half:
        for offset in range(span):
            cosine, sine, first = _COSINES[offset * turn], _SINES[offset * turn], offset
            while first < half:
                a, b = first & 127, (first + span) & 127
                x, y = cosine * real[b] - sine * imaginary[b], sine * real[b] + cosine * imaginary[b]
                real[b], imaginary[b] = real[a] - x, imaginary[a] - y
                real[a], imaginary[a] = real[a] + x, imaginary[a] + y
                first += 2 * span
        span, turn = 2 * span, turn >> 1
    real[half], imaginary[half] = real[0] - imaginary[0], 0.0
    for a in range(1, (half >> 1) + 1):
        b, cosine, sine = (half - a) & 127, _COSINES[a * turn], _SINES[a * turn]
        even_x, even_y = 0.5 * (real[a] + real[b]), 0.5 * (imaginary[a] - imaginary[b])
        odd_x, odd_y = 0.5 * (imaginary[a] + imaginary[b]), 0.5 * (real[b] - real[a])
        x, y = cosine * odd_x - sine * odd_y, sine * odd_x + cosine * odd_y
        real[a], imaginary[a], real[b], imaginary[b] = even_x + x, even_y + y, even_x - x, y - even_y


@routine
def band_power(transform: Record, first: int, end: int) -> float:
    """The mean of the periodogram from bin `first` to before bin `end`."""
    power = 0.0
    for at in range(first, end):
        power += transform.real[at] * transform.real[at] + transform.imaginary[at] * transform.imaginary[at]
    return power / (end - first)


@routine
def remember(halves: Record, value: float) -> None:
    halves.values[halves.count & (MAX_WINDOW - 1)] = value
    halves.count += 1


@routine
def compare_halves(halves: Record, transform: Record, floor: float) -> float:
    """Δ² between the latest half window and the one before; 0 until there are both. Call it at each hop."""
    if halves.count < transform.size:
        halves.hops = 0
        return 0.0
    halves.hops += 1
    # The earlier half was the later one half a window ago.
    later, earlier = halves.spectra[halves.hops % (HOPS + 1)], halves.spectra[(halves.hops + 1) % (HOPS + 1)]
    fourier(transform, halves.values, halves.count)
    smoothing = transform.size // (2 * BANDS)
    for band in range(BANDS):
        later[band] = band_power(transform, 1 + band * smoothing, 1 + (band + 1) * smoothing)
    return spectral_distance(earlier, later, floor) if halves.hops > HOPS else 0.0
