"""The word for a change, told from what each channel did."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.kinds import KINDS
from ._describe import AFTER, BEFORE, BLAME, FIRST_MEAN, LAST_MEAN, LAST_VARIANCE, LEVEL
from ._numerics.records import Record
from ._numerics.spheres import AXES
from ._stream import HALTED, UNDER_WAY

_STILL, _CALM, _MOVING = 2, 4, 8  # Variances, in floors.
_FROM_NOTHING = 25  # A variance that grows so many times is a start, even if the floor is unknown.
_NEW_POSTURE = 2 * math.sin(math.radians(30) / 2)  # As a chord.
_SAME_GRAVITY = 1.5
_FIELDS = ["offset", "floor", "gravity_floor", "posture"]
_SURGE = 4  # A ratio of powers.
_MAY_TURN = KINDS.index("gyro"), KINDS.index("unknown")


class Change(NamedTuple):
    """What an alarm's word and severity are told from."""

    detectors: tuple[str, ...]
    changes: tuple[str, ...]
    before: float  # The variances of the channel that changed most, in floors.
    after: float
    rows: dict[int, list[float]]  # The description of each channel that is active.
    stream: Record
    channels: NDArray[np.void]


def first_change(change: Change) -> str:
    return change.changes[0]


def brain_event(change: Change) -> str:
    quieter, louder = sorted((change.before, change.after))
    if "energy" in change.detectors or (
        louder > _SURGE * quieter and "delta_squared" not in change.detectors
    ):
        return "surge" if change.after > change.before else "drop"
    return "correlation" if change.changes[0] == "correlation" else "rhythm"


class _Sensor:
    """Its variances are in floors: with gravity those of gravity alone, which no jog has raised."""

    def __init__(self, change: Change, axes: list[int]) -> None:
        self.axes, self._rows = axes, [change.rows[c] for c in axes]
        offsets, floors, gravity_floors, postures = zip(*change.channels[_FIELDS][axes].tolist(), strict=True)
        self.now = [row[LAST_MEAN] for row in self._rows]
        #: When an alarm last told of a posture or a stop.
        self.then = postures if any(postures) else [row[FIRST_MEAN] for row in self._rows]
        lengths = math.dist(self.now, offsets), math.dist(self.then, offsets)
        self.is_steady = sum(gravity_floors) > 0
        # A gyroscope's bias is steady too, but does not keep its length. Nor does gravity amid a fall.
        self.has_gravity = self.is_steady and max(lengths) < _SAME_GRAVITY * min(lengths)
        self._scale = sum(floors) / sum(gravity_floors) if self.has_gravity else 1.0
        # A brisk stride tilts the mean of so few samples too.
        swing = sum(row[LAST_VARIANCE] * floor for row, floor in zip(self._rows, floors, strict=True))
        least = max(_NEW_POSTURE * max(lengths), math.sqrt(abs(swing)))
        self.has_tilted = self.has_gravity and math.dist(self.now, self.then) > least
        self.may_turn = not self.has_gravity and change.stream["kinds"][axes[0]] in _MAY_TURN
        is_far = math.dist(self.now, self.then) > math.sqrt(_FROM_NOTHING * abs(sum(floors)))
        self.is_turning = self.may_turn and len(axes) == AXES and is_far

    def variance(self, column: int) -> float:
        return 1 + self._scale * (sum(row[column] for row in self._rows) / len(self._rows) - 1)

    def most(self, column: int) -> float:
        return max(row[column] for row in self._rows)


def motion_event(change: Change) -> str:
    """Also notes the posture, and whether a stop is still to be told."""
    sensors = _sensors(change)
    event = "posture" if any(sensor.has_tilted for sensor in sensors) else _movement(change, sensors)
    for sensor in sensors:
        is_told = sensor.has_tilted or event == "stop"
        change.channels["posture"][sensor.axes] = sensor.now if is_told else sensor.then
    was_under_way = change.stream["gait"] == UNDER_WAY or any(
        sensor.is_steady and sensor.variance(BEFORE) > _MOVING for sensor in sensors
    )
    change.stream["gait"] = UNDER_WAY if was_under_way and event in ("turn", "pace") else 0
    return event


def _sensors(change: Change) -> list[_Sensor]:
    spans = change.channels["span"].tolist()
    firsts = [c for c, span in enumerate(spans) if span or not c]
    groups = ([c for c in range(*ends) if c in change.rows] for ends in pairwise([*firsts, len(spans)]))
    return [_Sensor(change, axes) for axes in groups if axes]


def _movement(change: Change, sensors: list[_Sensor]) -> str:
    # Only gravity gives a sure measure of rest.
    judges = [sensor for sensor in sensors if sensor.has_gravity] or sensors
    before, after, now = (max(each.variance(at) for each in judges) for at in (BEFORE, AFTER, LAST_VARIANCE))
    is_calm = all(sensor.variance(LAST_VARIANCE) < _CALM and not sensor.is_turning for sensor in sensors)
    if change.stream["gait"] == HALTED:
        return "stop"
    if change.stream["gait"] == UNDER_WAY:
        if is_calm and (now < _STILL or "energy" in change.detectors):
            return "stop"
    elif before < _STILL or after > _FROM_NOTHING * before:
        return "start"
    elif is_calm and before > after:
        return "stop"
    for sensor in sensors:
        has_shifted = sensor.most(LEVEL) >= 1 or ("level" in change.detectors and sensor.most(BLAME) >= 1)
        if has_shifted and sensor.may_turn:
            return "turn"
    # The last steps are small ones.
    return "stop" if before > 2 * after and now < _MOVING else "pace"
