"""Signals in which a few kinds of segment recur."""

import numpy as np
from scipy.signal import lfilter

RATE = 50

# Seconds, gravity, the pace in hertz, the amplitude in g, and the angle turned in degrees.
_MOVES = {
    "stand": (20, [1, 0, 0], 0, 0, 0),
    "lie": (20, [0, 0.6, -0.8], 0, 0, 0),
    "walk": (20, [1, 0, 0], 1.8, 0.3, 0),
    "run": (20, [1, 0, 0], 2.7, 1.0, 0),
    "hike": (40, [1, 0, 0], 1.8, 0.3, 0),
    "stumble": (2, [1, 0, 0], 2.7, 1.0, 0),
    "swivel": (5, [1, 0, 0], 0, 0, 360),
    "stop": (4, [1, 0, 0], 0, 0, 0),
    "turn": (2.4, [1, 0, 0], 1.8, 0.25, 180),
}


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def motion(*moves, seed=0):
    """An accelerometer in g and a gyroscope in radians a second."""
    parts = []
    for seconds, gravity, pace, amplitude, angle in map(_MOVES.get, moves):
        phase = 2 * np.pi * pace * np.arange(round(seconds * RATE))[:, None] / RATE + np.arange(6)
        level = [*gravity, np.radians(angle) / seconds, 0, 0]
        parts.append(level + amplitude * np.sin(phase) * [1, 0.4, 0.3, 1, 1.5, 1])
    signal = np.vstack(parts)
    return signal + 0.004 * noise(signal.shape, seed)


def eeg(alphas):
    """Two leads at 100 Hz, with 40 s at each amplitude of alpha."""
    alpha = np.repeat(alphas, 4000)[:, None] * np.sin(0.63 * np.arange(4000 * len(alphas)))[:, None]
    return lfilter([8], [1, -0.8], noise((len(alpha), 2)), axis=0) + alpha


def repeats(order):
    """Patterns of 50 samples that differ only in the phases of their harmonics."""
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (max(order) + 1, 5))
    harmonics = np.arange(1, 6)
    turns = 2 * np.pi * np.arange(1500)[:, None] / 50 * harmonics
    signal = np.concatenate([np.sin(turns + phases[k]) @ harmonics**-0.5 for k in order])
    return signal + 0.1 * noise(len(signal))
