"""The options of `segment`, each checked on its own."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core.signals import as_sample_rate

MOST_SEGMENTS = 1000
_MOST_SAMPLES = 10**12
_LONGEST_GRID = 4096
_WHOLE_NUMBERS = {
    "n_segments": (1, MOST_SEGMENTS),
    "max_segments": (1, MOST_SEGMENTS),
    "min_size": (1, _MOST_SAMPLES),
    "frame_step": (1, _MOST_SAMPLES),
    "frame_size": (2, 65_536),
    "order": (1, 32),
}


@dataclass
class Options:
    sample_rate: float | None = None
    cost: str = "auto"
    n_segments: int | None = None
    penalty: float | None = None
    min_size: int | None = None
    scale: bool = True
    max_segments: int | None = None
    frame_step: int | None = None
    kernel_width: float | None = None
    frame_size: int | None = None
    max_frequency: float | None = None
    frequencies: Sequence[float] | None = None
    periods: Sequence[int] | None = None
    order: int | None = None

    def __post_init__(self) -> None:
        if self.sample_rate is not None:
            self.sample_rate = _number("sample_rate", as_sample_rate(self.sample_rate), 1e-12, 1e12)
        if not isinstance(self.scale, bool | np.bool_):
            raise ValueError(f"scale must be True or False; got {self.scale!r}")
        for name, (low, high) in _WHOLE_NUMBERS.items():
            if getattr(self, name) is not None:
                setattr(self, name, _whole(name, getattr(self, name), low, high))
        if self.penalty is not None:
            self.penalty = _number("penalty", self.penalty, 0, 1e300)
        if self.kernel_width is not None:
            self.kernel_width = _number("kernel_width", self.kernel_width, 1e-50, 1e50)
        if self.max_frequency is not None:
            self.max_frequency = _number("max_frequency", self.max_frequency, 0, self.rate / 2)
        if self.frequencies is not None:
            band = 1e-5 * self.rate, 0.49999 * self.rate
            values = _listed("frequencies", self.frequencies)
            self.frequencies = sorted({_number("each of frequencies", f, *band) for f in values})
        if self.periods is not None:
            values = _listed("periods", self.periods)
            self.periods = sorted({_whole("each of periods", p, 1, _MOST_SAMPLES) for p in values})
        if self.n_segments is not None and self.penalty is not None:
            raise ValueError("n_segments and penalty each decide the count; give one of them, or neither")
        if self.n_segments and self.max_segments and self.n_segments > self.max_segments:
            raise ValueError(
                f"n_segments={self.n_segments} is above max_segments={self.max_segments}; "
                "raise max_segments or leave it out"
            )

    @property
    def rate(self) -> float:
        """Samples in the unit of time: a second, or one sample if no rate was given."""
        return self.sample_rate or 1.0

    @property
    def counts(self) -> int | None:
        """How far the cost curve goes, if one was asked for."""
        return self.max_segments or self.n_segments


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}; got {value!r}")
    return int(value)


def _number(name: str, value: Any, low: float, high: float) -> float:
    try:
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        number = math.nan
    if not low <= number <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}")
    return number


def _listed(name: str, values: Any) -> list[Any]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    listed = list(islice(values, _LONGEST_GRID + 1)) if isinstance(values, Iterable) else []
    if not 1 <= len(listed) <= _LONGEST_GRID:
        raise ValueError(f"{name} must be a list of 1 to {_LONGEST_GRID} numbers")
    return listed
