"""The two autoregressive models of Carrault, Bellanger and Badier, and their Kullback statistic."""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.lattice import CELL, first_values, forget, haste, learn
from .._numerics.records import Record
from .._stage import Setup, Stage
from .._stream import MAX_GROUP, SCALAR, VECTORIAL, group_end

_MAX_ORDER = 12


@routine
def kullback(e0: float, e1: float, v0: float, v1: float) -> float:
    """The paper's w, formula (1), from the residuals and variances of the long (0) and short (1) model."""
    r = v0 / v1
    return 0.5 * ((1 + r) * e0 * e0 / v0 - 2 * e0 * e1 / v1 + r - 1)


@dataclass(frozen=True, kw_only=True)
class Models(Stage):
    """A long and a short model of each channel: from its own past, or as VECTORIAL from that of its group.

    Its elements are lattice cells: for each channel, a run for the long model and then one for the short. The
    last cell of a run is no stage, and its forward energy is the variance of the model's residuals.
    """

    form: int = SCALAR
    terms: int  # The most past values in one prediction.
    learning: float  # Until there is a statistic.
    short_memory: float
    long_memory: float = math.inf
    #: 1 makes w fair from the first: a young model hurries to forget its start, and its residuals are scaled
    #: to the variance of an old one's. At 0 they are as in the paper, and w starts a little low.
    youth_care: float = 0.0
    clip: float = 2.5  # Residuals count for at most this many standard deviations.

    layout = Layout(
        parameters={
            "form": int,
            "largest": int,
            "run": int,
            "orders": (int, MAX_GROUP + 1),  # By the size of the group,
            "learnings": (int, MAX_GROUP + 1),  # as is this.
            "short_forgetting": float,  # Forgetting is 1 − λ.
            "long_forgetting": float,
            "youth_care": float,
            "clip": float,
        },
        state={},
        channel=CELL,
    )

    def elements(self, setup: Setup) -> int:
        return 2 * setup.channels * int(self.parameters(setup)["run"])

    def parameters(self, setup: Setup) -> dict[str, Any]:
        largest = setup.largest_group if self.form == VECTORIAL else 1
        sizes = [min(max(size, 1), largest) for size in range(MAX_GROUP + 1)]
        orders = [min(max(self.terms // size, 1), _MAX_ORDER) for size in sizes]
        stages = [size * order + size - 1 for size, order in zip(sizes, orders, strict=True)]
        return {
            "form": self.form,
            "largest": largest,
            "run": max(stages) + 1,
            "orders": orders,
            "learnings": [
                max(setup.samples(self.learning), round((5 + 3 * self.youth_care) * n)) for n in stages
            ],
            "short_forgetting": 1 / max(self.short_memory * setup.rate, 3 * self.terms),
            "long_forgetting": 1 / (self.long_memory * setup.rate),
            "youth_care": self.youth_care,
            "clip": self.clip,
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        cells, run, first = own.channels, own.run, 0
        while first < stream.count:
            end = group_end(stream, first, own.largest)
            order, learning, start = own.orders[end - first], own.learnings[end - first], 2 * run * first
            weight, active, age = 1.0, False, stream.channels[first].model_ages[own.form]
            # Whatever made the numbers overflow has passed, so start again.
            fresh = not math.isfinite(cells[start + run - 1].forward_energy)
            for c in range(first, end):
                channel = stream.channels[c]
                fresh |= channel.fresh != 0
                if channel.active:
                    weight, active = min(weight, channel.weight), True
            if fresh:
                age = 0
                forget(cells, start, 2 * run * end)
            learns = active & (weight > 0)
            stream.channels[first].model_ages[own.form] = age = age + learns
            young = own.youth_care * haste(age, order)
            long = 1 - learns * max(young * (2 * age < learning), own.long_forgetting)
            short = 1 - learns * max(young, own.short_forgetting)
            for c in range(first, end):
                channel, at, stages = stream.channels[c], 2 * run * c, (end - first) * order + c - first
                value = first_values(channel.centred, age, channel.power) * channel.active
                e0, gamma0 = learn(cells, at, start, stages, value, weight * learns, long)
                e1, gamma1 = learn(cells, at + run, start + run, stages, value, weight * learns, short)
                channel.weighed[own.form] = learns & channel.active & (age >= learning)
                if learns & channel.active & (2 * age > learning):
                    _compare(
                        own, at, channel, age - (learning >> 1), e0, e1, gamma0 / weight, gamma1 / weight
                    )
            first = end


@routine
def _compare(
    own: Record, at: int, channel: Record, count: int, e0: float, e1: float, gamma0: float, gamma1: float
) -> None:
    """Leave w in the channel, and its variance given the past; then learn the residuals' variances."""
    long, short = own.channels[at + own.run - 1], own.channels[at + 2 * own.run - 1]
    v0, v1 = long.forward_energy + channel.floor, short.forward_energy + channel.floor
    gap = e1 - e0  # The models' predictions differ by this; it does not depend on the new sample.
    if own.youth_care:
        e0, e1 = e0 * math.sqrt(gamma0), e1 * math.sqrt(gamma1)
    if count > 8 and max(max(e0 * e0, e1 * e1), gap * gap) > own.clip * own.clip * v0:
        limit, short_limit = own.clip * math.sqrt(v0), own.clip * math.sqrt(max(v0, v1))
        e0, gap = min(max(e0, -limit), limit), min(max(gap, -limit), limit)
        e1 = min(max(e1, -short_limit), short_limit)
    r = v0 / v1
    # The second term keeps the mean at zero although the floor inflates v0.
    channel.w[own.form] = kullback(e0, e0 + gap, v0, v1) + 0.5 * (1 - r) * channel.floor / v0
    channel.spread[own.form] = 0.5 * (1 - r) * (1 - r) + r * gap * gap / v1
    gain = 1.5 / (count + 0.5)
    long.forward_energy += max(gain, own.long_forgetting) * (e0 * e0 - long.forward_energy)
    short.forward_energy += max(min(2 * gain, 1.0), own.short_forgetting) * (e1 * e1 - short.forward_energy)
