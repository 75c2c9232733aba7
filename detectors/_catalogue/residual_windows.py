"""Student's test between the latest residuals and those before, at a calibrated threshold.

Two windows run, so that a large change is found at once and a small one when it is sure. Until there are
residuals, `Leaps` stands in for both.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._evidence import report_evidence
from .._layout import Layout
from .._numerics.calibration import AIM, TAIL, aim_at
from .._numerics.records import Record
from .._numerics.rings import TRACK, extend, mean_of
from .._stage import Detector, Setup, Stage
from .._stages.leaps import Leaps
from .._stages.pulses import Pulses
from .._stages.whitener import Whitener, maturity
from .._stream import report_leaps

_BLOCK = 8  # In samples. The rest are in blocks.
_WINDOWS = (5, 12)
_REFERENCE, _LEAST_REFERENCE = 50, 6
_INFLOW = 0.03  # On white noise, peaks of the evidence above x come at a rate of this × exp(−x) a sample.


@dataclass(frozen=True, kw_only=True)
class ResidualWindows(Detector):
    #: The test is on `signed` × e + `size` × √|e|. The root makes the size of a residual nearly Gaussian.
    signed: float = 0.0
    size: float = 0.0

    layout = Layout(
        parameters={"column": int, "signed": float, "size": float, "inflow": float, "aim": AIM},
        state={"tail": TAIL},
        channel={
            "count": int,
            "sum": float,
            "squares": float,
            "evidence": float,
            "window": int,
            "means": TRACK,
            "mean_squares": TRACK,
        },
    )

    @property
    def needs(self) -> tuple[Stage, ...]:
        return (Whitener(), Leaps()) if self.signed else (Whitener(), Leaps(), Pulses())

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "signed": self.signed,
            "size": self.size,
            "inflow": _INFLOW * setup.channels,
            "aim": aim_at(setup.interval, setup.frame, setup.channels),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        highest, since = 0.0, 0
        for c in range(stream.count):
            channel, test = stream.channels[c], own.channels[c]
            if channel.fresh:
                test.count, test.sum, test.squares, test.evidence = 0, 0.0, 0.0, 0.0
                test.means.count = test.mean_squares.count = 0
            if channel.whitened:
                root = math.sqrt(math.sqrt(channel.residual * channel.residual + channel.floor))
                value = own.signed * channel.residual + own.size * root
                test.count, test.sum, test.squares = (
                    test.count + 1,
                    test.sum + value,
                    test.squares + value * value,
                )
                if test.count >= _BLOCK:
                    _weigh(test, own.signed * channel.floor + own.size * 0.1 * math.sqrt(channel.floor))
                    test.evidence *= maturity(channel)
            if test.evidence > highest:
                highest, since = test.evidence, test.window * _BLOCK
        if stream.frame_ends:
            report_evidence(stream, own, highest, since)
            report_leaps(stream, own.column, own.signed != 0)


@routine
def _weigh(test: Record, floor: float) -> None:
    """Close a block, and find the window with the most evidence, in nats."""
    extend(test.means, test.sum / _BLOCK)
    extend(test.mean_squares, test.squares / _BLOCK)
    test.count, test.sum, test.squares, test.evidence = 0, 0.0, 0.0, 0.0
    for window in _WINDOWS:
        length = min(test.means.count - window, _REFERENCE)
        if length < _LEAST_REFERENCE:
            break
        reference = mean_of(test.means, window, length)
        variance = max(mean_of(test.mean_squares, window, length) - reference * reference, 0.0) + floor
        shift = mean_of(test.means, 0, window) - reference
        evidence = 0.5 * _BLOCK * length * math.log(1 + shift * shift / variance * window / (window + length))
        if evidence > test.evidence:
            test.evidence, test.window = evidence, window
