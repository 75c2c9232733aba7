"""What `Monitor.update` accepts as a block."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.monitor_settings import Settings
from .._core.signals import as_signal

_RATE_TOLERANCE = 0.01


def as_block(values: Any, settings: Settings) -> NDArray[np.float64]:
    """Of one layout, so that one compiled kernel serves every caller."""
    if hasattr(values, "columns"):
        columns = list(values.columns)
        if order := _order(columns, settings):
            values = values[[columns[at] for at in order]]
    elif (row := _named_row(values, settings)) is not None:
        cells = list(row.values())
        values = [[cells[at] for at in _order(list(row), settings) or range(len(cells))]]
    elif isinstance(values, Real) or getattr(values, "shape", None) == ():
        values = [values]
    block, width = as_signal(values, "block"), settings.channel_count
    if block.shape == (0, 1) or (block.shape == (width, 1) and np.ndim(values) == 1):
        block = block.reshape(-1, width)
    if block.shape[1] != width:
        raise ValueError(f"block must be samples × {width} channels; got {block.shape[0]} × {block.shape[1]}")
    return np.require(block, requirements=["C", "A", "W"])


def signal_of(recorded: Any, settings: Settings) -> Any:
    """A recording's samples, with its channels in the monitor's order."""
    from ..recordings._given import as_recording

    recording = as_recording(recorded)
    rate = recording.sample_rate
    if rate and not math.isclose(rate, settings.sample_rate, rel_tol=_RATE_TOLERANCE):
        raise ValueError(f"the recording is at {rate:g} Hz, and the monitor at {settings.sample_rate:g} Hz")
    order = None if tuple(recording.channels) == settings.channels else _order(recording.channels, settings)
    return np.take(recording.signal, order, axis=1) if order else recording.signal


def _named_row(values: Any, settings: Settings) -> Mapping[Any, Any] | None:
    """A mapping, a named tuple, or a pandas series whose index names a channel."""
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "_asdict"):
        return dict(values._asdict())
    if hasattr(values, "isna") and hasattr(values, "keys") and not isinstance(settings.channels, int):
        is_row = values.index.dtype.kind == "O" and any(name in values.index for name in settings.channels)
        return dict(values.items()) if is_row else None
    return None


def _order(columns: Sequence[Any], settings: Settings) -> list[int] | None:
    """Where each channel is among the columns. None if they share no name, and so count by position."""
    if isinstance(settings.channels, int):
        return None
    names, places = list(settings.channels), {str(column): at for at, column in enumerate(columns)}
    if not (missing := [name for name in names if name not in places]):
        return [places[name] for name in names]
    # A column that bears one channel's name must not be taken for another.
    if any(str(column) in names and names[at : at + 1] != [str(column)] for at, column in enumerate(columns)):
        raise ValueError(
            f"block has no column {reprlib.repr(missing[0])}; its columns are {reprlib.repr(list(places))}"
        )
    return None
