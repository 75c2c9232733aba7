"""`racing`: for most of eight seconds, the beats come very fast or have given way to one unbroken wave.

Such a wave lies mostly between 2 and 9 Hz and never rests on the baseline, in half the leads or more. Wide
beats can look the same, so it counts only while no familiar beats come at an ordinary rate.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.records import TINY, Record
from .._stage import Setup, Urgent
from .._stream import NEW_SIGNAL, RACING, raise_urgent

_BAND = (2, 9)  # In hertz.
_IN_BAND = 0.68  # Of the power.
_FULL = 0.75  # Mean size over root mean square: 0.9 for a sine, and about 0.55 for ordinary beats.
_PROMINENT = 2.0  # The swells of a wave may be alike too, but stand out less.
_ORDINARY, _VERY_FAST = 60 / 130, 60 / 190  # Intervals.
SPAN, WINDOW = 1.6, 8  # In seconds: of one look, and of the looks that are counted.
MOSTLY, OVER = 0.75, 0.4  # The shares of the window at which it is there, and has ended.
_SIZE, _POWER, _BAND_POWER = range(3)
_MASK, _LOOKS = 7, 63


@dataclass(frozen=True)
class Racing(Urgent):
    event, change = "racing", "frequency"

    layout = Layout(
        parameters={"sections": (float, 2, 5), "span": int, "window": int, "rate": float},
        state={
            "frames": int,
            "ordinary": (int, _MASK + 1),
            "looks": (int, _LOOKS + 1),
            "is_raised": int,
        },
        channel={"sections": (float, 2, 2), "sums": (float, _MASK + 1, 3)},
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "sections": band_pass(_BAND[0] / setup.rate, _BAND[1] / setup.rate),
            "span": min(setup.frames(SPAN), _MASK),
            "window": min(setup.frames(WINDOW), _LOOKS),
            "rate": setup.rate,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        goes_on = False
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            goes_on |= channel.active and channel.fresh != NEW_SIGNAL
            passed = apply_sections(own.sections, lead.sections, 2, channel.centred)
            sums = lead.sums[own.frames & _MASK]
            sums[_SIZE] += abs(channel.centred)
            sums[_POWER] += channel.centred * channel.centred
            sums[_BAND_POWER] += passed * passed
        if not goes_on:
            own.frames = own.is_raised = 0
        elif stream.frame_ends:
            stream.is_racing = own.looks[own.frames & _LOOKS] = _look(stream, own)
            own.frames += 1
            for c in range(stream.count):
                for part in range(3):
                    own.channels[c].sums[own.frames & _MASK, part] = 0.0
            _judge(stream, own)


@routine
def _look(stream: Record, own: Record) -> bool:
    is_beating = stream.familiar > 1 and stream.since_beat < 2 * stream.interval * own.rate
    own.ordinary[own.frames & _MASK] = (
        is_beating and stream.interval > _ORDINARY and stream.prominence > _PROMINENT
    )
    if is_beating and stream.interval < _VERY_FAST:
        return True
    leads = waving = ordinary = 0
    for ago in range(own.span):
        ordinary += own.ordinary[(own.frames - ago) & _MASK]
    for c in range(stream.count):
        if stream.channels[c].trust > 0 and not stream.channels[c].door.loose_for:
            leads, waving = leads + 1, waving + _is_waving(stream, own, c)
    return bool(2 * ordinary <= own.span and 2 * waving >= leads > 0)


@routine
def _is_waving(stream: Record, own: Record, c: int) -> bool:
    size = power = band_power = 0.0
    for ago in range(own.span):
        sums = own.channels[c].sums[(own.frames - ago) & _MASK]
        size, power, band_power = size + sums[_SIZE], power + sums[_POWER], band_power + sums[_BAND_POWER]
    is_full = size > _FULL * math.sqrt(own.span * stream.frame * power + TINY)
    return bool(is_full and band_power > _IN_BAND * power and stream.channels[c].silent_for < own.rate)


@routine
def _judge(stream: Record, own: Record) -> None:
    racing = since = 0
    for ago in range(min(own.window, own.frames)):
        if own.looks[(own.frames - 1 - ago) & _LOOKS]:
            racing, since = racing + 1, ago + 1
    if own.is_raised:
        # A wave that fades and swells is one episode.
        has_ended = stream.familiar > 1 or stream.since_beat > WINDOW * own.rate
        own.is_raised = racing > OVER * own.window or not has_ended
    elif racing >= MOSTLY * own.window:
        own.is_raised = 1
        onset = stream.sample + 1 - (since + own.span - 1) * stream.frame
        for c in range(stream.count):
            if stream.channels[c].trust > 0 and not stream.channels[c].door.loose_for:
                raise_urgent(stream, RACING, c, onset, (stream.sample + 1 - onset) / own.rate)
