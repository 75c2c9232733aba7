"""The Δ² test on a sensor's spectral matrix: a change of rhythm, or of how its axes move together.

The sums of Δ² run over the cross-spectra too, so the sensor may be turned any way. Each band is whitened by
the two spectra together, so that the strongest harmonic does not speak alone. The earlier spectrum is the
mean over the present regime.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import TINY, Record
from .._numerics.spectra import TRANSFORM, fourier, transform_of, unsaturated
from .._numerics.spheres import AXES
from .._numerics.usual import USUAL, WATCH, shown_peak
from .._stage import Detector, Setup
from .._stream import blame, group_end, report

_WINDOW = 64  # At most.
_BINS = 2  # In a band.
_BANDS = _WINDOW // (2 * _BINS)
_HOPS, _LAG = 4, 3  # Hops in a window, and between the latest window and the reference.
_LEAP = 2.5  # The most by which the score may grow in one hop.
_PARTS = 3  # An axis' power, and the real and imaginary part of its cross-spectrum with the next axis.


@dataclass(frozen=True, kw_only=True)
class DeltaAxes(Detector):
    window: float
    reference: float
    least: float
    unusual: float
    memory: float  # Of the peaks.
    faint: float  # A band with less than this share of the mean band's power counts for less.

    layout = Layout(
        parameters={
            "column": int,
            "hop": int,
            "bands": int,
            "memory": float,
            "least": float,
            "unusual": float,
            "watch": WATCH,
            "faint": float,
            "transforms": (TRANSFORM, AXES),
        },
        state={},
        channel={
            "count": int,
            "hops": int,
            "values": (float, _WINDOW),
            "spectra": (float, _LAG + 1, _BANDS, _PARTS),
            "reference": (float, _BANDS, _PARTS),
            "usual": USUAL,
            "score": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        size = min(2 ** round(math.log2(self.window * setup.rate)), _WINDOW)
        return {
            "hop": size // _HOPS,
            "bands": size // (2 * _BINS),
            "memory": self.reference * setup.rate * _HOPS / size,
            "least": self.least * setup.caution,
            "unusual": self.unusual * setup.caution,
            "watch": (1, _HOPS // 2, max(self.memory / self.window * 2, 1)),
            "faint": self.faint,
            "transforms": [transform_of(size, 0.5)] * AXES,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, axis = stream.channels[c], own.channels[c]
            if channel.fresh:
                axis.count = axis.hops = axis.usual.count = 0
            if channel.active:
                axis.values[axis.count & (_WINDOW - 1)] = channel.centred
                axis.count += 1
                # A window with a long hole in it says nothing.
                if channel.hole > own.hop:
                    axis.count = axis.hops = 0
        if (stream.sample + 1) & (own.hop - 1) == 0:
            highest, first = 0.0, 0
            while first < stream.count:
                end = group_end(stream, first, AXES)
                _measure(own, first, end)
                # It must last: a few loud samples at the window's edge are for the quicker detectors.
                sensor, now = own.channels[first], _score(stream, own, first, end)
                score, sensor.score = min(now, _LEAP * sensor.score), now
                blame(stream, first, end, score)
                highest, first = max(highest, score), end
            report(stream, own.column, highest, own.transforms[0].size * 3 // 4)


@routine
def _measure(own: Record, first: int, end: int) -> None:
    for c in range(first, end):
        axis = own.channels[c]
        if axis.count >= own.transforms[0].size:
            fourier(own.transforms[c - first], axis.values, axis.count)
            axis.hops += 1
    for c in range(first, end):
        axis, other = own.channels[c], c + 1 if c + 1 < end else first
        if axis.hops <= 0:
            continue
        a, b = own.transforms[c - first], own.transforms[other - first]
        paired = (other != c) & (own.channels[other].hops > 0)
        now, oldest = axis.hops % (_LAG + 1), (axis.hops + 1) % (_LAG + 1)
        gain = 1 / min(max(axis.hops - _LAG, 1), own.memory)
        for band in range(own.bands):
            power = real = imaginary = 0.0
            for at in range(1 + band * _BINS, 1 + (band + 1) * _BINS):
                power += a.real[at] * a.real[at] + a.imaginary[at] * a.imaginary[at]
                real += a.real[at] * b.real[at] + a.imaginary[at] * b.imaginary[at]
                imaginary += a.imaginary[at] * b.real[at] - a.real[at] * b.imaginary[at]
            axis.spectra[now, band, 0] = power
            axis.spectra[now, band, 1] = real if paired else 0.0
            axis.spectra[now, band, 2] = imaginary if paired else 0.0
            for part in range(_PARTS):
                kept = (1 - gain) * axis.reference[band, part]
                axis.reference[band, part] = kept + gain * axis.spectra[oldest, band, part]


@routine
def _score(stream: Record, own: Record, first: int, end: int) -> float:
    mean_power = 0.0
    for c in range(first, end):
        axis = own.channels[c]
        if axis.hops > _LAG:
            now = axis.hops % (_LAG + 1)
            for band in range(own.bands):
                mean_power += axis.reference[band, 0] + axis.spectra[now, band, 0] + TINY
    if not mean_power:
        return 0.0
    difference = total = 0.0
    for band in range(own.bands):
        pooled, apart, together = own.faint * mean_power / own.bands, 0.0, 0.0
        for c in range(first, end):
            axis = own.channels[c]
            if axis.hops > _LAG:
                now, floor = axis.hops % (_LAG + 1), _BINS * stream.channels[c].floor
                before, after = axis.reference[band, 0] + floor, axis.spectra[now, band, 0] + floor
                pooled += before + after
                apart += (before - after) * (before - after)
                together += before * before + after * after
                for part in range(1, _PARTS):
                    # A cross-spectrum stands twice in the matrix.
                    before, after = axis.reference[band, part], axis.spectra[now, band, part]
                    apart += 2 * (before - after) * (before - after)
                    together += 2 * (before * before + after * after)
        weight = 1 / (pooled * pooled)
        difference, total = difference + weight * apart, total + weight * together
    effect = unsaturated(difference / total)
    shown = shown_peak(own.channels[first].usual, own.watch, effect)
    return effect / (own.least + own.unusual * shown)  # type: ignore[no-any-return]
