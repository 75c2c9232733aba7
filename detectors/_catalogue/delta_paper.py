"""The Δ² test as Abramovich and Zhuk print it: on the signal itself, against their δ_ε."""

from dataclasses import dataclass
from typing import Any

from .._layout import Layout
from .._numerics.records import Record
from .._numerics.spectra import (
    BANDS,
    HALVES,
    HOPS,
    TRANSFORM,
    compare_halves,
    paper_threshold,
    remember,
    transform_of,
)
from .._stage import Detector, Setup
from .._stream import blame, report


@dataclass(frozen=True, kw_only=True)
class DeltaPaper(Detector):
    half_window: int  # In samples; a power of two.

    layout = Layout(
        parameters={"column": int, "hop": int, "threshold": float, "transform": TRANSFORM},
        state={},
        channel={"halves": HALVES},
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        hop = self.half_window // HOPS
        level = min(hop / (setup.interval * setup.channels), 0.25)
        return {
            "hop": hop,
            "threshold": paper_threshold(level, self.half_window // (2 * BANDS)),
            "transform": transform_of(self.half_window),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, halves = stream.channels[c], own.channels[c].halves
            if channel.fresh:
                halves.count = 0
            if channel.usable:
                remember(halves, channel.value)
        if (stream.sample + 1) & (own.hop - 1) == 0:
            highest = 0.0
            for c in range(stream.count):
                score = compare_halves(own.channels[c].halves, own.transform, stream.channels[c].floor)
                blame(stream, c, c + 1, score / own.threshold)
                highest = max(highest, score / own.threshold)
            report(stream, own.column, highest, own.transform.size)
