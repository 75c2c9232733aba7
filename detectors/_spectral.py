"""The spectral Δ² test of Abramovich and Zhuk."""

import math
from statistics import NormalDist

import numpy as np

from ._floor import least_variance
from ._kullback import maturity
from ._layout import DELTA_SQUARED, HOPS, SPECTRAL_BANDS, Floats, State, routine
from ._simd import WIDTH, load, spread, store

MAX_HALF_WINDOW = 128
_BIT_REVERSED = np.array([int(f"{at:07b}"[::-1], 2) for at in range(MAX_HALF_WINDOW)], np.uint8)
_ANGLES = -2 * np.pi * np.arange(MAX_HALF_WINDOW // 2) / MAX_HALF_WINDOW
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)

# On white noise, with halves of 128 samples, peaks of −log(1 − Δ²) above x come at a rate
# proportional to exp(−21 x).
_NATS_PER_EFFECT = 21.0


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
def measure_spectra(state: State, end: int) -> None:
    """Compare the two halves of the window that ends before sample `end`, in every channel."""
    plan, detector = state.plan, state.detectors[DELTA_SQUARED]
    hop = end // (plan.half_window // HOPS)
    # The earlier half was the later one half a window ago.
    later, earlier = hop % (HOPS + 1), (hop + 1) % (HOPS + 1)
    for first in range(0, plan.channels, WIDTH):
        _smooth_periodograms(state, first, end, later)
    highest = total = 0.0
    count = 0
    for c in range(plan.channels):
        channel, before, after = state.channels[c], state.spectra[earlier, c], state.spectra[later, c]
        if channel.watched < 2 * plan.half_window:
            continue
        distance = spectral_distance(before, after, least_variance(state, c))
        if math.isnan(distance):
            continue
        # Δ² saturates at 1; this does not, and for a large change it is the log of the power ratio.
        effect = distance if plan.paper else -math.log(max(1 - distance, 1e-12))
        if plan.whiten and not plan.paper:
            effect *= maturity(channel)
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
def _smooth_periodograms(state: State, first: int, end: int, slot: int) -> None:
    """Transform the latest half window of four channels. One with too much missing gets NaN."""
    plan, values = state.plan, state.transform
    ring = state.history if plan.paper else state.watched
    size, mask, width = plan.half_window, plan.history - 1, min(WIDTH, plan.channels - first)
    stride, smoothing = MAX_HALF_WINDOW // size, size // (2 * SPECTRAL_BANDS)
    for at in range(size):
        store(values, (at, 0, 0), spread(0.0))
        store(values, (at, 1, 0), spread(0.0))
    for lane in range(width):
        total, present = 0.0, 0
        for at in range(size):
            value = ring[(end - size + at) & mask, first + lane]
            values[_BIT_REVERSED[at * stride], 0, lane] = value
            if not math.isnan(value):
                total, present = total + value, present + 1
        if 4 * present < 3 * size or present == size:
            continue
        mean, boost = total / present, math.sqrt(size / present)
        for at in range(size):
            value = values[at, 0, lane]
            values[at, 0, lane] = 0.0 if math.isnan(value) else (value - mean) * boost

    _fourier(values)
    for band in range(SPECTRAL_BANDS):
        power = spread(0.0)
        for at in range(1 + band * smoothing, 1 + (band + 1) * smoothing):
            real, imaginary = load(values, (at, 0, 0)), load(values, (at, 1, 0))
            power = power + real * real + imaginary * imaginary
        store(values, (0, 0, 0), power)  # The bin at zero frequency is not needed.
        for lane in range(width):
            state.spectra[slot, first + lane, band] = values[0, 0, lane] / (smoothing * size)


@routine()
def _fourier(values: Floats) -> None:
    """Radix-2 transforms, in place, of samples that stand in bit-reversed order."""
    span, stride = 1, MAX_HALF_WINDOW // 2
    while span < len(values):
        for offset in range(span):
            cosine, sine = spread(_COSINES[offset * stride]), spread(_SINES[offset * stride])
            a = offset
            while a < len(values):
                b = a + span
                x, y = load(values, (b, 0, 0)), load(values, (b, 1, 0))
                real, imaginary = cosine * x - sine * y, sine * x + cosine * y
                x, y = load(values, (a, 0, 0)), load(values, (a, 1, 0))
                store(values, (a, 0, 0), x + real)
                store(values, (a, 1, 0), y + imaginary)
                store(values, (b, 0, 0), x - real)
                store(values, (b, 1, 0), y - imaginary)
                a = b + span
        span, stride = 2 * span, stride // 2
