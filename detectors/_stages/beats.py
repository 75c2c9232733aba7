"""Finds heartbeats in all leads at once, and tells the familiar ones from artefacts and lone extra beats.

A beat is a peak of the leads' mean loudness, in which a clean lead counts for most. It is familiar if one of
the last twelve had its shape. The two intervals between three familiar beats are sure.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import TINY, Floats, Record
from .._stage import Setup, Stage
from .._stream import SHAPE

_LEAST = 0.3  # In heights.
_APART, _REACH = (
    0.2,
    0.36,
)  # In seconds: within the first no peak is higher, within the second none twice as high.
_CENTRING = 0.12  # A beat lies at the centre of the loudness this near to its peak.
_LAG = 0.1  # Of that centre behind the beat in the signal.
_FIRST_POINT, _POINT_STEP = -0.2, 0.02  # Of a shape, from the centre.
_KNOWN, _ALIKE = 12, 0.9  # Shapes are alike at this correlation.
_STRANGE = 0.3  # Where this share of the beats is unfamiliar, some are alike by chance.
_SHORT_HOLE = 0.1  # A longer one may hide a beat.
_UNHEARD = 60  # Seconds without a sure beat, after which the monitor warns.
_LARGEST = 1e37  # That float32 holds with ease.
_MASK = 127


@dataclass(frozen=True)
class Beats(Stage):
    """It sets the stream's `beat` for one sample, with the fields beside it and each channel's `shape`."""

    layout = Layout(
        parameters={
            "rate": float,
            "apart": int,
            "reach": int,
            "centring": int,
            "short_hole": int,
            "unheard": int,
            "likeness": (float, _KNOWN),
        },
        state={
            "loudness": (float, _MASK + 1),
            "beats": int,
            "strange": float,
            "last_hole": int,
            "since_sure": int,
        },
        channel={
            "wave": (np.float32, _MASK + 1),
            "loudness": (np.float32, _MASK + 1),
            "shapes": (np.float32, _KNOWN, SHAPE),
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "rate": setup.rate,
            "apart": setup.samples(_APART),
            "reach": setup.samples(_REACH),
            "centring": setup.samples(_CENTRING),
            "short_hole": setup.samples(_SHORT_HOLE),
            "unheard": setup.samples(_UNHEARD),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        loudness, trust, is_seen, now = 0.0, TINY, False, stream.sample
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            lead.wave[now & _MASK] = min(max(channel.centred, -_LARGEST), _LARGEST)
            lead.loudness[now & _MASK] = min(channel.loudness, _LARGEST)
            loudness, trust = loudness + channel.trust * channel.loudness, trust + channel.trust
            is_seen |= channel.trust > 0 and channel.hole <= own.short_hole and not channel.door.loose_for
        own.loudness[now & _MASK] = loudness / trust
        if not is_seen:
            own.last_hole = now
        stream.beat, stream.since_beat = 0, stream.since_beat + 1
        if stream.since_beat > own.apart and _is_beat(own, now - own.reach):
            _take_beat(stream, own, now - own.reach)
        own.since_sure = 0 if stream.beat and stream.is_sure else own.since_sure + is_seen
        if stream.lacks_beats != (own.since_sure > own.unheard):
            stream.lacks_beats, stream.door_event = own.since_sure > own.unheard, 1


@routine
def _is_beat(own: Record, at: int) -> bool:
    peak = own.loudness[at & _MASK]
    if not peak > _LEAST:
        return False
    for away in range(1, own.reach + 1):
        higher = max(own.loudness[(at - away) & _MASK], own.loudness[(at + away) & _MASK])
        if higher > (peak if away <= own.apart else 2 * peak):
            return False
    return True


@routine
def _centre(loudness: Floats, peak: int, reach: int) -> float:
    moment, mass = 0.0, TINY
    for away in range(-reach, reach + 1):
        weight = np.float64(loudness[(peak + away) & _MASK]) ** 4
        moment, mass = moment + away * weight, mass + weight
    return peak + moment / mass


@routine
def _take_beat(stream: Record, own: Record, peak: int) -> None:
    trust, newest = TINY, own.beats % _KNOWN
    for known in range(_KNOWN):
        own.likeness[known] = 0.0
    for c in range(stream.count):
        channel, lead = stream.channels[c], own.channels[c]
        # Each lead has its own centre, so that its shape does not move as others come and go.
        centre = _centre(lead.loudness, peak, own.centring)
        _read_shape(channel, lead, centre + _FIRST_POINT * own.rate, _POINT_STEP * own.rate)
        trust += channel.trust
        for known in range(_KNOWN):
            for point in range(SHAPE):
                own.likeness[known] += channel.trust * channel.shape[point] * lead.shapes[known, point]
        for point in range(SHAPE):
            lead.shapes[newest, point] = channel.shape[point]
    is_familiar = False
    for known in range(_KNOWN):
        is_familiar |= own.likeness[known] > _ALIKE * trust
    at = _centre(own.loudness, peak, own.centring) - _LAG * own.rate
    total = 0.0
    for each in range(_MASK + 1):
        total += own.loudness[each]
    stream.prominence = own.loudness[peak & _MASK] * (_MASK + 1) / total
    if own.last_hole > stream.beat_at:
        stream.familiar = 0
    stream.familiar = stream.familiar + 1 if is_familiar else 0
    own.strange += ((not is_familiar) - own.strange) / _KNOWN
    stream.is_sure = stream.familiar >= 3 and own.strange < _STRANGE
    stream.last_interval = stream.interval
    stream.interval, stream.beat_at = (at - stream.beat_at) / own.rate, at
    stream.beat, stream.since_beat, own.beats = 1, 0, own.beats + 1


@routine
def _read_shape(channel: Record, lead: Record, first: float, step: float) -> None:
    """With a mean of 0 and a length of 1, since breathing changes a beat's size."""
    mean = squares = 0.0
    for point in range(SHAPE):
        at = math.floor(first + point * step)
        before, after = lead.wave[at & _MASK], lead.wave[(at + 1) & _MASK]
        channel.shape[point] = before + (first + point * step - at) * (after - before)
        mean += channel.shape[point] / SHAPE
    for point in range(SHAPE):
        squares += (channel.shape[point] - mean) ** 2
    for point in range(SHAPE):
        channel.shape[point] = (channel.shape[point] - mean) / math.sqrt(squares + TINY)
