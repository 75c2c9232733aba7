"""The options of `segment`. Its signature, its flags and its REST fields follow from this one list."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import Annotated, Any

import numpy as np

from .._core.options import Option, check_options, number, one_of, whole
from .._core.signals import as_sample_rate

MOST_SEGMENTS = 1000
PRESETS = ("generic", "imu", "eeg", "ecg", "heart", "auto")
_LONGEST_GRID = 4096
_GRID_BOUNDS = {"max_length": 10_000}
_count = whole(1, MOST_SEGMENTS)
_samples = whole(1, 10**12)


def _rate(name: str, value: Any) -> Any:
    return number(1e-12, 1e12)(name, as_sample_rate(value))


def _truth(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be a function of the fraction done; got {value!r}")
    return value


def _grid(name: str, values: Any) -> list[Any]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    listed = list(islice(values, _LONGEST_GRID + 1)) if isinstance(values, Iterable) else []
    if not 1 <= len(listed) <= _LONGEST_GRID:
        raise ValueError(f"{name} must be a list of 1 to {_LONGEST_GRID} numbers")
    return listed


def _periods(name: str, values: Any) -> list[int]:
    return sorted({_samples(f"each of {name}", period) for period in _grid(name, values)})


def _words(name: str, values: Any) -> list[str]:
    listed: list[Any] = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [None]
    )
    if not all(isinstance(each, str) for each in listed):
        raise ValueError(f"{name} must be a list with a word for each channel, such as 'acc' or 'other'")
    return listed


@dataclass
class Options:
    sample_rate: Annotated[
        float | None,
        Option(
            "in hertz. Without it, durations are in samples and frequencies in cycles a sample",
            _rate,
            offered=False,
        ),
    ] = None
    cost: Annotated[
        str,
        Option(
            "auto (the default), mean, linear, rbf, spectral, sinusoid, periodic, gaussian or autoregressive",
            metavar="NAME",
        ),
    ] = "auto"
    n_segments: Annotated[
        int | None,
        Option(
            "how many segments to find; by default the count is chosen, and may be one",
            _count,
            "N",
            flags=("-n", "--n-segments", "--segments"),
        ),
    ] = None
    penalty: Annotated[
        float | None, Option("the price of a change point, in place of a count", number(0, 1e300), "X")
    ] = None
    min_size: Annotated[int | None, Option("the fewest samples in a segment", _samples, "SAMPLES")] = None
    scale: Annotated[bool, Option("standardise each channel first", _truth)] = True
    _: KW_ONLY
    preset: Annotated[
        str | None,
        Option(
            "what the signal is: with imu, eeg or ecg, fidgets, blinks or single beats are no change, and "
            "channels of other kinds are left out; "
            "auto chooses by the channels' kinds; the monitor's others change nothing",
            one_of(*PRESETS),
            choices=PRESETS,
        ),
    ] = None
    kinds: Annotated[
        Sequence[str] | None,
        Option(
            "what each channel measures, for the preset; by default judged from names, else from values",
            _words,
            offered=False,
        ),
    ] = None
    max_segments: Annotated[
        int | None,
        Option("also find the best partition of every count up to this, and choose among those", _count, "N"),
    ] = None
    progress: Annotated[
        Callable[[float], object] | None,
        Option(
            "called often with the fraction done. Whatever it raises cancels the run",
            _function,
            offered=False,
        ),
    ] = None
    frame_step: Annotated[
        int | None, Option("the distance between candidate change points, and frames", _samples, "SAMPLES")
    ] = None
    kernel_width: Annotated[
        float | None,
        Option("σ of rbf; by default the median distance between samples", number(1e-50, 1e50), "X"),
    ] = None
    frame_size: Annotated[
        int | None, Option("the samples in a frame of spectral or auto", whole(2, 65_536), "SAMPLES")
    ] = None
    max_frequency: Annotated[
        float | None, Option("the highest frequency that spectral keeps", metavar="HZ")
    ] = None
    frequencies: Annotated[
        Sequence[float] | None,
        Option(
            "those that sinusoid tries; by default the signal's 32 highest spectral peaks",
            _grid,
            "HZ,HZ",
            bounds=_GRID_BOUNDS,
        ),
    ] = None
    periods: Annotated[
        Sequence[int] | None,
        Option("those that periodic tries, in samples", _periods, "SAMPLES,SAMPLES", bounds=_GRID_BOUNDS),
    ] = None
    order: Annotated[int | None, Option("that of autoregressive; by default 4", whole(1, 32), "N")] = None

    def __post_init__(self) -> None:
        check_options(self)
        if self.max_frequency is not None:
            self.max_frequency = number(0, self.rate / 2)("max_frequency", self.max_frequency)
        if self.frequencies is not None:
            in_band = number(1e-5 * self.rate, 0.49999 * self.rate)
            self.frequencies = sorted({in_band("each of frequencies", each) for each in self.frequencies})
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
