"""Which channels are the axes of one motion sensor, and what is too small to be movement. No units are known.

A sensor's floor is a share of its own usual movement, and at least a share of the steady part of its
readings, which in an accelerometer is gravity. Without gravity, a sensor at rest does not know what movement
will be. It borrows from an accelerometer, so that its floor stands to its activity as that one's does; or, if
there is none, it counts as a start only what is far above its quietest.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from ..._core.kinds import KINDS
from ..._core.monitor_settings import MAX_CHANNELS
from .._layout import Layout
from .._numerics.records import TINY, Record
from .._numerics.spheres import AXES
from .._stage import Setup, Stage
from .._stream import NEW_REGIME, NEW_SIGNAL, group_end

_UNKNOWN, _GYRO = KINDS.index("unknown"), KINDS.index("gyro")

_BLOCK = 8  # Samples between two looks; a power of two.
_REGROUP = 32  # Blocks between two looks at the groups.
_STRAY = 2.5  # What a channel costs alone. Three together cost the log of their largest ratio of power.
_PATIENCE = 10  # Seconds without gravity until the user is told, or with it until that is withdrawn.
_FIRST_FLOOR = 1e30
_WILD = 30.0  # A block counts for at most this many times the power so far.
# Gravity is this many times the power of an accelerometer at rest. Less may be a bias, and more is an offset.
_LEAST_GRAVITY, _MOST_GRAVITY = 50.0**2, 1e9


@dataclass(frozen=True, kw_only=True)
class Sensors(Stage):
    of_gravity: float  # These shares are of amplitudes,
    of_movement: float
    lent: float  # The share of gravity from which a borrowed floor follows.
    most_borrowed: float  # and these two are multiples of the amplitude at its quietest.
    unsure: float  # Where nothing tells rest from movement, only this much is surely a start.
    memory: float
    rest_memory: float  # How long rest takes to make movement forgotten.

    layout = Layout(
        parameters={
            "patience": int,
            "of_gravity": float,
            "of_movement": float,
            "lent": float,
            "most_borrowed": float,
            "unsure": float,
            "memory": float,
            "rest_memory": float,
            "costs": (float, MAX_CHANNELS + AXES),  # Scratch, as is the next.
            "spans": (int, MAX_CHANNELS),
        },
        state={"regroup_in": int, "liveliness": float, "weightless_blocks": int},
        channel={
            "count": int,
            "sum": float,
            "squares": float,
            "blocks": int,
            "moving_blocks": int,
            "doubt": int,  # Blocks until its steady part counts as gravity.
            "level": float,  # The rest are powers.
            "now": float,  # In the last block; 0 if it had no good sample.
            "latest": float,
            "activity": float,
            "quietest": float,
            "movement": float,
            "log_power": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "patience": setup.samples(_PATIENCE) // _BLOCK,
            **{
                name: getattr(self, name) ** 2
                for name in ("of_gravity", "of_movement", "lent", "most_borrowed", "unsure")
            },
            "memory": setup.samples(self.memory) / _BLOCK,
            "rest_memory": setup.samples(self.rest_memory) / _BLOCK,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.fresh == NEW_SIGNAL:
                axis.count, axis.sum, axis.squares = 0, 0.0, 0.0
            if channel.fresh == NEW_REGIME:
                own.regroup_in = 0  # A new regime begins anyway, and movement shows the axes best.
            if channel.usable:
                axis.count += 1
                axis.sum += channel.value + channel.door.origin
                axis.squares += channel.centred * channel.centred
        if stream.sample & (_BLOCK - 1) == _BLOCK - 1:
            for c in range(stream.count):
                _close_block(own.channels[c], own.memory)
            own.regroup_in -= 1
            if own.regroup_in < 0:
                own.regroup_in = _REGROUP
                _regroup(stream, own)
            _set_floors(stream, own)


@routine
def _close_block(axis: Record, memory: float) -> None:
    axis.now = axis.squares / max(axis.count, 1)
    if axis.count <= 0:
        return
    axis.blocks += 1
    gain, power = 1 / min(axis.blocks, memory), axis.squares / axis.count + TINY
    if axis.blocks > 2 and axis.activity > 1e-100:
        power = min(power, _WILD * max(axis.activity, axis.latest))
    axis.level += (axis.sum / axis.count - axis.level) / min(axis.blocks, 6)
    axis.latest += (power - axis.latest) / min(axis.blocks, 2)
    axis.activity += gain * (power - axis.activity)
    axis.log_power += gain * (math.log(max(power, 1e-6 * axis.activity)) - axis.log_power)
    axis.quietest = axis.activity if axis.blocks <= 3 else min(min(axis.latest, 3 * power), axis.quietest)
    axis.count, axis.sum, axis.squares = 0, 0.0, 0.0


@routine
def _regroup(stream: Record, own: Record) -> None:
    """Neighbours of one kind form threes. Of unknown kind, those do that are most alike in power."""
    own.costs[stream.count] = 0.0
    for c in range(stream.count - 1, -1, -1):
        own.costs[c], own.spans[c] = _STRAY + own.costs[c + 1], 1
        if c + AXES <= stream.count and stream.kinds[c] == stream.kinds[c + AXES - 1]:
            x, y, z = own.channels[c].log_power, own.channels[c + 1].log_power, own.channels[c + 2].log_power
            spread = max(x, y, z) - min(x, y, z) if stream.kinds[c] == _UNKNOWN else 0.0
            cost = min(spread, 2.9 * _STRAY) + own.costs[c + AXES]
            if cost <= own.costs[c]:
                own.costs[c], own.spans[c] = cost, AXES
    first = 0
    while first < stream.count:
        span = own.spans[first]
        for c in range(first, first + span):
            if stream.channels[c].span != span * (c == first):
                stream.channels[c].span = span * (c == first)
                stream.channels[c].fresh = max(stream.channels[c].fresh, NEW_REGIME)
        first += span


@routine
def _steady_power(stream: Record, own: Record, first: int, end: int, activity: float) -> float:
    """That of gravity, or 0 if the sensor shows none."""
    steady = 0.0
    for c in range(first, end):
        steady += (own.channels[c].level - stream.channels[c].offset) ** 2
    may_show_it = stream.kinds[first] != _GYRO and not stream.channels[first].offset_unknown
    return steady if may_show_it and 0.5 * activity < steady < _MOST_GRAVITY * activity else 0.0


@routine
def _set_floors(stream: Record, own: Record) -> None:
    liveliness, own.liveliness, first = own.liveliness, 0.0, 0
    any_gravity = False
    while first < stream.count:
        end = group_end(stream, first, AXES)
        now = latest = activity = quietest = movement = 0.0
        for c in range(first, end):
            axis = own.channels[c]
            now, latest, activity = now + axis.now, latest + axis.latest, activity + axis.activity
            quietest, movement = quietest + axis.quietest, movement + axis.movement
        steady = _steady_power(stream, own, first, end, activity)
        # A gyroscope is steady too while it turns, but has not been for long.
        sensor = own.channels[first]
        sensor.doubt = own.patience if steady == 0 and sensor.blocks > 2 else max(sensor.doubt - 1, 0)
        has_gravity = steady > 0 and sensor.doubt == 0 and end - first == AXES
        any_gravity |= has_gravity
        floor, start_floor = max(own.of_movement * movement, own.of_gravity * steady), 0.0
        if liveliness and not steady:
            floor = max(floor, min(activity / liveliness, own.most_borrowed * quietest))
        if steady <= _LEAST_GRAVITY * quietest:
            start_floor = own.unsure * quietest
        elif end - first == AXES:
            # The accelerometer that moves most lends, so that a still one deafens nobody.
            own.liveliness = max(own.liveliness, activity / (own.lent * steady))
        for c in range(first, end):
            axis, channel = own.channels[c], stream.channels[c]
            if floor > _FIRST_FLOOR * channel.floor:
                # A flat axis gets its first floor. What the models have fitted to it would now explode.
                channel.fresh = max(channel.fresh, NEW_REGIME)
            channel.rest_floor, channel.start_floor = floor / (end - first), start_floor / (end - first)
            channel.gravity_floor = has_gravity * own.of_gravity * steady / AXES
            channel.door.rests = now < floor
            axis.moving_blocks += latest > floor
            memory = min(float(axis.moving_blocks), own.memory) if latest > floor else own.rest_memory
            axis.movement += (axis.latest - axis.movement) / memory
        first = end
    own.weightless_blocks = min(max(own.weightless_blocks + (-1 if any_gravity else 1), 0), own.patience)
    if own.weightless_blocks == (0 if stream.lacks_gravity else own.patience):
        stream.lacks_gravity, stream.door_event = not any_gravity, 1
