"""Keeps the latest samples, from which an alarm is explained."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Stage

_FLOAT32_MAX = 3e38


@dataclass(frozen=True, kw_only=True)
class History(Stage):
    """Its elements are a ring of samples × channels."""

    length: int  # A power of two.

    layout = Layout(parameters={"mask": int}, state={}, channel={"value": np.float32})

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"mask": self.length - 1}

    def elements(self, setup: Setup) -> int:
        return self.length * setup.channels

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        start = (stream.sample & own.mask) * stream.count
        for c in range(stream.count):
            own.channels[start + c].value = min(max(stream.channels[c].shown, -_FLOAT32_MAX), _FLOAT32_MAX)
