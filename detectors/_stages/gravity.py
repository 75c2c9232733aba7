"""Finds what must be taken from an accelerometer's readings to leave gravity.

It is nothing, or for a converter's unsigned counts the middle of their range. Gravity keeps its length in
every posture, and that tests the guess. If it fails, the sensor does without gravity until it has been still
in enough postures to show the centre of their sphere.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import Record
from .._numerics.spheres import AXES, SPHERE, add_point, fit_centre, strays_from
from .._stage import Setup, Stage
from .._stream import group_end

_BLOCK = 16  # In samples; a power of two.
_NEW_POSTURE = 10.0**2  # Times the power within a block.
_UNSIGNED = 0.4  # Readings are unsigned if the lowest on any axis has been this share of the highest.
_LEAST_MIDDLE = 128


@dataclass(frozen=True)
class Gravity(Stage):
    layout = Layout(
        parameters={},
        state={},
        channel={
            "count": int,
            "sum": float,
            "squares": float,
            # The rest are the sensor's, and lie in its first axis.
            "blocks": int,
            "lowest": float,
            "highest": float,
            "mean": (float, AXES),
            "posture": (float, AXES),
            "centre": (float, AXES),
            "sphere": SPHERE,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.usable:
                value = channel.value + channel.door.origin
                axis.count, axis.sum, axis.squares = (
                    axis.count + 1,
                    axis.sum + value,
                    axis.squares + value * value,
                )
        first = 0
        while first < stream.count and stream.sample & (_BLOCK - 1) == _BLOCK - 1:
            end = group_end(stream, first, AXES)
            is_whole = end - first == AXES
            for c in range(first, end):
                is_whole &= own.channels[c].count > _BLOCK // 2
            if is_whole:
                _take_block(stream, own, first)
            for c in range(first, end):
                axis = own.channels[c]
                axis.count, axis.sum, axis.squares = 0, 0.0, 0.0
                if c > first or end - first < AXES:
                    axis.blocks = axis.sphere.count = 0
                if end - first < AXES:
                    stream.channels[c].offset, stream.channels[c].offset_unknown = 0.0, 0
            first = end


@routine
def _take_block(stream: Record, own: Record, first: int) -> None:
    sensor, power, moved = own.channels[first], 0.0, 0.0
    for at in range(AXES):
        axis, quantum = own.channels[first + at], stream.channels[first + at].door.quantum
        sensor.mean[at] = mean = axis.sum / axis.count
        power += max(axis.squares / axis.count - mean * mean, 0.0) + quantum * quantum / 12
        moved += (mean - sensor.posture[at]) ** 2
        if sensor.blocks == 0 and at == 0:
            sensor.lowest = sensor.highest = mean
        sensor.lowest, sensor.highest = min(sensor.lowest, mean), max(sensor.highest, mean)
    sensor.blocks += 1
    if moved > _NEW_POSTURE * power:
        add_point(sensor.sphere, sensor.mean)
        for at in range(AXES):
            sensor.posture[at] = sensor.mean[at]

    is_negative = sensor.highest < 0
    guess = -_guess(-sensor.highest, -sensor.lowest) if is_negative else _guess(sensor.lowest, sensor.highest)
    for at in range(AXES):
        sensor.centre[at] = guess
    is_known = not math.isnan(guess) and not strays_from(sensor.sphere, sensor.centre)
    is_known = is_known or fit_centre(sensor.sphere, sensor.centre)
    for at in range(AXES):
        channel = stream.channels[first + at]
        channel.offset_unknown = not is_known
        if is_known:
            channel.offset = sensor.centre[at]


@routine
def _guess(lowest: float, highest: float) -> float:
    """NaN for unsigned readings that lie around no power of two."""
    if not lowest > _UNSIGNED * highest > 0:
        return 0.0
    halfway = 0.5 * (lowest + highest)
    middle = 2.0 ** math.floor(math.log2(halfway) + 0.5)
    return middle if middle >= _LEAST_MIDDLE and abs(middle - halfway) < highest - lowest else math.nan
