"""Sets aside an accelerometer among unnamed EEG leads, by the rule of `_core/channel_use.py`."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.channel_use import ALIKE_STEPS, GRAVITIES, GRAVITY_SLACK
from ..._core.jit import routine
from .._door import RECONSIDERED
from .._layout import Layout
from .._numerics.records import Record
from .._numerics.spheres import AXES
from .._stage import Setup, Stage

_SURE = 3  # Seconds, which is less than the warm-up.


@dataclass(frozen=True)
class Strangers(Stage):
    layout = Layout(parameters={"sure": int}, state={"found": int}, channel={"frames": int})

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"sure": setup.frames(_SURE)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        if not stream.frame_ends or own.found + AXES >= stream.count:
            return
        for first in range(stream.count - AXES + 1):
            trio = own.channels[first]
            trio.frames = trio.frames + 1 if _shows_gravity(stream, first) else 0
            if trio.frames >= own.sure:
                own.found, stream.door_event = own.found + AXES, 1
                for c in range(first, first + AXES):
                    door = stream.channels[c].door
                    door.is_stranger, door.set_aside, door.event = 1, 1, door.event | RECONSIDERED


@routine
def _shows_gravity(stream: Record, first: int) -> bool:
    square, least, most = 0.0, math.inf, 0.0
    for c in range(first, first + AXES):
        door = stream.channels[c].door
        if door.is_stranger or not (stream.on_trial[c] and door.alive):
            return False
        square += door.held * door.held
        least, most = min(least, door.typical_step), max(most, door.typical_step)
    length = math.sqrt(square)
    is_gravity = min(abs(length / GRAVITIES[0] - 1), abs(length / GRAVITIES[1] - 1)) < GRAVITY_SLACK
    return is_gravity and most <= ALIKE_STEPS * least
