"""A shift of a sensor's mean, against its own swing: a turn in a gyroscope, a tilt in an accelerometer."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import TINY, Record
from .._numerics.rings import TRACK, TRACK_LENGTH, extend, mean_of
from .._stage import Detector, Setup
from .._stream import MAX_GROUP, NEW_SIGNAL, blame, group_end, report


@dataclass(frozen=True, kw_only=True)
class Shift(Detector):
    window: float
    reference: float
    least_reference: float
    keep: float  # How much of the time before an alarm belongs to the new regime.
    least: float  # In amplitudes of the swing,
    floors: float  # which counts as at least this many floors.

    layout = Layout(
        parameters={
            "column": int,
            "window": int,
            "reference": int,
            "least_reference": int,
            "keep": int,
            "least": float,
            "floors": float,
        },
        state={},
        channel={
            "count": int,
            "sum": float,
            "squares": float,
            "frames": int,  # In this regime.
            "means": TRACK,
            "swings": TRACK,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        frames = {name: setup.frames(getattr(self, name)) for name in ("window", "least_reference", "keep")}
        return frames | {
            "reference": min(setup.frames(self.reference), TRACK_LENGTH - 1 - frames["window"]),
            "least": self.least * setup.caution,
            "floors": self.floors**2,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.fresh:
                axis.count, axis.sum, axis.squares = 0, 0.0, 0.0
                axis.frames = 0 if channel.fresh == NEW_SIGNAL else min(axis.frames, own.keep)
            if channel.usable:
                axis.count, axis.sum = axis.count + 1, axis.sum + channel.value
                axis.squares += channel.centred * channel.centred
            if stream.frame_ends and axis.count > 0:
                if axis.frames == 0:
                    axis.means.count = axis.swings.count = 0
                extend(axis.means, axis.sum / axis.count)
                extend(axis.swings, math.sqrt(axis.squares / axis.count))
                axis.count, axis.sum, axis.squares, axis.frames = 0, 0.0, 0.0, axis.frames + 1
        if stream.frame_ends:
            highest, first = 0.0, 0
            while first < stream.count:
                end = group_end(stream, first, MAX_GROUP)
                score = _score(stream, own, first, end)
                blame(stream, first, end, score)
                highest, first = max(highest, score), end
            report(stream, own.column, highest, own.window * stream.frame)


@routine
def _score(stream: Record, own: Record, first: int, end: int) -> float:
    shift = swing = 0.0
    for c in range(first, end):
        channel, axis = stream.channels[c], own.channels[c]
        length = min(axis.frames - own.window, own.reference)
        if length >= own.least_reference:
            moved = mean_of(axis.means, 0, own.window) - mean_of(axis.means, own.window, length)
            before, after = mean_of(axis.swings, own.window, length), mean_of(axis.swings, 0, own.window)
            shift += moved * moved
            swing += 0.5 * (before * before + after * after) + TINY
            swing += max(own.floors * channel.rest_floor, channel.start_floor, channel.floor)
    return math.sqrt(shift / swing) / own.least if swing else 0.0
