"""A sensor's power leaves the range that the present regime has shown: a start, a stop or a change of pace.

A foot's power swings a hundredfold with each stride, and a slow walker pauses between them. Both widen the
range, so neither is a change. A large change leaves the range early in the window, and a small one late.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import Record
from .._numerics.rings import TRACK, extend, mean_of
from .._stage import Detector, Setup
from .._stream import HALTED, MAX_GROUP, NEW_SIGNAL, UNDER_WAY, blame, group_end, report

_UNDER_WAY = 0.3  # The score from which a rise or fall belongs to another detector's alarm.
_UNSURE_FLOOR = 4  # A sensor without gravity has halted within this many floors.


@dataclass(frozen=True, kw_only=True)
class Movement(Detector):
    window: float
    gap: float  # Between the window and the time that counts as shown.
    least_shown: float
    memory: float  # In which the range closes in on the present.
    rise: float  # The least log of a ratio of powers, as is the next.
    fall: float
    youth: float  # A regime that has shown this much asks for twice as large a change.
    keep: float  # How much of the time before an alarm belongs to the new regime.
    repeat: float  # A movement that builds up, or dies down, within this time is one change.

    layout = Layout(
        parameters={
            "column": int,
            "window": int,
            "lag": int,
            "halt": int,
            "least_shown": int,
            "keep": int,
            "repeat": int,
            "closing": float,
            "rise": float,
            "fall": float,
            "youth": float,
        },
        state={"direction": int, "barred": int, "barred_for": int},
        channel={
            "count": int,
            "squares": float,
            "frames": int,  # In this regime.
            "high": float,
            "low": float,
            "amplitudes": TRACK,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            name: setup.frames(getattr(self, name)) for name in ("window", "least_shown", "keep", "repeat")
        } | {
            "lag": setup.frames(self.window + self.gap),
            "halt": setup.frames(self.window / 2),
            "closing": 1 / setup.frames(self.memory),
            "rise": self.rise * setup.caution,
            "fall": self.fall * setup.caution,
            "youth": self.youth * setup.rate / setup.frame,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.fresh:
                axis.count, axis.squares = 0, 0.0
                axis.frames = 0 if channel.fresh == NEW_SIGNAL else min(axis.frames, own.keep)
                if own.direction:
                    own.barred, own.barred_for = own.direction, own.repeat
            if channel.usable:
                axis.count += 1
                axis.squares += channel.centred * channel.centred
            if stream.frame_ends and axis.count > 0:
                _close_frame(own, axis)
        if not stream.frame_ends:
            return
        own.barred_for = max(own.barred_for - 1, 0)
        highest, first = 0.0, 0
        while first < stream.count:
            end = group_end(stream, first, MAX_GROUP)
            score = _score(stream, own, first, end)
            if not (own.barred_for and score * own.barred > 0):
                blame(stream, first, end, abs(score))
                highest = score if abs(score) > abs(highest) else highest
            first = end
        own.direction = (highest > _UNDER_WAY) - (highest < -_UNDER_WAY)
        report(stream, own.column, abs(highest), own.window * stream.frame)
        if stream.gait == UNDER_WAY and _has_halted(stream, own):
            stream.gait, own.direction = HALTED, -1
            for c in range(stream.count):
                blame(stream, c, c + 1, 1.0 * (stream.channels[c].gravity_floor > 0))
            report(stream, own.column, max(abs(highest), 1.0), own.halt * stream.frame)


@routine
def _has_halted(stream: Record, own: Record) -> bool:
    """A stop may come while the regime is too young to have a range, as after a last turn."""
    first = 0
    while first < stream.count:
        end, excess = group_end(stream, first, MAX_GROUP), 0.0
        for c in range(first, end):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.active:
                if axis.frames < own.halt:
                    return False
                calm = channel.gravity_floor if channel.gravity_floor else _UNSURE_FLOOR * channel.floor
                excess += mean_of(axis.amplitudes, 0, own.halt) ** 2 - calm
        if excess > 0:
            return False
        first = end
    return True


@routine
def _close_frame(own: Record, axis: Record) -> None:
    if axis.frames == 0:
        axis.amplitudes.count = 0
    extend(axis.amplitudes, math.sqrt(axis.squares / axis.count))
    axis.count, axis.squares = 0, 0.0
    axis.frames += 1
    shown = mean_of(axis.amplitudes, own.lag, own.window)
    if axis.frames <= own.lag + own.window:
        axis.high = axis.low = shown
    axis.high = max(shown, axis.high + own.closing * (shown - axis.high))
    axis.low = min(shown, axis.low + own.closing * (shown - axis.low))


@routine
def _score(stream: Record, own: Record, first: int, end: int) -> float:
    """Negative for a fall."""
    now = high = low = 0.0
    shown = 0
    for c in range(first, end):
        channel, axis = stream.channels[c], own.channels[c]
        if axis.frames >= own.lag + own.least_shown:
            floor, recent = max(channel.floor, channel.start_floor), mean_of(axis.amplitudes, 0, own.window)
            now += recent * recent + floor
            high += axis.high * axis.high + floor
            low += axis.low * axis.low + floor
            shown = max(shown, axis.frames - own.lag)
    if low <= now <= high:
        return 0.0
    effect = math.log(now / high) / own.rise if now > high else math.log(now / low) / own.fall
    return effect / (1 + own.youth / shown)  # type: ignore[no-any-return]
