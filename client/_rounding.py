"""Notices a channel whose moves are lost in float32, as they are under a large offset."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LEAST_ROWS, _MOST_ROWS = 8, 1000
_COARSER = float(np.finfo(np.float32).eps) / np.finfo(np.float64).eps
# A channel that spans fewer of float32's steps is little but rounding.
_LEAST_STEPS = 4
# Smaller moves, as a share of one step, are float64's own rounding of a constant.
_LEAST_MOVE = 1e-6


class RoundingCheck:
    """Judges a stream once, by its first rows."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        self._rows: NDArray[np.float64] = np.empty((0, len(channels)))
        self.is_done = False

    def warning(self, rows: ArrayLike) -> str | None:
        """`rows` are the next samples, before they are rounded."""
        head = np.array(rows[:_MOST_ROWS], float).reshape(-1, len(self._channels))  # type: ignore[index]
        self._rows = values = np.vstack([self._rows, head])
        self.is_done = len(values) >= _LEAST_ROWS
        if not self.is_done:
            return None
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        step = np.spacing(np.abs(high)) * _COARSER
        is_rounded = (np.abs(values.astype(np.float32) - values) > 0).any(axis=0)
        moves = (high - low) / step
        for channel in np.flatnonzero(is_rounded & (moves > _LEAST_MOVE) & (moves < _LEAST_STEPS)).tolist():
            return (
                f"channel {self._channels[channel]!r} moves by {high[channel] - low[channel]:.3g} around "
                f"{high[channel]:.6g}, where samples are stored in steps of {step[channel]:.3g} (float32), "
                "so its changes are lost; subtract its offset before sending"
            )
        return None
