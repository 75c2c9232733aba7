"""Change points of an ECG: where the mean of its beats' rows changes."""

import math

import numpy as np

from .._default.description import Cut, Description, Subject, bridge
from .._default.pieces import Pieces
from .._intervals import Interval, walk
from .._numerics.arrays import Floats, runs
from .._options import Options
from .._prepare import Prepared
from .._progress import Progress
from . import features
from .features import PAUSE, RACING, SHAPES
from .series import BeatSeries

# A squared distance of 1 is worth a cut if it lasts for so many seconds.
_WORTH_A_CUT = 8.0
# In seconds: between candidates, the shortest segment, and the longest noise that is no segment of its own.
_STEP_SECONDS, _LEAST_SECONDS, _LONGEST_NOISE = 0.25, 3.0, 180
# Less noise than this, as a share of the signal and in seconds, is not worth a note.
_NOTABLE_SHARE, _NOTABLE_SECONDS = 0.25, 30


class Beats(Description):
    name = "beats"
    cost: Pieces

    def __init__(self, prepared: Prepared, beats: BeatSeries, options: Options, progress: Progress) -> None:
        channels = prepared.signal.T
        subject = Subject(channels, np.broadcast_to(True, channels.shape), prepared.seams, options)
        super().__init__(subject)
        self.step = options.frame_step or round(_STEP_SECONDS * beats.rate)
        self.min_size = self.least_on_grid = subject.min_size(round(_LEAST_SECONDS * beats.rate))
        self.reach = max(round(beats.rate), self.step)

        # Gaps were taken out of the prepared signal, and the beats were found with them in.
        middles = np.minimum(
            np.arange(0, subject.n_samples, self.step) + self.step // 2, subject.n_samples - 1
        )
        edges, gaps = beats.edges, prepared.rows
        self._edges = np.union1d(edges if gaps is None else np.searchsorted(gaps, edges), subject.seams)
        rows = beats.rows_at(middles if gaps is None else gaps[middles])
        unread = np.isnan(rows[:, PAUSE])
        self._unread = runs(unread) * self.step
        self.doubt = _doubt(float(unread.mean()), subject.n_samples / beats.rate)

        # Too much can happen in a long stretch for it to pass as the rhythm around it, so it is cut out too.
        for start, end in (
            self._unread[np.diff(self._unread)[:, 0] > _LONGEST_NOISE * beats.rate] // self.step
        ):
            rows[start:end, RACING:SHAPES] = 1
        _fill(rows, beats.leads, progress.stage(0, 0.3))
        rows[:, :SHAPES] *= features.weights()
        rows[:, SHAPES:] *= features.SHAPE_WEIGHT / math.sqrt(beats.shaped_leads)
        rows *= math.sqrt(self.step / beats.rate / _WORTH_A_CUT)
        self.cost = Pieces(rows, self.step, subject.n_samples)
        self.cuts = self.refine(self.search(1, progress.stage(0.3, 0.9)), progress)

    def search(self, penalty: float, progress: Progress) -> list[int]:
        return self.cost.cuts(penalty, self.min_size, progress)

    def locate(self, cut: Cut, low: int, high: int) -> tuple[int, Interval | None]:
        """Just before a beat, or at the edge of a pause, a racing spell or a gap."""
        edges = self._edges[slice(*np.searchsorted(self._edges, [low, high + 1]))]
        if not len(edges):
            return cut.at, None
        return int(edges[walk(self.cost, cut.start, edges, cut.end).argmin()]), None

    def interval(self, cut: Cut) -> Interval:
        """The change may lie anywhere from the beat before, and anywhere in noise that touches the cut."""
        first, last = super().interval(cut)
        first, last = min(first, cut.at - self.reach), max(last, cut.at + self.reach)
        near = self._unread[(self._unread[:, 0] <= last) & (first <= self._unread[:, 1])]
        return max(int(near.min(initial=first)), cut.start + 1), min(int(near.max(initial=last)), cut.end - 1)


def _fill(rows: Floats, leads: int, progress: Progress) -> None:
    """Put in what is not known, so that it is no change."""
    bridge(rows[:, RACING:SHAPES], ~np.isnan(rows[:, PAUSE]))
    is_urgent = rows[:, RACING] + rows[:, PAUSE] > 0.5
    for columns in *np.hsplit(rows[:, :RACING], RACING), *np.hsplit(rows[:, SHAPES:], leads):
        known = ~np.isnan(columns[:, 0]) & ~is_urgent
        bridge(columns, known)
        # What differs before and after a pause must not cut it in the middle.
        columns[is_urgent] = columns[known].mean(axis=0) if known.any() else 0
        progress()


def _doubt(share: float, seconds: float) -> str:
    if share == 1:
        return "No clear heartbeats were found: the signal is too short, too noisy, flat, or no ECG."
    if share < _NOTABLE_SHARE and share * seconds < _NOTABLE_SECONDS:
        return ""
    when = "at times" if share < _NOTABLE_SHARE else "for much of the time"
    return f"Noise or a loose lead hid the beats {when}. A change in such a stretch would be missed."
