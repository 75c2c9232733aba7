"""When and how one channel changed, read from its latest samples once an alarm is certain."""

import math

import numpy as np
from numpy.typing import NDArray

from ._floor import least_variance
from ._layout import State, routine

_LEAST_GAIN = 8.0  # Twice the log-likelihood ratio at which a split beats the Page-Hinkley onset.
_NEARBY = 32  # In samples.
_SIGNIFICANT = 3.0  # In standard errors.
_LEAST_LEVEL, _LEAST_POWER, _LEAST_FREQUENCY = 0.5, math.log(1.5), math.log(1.15)


@routine()
def describe(state: State, c: int, end: int) -> None:
    """Set the onset, the magnitude and the three kinds of change, of which 1 or more is worth naming."""
    plan, channel = state.plan, state.channels[c]
    start = end - max(2, min(channel.watched, plan.history))
    floor = least_variance(state, c)
    onset, gain = _best_split(state.watched, c, start, end, end - plan.lookback, floor)
    if plan.whiten:
        # The history goes back further, through the time in which the models learnt. And it is not clipped,
        # so it places a large change more exactly.
        start = end - max(2, min(channel.age, plan.history))
        exact, exact_gain = _best_split(state.history, c, start, end, onset - _NEARBY, floor)
        if exact_gain > 4 * max(gain, _LEAST_GAIN) and exact < onset + _NEARBY:
            onset = exact
        elif gain < _LEAST_GAIN and state.tests[0, c].onset < end - _NEARBY:
            onset = state.tests[0, c].onset
    channel.onset = onset

    split = max(start + 1 + (end - start) // 16, min(channel.onset, end - 4))
    mean0, v0, rho0 = _moments(state.history, c, start, split, floor)
    mean1, v1, rho1 = _moments(state.history, c, split, end, floor)
    n0, n1 = split - start, end - split
    scarcity = 1 / n0 + 1 / n1

    # Each is held against a least size, and against its standard error if nothing had changed.
    level_error = math.sqrt(scarcity * (1 + rho0) / (1 - rho0) * max(v0, v1))
    least_level = _LEAST_LEVEL * math.sqrt(max(v0, v1))
    channel.level_change = abs(mean1 - mean0) / max(
        least_level, min(_SIGNIFICANT * level_error, 3 * least_level)
    )
    power_error = math.sqrt(2 * scarcity * (1 + rho0**2) / (1 - rho0**2))
    least_power = max(_LEAST_POWER, min(_SIGNIFICANT * power_error, 3 * _LEAST_POWER))
    channel.power_change = abs(math.log(v1 / v0)) / least_power
    # A tone of angular frequency ω has the lag-one correlation cos ω.
    omega0, omega1 = math.acos(rho0), math.acos(rho1)
    least_frequency = max(_LEAST_FREQUENCY, _SIGNIFICANT * math.sqrt(scarcity) / omega0)
    channel.frequency_change = abs(math.log(omega1 / omega0)) / min(least_frequency, 5 * _LEAST_FREQUENCY)

    divergence = v0 / v1 + v1 / v0 - 2 + (mean1 - mean0) ** 2 * (1 / v0 + 1 / v1)
    divergence += (rho1 - rho0) ** 2 * (1 / (1 - rho0**2) + 1 / (1 - rho1**2))
    channel.magnitude = math.sqrt(max(divergence, 0.0) / 2)


@routine()
def _moments(
    ring: NDArray[np.float32], c: int, start: int, end: int, floor: float
) -> tuple[float, float, float]:
    """Mean, variance and lag-one correlation."""
    mask, mean = len(ring) - 1, 0.0
    for sample in range(start, end):
        mean += ring[sample & mask, c] / (end - start)
    variance, roughness, previous = floor, 2 * floor, ring[start & mask, c] - mean
    for sample in range(start, end):
        value = ring[sample & mask, c] - mean
        variance += value**2 / (end - start)
        roughness += (value - previous) ** 2 / max(end - start - 1, 1)
        previous = value
    return mean, variance, min(max(1 - roughness / (2 * variance), -0.9999), 0.9999)


@routine()
def _best_split(
    ring: NDArray[np.float32], c: int, start: int, end: int, earliest: int, floor: float
) -> tuple[int, float]:
    """The likeliest place for one change in mean and variance, and twice its log-likelihood ratio."""
    mask = len(ring) - 1
    count, mean, total = 0, 0.0, 0.0
    for sample in range(start, end):
        if not math.isnan(ring[sample & mask, c]):
            count += 1
            deviation = ring[sample & mask, c] - mean
            mean += deviation / count
            total += deviation * (ring[sample & mask, c] - mean)
    whole = count * math.log(total / max(count, 1) + floor)
    best, best_gain = end - 1, 0.0
    late, late_sum, late_squares = 0, 0.0, 0.0
    for sample in range(end - 1, max(start, earliest), -1):
        value = ring[sample & mask, c] - mean
        if math.isnan(value):
            continue
        late, late_sum, late_squares = late + 1, late_sum + value, late_squares + value**2
        early = count - late
        if late < 4 or early < 4:
            continue
        v0 = max(total - late_squares - late_sum**2 / early, 0.0) / early
        # A few samples can be alike by chance, so their variance leans on that of the rest.
        v1 = (max(late_squares - late_sum**2 / late, 0.0) + v0 / late) / late
        gain = whole - early * math.log(v0 + floor) - late * math.log(v1 + floor)
        if gain > best_gain:
            best, best_gain = sample, gain
    return best, best_gain
