"""The beats of a whole ECG, and what they say of each moment."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from ..._core.channel_use import left_out
from ..._core.signals import as_signal
from ...detectors._heartbeats import Heartbeats, find_heartbeats
from ...detectors._urgent import pause
from .._default.presets import LEAST_RATES
from .._numerics.arrays import Floats, Indices, runs
from .._prepare import LONGEST_BRIDGE
from .._progress import Progress
from .features import CHAOS, PAUSE, RACING, SCATTER, SHAPES, beat_rows, clear_leads
from .spans import lost_spans, overlap, pause_spans, racing_spans

# A beat's time starts this long before its peak, so that no cut falls inside it.
_LEAD_IN_SECONDS = 0.15
# In beats a minute, and the number of beats of which most must be so fast and regular.
_SLOWEST_RACING, _RUN = 120, 9


class BeatSeries:
    def __init__(self, found: Heartbeats, gaps: Indices, rate: float) -> None:
        """`gaps` are the spans in which every lead is missing."""
        self.rate, self.leads = rate, found.shapes.shape[1]
        self._racing, self._pauses = racing_spans(found, rate), pause_spans(found, rate)
        # Each column ascends by itself, which is all that `overlap` needs.
        self._lost = np.sort(np.vstack([lost_spans(found), gaps]), axis=0)
        is_beat = ~overlap(self._pauses, found.rows, found.rows + 1)
        self._peaks, shapes = found.rows[is_beat], found.shapes[is_beat].astype(np.float64)
        self._starts = np.round(self._peaks - _LEAD_IN_SECONDS * rate).astype(np.int64)
        shapes[~shapes.any(axis=2)] = np.nan
        clear = clear_leads(shapes)

        pairs, is_clear = (self._peaks[:-1], self._peaks[1:]), np.asarray(clear.any(axis=1))
        is_pause = overlap(self._pauses, *pairs)
        # A wait that is longer than a pause, but not silent, is one in which beats were missed.
        longest = round((pause.SECONDS + 1) * rate)
        self._ends = np.minimum(self._starts + longest, np.r_[self._starts[1:], self._starts[-1:] + longest])
        is_heard = is_clear[:-1] & is_clear[1:] & (np.diff(self._peaks) < longest)
        is_sure = (is_heard | is_pause) & ~overlap(self._lost, *pairs)
        #: The seconds from each beat to the next, where none between them can have been missed.
        self._intervals, in_rhythm = np.full((2, len(shapes)), np.nan)
        self._intervals[:-1] = np.where(is_sure, np.diff(self._peaks) / rate, np.nan)
        in_rhythm[:-1] = np.where(is_pause, np.nan, self._intervals[:-1])
        shapes[~clear] = np.nan
        self._rows = beat_rows(in_rhythm, shapes)
        # Swells of a chaotic wave may pass for beats, but not for fast and regular ones.
        is_even = (self._rows[:, SCATTER] < 0.5) & (self._intervals < 60 / _SLOWEST_RACING)
        is_swell = overlap(self._racing, self._peaks, self._peaks + 1) & ~median_filter(is_even, _RUN)
        self._rows[is_swell] = self._intervals[is_swell] = np.nan
        # A lead that is seldom clear shows too little of its shape to compare one time with another.
        is_steady = 2 * clear.sum(axis=0) >= clear.sum(axis=0).max()
        self._rows[:, SHAPES:][:, np.repeat(~is_steady, shapes.shape[2])] = np.nan
        self.shaped_leads = int(is_steady.sum())

    @property
    def edges(self) -> Indices:
        """The samples at which `rows_at` changes."""
        return np.union1d(np.r_[self._starts, self._ends], np.r_[self._racing, self._pauses, self._lost])

    def rows_at(self, samples: Indices) -> Floats:
        """The row of the beat that each sample belongs to; all NaN where noise or a lost lead hides it."""
        is_racing, is_pause, is_lost = (
            overlap(spans, samples, samples + 1) for spans in (self._racing, self._pauses, self._lost)
        )
        rows = np.full((len(samples), self._rows.shape[1]), np.nan)
        beats = np.searchsorted(self._starts, samples, "right") - 1
        is_read = samples < np.r_[self._ends, 0][beats]
        rows[is_read] = self._rows[beats[is_read]]
        rows[is_racing, CHAOS] = np.isnan(rows[is_racing, CHAOS])
        rows[is_racing, RACING], rows[is_racing, PAUSE] = 1, 0
        rows[is_pause] = np.nan
        rows[is_pause, RACING:SHAPES] = 0, 0, 1
        rows[is_lost] = np.nan
        return rows

    def means(self, edges: Indices) -> tuple[Floats, Floats]:
        """The mean row over time between each two edges, leaving NaN out, and the seconds that were read."""
        places = np.union1d(edges, self.edges.clip(edges[0], edges[-1]))
        rows, firsts = self.rows_at(places[:-1]), np.searchsorted(places, edges[:-1])
        times = np.diff(places)[:, None] * ~np.isnan(rows)
        sums, totals = np.add.reduceat(np.nan_to_num(rows) * times, firsts), np.add.reduceat(times, firsts)
        return sums / np.where(totals, totals, np.nan), totals[:, PAUSE] / self.rate

    def heart_rate(self, start: int, end: int) -> float | None:
        """In beats a minute, from the intervals between clear beats. None if chaos outlasts them."""
        first, last = np.searchsorted(self._peaks, [start, end])
        intervals = self._intervals[first : max(last - 1, first)]
        seconds, racing = np.nansum(intervals), np.diff(self._racing.clip(start, end)).sum() / self.rate
        count = np.isfinite(intervals).sum()
        return float(60 * count / seconds) if count > 1 and seconds > racing / 2 else None


def beat_series(
    values: Floats, rate: float | None, preset: str | None, progress: Progress
) -> BeatSeries | None:
    """None unless the preset is `ecg`, at a rate that shows a beat."""
    if preset != "ecg" or not rate or rate < LEAST_RATES[preset]:
        return None
    gaps = runs(np.asarray(np.isnan(values).all(axis=1)))
    return BeatSeries(
        find_heartbeats(values, rate, progress), gaps[gaps[:, 1] - gaps[:, 0] > LONGEST_BRIDGE], rate
    )


def heart_rates(
    signal: ArrayLike, sample_rate: float, kinds: Sequence[str], spans: Iterable[tuple[int, int]]
) -> list[float | None]:
    """What `Segment.heart_rate` would be for each (start, end) of a signal that may hold other kinds too."""
    values = as_signal(signal)
    leads = np.delete(values, list(left_out("ecg", kinds, values, sample_rate)), axis=1)
    beats = beat_series(leads, sample_rate, "ecg", Progress())
    return [beats.heart_rate(start, end) if beats else None for start, end in spans]
