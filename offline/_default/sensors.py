"""Which channels of an IMU are which, and in what units, judged from gravity."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Floats

_AXES = 3
_MOST_BLOCKS, _BLOCK_SECONDS = 200, 1.5
# An accelerometer feels gravity if its steady part is at least this share of its swing.
_STEADY_SHARE = 0.5
# A body turns about this many radians a second for each g of swing, at rest as on the move.
_TURN_A_G = 2.5
_DEGREES = 180 / math.pi
# The swing of a brisk walk, in g.
_BRISK = 0.6


class Sensors(NamedTuple):
    #: "acc" or "gyro" for each channel.
    kinds: list[str]
    #: For each channel, the reading that is 1 g or 1 radian a second.
    units: Floats
    has_gravity: bool


def identify(signal: Floats, kinds: list[str], rate: float) -> Sensors:
    """Channels of one kind are taken in threes. Of two unnamed sensors the steadier is the accelerometer."""
    size = min(max(round(_BLOCK_SECONDS * rate), 1), len(signal))
    blocks = signal[: len(signal) // size * size].reshape(-1, size, signal.shape[1])
    blocks = np.ascontiguousarray(blocks[:: -(-len(blocks) // _MOST_BLOCKS)].transpose(2, 0, 1))
    kinds = [kind if kind in ("acc", "gyro") else "unknown" for kind in kinds]
    sensors = {}
    for kind in "acc", "gyro", "unknown":
        alike = [channel for channel, each in enumerate(kinds) if each == kind]
        sensors[kind] = [_Sensor.of(blocks, alike[k : k + _AXES]) for k in range(0, len(alike), _AXES)]
    for k in range(0, len(sensors["unknown"]), 2):
        steadier, *other = sorted(sensors["unknown"][k : k + 2], key=lambda sensor: -sensor.steadiness)
        sensors["acc"].append(steadier)
        sensors["gyro"] += other

    units = np.ones(len(kinds))
    for sensor in sensors["acc"]:
        # Without gravity the readings are taken as g, unless nobody could move that much.
        units[sensor.channels] = sensor.steady if sensor.feels_gravity else max(sensor.swing / _BRISK, 1)
    swing = max((sensor.swing / units[sensor.channels[0]] for sensor in sensors["acc"]), default=0)
    turn = max((sensor.swing for sensor in sensors["gyro"]), default=0)
    for channel in (channel for sensor in sensors["gyro"] for channel in sensor.channels):
        kinds[channel], units[channel] = "gyro", _gyroscope_unit(turn, swing)
    kinds = [kind if kind == "gyro" else "acc" for kind in kinds]
    return Sensors(kinds, units, any(sensor.feels_gravity for sensor in sensors["acc"]))


def _gyroscope_unit(turn: float, swing: float) -> float:
    """Radians, degrees, or counts, of which a degree has some tens: whichever fits the accelerometer best."""
    if not turn or not swing:
        return max(turn / (_TURN_A_G * _BRISK), 1)
    return float(_DEGREES ** round(math.log(turn / (_TURN_A_G * swing), _DEGREES)))


class _Sensor(NamedTuple):
    channels: list[int]
    #: The usual length of the mean over a stride, and the root mean square of the rest.
    steady: float
    swing: float

    @classmethod
    def of(cls, blocks: Floats, channels: list[int]) -> "_Sensor":
        values = np.nan_to_num(blocks[channels])
        counts = np.isfinite(blocks[channels]).sum(axis=2)
        scale, seen = np.abs(values).max() or 1.0, counts.any(axis=0)
        if not seen.any():
            return cls(channels, 0.0, 0.0)
        values /= scale
        means, squares = (np.sum(values**power, axis=2) / np.maximum(counts, 1) for power in (1, 2))
        steady, swing = np.sum(means**2, axis=0)[seen], np.sum(squares - means**2, axis=0)[seen]
        # A mean would follow a glitch, and a median would miss a short walk.
        swing = np.minimum(swing, 100 * np.quantile(swing, 0.9)).mean()
        return cls(channels, scale * math.sqrt(np.median(steady)), scale * math.sqrt(max(swing, 0)))

    @property
    def steadiness(self) -> float:
        return self.steady / self.swing if self.swing else math.inf if self.steady else 0.0

    @property
    def feels_gravity(self) -> bool:
        return self.steadiness >= _STEADY_SHARE
