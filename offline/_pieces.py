"""Segments a signal that is too long to hold, a window at a time.

A window's last stretch is segmented again by the next, which starts at a cut or where there is none for a
while. So no cut is lost or found twice at a seam. One book of states serves all the windows.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from .._core.long_signal import LongSignal, pieces
from .._core.text import counted
from . import _plan
from ._intervals import Interval
from ._numerics.arrays import Floats, Indices
from ._options import Options
from ._progress import Progress
from ._result import Segment, Segmentation
from ._states.book import StateBook
from ._states.whole import crowding_notes
from ._summary import summarise

_VALUES_A_WINDOW = 1_500_000
_MARGINS_A_WINDOW = 32
# However many its leads, an ECG is judged by some tens of beats.
_ECG_MARGIN_SECONDS = 15
# `segment` looks across a gap however long it is, so a window need hold only this many of its rows.
_ROWS_OF_A_GAP = 1000


class _Part(NamedTuple):
    """As much of a segment as one window settled."""

    #: Counted through the whole signal.
    number: int
    segment: Segment
    #: For each channel, the values that are not missing.
    counts: Indices


def segment_in_pieces(
    signal: LongSignal, options: Options, whole: Callable[[Floats, Options], Segmentation]
) -> Segmentation:
    """`whole` segments an array."""
    least = max(options.min_size or 0, options.frame_size or 0, options.frame_step or 0)
    if options.preset == "ecg":
        least = max(least, round(_ECG_MARGIN_SECONDS * options.rate))
    margin = max(_VALUES_A_WINDOW // signal.shape[1] // _MARGINS_A_WINDOW, least)
    if options.counts or len(signal) <= _MARGINS_A_WINDOW * margin:
        _check_whole(signal, options)
        return whole(signal[:], options)
    _plan.check(_MARGINS_A_WINDOW * margin, signal.shape[1], options)

    report, book, windows = Progress(options.progress), StateBook(), _Windows(signal, margin)
    parts, strengths, intervals = list[_Part](), list[float](), list[Interval]()
    results: list[Segmentation] = []
    at_a_cut = True
    while len(values := windows.fill()):
        at = windows.indices.tolist() + [len(signal)] * windows.is_last
        stage = report.stage(at[0] / len(signal), at[-1] / len(signal))
        found = whole(values, replace(options, progress=stage))
        # The window before saw more around the first rows, and found no cut there.
        first = 0 if at_a_cut else margin
        end, ends_at_a_cut = _handover(found.change_points, len(values), margin, windows.is_last)
        taken = [k for k, point in enumerate(found.change_points) if first <= point <= end]
        points = [found.change_points[k] for k in taken if found.change_points[k] < end]

        was = None if at_a_cut else parts[-1].segment.state
        states = book.assign(
            values[:end], points, options.sample_rate, options.preset, options.kinds, first_was=was
        )
        described = {(each.start, each.end): each for each in found.segments}
        for k, ((low, high), state) in enumerate(zip(pairwise([0, *points, end]), states, strict=True)):
            own = described.get((low, high)) or summarise(values, low, high, options.rate, stage)
            around = found.segments[bisect_right(found.change_points, (low + high) // 2)]
            placed = replace(own, start=at[low], end=at[high], state=state, heart_rate=around.heart_rate)
            parts.append(_Part(len(strengths) + k, placed, (~np.isnan(values[low:high])).sum(axis=0)))
        strengths += [found.strengths[k] for k in taken]
        intervals += [(at[found.intervals[k][0]], at[found.intervals[k][1]]) for k in taken]
        results.append(replace(found, segments=[]))
        windows.drop(end)
        at_a_cut = ends_at_a_cut
    report(1)
    return _joined(parts, strengths, intervals, book, results, options)


def _check_whole(signal: LongSignal, options: Options) -> None:
    try:
        _plan.check(*signal.shape, options)
    except _plan.TooLarge as error:
        if not options.counts:
            raise
        raise _plan.TooLarge(
            f"a count of segments needs all {len(signal):,} samples at once, which is too large; "
            "leave it out or give a penalty, and the signal is segmented in pieces"
        ) from error


class _Windows:
    """The rows that are not yet settled, with long gaps shortened."""

    def __init__(self, signal: LongSignal, margin: int) -> None:
        self._size, self._pieces = _MARGINS_A_WINDOW * margin, _shortened(signal, margin)
        self._values = np.empty((0, signal.shape[1]))
        #: Of each row, in the signal.
        self.indices: Indices = np.empty(0, np.int64)
        self.is_last = False

    def fill(self) -> Floats:
        held, rows = [(self.indices, self._values)], len(self.indices)
        # A short rest joins this window, since alone it could be too short to segment.
        while rows < 1.2 * self._size and not self.is_last:
            if piece := next(self._pieces, None):
                held.append(piece)
                rows += len(piece[0])
            self.is_last = piece is None
        self.indices, self._values = (np.concatenate(each) for each in zip(*held, strict=True))
        return self._values if self.is_last else self._values[: self._size]

    def drop(self, rows: int) -> None:
        self.indices, self._values = self.indices[rows:], self._values[rows:]


def _shortened(signal: LongSignal, rows: int) -> Iterator[tuple[Indices, Floats]]:
    last_present = -1
    for first, piece in pieces(signal, rows):
        indices = np.arange(first, first + len(piece))
        if np.isnan(piece.min()):
            latest = np.maximum.accumulate(np.where(np.isnan(piece).all(axis=1), last_present, indices))
            is_kept, last_present = indices - latest <= _ROWS_OF_A_GAP, int(latest[-1])
            yield indices[is_kept], piece[is_kept]
        else:
            last_present = int(indices[-1])
            yield indices, piece


def _handover(points: list[int], rows: int, margin: int, is_last: bool) -> tuple[int, bool]:
    """The row at which the next window starts, and whether that is a cut."""
    if is_last:
        return rows, False
    # A window's last rows are too few to judge, and the next one needs a margin of its own.
    low, high = rows - 3 * margin, rows - margin
    late = [point for point in points if low <= point <= high]
    return (late[-1], True) if late else (low, False)


def _joined(
    parts: list[_Part],
    strengths: list[float],
    intervals: list[Interval],
    book: StateBook,
    results: list[Segmentation],
    options: Options,
) -> Segmentation:
    segments = [_pooled([*each], options.rate) for _, each in groupby(parts, lambda part: part.number)]
    numbers = {entry: n for n, entry in enumerate(dict.fromkeys(each.state for each in segments))}
    segments = [replace(each, state=numbers[each.state]) for each in segments]
    representation = Counter(each.representation for each in results).most_common(1)[0][0]
    notes = [
        f"The signal is long, so it was segmented in {counted(len(results), 'overlapping window')}, "
        "each scaled and judged on its own. States are the same throughout.",
        *dict.fromkeys([*(note for each in results for note in each.notes), *crowding_notes(book)]),
    ]
    traits = book.traits
    return replace(
        next(each for each in results if each.representation == representation),
        change_points=[each.start for each in segments[1:]],
        total_cost=math.nan,
        strengths=strengths,
        segments=segments,
        n_samples=segments[-1].end,
        intervals=intervals,
        notes=notes,
        states=[each.state for each in segments],
        traits=[traits[entry].text for entry in numbers],
    )


def _pooled(parts: list[_Part], rate: float) -> Segment:
    """The mean, spread and pulse are those of all the parts. The rest is the fullest part's."""
    fullest = max(parts, key=lambda part: int(part.counts.sum())).segment
    start, end = parts[0].segment.start, parts[-1].segment.end
    if len(parts) > 1:
        counts = np.array([part.counts for part in parts], float)
        shares = counts / np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
        means, spreads = np.nan_to_num([(part.segment.mean, part.segment.spread) for part in parts]).swapaxes(
            0, 1
        )
        mean = (shares * means).sum(axis=0)
        spread = np.sqrt((shares * (spreads**2 + (means - mean) ** 2)).sum(axis=0))
        fullest = replace(fullest, mean=mean.tolist(), spread=spread.tolist())
        if rated := [part.segment for part in parts if part.segment.heart_rate]:
            beats = sum((each.heart_rate or 0) * each.duration for each in rated)
            fullest = replace(fullest, heart_rate=beats / sum(each.duration for each in rated))
    return replace(fullest, start=start, end=end, duration=(end - start) / rate)
