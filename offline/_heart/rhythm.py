"""The likeliest alternation of first and second heart sounds, over every heart rate. Times are in frames."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import kernel
from .._numerics.autoregression import Floats

Integers = NDArray[np.int64]

S1, S2 = 0, 1
SHORTEST_WAIT, LONGEST_WAIT = 12, 260


class Rhythm(NamedTuple):
    """Log chances, for S1 (row 0) and S2 (row 1), by the time since the sound before it."""

    waits: Floats
    """That the wait is exactly so long; −∞ outside `limits`."""
    overdue: Floats
    """That it is at least so long: for the waits that the ends of a recording cut off."""
    limits: Integers


@cache
def rhythms() -> list[Rhythm]:
    """Cycles from 188 down to 39 beats a minute, each with systoles around the usual one for that rate."""
    return [
        rhythm(cycle, systole, surprise=(deviation / 0.22) ** 2 / 2)
        for cycle in np.geomspace(32, 155, 22)
        for deviation in np.linspace(-0.24, 0.32, 8)
        if (systole := 32 * (cycle / 100) ** 0.55 * np.exp(deviation)) < 0.53 * cycle
    ]


def rhythm(cycle: float, systole: float, surprise: float) -> Rhythm:
    """The systole hardly varies from beat to beat; the diastole takes up breathing and extra beats."""
    usual = np.array([[cycle - systole], [systole]])
    spread = np.array([[0.07 * cycle * np.sqrt(cycle / 60)], [0.05 * systole]])
    limits = np.clip(usual * [[0.45, 2.2], [0.75, 1.3]], SHORTEST_WAIT, LONGEST_WAIT).astype(np.int64)
    wait = np.arange(LONGEST_WAIT)
    # Student's t with four degrees of freedom.
    chances = (
        (1 + ((wait - usual) / spread) ** 2 / 4) ** -2.5 * (limits[:, :1] <= wait) * (wait < limits[:, 1:])
    )
    chances /= chances.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        overdue = np.log(np.cumsum(chances[:, ::-1], axis=1)[:, ::-1])
        return Rhythm(np.log(chances) - [[0], [surprise]], np.ascontiguousarray(overdue), limits)


def at_random(mean_wait: float) -> Rhythm:
    """Sounds with no rhythm: after the shortest wait, a Poisson process."""
    overdue = np.tile(-np.maximum(np.arange(LONGEST_WAIT) - SHORTEST_WAIT, 0) / mean_wait, (2, 1))
    return Rhythm(overdue - np.log(mean_wait), overdue, np.array([[SHORTEST_WAIT, LONGEST_WAIT]] * 2))


def likeliest_sounds(evidence: Floats) -> tuple[Integers, Integers, Floats]:
    """From the log odds of S1 and S2 (2 × frames): each sound's frame, its kind, and its regularity.

    A regularity is what the sound adds to the log odds of the rhythm against sounds that come at random.
    """
    earlier = np.empty(evidence.shape, dtype=np.int64)

    def search(candidate: Rhythm) -> tuple[float, int, int]:
        return viterbi(evidence, candidate.waits, candidate.overdue, candidate.limits, earlier)

    best = max(rhythms(), key=search)
    _, frame, kind = search(best)
    sounds = []
    while frame >= 0:
        sounds.append((frame, kind))
        frame, kind = earlier[kind, frame], 1 - kind
    frames, kinds = np.array(sounds[::-1], dtype=np.int64).T

    # Neighbouring frames share their evidence, and a sum over paths would count it several times.
    tempered = 0.7 * evidence
    regular, *irregular = (
        forward(tempered, *candidate)[kinds, frames] for candidate in (best, *map(at_random, (12, 30, 80)))
    )
    return frames, kinds, np.diff(np.log(regular / np.max(irregular, axis=0)), prepend=0)


@kernel()
def viterbi(
    evidence: Floats,
    waits: Floats,
    overdue: Floats,
    limits: Integers,
    earlier: Integers,
) -> tuple[float, int, int]:
    """Return the best total with its last frame and sound; `earlier` leads back from there."""
    frames, totals = evidence.shape[1], np.empty_like(evidence)
    best, last_frame, last_sound = -np.inf, -1, -1
    for frame in range(frames):
        for sound in range(2):
            total = overdue[sound, frame] if frame < overdue.shape[1] else -np.inf
            origin = -1
            for wait in range(limits[sound, 0], min(limits[sound, 1], frame + 1)):
                candidate = totals[1 - sound, frame - wait] + waits[sound, wait]
                if candidate > total:
                    total, origin = candidate, frame - wait
            total += evidence[sound, frame]
            totals[sound, frame], earlier[sound, frame] = total, origin
            left = frames - 1 - frame
            if left < overdue.shape[1] and total + overdue[1 - sound, left] > best:
                best, last_frame, last_sound = total + overdue[1 - sound, left], frame, sound
    return best, last_frame, last_sound


@kernel()
def forward(evidence: Floats, waits: Floats, overdue: Floats, limits: Integers) -> Floats:
    """The odds of all the paths that reach each sound at each frame: `viterbi` with sums for maxima."""
    odds, chances = np.empty_like(evidence), np.exp(waits)
    for frame in range(evidence.shape[1]):
        for sound in range(2):
            total = np.exp(overdue[sound, frame]) if frame < overdue.shape[1] else 0.0
            for wait in range(limits[sound, 0], min(limits[sound, 1], frame + 1)):
                total += odds[1 - sound, frame - wait] * chances[sound, wait]
            odds[sound, frame] = total * np.exp(evidence[sound, frame])
    return odds
