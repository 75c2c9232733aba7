"""A seeded ECG whose beats and changes of rhythm are known.

The heart is one electric dipole. Each wave of a beat is a Gaussian in time along its own direction, and a
lead is a projection of their sum, so the leads agree with each other as real ones do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._simulate import Floats, Simulation, _coloured, _wander

# Directions are leftward, downward and backward.
_I, _II = np.array([1.0, 0, 0]), np.array([0.5, math.sqrt(0.75), 0])
_LEADS = {
    "I": _I,
    "II": _II,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V1": np.array([-0.5, 0.1, -0.9]),
    "V2": np.array([0.0, 0.1, -1.4]),
    "V3": np.array([0.7, 0.1, -1.2]),
    "V4": np.array([1.2, 0.1, -0.6]),
    "V5": np.array([1.2, 0.1, -0.1]),
    "V6": np.array([0.9, 0.1, 0.2]),
}
_USUAL_FIRST = ["II", "V1", "V5", "I", "III", "aVR", "aVL", "aVF", "V2", "V3", "V4", "V6"]

# A row for each wave: seconds after the beat's peak, width in seconds, and the dipole in mV.
_P = np.array([[-0.17, 0.022, 0.07, 0.11, -0.03]])
_NARROW = np.array(
    [
        [-0.026, 0.008, -0.10, -0.06, -0.15],
        [0, 0.010, 0.85, 0.85, 0.35],
        [0.027, 0.010, -0.15, -0.20, 0.45],
        [0.24, 0.055, 0.13, 0.11, -0.08],
        [0.28, 0.030, 0.10, 0.09, -0.06],
    ]
)
_WIDE = np.array([[0, 0.024, 0.9, -1.9, 0.7], [0.05, 0.022, 0.25, -0.35, 0.3], [0.27, 0.06, -0.3, 0.6, -0.2]])
_FIRST_T_WAVE_SECONDS = 0.1


class _Rhythm(NamedTuple):
    #: Beats a minute, as a multiple of the resting rate plus a number. Zero means that there are none.
    times: float
    plus: float
    #: The standard deviation of an interval's logarithm.
    scatter: float
    #: The beats that take turns: their waves, and the interval that follows as a share of the mean.
    turns: Sequence[tuple[Floats, float]]


_SINUS = np.vstack([_P, _NARROW])
_RHYTHMS = {
    "steady": _Rhythm(1, 0, 0.012, [(_SINUS, 1)]),
    "fast": _Rhythm(0.5, 88, 0.006, [(_SINUS, 1)]),
    "slow": _Rhythm(0.6, 0, 0.012, [(_SINUS, 1)]),
    "irregular": _Rhythm(1.3, 0, 0.22, [(_NARROW, 1)]),
    "wide": _Rhythm(1, 0, 0.012, [(_WIDE, 1)]),
    "alternating": _Rhythm(1, 0, 0.012, [(_SINUS, 0.6), (_WIDE, 1.4)]),
    "racing": _Rhythm(0, 200, 0.008, [(_WIDE, 1)]),
    "chaotic": _Rhythm(0, 0, 0, []),
    "pause": _Rhythm(0, 0, 0, []),
}
_TOUR = (
    ("steady", 60),
    ("fast", 40),
    ("steady", 40),
    ("irregular", 40),
    ("steady", 40),
    ("racing", 20),
    ("steady", 60),
)


def simulate_ecg(
    seed: int = 0,
    *,
    sample_rate: float = 250.0,
    leads: int = 1,
    rhythms: Sequence[tuple[str, float]] = _TOUR,
    heart_rate: float | None = None,
) -> Simulation:
    """An ECG in mV that passes through `rhythms`, each a name and its seconds. `beats` holds each beat's row.

    The rhythms are "steady", "fast", "slow", "irregular", "wide" (another shape at the steady rate),
    "alternating" (every other beat early and wide), "racing" (200 wide beats a minute), "chaotic" (waves and
    no beats) and "pause". By default there are five minutes: steady, with fast, irregular and racing spells.

    `heart_rate` is the steady rate, by default from 62 to 78 a minute. One lead is II, the next are V1 and
    V5, and all twelve come in their usual order. A seed gives the same heart at any rate and on any leads.
    """
    _check(sample_rate, leads, rhythms, heart_rate)
    random, noise = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    resting, breaths, size = random.uniform([62, 0.2, 0.85], [78, 0.3, 1.15])
    tilt = np.eye(3) + random.normal(0, 0.06, (3, 3))
    edges = np.cumsum([0, *(seconds for _, seconds in rhythms)])
    rows = np.round(edges * sample_rate).astype(int).tolist()
    labels = [name for name, _ in rhythms]

    dipole, peaks = np.zeros((rows[-1], 3)), []
    for at, waves, interval in _beats(labels, edges, heart_rate or resting, breaths, random):
        _add_beat(dipole, sample_rate, at, waves * [1, 1, *random.normal(1, 0.02, 3)], interval)
        peaks.append(min(round(at * sample_rate), rows[-1] - 1))
    for name, start, end in zip(labels, rows, rows[1:], strict=False):
        if name == "chaotic":
            dipole[start:end] += _quiver(noise, end - start, sample_rate, hertz=5, millivolts=0.4)
        elif name == "irregular":
            dipole[start:end] += _quiver(noise, end - start, sample_rate, hertz=6.5, millivolts=0.025)

    breath = np.sin(2 * np.pi * breaths * np.arange(len(dipole)) / sample_rate)[:, None]
    drift = np.column_stack(
        [_wander(noise, len(dipole), min(sample_rate, len(dipole) / 8)) for _ in range(3)]
    )
    dipole = size * (1 + 0.04 * breath) * dipole @ tilt + 0.03 * breath + 0.04 * drift
    channels = [name for name in _LEADS if name in _USUAL_FIRST[:leads]]
    signal = dipole @ np.array([_LEADS[name] for name in channels]).T
    signal += noise.normal(0, 0.01, signal.shape)
    return Simulation(signal, float(sample_rate), channels, rows[1:-1], labels, peaks)


def _check(rate: float, leads: int, rhythms: Sequence[tuple[str, float]], heart_rate: float | None) -> None:
    if not 50 <= rate < math.inf:
        raise ValueError(f"sample_rate must be at least 50 Hz to show a beat, got {rate!r}")
    if not isinstance(leads, int | np.integer) or not 1 <= leads <= len(_LEADS):
        raise ValueError(f"leads must be a whole number from 1 to {len(_LEADS)}, got {leads!r}")
    if heart_rate is not None and not 30 <= heart_rate <= 180:
        raise ValueError(f"heart_rate must be from 30 to 180 beats a minute, got {heart_rate!r}")
    if not rhythms or any(isinstance(each, str) or len(each) != 2 for each in rhythms):
        raise ValueError(f"rhythms must be pairs such as [('steady', 60), ('fast', 30)], got {rhythms!r}")
    for name, seconds in rhythms:
        if name not in _RHYTHMS:
            raise ValueError(f"unknown rhythm {name!r}; choose from {', '.join(_RHYTHMS)}")
        if not 0.5 <= seconds < math.inf:
            raise ValueError(f"a rhythm must last at least half a second, got {seconds!r} for {name!r}")


def _beats(
    labels: list[str], edges: Floats, resting: float, breaths: float, random: np.random.Generator
) -> list[tuple[float, Floats, float]]:
    """Each beat's time, its waves and the mean interval of its rhythm."""
    beats, at, drift = [], 0.4, 0.0
    for name, end in zip(labels, edges[1:], strict=True):
        times, plus, scatter, turns = _RHYTHMS[name]
        if not turns:
            at = end + 0.2
        count = 0
        while at < end:
            waves, share = turns[count % len(turns)]
            interval = 60 / (times * resting + plus)
            beats.append((at, waves, interval))
            # Breathing and a slow drift sway the rate, and a fast one less.
            drift = 0.95 * drift + random.normal(0, 0.005)
            sway = min(interval, 1) * (drift + 0.03 * math.sin(2 * math.pi * breaths * at))
            at += max(0.26, share * interval * math.exp(sway + random.normal(-(scatter**2) / 2, scatter)))
            count += 1
    return beats


def _add_beat(dipole: Floats, rate: float, at: float, waves: Floats, interval: float) -> None:
    first, last = max(0, round((at - 0.3) * rate)), min(len(dipole), round((at + 0.7) * rate))
    # The P and T waves draw closer at a faster rate, by Bazett's square root.
    stretch = np.where(np.abs(waves[:, 0]) > _FIRST_T_WAVE_SECONDS, math.sqrt(min(interval, 1.2)), 1)
    seconds = np.arange(first, last)[:, None] / rate - at
    dipole[first:last] += np.exp(-0.5 * ((seconds / stretch - waves[:, 0]) / waves[:, 1]) ** 2) @ waves[:, 2:]


def _quiver(random: np.random.Generator, length: int, rate: float, hertz: float, millivolts: float) -> Floats:
    """Waves around a frequency, whose size and direction keep changing."""
    gain = np.exp(-0.5 * ((np.fft.rfftfreq(length, 1 / rate) - hertz) / 0.9) ** 2)
    fade = np.interp(np.arange(length), [0, 0.1 * rate, length - 0.1 * rate, length], [0, 1, 1, 0])
    return np.asarray(millivolts * fade[:, None] * _coloured(random, length, 3, gain))
