"""The residuals of a long model that learns each sample late.

A model that learnt at once would take a large change into itself, and the faster the larger it is. This one
judges the present by the past alone, so its residuals grow with the change.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.lattice import CELL, first_values, forget, haste, learn, whiten
from .._numerics.records import Record
from .._stage import Setup, Stage

_ORDER, _LAG = 12, 32
_HURRIES, _READY = 64, 96  # In samples learnt.
_CLIP = 2.5  # In standard deviations.
_MEMORY = 2048


@dataclass(frozen=True)
class Whitener(Stage):
    layout = Layout(
        parameters={},
        state={},
        channel={
            "taken": int,
            "learnt": int,
            "residuals": int,
            "variance": float,
            "waiting": (float, _LAG, 2),  # Values and their weights.
            "cells": (CELL, _ORDER + 1),
            "delays": (float, _ORDER),
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, model = stream.channels[c], own.channels[c]
            channel.whitened = 0
            if channel.fresh or not math.isfinite(model.variance):
                model.taken, model.learnt, model.residuals, model.variance = 0, 0, 0, 0.0
                forget(model.cells, 0, _ORDER + 1)
            if not channel.active:
                continue
            slot = model.taken & (_LAG - 1)
            if model.taken >= _LAG:
                value, weight = model.waiting[slot, 0], model.waiting[slot, 1]
                model.learnt += weight > 0
                forgetting = 1 - haste(model.learnt, _ORDER) * (weight > 0) * (model.learnt < _HURRIES)
                value = first_values(value, model.learnt, channel.power)
                learn(model.cells, 0, 0, _ORDER, value, weight, forgetting)
            model.waiting[slot, 0], model.waiting[slot, 1] = channel.centred, channel.weight
            model.taken += 1
            residual = whiten(model.cells, model.delays, channel.centred)
            if not channel.measured or model.learnt < _READY:
                continue
            # So scaled, a young model's residuals have the variance of an old one's.
            residual *= math.sqrt(1 - _ORDER / (model.learnt - 0.5 * _HURRIES))
            model.residuals += 1
            if model.residuals > 8:
                limit = _CLIP * math.sqrt(model.variance + channel.floor)
                residual = min(max(residual, -limit), limit)
                channel.whitened, channel.residual = 1, residual
            model.variance += (residual * residual - model.variance) / min(model.residuals, _MEMORY)


@routine
def maturity(channel: Record) -> float:
    """Discounts evidence drawn from the residuals of a young model, which still shrink as it learns."""
    return channel.age / (channel.age + 96)  # type: ignore[no-any-return]
