"""The spectral Δ² test of Abramovich and Zhuk."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from hinkley.detectors._layout import DELTA_SQUARED, HOPS, SPECTRAL_BANDS, Floats, State, routine

MAX_HALF_WINDOW = 256
_ANGLES = -2 * np.pi * np.arange(MAX_HALF_WINDOW // 2) / MAX_HALF_WINDOW
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)

# On white noise, with halves of 128 samples, peaks of −log(1 − Δ²) above x come at a rate
# proportional to exp(−18 x).
_NATS_PER_EFFECT = 18.0


@routine()
def spectral_distance(before: Floats, after: Floats, floor: float) -> float:
    """Δ² = Σ(S1 − S2)² / Σ(S1² + S2²), the paper's formula (3), with `floor` added to both spectra."""
    difference = total = 0.0
    for band in range(len(before)):
        first, second = before[band] + floor, after[band] + floor
        difference += (first - second) ** 2
        total += first**2 + second**2
    return 0.0 if total == 0 else difference / total


def paper_threshold(level: float, smoothing: int) -> float:
    """The paper's δ_ε = (√2 Φ⁻¹(1 − ε) + 1) / L, for L bins averaged."""
    return (1 - math.sqrt(2) * NormalDist().inv_cdf(level)) / smoothing


@routine()
def test_spectra(state: State, end: int) -> None:
    """Compare the two halves of the window that ends before sample `end`, in every channel."""
    plan, detector = state.plan, state.detectors[DELTA_SQUARED]
    hop = end // (plan.half_window // HOPS)
    highest = total = 0.0
    count = 0
    for c in range(plan.channels):
        channel = state.channels[c]
        if not channel.active or channel.watched < plan.half_window:
            continue
        # The earlier half was the later one half a window ago.
        after, before = state.spectra[hop % (HOPS + 1), c], state.spectra[(hop + 1) % (HOPS + 1), c]
        _smoothed_periodogram(state.history if plan.paper else state.watched, c, end, state.transform, after)
        if channel.watched < 2 * plan.half_window:
            continue
        distance = spectral_distance(before, after, channel.floor + 1e-9 * channel.power)
        if math.isnan(distance):
            continue
        # Δ² saturates at 1; this does not, and for a large change it is the log of the power ratio.
        effect = distance if plan.paper else -math.log(max(1 - distance, 1e-12))
        highest, total, count = max(highest, effect), total + effect, count + (distance > 0)
        if plan.paper:
            share = effect / plan.spectral_threshold
        elif plan.whiten:
            share = _NATS_PER_EFFECT * effect / detector.threshold
        else:
            share = effect / plan.least_effect[DELTA_SQUARED]
        channel.suspicion = max(channel.suspicion, share)
    detector.ready = count
    detector.evidence = highest / plan.spectral_threshold if plan.paper else _NATS_PER_EFFECT * highest
    detector.effect = max(total / max(count, 1), highest / plan.focal)


@routine()
def _smoothed_periodogram(
    ring: NDArray[np.float32], c: int, end: int, scratch: Floats, bands: Floats
) -> None:
    """Fill `bands` from the latest half window of channel `c`; with NaN if too much of it is missing."""
    size, mask = len(scratch) // 2, len(ring) - 1
    total, present = 0.0, 0
    for sample in range(end - size, end):
        if not math.isnan(ring[sample & mask, c]):
            total, present = total + ring[sample & mask, c], present + 1
    mean = total / max(present, 1)
    reversed_at = 0
    for sample in range(end - size, end):
        value = ring[sample & mask, c] - mean
        scratch[2 * reversed_at], scratch[2 * reversed_at + 1] = 0.0 if math.isnan(value) else value, 0.0
        bit = size >> 1
        while reversed_at & bit:
            reversed_at, bit = reversed_at ^ bit, bit >> 1
        reversed_at |= bit
    _fourier(scratch)
    smoothing = size // (2 * SPECTRAL_BANDS)
    for band in range(SPECTRAL_BANDS):
        power = 0.0
        for at in range(2 * (1 + band * smoothing), 2 * (1 + (band + 1) * smoothing)):
            power += scratch[at] ** 2
        bands[band] = power / (smoothing * present) if 4 * present >= 3 * size else math.nan


@routine()
def _fourier(values: Floats) -> None:
    """Radix-2 transform, in place, of (real, imaginary) pairs that stand in bit-reversed order."""
    span, stride = 2, MAX_HALF_WINDOW // 2
    while span < len(values):
        for offset in range(span // 2):
            cosine, sine = _COSINES[offset * stride], _SINES[offset * stride]
            a = 2 * offset
            while a < len(values):
                b = a + span
                real = cosine * values[b] - sine * values[b + 1]
                imaginary = sine * values[b] + cosine * values[b + 1]
                values[b], values[b + 1] = values[a] - real, values[a + 1] - imaginary
                values[a], values[a + 1] = values[a] + real, values[a + 1] + imaginary
                a = b + span
        span, stride = 2 * span, stride // 2
