"""The Kullback test for a body: a change of rhythm or correlation that is unusual, and that lasts.

It is Page-Hinkley on the smoothed mean of w in each group. The drift δ is a least divergence, plus a multiple
of the peaks that the present regime has shown. Increments are capped, so no burst can fill the sum by itself.
"""

from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.pooling import EMPTY, pooled_score, pooled_with
from .._numerics.records import TINY, Record
from .._numerics.usual import USUAL, WATCH, shown_peak
from .._stage import Detector, Setup, Stage
from .._stages.models import Models
from .._stream import MAX_GROUP, blame, group_end, report, report_leaps


@dataclass(frozen=True, kw_only=True)
class KullbackLasting(Detector):
    models: Models
    fused: bool  # One test for each group of channels, or for each channel.
    least: float  # In nats a sample.
    most: float  # That one frame may count for.
    unusual: float
    smoothing: float
    lasts: float  # The least time to an alarm, which a divergence of twice the drift takes.
    least_shown: float
    memory: float  # Of the peaks.
    focal: float

    layout = Layout(
        parameters={
            "column": int,
            "form": int,
            "largest": int,
            "watch": WATCH,
            "lag": int,
            "least": float,
            "most": float,
            "unusual": float,
            "gain": float,
            "rise": float,
            "focal": float,
        },
        state={},
        channel={"count": int, "sum": float, "mean": float, "total": float, "since": int, "usual": USUAL},
    )

    @property
    def needs(self) -> tuple[Stage, ...]:
        return (self.models,)

    def parameters(self, setup: Setup) -> dict[str, Any]:
        block = setup.frames(self.smoothing + self.lasts)
        return {
            "form": self.models.form,
            "largest": MAX_GROUP if self.fused else 1,
            "watch": (setup.frames(self.least_shown), block, max(setup.frames(self.memory) / block, 1)),
            "lag": setup.samples(self.smoothing),
            "least": self.least * setup.caution**2,
            "most": self.most * max(setup.caution**2, 1),
            "unusual": self.unusual * setup.caution,
            "gain": 1 / setup.frames(self.smoothing),
            "rise": 1 / setup.frames(self.lasts),
            "focal": self.focal,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        pool, highest, since, first = EMPTY, 0.0, 0, 0
        while first < stream.count:
            end, test = group_end(stream, first, own.largest), own.channels[first]
            for c in range(first, end):
                channel = stream.channels[c]
                if channel.fresh:
                    test.count, test.sum, test.mean, test.total, test.usual.count = 0, 0.0, 0.0, 0.0, 0
                if channel.weighed[own.form]:
                    # A sensor at rest has no rhythm.
                    moving = channel.power / (channel.power + channel.rest_floor + TINY)
                    test.count, test.sum = test.count + 1, test.sum + moving * channel.w[own.form]
            if stream.frame_ends:
                if test.count > 0:
                    _page_hinkley(test, own)
                if test.usual.count:
                    pool = pooled_with(pool, test.total)
                    blame(stream, first, end, test.total)
                    if test.total > highest:
                        highest, since = test.total, test.since * stream.frame + own.lag
            first = end
        if stream.frame_ends:
            report(stream, own.column, pooled_score(pool, own.focal), since)
            report_leaps(stream, own.column, False)


@routine
def _page_hinkley(test: Record, own: Record) -> None:
    test.mean += own.gain * (min(max(-own.most, test.sum / test.count), own.most) - test.mean)
    test.count, test.sum = 0, 0.0
    shown = shown_peak(test.usual, own.watch, test.mean)
    excess = test.mean / (own.least + own.unusual * shown) - 1
    test.total = max(0.0, test.total + own.rise * min(max(-1.0, excess), 1.0))
    test.since = test.since + 1 if test.total else 0
