"""`lasting_surge`: for ten seconds, power is 3.5 times that of the minute before, in two of three bands.

It must be so in three quarters of the frames, which blinks and chewing are not. The slow waves of sleep lift
one band, and a loose electrode one lead. Alpha and muscle leave the lowest band behind, so that must rise by
half as much at least.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.records import Record
from .._stage import Setup, Urgent
from .._stream import LASTING_SURGE, NEW_SIGNAL, raise_urgent

_EDGES = ((3, 7), (7, 14), (15, 26))  # In hertz.
_RISE = math.log(3.5)
_WINDOW, _REFERENCE, _LEAST_REFERENCE, _SETTLE = 10, 60, 5, 1  # In seconds.
_MOSTLY, _OVER = 0.75, 0.25  # The shares of the window at which a surge is there, and has ended.
_LEADS = 3  # Or most of them, if that is fewer.

_BANDS, _FRAMES = len(_EDGES), 64
_MASK = _FRAMES - 1


@dataclass(frozen=True)
class LastingSurge(Urgent):
    event, change = "lasting_surge", "power"

    layout = Layout(
        parameters={
            "sections": (float, _BANDS, 2, 5),
            "window": int,
            "reference": int,
            "least_reference": int,
            "settle": int,
        },
        state={"is_raised": int},
        channel={
            "count": int,
            "frames": int,
            "sections": (float, _BANDS, 2, 2),
            "squares": (float, _BANDS),
            "usual": (float, _BANDS),
            "logs": (np.float32, _BANDS, _FRAMES),
            "risen": int,  # Frames in the window,
            "since": int,  # how many frames ago the run of them began,
            "rise": float,  # and their mean.
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        # A band that a slow stream does not hold gives way to the one below it.
        edges = [band if band[0] < 0.4 * setup.rate else _EDGES[1] for band in _EDGES]
        return {
            "sections": [band_pass(low / setup.rate, high / setup.rate) for low, high in edges],
            "window": min(setup.frames(_WINDOW), _MASK),
            "reference": setup.frames(_REFERENCE),
            "least_reference": setup.frames(_LEAST_REFERENCE),
            "settle": setup.frames(_SETTLE),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            # A flat lead shows nothing that could be usual.
            if channel.fresh == NEW_SIGNAL or not channel.door.flickers:
                lead.frames, lead.risen = -own.settle, 0
            for band in range(_BANDS):
                passed = apply_sections(own.sections[band], lead.sections[band], 2, channel.centred)
                lead.squares[band] += channel.usable * passed * passed
            lead.count += channel.usable
            if stream.frame_ends and lead.count > 0:
                _close_frame(own, lead, channel.floor)
        if stream.frame_ends:
            _judge(stream, own)


@routine
def _close_frame(own: Record, lead: Record, floor: float) -> None:
    shown = lead.frames - own.window + 1  # What is usual is learnt from the frames that leave the window.
    for band in range(_BANDS):
        logs = lead.logs[band]
        logs[lead.frames & _MASK] = math.log(lead.squares[band] / lead.count + floor)
        lead.squares[band] = 0.0
        if shown > 0:
            lead.usual[band] += (logs[(shown - 1) & _MASK] - lead.usual[band]) / min(shown, own.reference)
    lead.count, lead.risen, lead.rise, run, best = 0, 0, 0.0, 0, 0
    for ago in range(own.window if shown >= own.least_reference else 0):
        at = (lead.frames - ago) & _MASK
        a, b, c = (
            lead.logs[0, at] - lead.usual[0],
            lead.logs[1, at] - lead.usual[1],
            lead.logs[2, at] - lead.usual[2],
        )
        middle = max(min(a, b), min(max(a, b), c))
        has_risen = middle > _RISE and a > 0.5 * _RISE
        run += 1 if has_risen else -1
        if has_risen:
            lead.risen += 1
            lead.rise += (middle - lead.rise) / lead.risen
        if run > best:
            best, lead.since = run, ago + 1
    lead.frames += 1


@routine
def _judge(stream: Record, own: Record) -> None:
    leads = surging = lingering = 0
    for c in range(stream.count):
        channel = stream.channels[c]
        leads += channel.active and channel.door.flickers and not channel.door.set_aside
        surging += _is_surging(own, own.channels[c])
        lingering += own.channels[c].risen > _OVER * own.window
    needed = min(leads // 2 + 1, _LEADS)
    if own.is_raised:
        own.is_raised = lingering >= needed
    elif surging >= needed:
        own.is_raised = 1
        for c in range(stream.count):
            lead = own.channels[c]
            if _is_surging(own, lead):
                onset = stream.sample + 1 - lead.since * stream.frame
                raise_urgent(stream, LASTING_SURGE, c, onset, math.exp(0.5 * lead.rise))


@routine
def _is_surging(own: Record, lead: Record) -> bool:
    """It has also lasted for nearly the whole window."""
    return bool(lead.risen >= _MOSTLY * own.window and lead.since >= 0.9 * own.window)
