"""Centres each channel on a running straight line, since the models have no term for an offset or a drift."""

from dataclasses import dataclass
from typing import Any

from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Stage
from .centred import publish

_PRECISION = 1e-7  # That of float32.


@dataclass(frozen=True, kw_only=True)
class Trend(Stage):
    memory: float

    layout = Layout(parameters={"memory": float}, state={}, channel={"trend": float, "slope": float})

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"memory": setup.samples(self.memory)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, line = stream.channels[c], own.channels[c]
            if channel.fresh or channel.age <= 1:
                line.trend, line.slope = channel.value, 0.0
            line.trend += line.slope
            centred = channel.value - line.trend
            if channel.measured:
                n = min(channel.age + 1.0, own.memory)
                gain = 2 / (n * (n + 1))
                line.trend += (2 * n - 1) * gain * centred
                line.slope += 3 * gain * centred
            channel.shown = channel.value
            publish(stream, c, centred, own.memory, _PRECISION)
