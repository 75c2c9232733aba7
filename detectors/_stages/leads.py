"""What each ECG lead shows by itself: how loud it is against its own beats, and whether it has come loose."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.records import TINY, Record
from .._numerics.rings import sort_into
from .._stage import Setup, Stage
from .._stream import NEW_SIGNAL, ROW

_BAND = (8, 20)  # In hertz. A beat has power here; the waves around it and a moving electrode have little.
_SMOOTHING, _BACKGROUND, _BLOCK = 0.08, 0.5, 1.6  # In seconds. Nearly every block holds a beat.
_BLOCKS = 7  # The beats' height is the median of so many blocks' peaks.
_STANDS_OUT = 3.5  # Times the background, which noise does not reach.
_LOUD, _FAINT = 0.25, 0.1  # In heights: what is no silence, and what is none if it stands out.
_CLEAN = 0.25  # A background, in heights, below which all leads are trusted alike.
_GROWTH = 1.02  # Of the usual height in a block, so that the end of an artefact is not taken for silence.
# The seconds of silence after which a lead is loose: if it hums, and if other leads beat. The second
# leaves time to learn that its beats have only become small.
_HUMMING, _ALONE = 3, 9
_HUM = 3  # Times the steps that the lead took while it showed beats.
_MASK = 7


@dataclass(frozen=True)
class Leads(Stage):
    """It sets each channel's `loudness`, `trust` and `silent_for`, and its door's `loose_for`."""

    layout = Layout(
        parameters={
            "sections": (float, 2, 5),
            "smoothing": int,
            "gain": float,
            "block": int,
            "humming": float,
            "alone": float,
            "ordered": (float, _MASK + 1),
        },
        state={},
        channel={
            "sections": (float, 2, 2),
            "squares": (float, _MASK + 1),
            "background": float,
            "swing": float,
            "count": int,  # Samples in this block,
            "peak": float,  # their largest envelope,
            "total": float,  # and the sum.
            "last_peak": float,
            "blocks": int,
            "peaks": (float, _MASK + 1),
            "height": float,
            "usual_height": float,
            "usual_step": float,
            "suspicion": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "sections": band_pass(_BAND[0] / setup.rate, _BAND[1] / setup.rate),
            "smoothing": setup.samples(_SMOOTHING),
            "gain": 1 / setup.samples(_BACKGROUND),
            "block": setup.samples(_BLOCK),
            "humming": 1 / setup.samples(_HUMMING),
            "alone": 1 / setup.samples(_ALONE),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        beating = False
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            if channel.fresh == NEW_SIGNAL:
                lead.count = lead.blocks = channel.silent_for = channel.door.loose_for = 0
                lead.peak = lead.total = lead.height = lead.usual_height = 0.0
            passed = apply_sections(own.sections, lead.sections, 2, channel.centred)
            lead.squares[stream.sample & _MASK] = passed * passed
            channel.trust = channel.loudness = 0.0
            if channel.active and channel.door.flickers and not channel.door.set_aside:
                energy = 0.0
                for ago in range(own.smoothing):
                    energy += lead.squares[(stream.sample - ago) & _MASK]
                _listen(own, channel, lead, math.sqrt(energy / own.smoothing))
                beating |= lead.blocks > 1 and channel.silent_for < own.block
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            # A heart that pauses does so in every lead, and adds no hum.
            hums = channel.door.typical_step > _HUM * lead.usual_step
            lead.suspicion += own.humming if hums else own.alone * beating
            lead.suspicion *= channel.silent_for > 0
            if lead.suspicion >= 1 and not channel.door.loose_for:
                channel.door.loose_for = int(channel.silent_for * (ROW / stream.stride))


@routine
def _listen(own: Record, channel: Record, lead: Record, envelope: float) -> None:
    lead.background += own.gain * (envelope - lead.background)
    lead.swing += own.gain * (abs(channel.centred) - lead.swing)
    lead.count, lead.peak, lead.total = lead.count + 1, max(lead.peak, envelope), lead.total + envelope
    if lead.count >= own.block:
        _learn(own, channel, lead)
    if lead.blocks <= 0:
        return
    loud = _LOUD * lead.usual_height
    # Fibrillation may have little power in the band, so the whole wave counts too.
    audible = max(_FAINT * lead.usual_height, min(loud, _STANDS_OUT * lead.background))
    if lead.swing > loud or envelope > audible:
        channel.silent_for = channel.door.loose_for = 0
    elif not math.isnan(channel.raw):
        channel.silent_for += 1
    channel.loudness = envelope / lead.height
    # A lead whose beats have shrunk is no cleaner for that.
    height = min(lead.height, max(lead.peak, lead.last_peak) + TINY)
    noise = min(max(lead.background / height / _CLEAN, 1.0), 1e3)
    channel.trust = min(height / lead.height + 1e-3, 1.0) ** 2 / noise**8


@routine
def _learn(own: Record, channel: Record, lead: Record) -> None:
    """A block with nothing but faint noise teaches nothing, however many such follow."""
    if lead.peak > min(_LOUD * lead.height, _STANDS_OUT * lead.total / lead.count):
        lead.peaks[lead.blocks & _MASK] = lead.peak
        lead.blocks += 1
        known = max(min(lead.blocks, _BLOCKS), 1)
        sort_into(own.ordered, lead.peaks, lead.blocks, known)
        lead.height = own.ordered[(known - 1) >> 1] + TINY
        is_young, step = lead.blocks <= _BLOCKS, channel.door.typical_step
        lead.usual_height = lead.height if is_young else min(lead.height, _GROWTH * lead.usual_height)
        most = step if is_young else _HUM * lead.usual_step
        lead.usual_step += (min(step, most) - lead.usual_step) / known
    lead.last_peak, lead.count, lead.peak, lead.total = lead.peak, 0, 0.0, 0.0
