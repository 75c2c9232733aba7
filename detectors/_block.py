"""What `Monitor.update` accepts as a block."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.monitor_settings import Settings
from .._core.signals import as_signal


def as_block(values: ArrayLike, settings: Settings) -> NDArray[np.float64]:
    """Of one layout, so that one compiled kernel serves every caller."""
    if hasattr(values, "columns") and not isinstance(settings.channels, int):
        values = _by_name(values, list(settings.channels))
    block, width = as_signal(values, "block"), settings.channel_count
    if block.shape == (0, 1):
        block = block.reshape(0, width)
    if block.shape[1] != width:
        raise ValueError(f"block must be samples × {width} channels; got {block.shape[0]} × {block.shape[1]}")
    return np.require(block, requirements=["C", "A", "W"])


def _by_name(frame: Any, names: list[str]) -> Any:
    """The frame's columns in the channels' order. Columns that share no name with them count by position."""
    columns = {str(column): column for column in frame.columns}
    if not (missing := [name for name in names if name not in columns]):
        return frame[[columns[name] for name in names]]
    # A column that bears one channel's name must not be taken for another.
    if any(
        str(column) in names and names[at : at + 1] != [str(column)]
        for at, column in enumerate(frame.columns)
    ):
        raise ValueError(
            f"block has no column {reprlib.repr(missing[0])}; its columns are {reprlib.repr(list(columns))}"
        )
    return frame
