"""Which samples were recorded: those at which any channel has a value."""

import base64
import zlib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._records.results import BufferResult
from .._records.runs import Run

#: Ranges × (start, end), in order.
Ranges = NDArray[np.int64]
Flags = NDArray[np.bool_]


def flags_of(samples: NDArray[np.floating]) -> Flags:
    return np.asarray(~np.isnan(samples).all(axis=1))


def encode(start: int, runs: Sequence[Run], earlier: Ranges) -> str:
    """A bit for each sample from `start` to the last that is there, so countless gaps take little room."""
    end = max([start, *(run.end for run in runs), *earlier[-1:, 1]])
    flags = np.zeros(end - start, bool)
    for first, last in earlier - start:
        flags[first:last] = True
    for run in runs:
        flags[run.first - start : run.end - start] = flags_of(run.samples)
    return base64.b64encode(zlib.compress(np.packbits(flags).tobytes())).decode() if flags.any() else ""


def ranges_in(result: BufferResult) -> Ranges:
    """A result that does not say counts as whole."""
    if result.recorded is None:
        return np.array([[result.start, result.end]])
    packed = zlib.decompress(base64.b64decode(result.recorded)) if result.recorded else b""
    return ranges_of(result.start, np.unpackbits(np.frombuffer(packed, np.uint8)).view(bool))


def ranges_of(first: int, flags: Flags) -> Ranges:
    return first + np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


class Recorded:
    def __init__(self, ranges: Iterable[ArrayLike]) -> None:
        """No two may overlap."""
        every = np.concatenate([np.reshape(each, (-1, 2)) for each in ([0, 0], *ranges)]).astype(np.int64)
        self._starts, self._ends = every[np.lexsort(every.T[::-1])].T
        self._totals = np.cumsum(self._ends - self._starts)

    def between(self, edges: ArrayLike) -> NDArray[np.int64]:
        """How many lie between each edge and the next."""
        rows = np.searchsorted(self._starts, edges, "right") - 1
        below: NDArray[np.int64] = self._totals[rows] - np.maximum(self._ends[rows] - np.asarray(edges), 0)
        return np.diff(below)
