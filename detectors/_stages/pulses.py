"""A train of pulses that changes its rate. The models clip each pulse as an outlier, so they cannot tell."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Stage

_HEIGHT = 6.0  # Of a pulse, in mean deviations of what lies between them.
_LEARNING, _MEMORY, _APART = 32, 512, 8  # In samples.
_WINDOW, _LEAST_SHOWN, _LONGEST_SHOWN = 6, 12, 64  # In intervals.
_SURE, _LEAST = 8.0, math.log(1.25)  # Student's t, and the least change of an interval.
_MASK = 7


@dataclass(frozen=True)
class Pulses(Stage):
    """Student's test between the logs of the latest intervals and those before. It sets `swing_leapt`."""

    layout = Layout(
        parameters={"caution": float},
        state={},
        channel={
            "taken": int,
            "level": float,
            "deviation": float,
            "last_high": int,  # A sample, as are the next.
            "starts": (int, _MASK + 1),
            "pulses": int,
            "mean": float,
            "variance": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"caution": max(setup.caution, 1.0)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, train = stream.channels[c], own.channels[c]
            # A pulse may have fallen into a long hole.
            if channel.fresh or channel.hole > _APART:
                train.taken = train.pulses = 0
            # The raw value, since a pulse may be as short as a spike.
            if math.isnan(channel.raw):
                continue
            train.taken = min(train.taken + 1, _MEMORY)
            if train.taken == 1:
                train.level, train.deviation = channel.raw, 0.0
            away, height = channel.raw - train.level, _HEIGHT * train.deviation
            if train.taken > _LEARNING and abs(away) > height:
                if stream.sample - train.last_high > _APART:
                    channel.swing_leapt = max(channel.swing_leapt, _count(train, stream.sample, own.caution))
                train.last_high, away = stream.sample, math.copysign(height, away) / _HEIGHT
            train.level += away / train.taken
            train.deviation += (abs(away) - train.deviation) / train.taken


@routine
def _interval(train: Record, ago: int) -> float:
    later = train.pulses - 1 - ago
    return math.log(max(train.starts[later & _MASK] - train.starts[(later - 1) & _MASK], 1))


@routine
def _count(train: Record, sample: int, caution: float) -> int:
    """Returns how many samples ago the rate changed, or 0."""
    train.starts[train.pulses & _MASK] = sample
    train.pulses += 1
    shown = min(train.pulses - 1 - _WINDOW, _LONGEST_SHOWN)
    if shown > 0:
        surprise = _interval(train, _WINDOW) - train.mean
        train.mean += surprise / shown
        train.variance = (1 - 1 / shown) * (train.variance + surprise * surprise / shown)
    if shown < _LEAST_SHOWN:
        return 0
    total, longer, shorter = 0.0, 0, 0
    for ago in range(_WINDOW):
        change = _interval(train, ago) - train.mean
        total, longer, shorter = total + change, longer + (change > _LEAST), shorter + (change < -_LEAST)
    error = math.sqrt(train.variance * (1 / _WINDOW + 1 / shown))
    if max(longer, shorter) < _WINDOW or abs(total) / _WINDOW < caution * _SURE * error:
        return 0
    return sample - train.starts[(train.pulses - 1 - _WINDOW) & _MASK]  # type: ignore[no-any-return]
