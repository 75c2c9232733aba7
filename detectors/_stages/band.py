"""Centres each channel by a filter that passes the band in which a body's signal lies."""

from dataclasses import dataclass
from typing import Any

from .._layout import Layout
from .._numerics.filters import apply_sections, band_pass
from .._numerics.records import Record
from .._stage import Setup, Stage
from .._stream import NEW_SIGNAL
from .centred import publish

_PRECISION = 1e-4


@dataclass(frozen=True, kw_only=True)
class Band(Stage):
    low: float
    high: float = float("inf")
    memory: float  # Of the channel's power.
    shows_level: bool = False  # Whether alarms speak of what lies below the band.

    layout = Layout(
        parameters={"sections": (float, 2, 5), "count": int, "memory": float, "level_share": float},
        state={},
        channel={"sections": (float, 2, 2)},
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        sections = band_pass(self.low / setup.rate, self.high / setup.rate)
        return {
            "sections": sections,
            "count": 1 + (self.high / setup.rate <= 0.47),
            "memory": setup.samples(self.memory),
            "level_share": self.shows_level,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, memory = stream.channels[c], own.channels[c].sections
            if channel.fresh == NEW_SIGNAL:
                memory[0, 0] = memory[0, 1] = memory[1, 0] = memory[1, 1] = 0.0
            passed = apply_sections(own.sections, memory, own.count, channel.value)
            channel.shown = passed + own.level_share * (channel.value - passed)
            publish(stream, c, passed, own.memory, _PRECISION)
