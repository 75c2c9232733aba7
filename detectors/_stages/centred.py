"""What the two stages that centre a channel both leave in it: its power, its floor, and a weight."""

import math

from ..._core.jit import routine
from .._numerics.records import TINY, Record

_WILD = 5.0**2  # Times the power.
_SETTLED = 24  # The age at which the power is known well enough to call a sample wild.


@routine
def publish(stream: Record, c: int, centred: float, memory: float, precision: float) -> None:
    """Less than `precision` times the channel's power is rounding, or what is left of a tone or of a copy."""
    channel, seed = stream.channels[c], stream.sample * stream.count + c
    rounding = stream.rounding * channel.door.quantum * channel.door.quantum if channel.door.flickers else 0.0
    if channel.fresh:
        channel.power = channel.wildness = 0.0
    if channel.measured:
        square = centred * centred
        if channel.age > _SETTLED:
            # Distrust fades over a few samples, or over many after a silent channel has moved.
            limit = _WILD * (channel.power + channel.floor)
            channel.wildness = min(max(square / limit, channel.wildness * (1 / 3)), 1e140)
            square = min(square, 4 * limit)
        channel.power += (square - channel.power) / min(channel.age, memory)
    channel.floor = channel.rest_floor + rounding + precision * channel.power + TINY
    # At full weight, one wild sample would rewrite the models.
    channel.weight = channel.measured
    if channel.wildness > 1:
        channel.weight /= channel.wildness * channel.wildness
    # A trace of noise keeps least squares well posed on silence, pure tones and copies of a channel.
    channel.centred = centred + 0.05 * math.sqrt(channel.floor) * _noise(seed)


@routine
def _noise(seed: int) -> float:
    """A hash, uniform between −1 and 1."""
    mixed = (seed & 0xFFFFFFF) * 0x2C1B3C6D & 0xFFFFFFFF
    mixed = (mixed ^ mixed >> 15) * 0x297A2D39 & 0xFFFFFFFF
    return (mixed ^ mixed >> 15) * 2.0**-31 - 1
