"""Makes the segmentations of successive buffers read as one. No I/O.

Each buffer is segmented together with the samples just before it, so two results cover every seam. The
later takes over at a handover inside their overlap: well away from the edge of either window, where
changes are missed, and as far as can be from any change, so that none is counted twice or dropped.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...client._messages import SAMPLE_TYPE
from .._records.results import BufferResult, Cut, Stretch
from .._records.runs import Run


class Window:
    """Runs of samples as one array. Gaps are shortened, so that both of their sides get compared."""

    def __init__(self, runs: Sequence[Run], longest_gap: int) -> None:
        rows, indices = [runs[0].samples], [np.arange(runs[0].first, runs[0].end)]
        for before, run in pairwise(runs):
            gap = min(run.first - before.end, longest_gap)
            rows += [np.full((gap, run.samples.shape[1]), np.nan, SAMPLE_TYPE), run.samples]
            indices += [np.full(gap, run.first), np.arange(run.first, run.end)]
        self.samples = np.concatenate(rows)
        #: The session's index of each row. A gap's rows have the index at which samples resume.
        self.indices = np.concatenate(indices)


def choose_handover(
    window: Window, seam: int, context: int, previous: BufferResult | None, cuts: list[Cut]
) -> int:
    earliest = max(previous.handover if previous else 0, int(window.indices[0]))
    seam_row, earliest_row = np.searchsorted(window.indices, [seam, earliest]).tolist()
    if previous is None or seam_row < context:
        # The window holds all that there is, so it knows at least as much as any result before it.
        return earliest
    highest = seam_row - context // 4
    rows = np.arange(min(max(earliest_row, seam_row - 3 * context // 4), highest), highest + 1)
    changes = np.searchsorted(window.indices, [cut.index for cut in (*previous.cuts, *cuts)])
    clearance = np.full(len(rows), len(window.indices))
    for change in changes:
        clearance = np.minimum(clearance, np.abs(rows - change))
    return max(earliest, int(window.indices[rows[clearance.argmax()]]))


def clip(stretches: Sequence[Stretch], start: int, end: int) -> list[Stretch]:
    return [
        Stretch(start=max(each.start, start), end=min(each.end, end), label=each.label)
        for each in stretches
        if max(each.start, start) < min(each.end, end)
    ]


def parted(runs: Sequence[Run], breaks: Sequence[int], long_gap: int) -> list[list[Run]]:
    """The runs in groups that no break and no long gap divides."""
    groups: list[list[Run]] = []
    for run in runs:
        for start, end in pairwise([run.first, *(b for b in breaks if run.first < b < run.end), run.end]):
            before = groups[-1][-1].end if groups else None
            if before is None or start - before >= long_gap or any(before <= b <= start for b in breaks):
                groups.append([])
            groups[-1].append(
                run._replace(first=start, samples=run.samples[start - run.first : end - run.first])
            )
    return groups
