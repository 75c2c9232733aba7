"""The Δ² test for a rhythm of the EEG that comes or goes, such as alpha when the eyes close.

A rhythm is a band that stands above those beside it. Blinks, muscle and a loose electrode tilt or lift the
whole spectrum instead. So each band is whitened by its two neighbours, and counts only as far as its own
power has moved the same way. Each spectrum is a trimmed mean over one-second windows, which a burst cannot
move.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.pooling import EMPTY, pooled_score, pooled_with
from .._numerics.records import Record
from .._numerics.rings import quantile, sort_into
from .._numerics.spectra import TRANSFORM, band_power, fourier, transform_of, unsaturated
from .._stage import Detector, Setup
from .._stream import blame, report, report_leaps

_WINDOW, _HOPS = 64, 64  # Ring lengths.
_BANDS = 5
_RHYTHMS = _BANDS - 2
_RENEWAL = 3  # Hops between two looks at the earlier spectrum.


@dataclass(frozen=True, kw_only=True)
class DeltaRhythm(Detector):
    edges: tuple[float, float, float, float, float, float]  # Of the bands. The outer two are only neighbours.
    window: float
    reference: float
    least_reference: float
    least: float  # Of −log(1 − Δ²).
    steady: float  # A rhythm whose log power has spread by this much must change twice as much.
    own_share: float  # The least part of the change that must be in the band's own power.
    focal: float

    doubt = 0.1  # In the samples, a blink stands out more than a rhythm.
    layout = Layout(
        parameters={
            "column": int,
            "hop": int,
            "bands": int,
            "edges": (int, _BANDS + 1),
            "window": int,
            "reference": int,
            "least_reference": int,
            "least": float,
            "steady": float,
            "own_share": float,
            "focal": float,
            "transform": TRANSFORM,
            "logs": (float, _BANDS),  # Scratch, as is the next.
            "ordered": (np.float32, _HOPS),
        },
        state={},
        channel={
            "count": int,
            "hops": int,
            "values": (float, _WINDOW),
            "powers": (np.float32, _RHYTHMS, _HOPS),  # Logs, as are the next.
            "contrasts": (np.float32, _RHYTHMS, _HOPS),
            "usual_powers": (float, _RHYTHMS),
            "usual_contrasts": (float, _RHYTHMS),
            "spreads": (float, _RHYTHMS),
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        size = min(2 ** round(math.log2(setup.rate)), _WINDOW)
        edges = [min(round(edge * size / setup.rate), size // 2 + 1) for edge in self.edges]
        hops = {
            name: round(getattr(self, name) * setup.rate * 2 / size)
            for name in ("window", "reference", "least_reference")
        }
        return hops | {
            "reference": min(hops["reference"], _HOPS - hops["window"]),
            "hop": size // 2,
            "bands": len(set(edges)) - 1,
            "edges": edges,
            "least": self.least * setup.caution**2,
            "steady": self.steady,
            "own_share": self.own_share,
            "focal": self.focal,
            "transform": transform_of(size, 2.0),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        hop_ends = (stream.sample + 1) & (own.hop - 1) == 0
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            if channel.fresh:
                lead.count = lead.hops = 0
            if channel.usable:
                lead.values[lead.count & (_WINDOW - 1)] = channel.centred
                lead.count += 1
                if hop_ends and lead.count >= own.transform.size:
                    _measure(own, lead, channel.floor)
        if not hop_ends:
            return
        highest, clearest, since = 0.0, 0.0, 0
        for rhythm in range(own.bands - 2):
            rises, falls = EMPTY, EMPTY
            for c in range(stream.count):
                length = min(own.channels[c].hops - own.window, own.reference)
                if length >= own.least_reference:
                    change = _change(own, own.channels[c], rhythm, length)
                    rises, falls = pooled_with(rises, max(change, 0.0)), pooled_with(falls, max(-change, 0.0))
                    blame(stream, c, c + 1, _effect(change) / own.least)
                    if abs(change) > clearest and _effect(change) >= own.least:
                        clearest, since = abs(change), _since(own, own.channels[c], rhythm, change)
            highest = max(highest, pooled_score(rises, own.focal), pooled_score(falls, own.focal))
        report(stream, own.column, _effect(highest) / own.least, since * own.hop)
        report_leaps(stream, own.column, False)


@routine
def _measure(own: Record, lead: Record, floor: float) -> None:
    fourier(own.transform, lead.values, lead.count)
    for band in range(own.bands):
        own.logs[band] = math.log(band_power(own.transform, own.edges[band], own.edges[band + 1]) + floor)
    for rhythm in range(own.bands - 2):
        power, beside = own.logs[rhythm + 1], 0.5 * (own.logs[rhythm] + own.logs[rhythm + 2])
        lead.powers[rhythm, lead.hops & (_HOPS - 1)] = power
        lead.contrasts[rhythm, lead.hops & (_HOPS - 1)] = power - beside
    lead.hops += 1


@routine
def _middle(own: Record, ring: Record, end: int, length: int) -> float:
    """A trimmed mean, a little high since a rhythm comes in bursts. It leaves the values sorted."""
    sort_into(own.ordered, ring, end, length)
    ordered = own.ordered
    return (
        quantile(ordered, length, 0.4) + quantile(ordered, length, 0.55) + quantile(ordered, length, 0.7)
    ) / 3


@routine
def _change(own: Record, lead: Record, rhythm: int, length: int) -> float:
    """The log of the ratio of the two whitened spectra in one band, shrunk by the rhythm's usual spread."""
    powers, contrasts, split = lead.powers[rhythm], lead.contrasts[rhythm], lead.hops - own.window
    if (split - own.least_reference) % _RENEWAL == 0:
        lead.usual_powers[rhythm] = _middle(own, powers, split, length)
        lead.usual_contrasts[rhythm] = _middle(own, contrasts, split, length)
        lead.spreads[rhythm] = quantile(own.ordered, length, 0.8) - quantile(own.ordered, length, 0.2)
    power = _middle(own, powers, lead.hops, own.window) - lead.usual_powers[rhythm]
    contrast = _middle(own, contrasts, lead.hops, own.window) - lead.usual_contrasts[rhythm]
    spread = lead.spreads[rhythm]
    if power * contrast <= 0:
        return 0.0
    size = min(abs(contrast), abs(power) / own.own_share) / (1 + spread / own.steady)
    return math.copysign(size, power)


@routine
def _since(own: Record, lead: Record, rhythm: int, change: float) -> int:
    """The hops over which the band has been nearer to its new height than to its old."""
    middle = lead.usual_contrasts[rhythm] + change
    total, best, since = 0.0, 0.0, own.window
    for ago in range(1, own.window + (own.window >> 1)):
        total += min(
            max((lead.contrasts[rhythm, (lead.hops - ago) & (_HOPS - 1)] - middle) / change, -1.0), 1.0
        )
        if total > best:
            best, since = total, ago
    return since  # type: ignore[no-any-return]


@routine
def _effect(change: float) -> float:
    """For one band whose spectra have the ratio exp(`change`), Δ² = 1 − 1 / cosh(`change`)."""
    return unsaturated(1 - 1 / math.cosh(change))
