"""The Δ² test at a calibrated threshold. On residuals, its level does not depend on the signal's spectrum."""

from dataclasses import dataclass
from typing import Any

from .._evidence import report_evidence
from .._layout import Layout
from .._numerics.calibration import AIM, TAIL, aim_at
from .._numerics.records import Record
from .._numerics.spectra import HALVES, HOPS, TRANSFORM, compare_halves, remember, transform_of, unsaturated
from .._stage import Detector, Setup, Stage
from .._stages.whitener import Whitener, maturity

_HALF_WINDOW = 128
# On white noise, peaks of −log(1 − Δ²) above x come at a rate of 0.15 exp(−21 x) a sample.
_INFLOW, _NATS = 0.15, 21.0


@dataclass(frozen=True)
class DeltaWhitened(Detector):
    layout = Layout(
        parameters={"column": int, "inflow": float, "aim": AIM, "transform": TRANSFORM},
        state={"tail": TAIL},
        channel={"halves": HALVES, "evidence": float},
    )

    @property
    def needs(self) -> tuple[Stage, ...]:
        return (Whitener(),)

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "inflow": _INFLOW * setup.channels,
            "aim": aim_at(setup.interval, setup.frame, setup.channels),
            "transform": transform_of(_HALF_WINDOW),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        highest = 0.0
        for c in range(stream.count):
            channel, test = stream.channels[c], own.channels[c]
            if channel.fresh:
                test.halves.count, test.halves.hops, test.evidence = 0, 0, 0.0
            if channel.whitened:
                remember(test.halves, channel.residual)
                if test.halves.count % (_HALF_WINDOW // HOPS) == 0:
                    distance = compare_halves(test.halves, own.transform, channel.floor)
                    test.evidence = _NATS * unsaturated(distance) * maturity(channel) ** 2
            highest = max(highest, test.evidence)
        if stream.frame_ends:
            report_evidence(stream, own, highest, _HALF_WINDOW)
