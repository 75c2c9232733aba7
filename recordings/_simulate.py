"""Seeded signals whose change points are known."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

GRAVITY = 9.81

# A row for each channel of a sensor on the lower back, a column for each harmonic of the stride. Both steps
# of a stride lift and brake the body alike (even harmonics), but sway and twist it to opposite sides (odd).
_STRIDE_HARMONICS = np.array(
    [
        [0.10, 1.30, 0.08, 0.55, 0.05, 0.30, 0.03, 0.15],  # forward, m/s²
        [0.55, 0.08, 0.60, 0.06, 0.40, 0.04, 0.22, 0.03],  # sideways
        [0.12, 2.10, 0.10, 0.70, 0.06, 0.45, 0.04, 0.20],  # up
        [0.16, 0.02, 0.18, 0.02, 0.08, 0.01, 0.03, 0.01],  # roll, rad/s
        [0.03, 0.20, 0.02, 0.12, 0.01, 0.07, 0.01, 0.03],  # pitch
        [0.38, 0.03, 0.16, 0.02, 0.07, 0.01, 0.03, 0.01],  # yaw
    ]
)
# How far the trunk leans forward, in radians.
_PITCHES = {"walking": 0.15, "sitting": -0.5, "lying": -np.pi / 2, "fallen": np.pi / 2}


@dataclass(frozen=True, eq=False)
class Simulation:
    """A signal (samples × channels), the first sample of each new segment, and a label for each segment."""

    signal: Floats
    sample_rate: float
    channels: list[str]
    change_points: list[int]
    labels: list[str]
    #: For an ECG, the row of each beat's peak.
    beats: list[int] = field(default_factory=list)


def simulate_regimes(seed: int = 0) -> Simulation:
    """The synthetic signal of Truong, Oudre and Vayatis, section 3.1: 20 s of two channels at 100 Hz.

    In each of three to seven regimes, each channel is a constant in [−1, 1] or a sinusoid of amplitude up to
    1 and frequency up to 5 Hz, under white noise of variance up to 0.1. The paper leaves three things open.
    Here the two models are equally likely, phases are uniform, and every partition into regimes of at least
    a second is equally likely.
    """
    random = np.random.default_rng(seed)
    rate, length, shortest = 100.0, 2000, 100
    count = int(random.integers(3, 8))
    slack = np.sort(random.choice(length - count * (shortest - 1) - 1, count - 1, replace=False)) + 1
    change_points = (slack + (shortest - 1) * np.arange(1, count)).tolist()
    signal = np.empty((length, 2))
    labels = []
    for start, end in pairwise([0, *change_points, length]):
        models = random.choice(["constant", "sinusoid"], size=2)
        for channel, model in enumerate(models):
            if model == "constant":
                signal[start:end, channel] = random.uniform(-1, 1)
            else:
                amplitude, frequency, phase = random.uniform(0, [1, 5, 2 * np.pi])
                angle = 2 * np.pi * frequency * np.arange(end - start) / rate + phase
                signal[start:end, channel] = amplitude * np.sin(angle)
        signal[start:end] += random.normal(0, np.sqrt(random.uniform(0, 0.1)), (end - start, 2))
        labels.append("+".join(models))
    return Simulation(signal, rate, ["x", "y"], change_points, labels)


def simulate_walk(seed: int = 0) -> Simulation:
    """About 30 s of an IMU on the lower back at 100 Hz: stand, walk, turn, walk, stand.

    Accelerations are in m/s², with gravity, and angular rates in rad/s. Every seed starts and ends in the
    same posture, so that walks can be played one after another.
    """
    random = np.random.default_rng(seed)
    rate = 100.0
    edges = np.cumsum(random.uniform([4.5, 7.5, 2.2, 7.5, 4.5], [5.5, 9.5, 3.0, 9.5, 5.5]) * rate).astype(int)
    set_off, turn_start, turn_end, halt, length = edges.tolist()
    walking = _envelope(length, set_off, halt, ramp=30)
    turning = _envelope(length, turn_start, turn_end, ramp=40)

    stride_rate = random.uniform(0.85, 1.0) * (1 + 0.02 * _wander(random, length, 100)) * (1 - 0.15 * turning)
    stride_angle = 2 * np.pi * np.cumsum(stride_rate) / rate
    amplitudes = _STRIDE_HARMONICS * random.uniform(0.85, 1.15, _STRIDE_HARMONICS.shape)
    phases = random.uniform(0, 2 * np.pi, amplitudes.shape)
    angles = stride_angle[:, None] * np.arange(1, amplitudes.shape[1] + 1)
    signal = np.empty((length, 6))
    for channel in range(6):
        pattern = np.sin(angles + phases[channel]) @ amplitudes[channel]
        size = np.linalg.norm(amplitudes[channel])
        stride = pattern * (1 + 0.06 * _wander(random, length, 40)) + 0.1 * size * _wander(random, length, 2)
        signal[:, channel] = stride * walking * (1 - 0.45 * turning)
    signal[:, 5] += random.choice([-1, 1]) * np.pi * rate * turning / turning.sum()

    at_ease = _envelope(length, 0, length, ramp=100)
    pitch = 0.12 + 0.05 * walking + 0.002 * at_ease * _wander(random, length, 80)
    roll = 0.0015 * at_ease * _wander(random, length, 80)
    signal[:, 0] -= GRAVITY * np.sin(pitch)
    signal[:, 1] += GRAVITY * np.cos(pitch) * np.sin(roll)
    signal[:, 2] += GRAVITY * np.cos(pitch) * np.cos(roll)
    signal[:, 3] += np.gradient(roll) * rate
    signal[:, 4] += np.gradient(pitch) * rate
    signal += random.normal(0, [0.02] * 3 + [0.004] * 3, signal.shape)
    return Simulation(
        signal,
        rate,
        ["ax", "ay", "az", "gx", "gy", "gz"],
        [set_off, turn_start, turn_end, halt],
        ["stand", "walk", "turn", "walk", "stand"],
    )


def simulate_fall(seed: int = 0) -> Simulation:
    """`simulate_walk` up to its turn, a fall, 20 s on the ground, and back up to where a walk starts.

    It lets the demo and the examples show the alarm, and is no evidence about real falls.
    """
    walk, random = simulate_walk(seed), np.random.default_rng([seed, 1])
    rate, (set_off, trip, *_) = walk.sample_rate, walk.change_points
    impact, rise, stand, length = (round(seconds * rate) for seconds in (0.3, 20.5, 23.5, 28))
    rows = np.arange(length)
    pitch = np.interp(rows, [0, impact, rise, stand], [0.12, np.pi / 2, np.pi / 2, 0.12])
    in_g = np.interp(rows, [0, 3, impact, impact + 3, impact + 6, impact + 15], [1, 0.3, 0.3, 4, 4, 1])
    after = random.normal(0, [0.02] * 3 + [0.004] * 3, (length, 6))
    after[:, 0] -= GRAVITY * in_g * np.sin(pitch)
    after[:, 2] += GRAVITY * in_g * np.cos(pitch)
    after[:, 4] += np.gradient(pitch) * rate
    return Simulation(
        np.vstack([walk.signal[:trip], after]),
        rate,
        walk.channels,
        [set_off, trip, trip + rise, trip + stand],
        ["stand", "walk", "lie", "rise", "stand"],
    )


def simulate_pulse(seed: int = 0) -> Simulation:
    """For the demo: 45 s of a heart rate at 1 Hz, in beats a minute, which passes 150 for a while."""
    rate = np.interp(np.arange(45), [10, 14, 26, 30], [72, 165, 165, 72])
    noise = np.random.default_rng(seed).normal(0, 1.5, len(rate))
    return Simulation((rate + noise)[:, None], 1.0, ["hr"], [12, 28], ["rest", "racing", "rest"])


def simulate_activity(
    activity: str, before: str, seconds: float, rate: float, random: np.random.Generator
) -> Floats:
    """For the demo: an accelerometer on the trunk, in m/s², which goes over from one activity to another.

    The activities are "lying", "sitting", "walking", and "fallen", which begins with the fall.
    """
    time = np.arange(round(seconds * rate)) / rate
    is_fall = activity == "fallen"
    pitch = np.interp(time, [0, 0.3 if is_fall else 3], [_PITCHES[before], _PITCHES[activity]])
    in_g = np.interp(time, [0, 0.03, 0.3, 0.33, 0.38, 0.45], [1, 0.3, 0.3, 4, 4, 1]) if is_fall else 1
    signal = GRAVITY * (in_g * np.array([-np.sin(pitch), 0 * pitch, np.cos(pitch)])).T
    if activity == "walking":
        harmonics = np.arange(1, 7)
        strides = np.sin(2 * np.pi * 0.9 * time[:, None] * harmonics + harmonics**2)
        signal += np.interp(time, [2, 3], [0, 1])[:, None] * (strides @ _STRIDE_HARMONICS[:3, :6].T)
    return np.asarray(signal + random.normal(0, 0.02, signal.shape))


def simulate_eeg(seed: int = 0) -> Simulation:
    """About 40 s of eight EEG leads at 250 Hz, in µV: background, a seizure, background.

    The background is 1/f noise, shared between neighbours, with alpha that is strongest at the back. The
    seizure is a sharp rhythm that slows from about 7 to 4 Hz. It starts in T3, reaches the other leads over
    the next three seconds, and stops everywhere at once.
    """
    random = np.random.default_rng(seed)
    rate = 250.0
    leads = ["F3", "F4", "T3", "T4", "C3", "C4", "O1", "O2"]
    positions = np.array(
        [[-0.4, 0.55], [0.4, 0.55], [-1, 0], [1, 0], [-0.5, 0], [0.5, 0], [-0.3, -0.95], [0.3, -0.95]]
    )
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    onset, end, length = np.cumsum(random.uniform([15, 11, 11], [18, 13, 13]) * rate).astype(int).tolist()

    frequencies = np.fft.rfftfreq(length, 1 / rate)
    passband = frequencies / np.hypot(frequencies, 0.7) / np.hypot(1, (frequencies / 40) ** 2)
    pink = _coloured(random, length, 8, passband / np.sqrt(frequencies + 0.5))
    alpha = _coloured(random, length, 8, np.exp(-0.5 * (frequencies - 10) ** 2))
    mixing = np.linalg.cholesky(np.exp(-distances)).T
    signal = 12 * pink @ mixing + (alpha @ mixing) * [4, 4, 4, 4, 6, 6, 11, 11]
    signal += random.normal(0, 1, signal.shape)

    rhythm = np.interp(np.arange(length), [onset, end], random.uniform([6.5, 3.5], [7.5, 4.5]))
    angle = 2 * np.pi * np.cumsum(rhythm * (1 + 0.03 * _wander(random, length, 50))) / rate
    for lead, distance in enumerate(distances[leads.index("T3")]):
        reached = onset + round(1.5 * distance * rate)
        wave = sum(np.cos(k * (angle - 0.6 * distance) + 0.4 * k**2) / k**1.2 for k in range(1, 6))
        amplitude = 90 * np.exp(-0.35 * distance) * (1 + 0.08 * _wander(random, length, 60))
        signal[:, lead] += amplitude * wave * _envelope(length, reached, end, ramp=25)
    return Simulation(signal, rate, leads, [onset, end], ["background", "seizure", "background"])


def _envelope(length: int, start: int, end: int, ramp: int) -> Floats:
    """Zero outside [start, end), and one inside but for smooth ramps."""
    rise = np.interp(np.arange(length), [start, start + ramp, end - ramp, end], [0, 1, 1, 0])
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)


def _wander(random: np.random.Generator, length: int, width: float) -> Floats:
    """Noise of unit variance, smoothed by a Gaussian of `width` samples."""
    return _coloured(random, length, 1, np.exp(-2 * (np.pi * width * np.fft.rfftfreq(length)) ** 2))[:, 0]


def _coloured(random: np.random.Generator, length: int, channels: int, gain: Floats) -> Floats:
    """Independent noises of zero mean and unit variance, with the given amplitude spectrum."""
    spectrum = np.fft.rfft(random.normal(size=(length, channels)), axis=0) * gain[:, None]
    spectrum[0] = 0
    noise = np.fft.irfft(spectrum, length, axis=0)
    return np.asarray(noise / noise.std(axis=0))
