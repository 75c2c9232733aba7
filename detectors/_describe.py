"""When and how each channel changed, read from its latest samples once an alarm is certain."""

import math

import numpy as np
from numpy.typing import NDArray

from .._core.jit import kernel, routine
from ._engine import stream_at
from ._numerics.records import Floats

# The columns of a description. Each of the three kinds of change is worth naming at 1 or more.
ACTIVE, BLAME, ONSET, GAIN, START, LEVEL, POWER, FREQUENCY, MAGNITUDE, BEFORE, AFTER = range(11)
# Of the regime's first few samples in the history, and of the latest.
FIRST_MEAN, LAST_MEAN, LAST_VARIANCE = range(11, COLUMNS := 14)

_LEAST_GAIN = 12.0  # Twice the log-likelihood ratio at which a split beats the detector's own estimate.
_CLEAR = 0.25  # Of the highest gain in any channel.
_LEAST_SIDE, _FEW = 4, 10  # In samples.
_SIGNIFICANT = 3.0  # In standard errors.
_LEAST_LEVEL, _LEAST_POWER, _LEAST_FREQUENCY = 0.5, math.log(1.5), math.log(1.15)
_SUM, _SQUARES, _ROUGHNESS = range(3)


@kernel(no_cfunc_wrapper=True, _nrt=False)
def describe(address: int, history: NDArray[np.float32], totals: Floats, descriptions: Floats) -> None:
    """ONSET and START count samples back from now. Variances are in floors.

    `totals` is scratch, with one row more than `history`.
    """
    stream = stream_at(address)
    end, since, doubt = stream.sample, 1, 0.0
    for d in range(stream.detector_count):
        if stream.fired[d]:
            since = max(since, min(end - stream.onsets[d], len(history)))
            doubt = max(doubt, stream.doubts[d])
    regime = max(end - stream.last_alarm, 2 * since)
    earliest, latest = int(since + doubt * (0.5 * since + len(history) / 16)), int(since * (1 - doubt))
    clearest, common = _LEAST_GAIN, since
    for c in range(stream.count):
        channel, row = stream.channels[c], descriptions[c]
        length = max(2, min(min(regime, end - channel.born), len(history)))
        _accumulate(history, c, end - length, length, totals)
        row[ONSET], row[GAIN] = _best_split(totals, length, earliest, latest, channel.floor)
        row[ACTIVE], row[BLAME], row[START] = channel.active, channel.blame, length
        channel.blame = 0.0
        if channel.active and row[GAIN] > clearest:
            clearest, common = row[GAIN], int(row[ONSET])
    for c in range(stream.count):
        row, length = descriptions[c], int(descriptions[c, START])
        # Some split is likely in any real signal, so a channel keeps its own only if that is a clear one.
        if not row[GAIN] >= max(_LEAST_GAIN, _CLEAR * clearest):
            row[ONSET] = min(common, length)
        _accumulate(history, c, end - length, length, totals)
        split = max(1 + length // 16, length - max(int(row[ONSET]), _LEAST_SIDE))
        channel, few = stream.channels[c], min(_FEW, length)
        _compare(totals, split, length, channel.floor, row)
        zero = history[(end - length) & (len(history) - 1), c] + channel.door.origin
        mean, variance, _ = _moments(totals, length - few, length, channel.floor)
        row[LAST_MEAN], row[LAST_VARIANCE] = zero + mean, variance / channel.floor
        row[FIRST_MEAN] = zero + totals[few, _SUM] / few
    stream.last_alarm, stream.raised = end, 0


@routine
def _accumulate(history: NDArray[np.float32], c: int, start: int, length: int, totals: Floats) -> None:
    mask = len(history) - 1
    origin = previous = np.float64(history[start & mask, c])
    totals[0, _SUM] = totals[0, _SQUARES] = totals[0, _ROUGHNESS] = 0.0
    for at in range(length):
        value = np.float64(history[(start + at) & mask, c])
        totals[at + 1, _SUM] = totals[at, _SUM] + (value - origin)
        totals[at + 1, _SQUARES] = totals[at, _SQUARES] + (value - origin) * (value - origin)
        totals[at + 1, _ROUGHNESS] = totals[at, _ROUGHNESS] + (value - previous) * (value - previous)
        previous = value


@routine
def _moments(totals: Floats, start: int, end: int, floor: float) -> tuple[float, float, float]:
    """Mean, variance and lag-one correlation."""
    mean = (totals[end, _SUM] - totals[start, _SUM]) / (end - start)
    variance = (
        max((totals[end, _SQUARES] - totals[start, _SQUARES]) / (end - start) - mean * mean, 0.0) + floor
    )
    roughness = (totals[end, _ROUGHNESS] - totals[start + 1, _ROUGHNESS]) / max(
        end - start - 1, 1
    ) + 2 * floor
    return mean, variance, min(max(1 - roughness / (2 * variance), -0.9999), 0.9999)


@routine
def _best_split(totals: Floats, length: int, earliest: int, latest: int, floor: float) -> tuple[int, float]:
    """How long ago one change in mean, variance and lag-one correlation is likeliest, and its gain."""
    _, variance, rho = _moments(totals, 0, length, floor)
    whole = length * math.log(variance * (1 - rho * rho))
    best, best_gain = 0, 0.0
    for split in range(max(length - earliest, 2 * _LEAST_SIDE), length - max(latest, _LEAST_SIDE) + 1):
        _, v0, rho0 = _moments(totals, 0, split, floor)
        _, v1, rho1 = _moments(totals, split, length, floor)
        late, before = length - split, v0 * (1 - rho0 * rho0)
        # A few samples can be alike by chance, so their error leans on that of the rest.
        after = v1 * (1 - rho1 * rho1 * late / (late + 8)) + before / (late * late)
        gain = whole - split * math.log(before) - late * math.log(after)
        if gain > best_gain:
            best, best_gain = late, gain
    return best, best_gain


@routine
def _compare(totals: Floats, split: int, length: int, floor: float, description: Floats) -> None:
    mean0, v0, rho0 = _moments(totals, 0, split, floor)
    mean1, v1, rho1 = _moments(totals, split, length, floor)
    scarcity, shift = 1 / split + 1 / (length - split), abs(mean1 - mean0)

    # Each is held against a least size, and against its standard error if nothing had changed.
    level_error = math.sqrt(scarcity * (1 + rho0) / (1 - rho0))
    least_level = max(_LEAST_LEVEL, min(_SIGNIFICANT * level_error, 3 * _LEAST_LEVEL))
    description[LEVEL] = shift / math.sqrt(max(v0, v1)) / least_level
    power_error = math.sqrt(2 * scarcity * (1 + rho0 * rho0) / (1 - rho0 * rho0))
    least_power = max(_LEAST_POWER, min(_SIGNIFICANT * power_error, 3 * _LEAST_POWER))
    description[POWER] = abs(math.log(v1 / v0)) / least_power
    # A tone of angular frequency ω has the lag-one correlation cos ω.
    omega0, omega1 = math.acos(rho0), math.acos(rho1)
    least_frequency = max(
        _LEAST_FREQUENCY, min(_SIGNIFICANT * math.sqrt(scarcity) / omega0, 5 * _LEAST_FREQUENCY)
    )
    description[FREQUENCY] = abs(math.log(omega1 / omega0)) / least_frequency

    divergence = v0 / v1 + v1 / v0 - 2 + shift * shift * (1 / v0 + 1 / v1)
    divergence += (rho1 - rho0) * (rho1 - rho0) * (1 / (1 - rho0 * rho0) + 1 / (1 - rho1 * rho1))
    description[MAGNITUDE] = math.sqrt(max(divergence, 0.0) / 2)
    description[BEFORE], description[AFTER] = v0 / floor, v1 / floor
