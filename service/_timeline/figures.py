"""Segments' statistics that outlive the samples. No I/O.

A segment may be longer than the worker's window, and the next buffer may move its end. So results hold
the figures of *blocks*, which stay true whatever becomes of the cuts, and a segment pools a chain of them.
"""

import base64
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...offline._progress import Progress
from ...offline._summary import summarise
from .._records.results import BufferResult
from . import recorded
from .seams import Window

FIGURES = ("mean", "spread", "dominant_frequency")

Blocks = NDArray[np.void]


def _block_type(width: int) -> np.dtype[Any]:
    """`rows` counts the samples that were recorded, and `counts` each channel's values."""
    extent = [("start", "<i8"), ("end", "<i8"), ("rows", "<i4")]
    return np.dtype([*extent, ("counts", "<i4", (width,)), ("figures", "<f4", (len(FIGURES), width))])


def decode(text: str, width: int) -> Blocks:
    return np.frombuffer(base64.b64decode(text), _block_type(width))


def encode(*blocks: Blocks) -> str:
    return base64.b64encode(b"".join(each.tobytes() for each in blocks)).decode()


def blocks_in(window: Window, edges: Sequence[int], next_window: int, rate: float) -> Blocks:
    """One between each two edges, and one up to `next_window`, from which the next result can go on."""
    spans = list(pairwise(edges))
    spans += [(start, next_window) for start, end in spans if start < next_window < end]
    found = []
    for low, high in np.searchsorted(window.indices, spans).reshape(-1, 2).tolist():
        samples = window.samples[low:high]
        if len(rows := low + np.flatnonzero(recorded.flags_of(samples))):
            summary = summarise(samples.astype(np.float64), 0, len(samples), rate, Progress())
            extent = window.indices[rows[0]], window.indices[rows[-1]] + 1, len(rows)
            counts = np.count_nonzero(~np.isnan(samples), axis=0)
            found.append((*extent, counts, [getattr(summary, figure) for figure in FIGURES]))
    return np.array(found, _block_type(window.samples.shape[1]))


def link(earlier: Blocks, low: int, high: int) -> int:
    """The first index in [low, high] from which the earlier blocks can go on; failing that, `low`."""
    edges = np.concatenate([earlier["start"], earlier["end"]])
    return int(min(edges[(low <= edges) & (edges <= high)], default=low))


class StoredFigures:
    def __init__(self, results: Sequence[BufferResult], width: int) -> None:
        blocks = np.frombuffer(b"".join(base64.b64decode(r.figures) for r in results), _block_type(width))
        # Of two that end together, the longer comes last.
        self._blocks = blocks[np.lexsort([-blocks["start"], blocks["end"]])]
        self._starts, self._ends = self._blocks["start"].tolist(), self._blocks["end"].tolist()
        self._recorded = recorded.Recorded(map(recorded.ranges_in, results))

    def of(self, start: int, end: int) -> NDArray[np.float64] | None:
        """Figures × channels. None unless blocks hold just these samples."""
        chain, until = [], end
        row = bisect_right(self._ends, until) - 1
        while row >= 0 and self._ends[row] > start:
            if self._starts[row] >= start and self._ends[row] <= until:
                chain.append(row)
                until = self._starts[row]
            row -= 1
        blocks = self._blocks[chain]
        is_whole = chain and blocks["rows"].sum() == self._recorded.between([start, end])[0]
        return _pooled(blocks) if is_whole else None


def _pooled(blocks: Blocks) -> NDArray[np.float64]:
    """The frequency is the median of the blocks' own, weighted by their energy."""
    counts = blocks["counts"]
    means, spreads, frequencies = np.nan_to_num(blocks["figures"].astype(np.float64)).transpose(1, 0, 2)
    total = np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
    mean = (counts * means).sum(axis=0) / total
    spread = np.sqrt((counts * (spreads**2 + (means - mean) ** 2)).sum(axis=0) / total)
    order = frequencies.argsort(axis=0)
    energy = np.take_along_axis(counts * spreads**2, order, axis=0).cumsum(axis=0)
    middle = (energy >= energy[-1] / 2).argmax(axis=0)
    frequency = np.take_along_axis(frequencies, order, axis=0)[middle, np.arange(len(mean))]
    return np.array([mean, spread, np.where(energy[-1] > 0, frequency, np.nan)])
