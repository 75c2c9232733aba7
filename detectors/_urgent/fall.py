"""`fall`: an impact, a new posture, and no recovery for nine seconds.

An arm knocks, turns and comes to rest dozens of times a day, so a sensor on one needs a harder impact. Its
own past tells where it is worn: a trunk hardly ever tilts far in the midst of moving, and a wrist often does.

The readings are taken as they arrive, since an impact looks like a spike or a rail, and stillness like a
frozen sensor. Gravity is whatever the sensor shows afterwards, so the units do not matter.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from ..._core.kinds import KINDS
from .._layout import Layout
from .._numerics.records import TINY, Record
from .._numerics.spheres import AXES
from .._stage import Setup, Urgent
from .._stream import FALL, group_end, raise_urgent

_IMPACT, _IMPACT_ON_A_LIMB = 1.9, 3.5  # In g, as is the next.
_MOVING = 0.1
_NEW_POSTURE, _TILT = math.cos(math.radians(45)), math.cos(math.radians(30))
_LIMB = 0.12  # The share of the seconds amid movement in which a limb tilts, at least.
_LIMB_PRIOR, _LIMB_MEMORY = 10, 1800  # In such seconds.
_SAME_GRAVITY = 1.6  # Before and after, within this factor. A gyroscope's bias is not.

# In seconds ago, from the end of the wait. The second before the impact is the descent, and the one after it
# the landing.
_BEFORE, _IMPACT_AT, _AFTER = 11, 9, 7
_RESTLESS = 3  # Of the seconds after the landing, so many may hold movement, or another posture.
_LONGEST_GAP = 3
_SECONDS = 16
_MASK = _SECONDS - 1
_GYRO = KINDS.index("gyro")


@dataclass(frozen=True)
class Fall(Urgent):
    event, change = "fall", "level"

    layout = Layout(
        parameters={"second": int},
        state={"seconds": int, "known": int, "last_sample": int},  # `known` seconds follow each other.
        channel={
            "count": int,
            "sum": float,
            "squares": float,
            "means": (float, _SECONDS),
            "powers": (float, _SECONDS),
            # The rest are the sensor's, and lie in its first axis.
            "peaks": (float, _SECONDS),  # Of the squared length.
            "peak_samples": (int, _SECONDS),
            "amid": int,
            "tilts": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"second": setup.samples(1)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        if stream.sample - own.last_sample > _LONGEST_GAP * own.second or own.last_sample < stream.broke_at:
            own.known = -1  # The second that is under way holds samples from before.
        own.last_sample, now = stream.sample, own.seconds & _MASK
        first = 0
        while first < stream.count:
            end, sensor, square = group_end(stream, first, AXES), own.channels[first], 0.0
            for c in range(first, end):
                axis, value = own.channels[c], stream.channels[c].raw
                if not math.isnan(value):
                    axis.count, axis.sum, axis.squares = (
                        axis.count + 1,
                        axis.sum + value,
                        axis.squares + value * value,
                    )
                    square += (value - stream.channels[c].offset) ** 2
            if square > sensor.peaks[now]:
                sensor.peaks[now], sensor.peak_samples[now] = square, stream.sample
            first = end
        if (stream.sample + 1) % own.second == 0:
            _close_second(stream, own, now)


@routine
def _close_second(stream: Record, own: Record, now: int) -> None:
    for c in range(stream.count):
        axis = own.channels[c]
        # An axis that is missing is taken to be where it was.
        axis.means[now] = mean = axis.sum / axis.count if axis.count > 0 else axis.means[(now - 1) & _MASK]
        axis.powers[now] = axis.squares / axis.count - mean * mean if axis.count > 0 else 0.0
        axis.count, axis.sum, axis.squares = 0, 0.0, 0.0
    own.known, first = min(own.known + 1, _SECONDS), 0
    while first < stream.count:
        end, channel = group_end(stream, first, AXES), stream.channels[first]
        if end - first == AXES and stream.kinds[first] != _GYRO and not channel.offset_unknown:
            if own.known > 3:
                _learn_place(stream, own, first)
            if own.known > _BEFORE:
                _judge(stream, own, first)
        first = end
    own.seconds += 1
    for c in range(stream.count):
        own.channels[c].peaks[own.seconds & _MASK] = 0.0


@routine
def _learn_place(stream: Record, own: Record, first: int) -> None:
    for ago in range(4):
        if not _is_moving(stream, own, first, ago):
            return
    sensor = own.channels[first]
    sensor.amid = min(max(sensor.amid, 0) + 1, _LIMB_MEMORY)
    sensor.tilts += ((_cosine(stream, own, first, 2, 3) < _TILT) - sensor.tilts) / (sensor.amid + _LIMB_PRIOR)


@routine
def _judge(stream: Record, own: Record, first: int) -> None:
    sensor, gravity = own.channels[first], _product(stream, own, first, 0, 0)
    at, next_at = (own.seconds - _IMPACT_AT) & _MASK, (own.seconds - _IMPACT_AT + 1) & _MASK
    impact = math.sqrt(sensor.peaks[at] / gravity)
    least = _IMPACT_ON_A_LIMB if sensor.tilts > _LIMB else _IMPACT
    if not impact >= least or sensor.peaks[next_at] > sensor.peaks[at]:
        return
    before, swing = _product(stream, own, first, _BEFORE, _BEFORE), _power(own, first, _BEFORE)
    if not (gravity < _SAME_GRAVITY**2 * before and before + swing < 2 * _SAME_GRAVITY**2 * gravity):
        return
    # The turn must come with the impact, and not before it.
    if not _cosine(stream, own, first, _IMPACT_AT + 1, _AFTER) < _TILT:
        return
    restless = 0
    for ago in range(_AFTER + 1):
        restless += _is_moving(stream, own, first, ago) or _cosine(stream, own, first, ago, _AFTER) < _TILT
        if not _cosine(stream, own, first, ago, _BEFORE) < _NEW_POSTURE:
            return
    if restless <= _RESTLESS:
        for c in range(first, first + AXES):
            raise_urgent(stream, FALL, c, sensor.peak_samples[at], impact)
        own.known = _AFTER + 1  # So that neither its landing nor another sensor tells of it again.


@routine
def _product(stream: Record, own: Record, first: int, ago: int, other_ago: int) -> float:
    """The scalar product of gravity in two seconds."""
    total = 0.0
    for c in range(first, first + AXES):
        means, offset = own.channels[c].means, stream.channels[c].offset
        total += (means[(own.seconds - ago) & _MASK] - offset) * (
            means[(own.seconds - other_ago) & _MASK] - offset
        )
    return total


@routine
def _cosine(stream: Record, own: Record, first: int, ago: int, other_ago: int) -> float:
    lengths = _product(stream, own, first, ago, ago) * _product(stream, own, first, other_ago, other_ago)
    return _product(stream, own, first, ago, other_ago) / math.sqrt(lengths + TINY)


@routine
def _power(own: Record, first: int, ago: int) -> float:
    total = 0.0
    for c in range(first, first + AXES):
        total += own.channels[c].powers[(own.seconds - ago) & _MASK]
    return total


@routine
def _is_moving(stream: Record, own: Record, first: int, ago: int) -> bool:
    return _power(own, first, ago) > _MOVING**2 * _product(stream, own, first, ago, ago)
