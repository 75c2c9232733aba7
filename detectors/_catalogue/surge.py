"""A lasting rise or fall of the EEG's power, such as a seizure's start and end.

A rise must lift nearly all of the latest frames above what is usual in the lead, so that a blink cannot. What
is usual lies between the median and the high frames of the time before: a lead that blinks much must rise
more.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.pooling import EMPTY, pooled_score, pooled_with
from .._numerics.records import Record
from .._numerics.rings import quantile, sort_into
from .._stage import Detector, Setup
from .._stream import NEW_SIGNAL, blame, report

_BANDS, _FRAMES = 2, 128
_QUICK_RISE, _SLOW_RISE, _SLOW_FALL = range(_TESTS := 3)
_FEW = 0.15  # The share of frames that may stay behind.
_RENEWAL = 8  # Frames between two looks at what is usual.


@dataclass(frozen=True, kw_only=True)
class Surge(Detector):
    """Effects are logs of a ratio of powers, averaged over the bands."""

    bands: tuple[tuple[float, float], ...]
    quick_window: float
    quick_rise: float
    slow_window: float
    slow_rise: float
    slow_fall: float
    reference: float
    least_reference: float
    unusual: float  # How far what is usual lies from the median towards the high frames.
    behind: float  # The most that a band which has not changed may take away.
    focal: float

    layout = Layout(
        parameters={
            "column": int,
            "bands": int,
            "sections": (float, _BANDS, 2, 5),
            "quick": int,
            "slow": int,
            "leasts": (float, _TESTS),
            "reference": int,
            "least_reference": int,
            "unusual": float,
            "behind": float,
            "focal": float,
            "ordered": (np.float32, _FRAMES),  # Scratch.
        },
        state={},
        channel={
            "count": int,
            "frames": int,
            "sections": (float, _BANDS, 2, 2),
            "squares": (float, _BANDS),
            "highs": (float, _BANDS),
            "lows": (float, _BANDS),
            "has_reference": int,
            "effects": (float, _TESTS),
            "logs": (np.float32, _BANDS, _FRAMES),
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        rate, slow = setup.rate, setup.frames(self.slow_window)
        bands = [band_pass(low / rate, high / rate) for low, high in self.bands if low < 0.4 * rate]
        return {
            "bands": len(bands),
            "sections": (bands * _BANDS)[:_BANDS],
            "quick": setup.frames(self.quick_window),
            "slow": slow,
            "leasts": [least * setup.caution for least in (self.quick_rise, self.slow_rise, self.slow_fall)],
            "reference": min(setup.frames(self.reference), _FRAMES - slow),
            "least_reference": setup.frames(self.least_reference),
            "unusual": self.unusual * min(setup.caution, 1.5),
            "behind": self.behind,
            "focal": self.focal,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            # Another detector's alarm may be the first sign of a seizure, so it is no reason to forget.
            if channel.fresh == NEW_SIGNAL or (channel.fresh and stream.fired[own.column]):
                lead.frames = lead.has_reference = 0
            for band in range(own.bands):
                passed = apply_sections(own.sections[band], lead.sections[band], 2, channel.centred)
                lead.squares[band] += channel.usable * passed * passed
            lead.count += channel.usable
            if stream.frame_ends and lead.count > 0:
                _close_frame(own, lead, channel.floor)
        if not stream.frame_ends:
            return
        highest, since = 0.0, 0
        for test in range(_TESTS):
            pool = EMPTY
            for c in range(stream.count):
                if own.channels[c].has_reference:
                    score = max(own.channels[c].effects[test], 0.0) / own.leasts[test]
                    pool = pooled_with(pool, score)
                    blame(stream, c, c + 1, score)
            if pooled_score(pool, own.focal) > highest:
                highest, since = pooled_score(pool, own.focal), own.quick if test == _QUICK_RISE else own.slow
        report(stream, own.column, highest, since * stream.frame)


@routine
def _close_frame(own: Record, lead: Record, floor: float) -> None:
    for band in range(own.bands):
        lead.logs[band, lead.frames & (_FRAMES - 1)] = math.log(lead.squares[band] / lead.count + floor)
        lead.squares[band] = 0.0
    lead.count, lead.frames = 0, lead.frames + 1
    spare = lead.frames - own.quick - own.least_reference
    if spare < 0:
        return
    if spare % _RENEWAL == 0:
        # The reference ends before the slow window, as soon as the regime is long enough for that.
        end = max(lead.frames - own.slow, own.least_reference)
        length, lead.has_reference = min(end, own.reference), 1
        for band in range(own.bands):
            sort_into(own.ordered, lead.logs[band], end, length)
            median = quantile(own.ordered, length, 0.5)
            lead.highs[band] = median + own.unusual * (quantile(own.ordered, length, 1 - _FEW) - median)
            lead.lows[band] = median + own.unusual * (quantile(own.ordered, length, _FEW) - median)
    quick = slow = fall = 0.0
    for band in range(own.bands):
        sort_into(own.ordered, lead.logs[band], lead.frames, own.quick)
        quick += max(quantile(own.ordered, own.quick, _FEW) - lead.highs[band], -own.behind)
        if lead.frames >= own.slow + own.least_reference:
            sort_into(own.ordered, lead.logs[band], lead.frames, own.slow)
            slow += max(quantile(own.ordered, own.slow, _FEW) - lead.highs[band], -own.behind)
            fall += max(lead.lows[band] - quantile(own.ordered, own.slow, 1 - _FEW), -own.behind)
    lead.effects[_QUICK_RISE], lead.effects[_SLOW_RISE] = quick / own.bands, slow / own.bands
    lead.effects[_SLOW_FALL] = fall / own.bands
