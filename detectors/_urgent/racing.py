"""`racing`: for most of eight seconds, the beats come very fast, or fast and wide, or as one unbroken wave.

Wide beats and such a wave lie mostly between 2 and 9 Hz, in half the leads or more, and the wave never rests
on the baseline. Neither counts while the beats keep the wearer's usual shape, as they do in exercise, or
stand out at an ordinary rate.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.records import TINY, Record
from .._stage import Setup, Urgent
from .._stream import NEW_SIGNAL, RACING, SHAPE, raise_urgent

_BAND = (2, 9)  # In hertz.
_IN_BAND = 0.68  # Of the power.
_FULL = 0.75  # Mean size over root mean square: 0.9 for a sine, and about 0.55 for ordinary beats.
_PROMINENT = 2.5  # Beats stand out so far even from electrode motion. The swells of a wave do not.
_ALIKE, _LEAST_BEATS, _BEATS = 0.85, 16, 64  # The usual shape: a correlation, and the beats that make it.
_FAST, _VERY_FAST = 60 / 130, 60 / 190  # Intervals.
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
            "beats": int,
            "is_usual": int,
            "calm": (int, _MASK + 1),
            "looks": (int, _LOOKS + 1),
            "is_raised": int,
        },
        channel={"sections": (float, 2, 2), "sums": (float, _MASK + 1, 3), "usual": (np.float32, SHAPE)},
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
            own.frames = own.beats = own.is_raised = 0
            return
        if stream.beat:
            _compare_with_usual(stream, own)
        if stream.frame_ends:
            stream.is_racing = own.looks[own.frames & _LOOKS] = _look(stream, own)
            own.frames += 1
            for c in range(stream.count):
                for part in range(3):
                    own.channels[c].sums[own.frames & _MASK, part] = 0.0
            _judge(stream, own)


@routine
def _compare_with_usual(stream: Record, own: Record) -> None:
    learns = stream.is_sure and not (stream.is_racing or own.is_raised)
    own.beats += learns
    likeness, trust = 0.0, TINY
    for c in range(stream.count):
        channel, usual = stream.channels[c], own.channels[c].usual
        product = squares = 0.0
        for point in range(SHAPE):
            product, squares = product + usual[point] * channel.shape[point], squares + usual[point] ** 2
            if learns:
                usual[point] += (channel.shape[point] - usual[point]) / min(own.beats, _BEATS)
        likeness, trust = (
            likeness + channel.trust * product / math.sqrt(squares + TINY),
            trust + channel.trust,
        )
    own.is_usual = own.beats >= _LEAST_BEATS and likeness > _ALIKE * trust


@routine
def _look(stream: Record, own: Record) -> bool:
    is_recent = stream.since_beat < 2 * stream.interval * own.rate
    is_beating = is_recent and stream.familiar > 1
    interval = max(stream.interval, stream.last_interval)  # An early beat is not a fast rhythm.
    is_fast = is_beating and interval < _FAST
    is_ordinary = is_recent and interval >= _FAST and stream.prominence > _PROMINENT
    own.calm[own.frames & _MASK] = is_ordinary or (is_beating and own.is_usual)
    if is_beating and interval < _VERY_FAST:
        return True
    leads = waving = calm = 0
    for ago in range(own.span):
        calm += own.calm[(own.frames - ago) & _MASK]
    full = 0.0 if is_fast and own.beats >= _LEAST_BEATS else _FULL
    for c in range(stream.count):
        if stream.channels[c].trust > 0 and not stream.channels[c].door.loose_for:
            leads, waving = leads + 1, waving + _is_waving(stream, own, c, full)
    return bool(2 * calm <= own.span and 2 * waving >= leads > 0)


@routine
def _is_waving(stream: Record, own: Record, c: int, full: float) -> bool:
    size = power = band_power = 0.0
    for ago in range(own.span):
        sums = own.channels[c].sums[(own.frames - ago) & _MASK]
        size, power, band_power = size + sums[_SIZE], power + sums[_POWER], band_power + sums[_BAND_POWER]
    is_full = size > full * math.sqrt(own.span * stream.frame * power + TINY)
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
