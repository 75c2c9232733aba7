"""The Kullback test as Carrault, Bellanger and Badier print it: Page-Hinkley at the Brownian threshold."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import Record
from .._stage import Detector, Setup, Stage
from .._stages.models import Models
from .._stream import blame, report

_DRIFT = 0.1  # The paper's δ.


@routine
def brownian_threshold(interval: float, drift: float, variance: float) -> float:
    """The h at which F = ((exp(2γh) − 1)/(2γ) − h)/δ is `interval`, with γ = δ/var(w)."""
    gamma = drift / variance
    target = 2 * gamma * drift * interval
    x = min(math.sqrt(2 * target), math.log1p(target) + 1)
    for _ in range(4):
        x -= (math.expm1(x) - x - target) / math.expm1(x)
    return x / (2 * gamma)


@dataclass(frozen=True, kw_only=True)
class KullbackPaper(Detector):
    models: Models
    fused: bool  # One test on the sum of all channels' w, or one for each channel.

    layout = Layout(
        parameters={"column": int, "form": int, "size": int, "learning": int, "interval": float},
        state={},
        channel={"count": int, "since": int, "total": float, "peak": float, "mean": float, "variance": float},
    )

    @property
    def needs(self) -> tuple[Stage, ...]:
        return (self.models,)

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "form": self.models.form,
            "size": setup.channels if self.fused else 1,
            "learning": setup.samples(self.models.learning),
            "interval": setup.interval,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        highest, since = 0.0, 0
        for first in range(0, stream.count, own.size):
            test, w, weighed = own.channels[first], 0.0, False
            for c in range(first, first + own.size):
                channel = stream.channels[c]
                if channel.fresh:
                    test.count, test.total, test.peak, test.mean, test.variance = 0, 0.0, 0.0, 0.0, 0.0
                if channel.weighed[own.form]:
                    w, weighed = w + channel.w[own.form], True
            if weighed:
                deviation = w - test.mean
                test.count += 1
                test.total = max(0.0, test.total + deviation - _DRIFT)
                test.peak, test.since = max(test.peak, test.total), test.since + 1 if test.total else 0
                test.mean += deviation / test.count
                test.variance += (deviation * (w - test.mean) - test.variance) / test.count
            if stream.frame_ends:
                if test.count >= own.learning and test.variance > 1e-12:
                    score = test.peak / brownian_threshold(own.interval, _DRIFT, test.variance)
                    blame(stream, first, first + (own.size == 1), score)
                    if score > highest:
                        highest, since = score, test.since
                test.peak = 0.0
        if stream.frame_ends:
            report(stream, own.column, highest, since)
