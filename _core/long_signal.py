"""A signal that stays in its file, and what can be done with any signal a piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: A longer signal is read and segmented in pieces, since segmenting takes about 100 bytes a value.
MOST_VALUES_AT_ONCE = 4_000_000
_VALUES_A_PIECE = 1_000_000


class LongSignal:
    """Samples × channels, too many to hold. `signal[first:end]` reads those rows into an array."""

    ndim, dtype = 2, np.dtype(np.float64)

    def __init__(self, shape: tuple[int, int], read: Callable[[int, int], Floats]) -> None:
        self.shape, self._read = shape, read

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{self.shape[0]:,} samples × {self.shape[1]} channels, read when sliced>"

    def __getitem__(self, key: Any) -> Floats:
        rows, *columns = key if isinstance(key, tuple) else (key,)
        if isinstance(rows, int | np.integer):
            row = range(len(self))[rows]
            return np.asarray(self._read(row, row + 1)[(0, *columns)])[()]
        if not isinstance(rows, slice) or (rows.step or 1) < 1:
            raise TypeError(
                "the rows of a long signal are picked by a number or a rising slice, as [100:200]"
            )
        wanted, within = range(len(self))[rows], (slice(None, None, rows.step), *columns)
        found = np.empty((len(wanted), *np.empty((0, self.shape[1]))[within].shape[1:]))
        each = max(1, _VALUES_A_PIECE // self.shape[1] // wanted.step)
        for done in range(0, len(wanted), each):
            part = wanted[done : done + each]
            found[done : done + each] = self._read(part[0], part[-1] + 1)[within]
        return found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self[:].astype(dtype or self.dtype, copy=False)

    def take(self, channels: Sequence[int], axis: int, **_: Any) -> "LongSignal":
        """Some of the channels, still unread. `np.take` calls this."""
        if axis not in (1, -1):
            raise ValueError("only channels can be taken from a long signal; slice it for rows")
        kept = list(channels)
        return LongSignal((len(self), len(kept)), lambda first, end: self._read(first, end)[:, kept])


def pieces(
    signal: Floats | LongSignal, rows: int | None = None, first: int = 0, end: int | None = None
) -> Iterator[tuple[int, Floats]]:
    """Each piece of `signal[first:end]`, after the index of its first sample."""
    rows = rows or max(1, _VALUES_A_PIECE // signal.shape[1])
    end = len(signal) if end is None else min(end, len(signal))
    for start in range(first, end, rows):
        yield start, signal[start : min(start + rows, end)]


def outline(signal: Floats | LongSignal, most_points: int) -> tuple[NDArray[np.int64], Floats]:
    """Indices and rows to draw: the least and greatest value of each sliver, so that no spike is lost."""
    if len(signal) <= most_points:
        return np.arange(len(signal)), signal[:]
    starts = np.linspace(0, len(signal), most_points // 2, endpoint=False).astype(np.int64)
    extremes = np.full((len(starts), 2, signal.shape[1]), np.nan)
    for first, piece in pieces(signal):
        slivers = slice(starts.searchsorted(first, "right") - 1, starts.searchsorted(first + len(piece)))
        edges = np.maximum(starts[slivers] - first, 0)
        for side, pick in enumerate((np.fmin, np.fmax)):
            extremes[slivers, side] = pick(extremes[slivers, side], pick.reduceat(piece, edges))
    return np.repeat(starts, 2), extremes.reshape(-1, signal.shape[1])
