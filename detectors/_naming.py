"""The word for a change, told from what each channel did."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.kinds import KINDS
from ._describe import AFTER, BEFORE, BLAME, FIRST_MEAN, LAST_MEAN, LAST_VARIANCE, LEVEL
from ._numerics.records import Record

_STILL, _CALM = 2, 4  # Variances, in floors: of a sensor at rest, and of one that is coming to rest.
_DYING_DOWN = 2
_FROM_NOTHING = 25  # A variance that grows so many times is a start, even if the floor is unknown.
_NEW_POSTURE = math.cos(math.radians(30))
_SAME_GRAVITY = 1.5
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
    def __init__(self, change: Change, axes: list[int], may_show_gravity: bool) -> None:
        self.axes, self._rows = axes, [change.rows[c] for c in axes]
        self.now = [row[LAST_MEAN] for row in self._rows]
        #: When an alarm last told of a posture or a stop.
        self.then = change.channels["posture"][axes].tolist()
        if not any(self.then):
            self.then = [row[FIRST_MEAN] for row in self._rows]
        short, long = sorted((math.hypot(*self.now), math.hypot(*self.then)))
        # A gyroscope's bias is steady too, but does not keep its length.
        self.has_gravity = may_show_gravity and long < _SAME_GRAVITY * short
        product = sum(a * b for a, b in zip(self.now, self.then, strict=True))
        # A brisk stride tilts the mean of so few samples too.
        swing = self.mean(LAST_VARIANCE) * sum(change.channels["floor"][axes].tolist())
        is_clear = math.dist(self.now, self.then) > math.sqrt(abs(swing))
        self.has_tilted = self.has_gravity and product < _NEW_POSTURE * short * long and is_clear

    def mean(self, column: int) -> float:
        return sum(row[column] for row in self._rows) / len(self._rows)

    def most(self, column: int) -> float:
        return max(row[column] for row in self._rows)


def motion_event(change: Change) -> str:
    """Also notes the posture, and whether a stop is still to be told."""
    sensors = _sensors(change)
    event = "posture" if any(sensor.has_tilted for sensor in sensors) else _movement(change, sensors)
    for sensor in sensors:
        change.channels["posture"][sensor.axes] = (
            sensor.now if sensor.has_tilted or event == "stop" else sensor.then
        )
    was_under_way = any(each.has_gravity and each.mean(BEFORE) > 2 * _CALM for each in sensors)
    change.stream["awaits_stop"] = event in ("turn", "pace") and (
        was_under_way or change.stream["awaits_stop"]
    )
    return event


def _sensors(change: Change) -> list[_Sensor]:
    spans, has_gravity = change.channels["span"].tolist(), change.channels["has_gravity"].tolist()
    firsts = [c for c, span in enumerate(spans) if span or not c]
    return [
        _Sensor(change, axes, bool(has_gravity[first]))
        for first, end in pairwise([*firsts, len(spans)])
        if (axes := [c for c in range(first, end) if c in change.rows])
    ]


def _movement(change: Change, sensors: list[_Sensor]) -> str:
    # Only gravity gives a sure measure of rest.
    judges = [sensor for sensor in sensors if sensor.has_gravity] or sensors
    before, after = (max(sensor.mean(column) for sensor in judges) for column in (BEFORE, AFTER))
    is_calm = all(sensor.mean(LAST_VARIANCE) < _CALM for sensor in sensors)
    if change.stream["awaits_stop"]:
        is_still = all(each.mean(LAST_VARIANCE) < _STILL for each in judges)
        if is_calm and (is_still or "energy" in change.detectors):
            return "stop"
    elif before < _STILL or after > _FROM_NOTHING * before:
        return "start"
    elif is_calm and before > after:
        return "stop"
    for sensor in sensors:
        has_shifted = sensor.most(LEVEL) >= 1 or ("level" in change.detectors and sensor.most(BLAME) >= 1)
        if has_shifted and not sensor.has_gravity and change.stream["kinds"][sensor.axes[0]] in _MAY_TURN:
            return "turn"
    is_dying_down = before > _DYING_DOWN * after and all(
        each.mean(LAST_VARIANCE) < 2 * _CALM for each in judges
    )
    return "stop" if is_dying_down else "pace"
