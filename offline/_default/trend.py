"""Levels and lines: a constant or a straight line in each segment, perhaps under a season.

The noise is not known, so the price of a cut climbs a ladder from that of white noise until no cut is
left, and the rung with the shortest code is taken.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._intervals import walk
from .._numerics.arrays import Floats
from .._progress import Progress
from .code_length import LAGS, lengths, moments, place_length, rounding
from .description import Cut, Description, Subject, bridge, thin
from .noise import tails
from .pieces import Pieces, residuals
from .seasons import season

# A long signal is searched in block means: about this many, but of no more than so many samples.
_ROWS, _LONGEST_BLOCK = 600, 16
# Each rung costs this many times the last, and far more in a channel that gains nothing from its cuts.
_RUNG, _IDLE_RUNG = 3, 27
# Noise with a memory mimics changes, so a cut pays this many more times for its place if it is all memory.
_WARINESS = 3
# For a level, and for a line.
_LEAST_ROWS = 3, 5
# Noise with heavy tails mimics segments of fewer rows than this.
_BRIEF = 12
# What is left is noise if its memory is at most this share of a segment, or it has next to none.
_SHORT_MEMORY, _WHITE = 1 / 25, 0.25
# In a signal that wanders, a cut must remove this share of the scatter around one line.
_PLAIN_CUT = 0.15
# In prices, what a jump must save to be more than a bend.
_CLEAR_JUMP = 0.4
_DRIFT = "These bends are plain to the eye, but a signal that drifts by chance could show them too."


def block_size(n_samples: int) -> int:
    return min(max(n_samples // _ROWS, 1), _LONGEST_BLOCK)


class _Fit(NamedTuple):
    """A partition of the rows, and how it was found."""

    length: float
    sloped: bool
    #: Without the season, if one was taken out.
    rows: Floats
    #: For each channel, the squares that a cut had to save.
    prices: Floats
    cuts: list[int]
    #: And not the rest of a chopped curve.
    leaves_noise: bool = True


class Trend(Description):
    def __init__(self, subject: Subject, progress: Progress) -> None:
        super().__init__(subject)
        n_samples, samples = subject.n_samples, subject.channels.copy()
        for channel, present in zip(samples, subject.present, strict=True):
            bridge(channel, present)
        self.step = step = subject.options.frame_step or block_size(n_samples)
        starts = np.arange(0, n_samples, step)
        sizes = np.diff(starts, append=n_samples)
        rows = (np.add.reduceat(samples, starts, axis=1) / sizes).T
        self._known = np.logical_and.reduceat(subject.present, starts, axis=1)
        self._floors = np.array([rounding(each) for each in rows.T])
        # What drifted during a gap is no jump.
        self._known[:, np.minimum(subject.seams[:, None] // step + np.arange(LAGS), len(rows) - 1)] = False

        self._fit = fit = self._choose(rows, progress)
        self.name = ("lines" if fit.sloped else "levels") + " under a season" * (fit.rows is not rows)
        self.min_size = self.least_on_grid = subject.min_size(_LEAST_ROWS[fit.sloped])
        self.reach = _LEAST_ROWS[fit.sloped] * step
        self._samples = (samples.T - np.repeat(rows - fit.rows, sizes, axis=0)) / np.sqrt(fit.prices * step)
        self.cost = Pieces(self._samples, 1, n_samples, fit.sloped)
        points = self.refine([cut * step for cut in fit.cuts], progress)
        # A block that holds a large step earns a cut on each side, of which one is then idle.
        self.cuts = thin(points, n_samples, lambda cut: 2 * self.gain(cut))

    def search(self, penalty: float, progress: Progress) -> list[int]:
        cuts = self._cuts(self._fit.rows, self._fit.prices, self._fit.sloped, progress, penalty)
        return [cut * self.step for cut in cuts]

    def locate(self, cut: Cut, low: int, high: int) -> tuple[int, None]:
        costs = walk(self.cost, cut.start, np.arange(low, high + 1), cut.end)
        if self._fit.sloped:
            # Lines that meet fix their bend far better than free ones, so they do unless the jump is clear.
            first = min(max((cut.at - cut.start) // 2, self.min_size), cut.at - cut.start)
            spare = min(max((cut.end - cut.at) // 2, self.min_size), cut.end - cut.at)
            bent = bends(self._samples[cut.start : cut.end])[first : cut.end - cut.start - spare + 1]
            if bent.min() <= costs.min() + _CLEAR_JUMP:
                return cut.start + first + int(bent.argmin()), None
        return low + int(costs.argmin()), None

    def left(self) -> Floats:
        """Channels × samples: what its levels or lines leave. A season stays in, since it may change."""
        return residuals(self.subject.channels.T, self.cuts, self._fit.sloped).T

    def _cuts(
        self, rows: Floats, prices: Floats, sloped: bool, progress: Progress, times: float = 1
    ) -> list[int]:
        pieces = Pieces(rows / np.sqrt(prices), self.step, self.subject.n_samples, sloped)
        least = self.subject.min_size(self.step * _LEAST_ROWS[sloped])
        return [cut // self.step for cut in pieces.cuts(times, least, progress)]

    def _choose(self, whole: Floats, progress: Progress) -> _Fit:
        rows, shortest = whole, attrgetter("length")
        fits = sorted(self._ladder(rows, False, progress), key=shortest)
        # Levels that alternate are a sum of sinusoids too, but anyone sees the steps.
        are_steps = fits[0].cuts and _correlation(residuals(rows, fits[0].cuts, False)) < _WHITE
        if not are_steps and (waves := np.transpose([season(each) for each in rows.T])).any():
            rows = rows - waves
            if self.subject.n_samples % self.step:
                # The last block is short, so its mean does not lie on the wave.
                rows[-1] = rows[-2]
            fits += self._ladder(rows, False, progress)
        # Levels would have cut a slope too.
        if any(fit.cuts for fit in fits):
            fits += self._ladder(rows, True, progress)
        best = min(fits, key=shortest)
        # If the signal wanders, any number of cuts would fit it better, and only the plain ones count.
        if not best.leaves_noise or (not best.cuts and _travels(best.rows, self.subject.n_samples)):
            scatter = residuals(whole, [], True).var(axis=0) + self._floors
            prices = scatter * max(_chance(2 * len(scatter), len(rows)), _PLAIN_CUT * rows.size)
            if cuts := self._cuts(best.rows, prices, True, progress):
                if not best.cuts:
                    self.doubt = _DRIFT
                return _Fit(best.length, True, best.rows, prices, cuts)
        return min((fit for fit in fits if fit.leaves_noise), key=shortest)

    def _ladder(self, rows: Floats, sloped: bool, progress: Progress) -> Iterator[_Fit]:
        (count, channels), number = rows.shape, math.log(len(rows))

        def code(left: Floats, pieces: int) -> Floats:
            each, fitted = lengths(moments(left.T, self._known, [])[0], self._floors), (1 + sloped) * pieces
            # The last term matters in a few rows only (Hurvich and Tsai, 1989).
            return np.asarray(each + fitted * (number + 2 * (fitted + 1) / max(count - fitted - 1, 1)))

        # Half of the steps of white noise are within 0.954 of its deviation.
        steps = np.diff(rows, axis=0, prepend=rows[:1])
        white = (np.median(np.abs(steps), axis=0) / 0.954) ** 2
        prices = white + self._floors + 1e-6 * rows.var(axis=0)
        prices *= _chance(channels * (1 + sloped), self.subject.n_samples)
        # A random walk has no numbers to fit, which tells in a few rows.
        known = self._known.sum(axis=1)
        wander = np.sum(steps**2 * self._known.T, axis=0) / np.maximum(known - 1, 1) + 2 * self._floors
        uncut = np.minimum(code(residuals(rows, [], sloped), 1), known * np.log(wander) + number)
        while cuts := self._cuts(rows, prices, sloped, progress):
            left = residuals(rows, cuts, sloped)
            each = code(left, len(cuts) + 1)
            # A channel may stay out of the change.
            cut, brief = each < uncut, np.count_nonzero(np.diff([0, *cuts, count]) < _BRIEF)
            correlation = max(_correlation((left / np.sqrt(prices))[:, cut]), 0)
            places = len(cuts) * (1 + _WARINESS * correlation) + brief * (tails(left) - 1)
            length = np.minimum(each, uncut).sum() + places * place_length(count)
            is_noise = (1 + correlation) / (1 - correlation) <= _SHORT_MEMORY * count / (len(cuts) + 1)
            yield _Fit(length, sloped, rows, prices, cuts, is_noise or (correlation < _WHITE and not sloped))
            prices = prices * np.where(cut | (not cut.any()), _RUNG, _IDLE_RUNG)
        yield _Fit(uncut.sum(), sloped, rows, prices, [])


def bends(rows: Floats) -> Floats:
    """For each row, the squares left by two straight lines that meet there (Hinkley, 1969)."""
    count, left = len(rows), residuals(rows, [], sloped=True)
    # A ramp that starts at a row is the only term that a bend there adds to one line.
    along = np.cumsum(np.cumsum(left[::-1], axis=0), axis=0)[::-1][2:]
    before, after = np.arange(1.0, count - 1), np.arange(count - 2.0, 0, -1)
    norms = before * (before + 1) * after * (after + 1) * (2 * before * after + count + 1)
    saved = np.sum(along**2, axis=1) * 6 * (count**3.0 - count) / norms
    return np.pad(np.sum(left**2) - saved, 1, constant_values=np.inf)


def _chance(freedom: int, count: int) -> float:
    """A bound on the greatest of `count` values of χ² (Laurent and Massart, 2000)."""
    return freedom + 2 * math.sqrt(freedom * math.log(count)) + 2 * math.log(count)


def _correlation(rows: Floats) -> float:
    return float(np.sum(rows[1:] * rows[:-1]) / (np.sum(rows**2) + 1e-9))


def _travels(rows: Floats, n_samples: int) -> bool:
    """Whether it goes further than a random walk, by Lo and MacKinlay's ratio. A long signal must clearly."""
    lags = max(len(rows) // 200, 1), max(len(rows) // 10, 2)
    near, far = (np.sum((rows[lag:] - rows[:-lag]) ** 2) / max(len(rows) - lag, 1) / lag for lag in lags)
    return bool(far > near * n_samples**0.25 / 2)
