"""Levels and lines: a constant or a straight line in each segment, perhaps under a season.

The noise is not known, so the price of a cut climbs a ladder from that of white noise until no cut is
left, and the rung with the shortest code is taken.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._intervals import Interval, interval, walk
from .._numerics.arrays import Flags, Floats, Indices, grid
from .._progress import Progress
from .bends import best_bend
from .code_length import LAGS, lengths, moments, rounding
from .cuts import Cut, thin
from .description import Description, Subject, bridge, place_length
from .pieces import Pieces, residuals, tails
from .seasons import season

# A long signal is searched in block means: about this many, but of no more than so many samples.
_ROWS, _LONGEST_BLOCK = 600, 16
# Each rung costs this many times the last. One is skipped after so many cuts that do not pay.
_RUNG, _FAR_TOO_MANY = 3, 12
# How many more times a cut pays for its place if the rows that it leaves are fully correlated.
_WARINESS = 3
_LEAST_LEVEL, _LEAST_LINE, _BRIEF = 3, 5, 12
# What is left is noise if its memory is at most this share of a segment, or it has next to none.
_SHORT_MEMORY, _WHITE = 1 / 25, 0.25
# In a signal that wanders, a cut must remove this share of the scatter, and all cuts together that one.
_PLAIN_CUT, _PLAIN_PARTITION = 1 / 30, 0.6
# In prices, what a jump must save to be more than a bend.
_CLEAR_JUMP = 0.4


def block_size(n_samples: int) -> int:
    return min(max(n_samples // _ROWS, 1), _LONGEST_BLOCK)


@dataclass(frozen=True)
class _Fit:
    """A partition of the rows, and how it was found."""

    sloped: bool
    #: Without the season, if one was taken out.
    rows: Floats
    #: For each channel, the squares that a cut had to save.
    prices: Floats
    cuts: list[int]
    length: float = math.inf
    leaves_noise: bool = False
    #: The correlation of successive rows in what it leaves.
    memory: float = 0.0


class Trend(Description):
    def __init__(self, subject: Subject, progress: Progress) -> None:
        super().__init__(subject)
        n_samples = subject.n_samples
        self.step = subject.options.frame_step or block_size(n_samples)
        self.reach = _LEAST_LEVEL * self.step if self.step > 1 else 0
        starts = np.arange(0, n_samples, self.step)
        self._rows = (np.add.reduceat(subject.channels, starts, axis=1) / np.diff(starts, append=n_samples)).T
        self._known = np.logical_and.reduceat(subject.present, starts, axis=1)
        for c in np.flatnonzero(~self._known.all(axis=1)):
            bridge(self._rows[:, c], self._known[c])
        # What drifted during a gap is no jump.
        self._known[:, np.minimum(subject.seams[:, None] // self.step + np.arange(LAGS), len(starts) - 1)] = (
            False
        )
        self._floors = rounding(self._rows.T)

        #: Whether noise with a long memory could have made its cuts.
        self.is_doubtful = False
        self._fit = self._choose(progress)
        self.name = "lines" if self._fit.sloped else "levels"
        self.name += "" if self._fit.rows is self._rows else " under a season"
        self.is_sloped, self.min_size = self._fit.sloped, self._least(self._fit.sloped)
        self.cuts = [cut * self.step for cut in self._fit.cuts]
        self._bends: dict[int, Interval] = {}
        if self._fit.sloped:
            self.reach = n_samples
            self.cuts = self.refine(self.cuts, progress)
        if self.step > 1 and self.cuts:
            # A block that holds a large step earns a cut on each side, of which one is then idle.
            self.cuts = list(
                thin(self.refine(self.cuts, progress), n_samples, lambda cut: 2 * self.gain(cut))
            )

    @cached_property
    def cost(self) -> Pieces:  # type: ignore[override]
        return Pieces(self._samples, 1, len(self._samples), self._fit.sloped)

    def search(self, penalty: float, progress: Progress) -> list[int]:
        cuts = self._cuts(self._fit.rows, self._fit.prices, self._fit.sloped, progress, penalty)
        return [cut * self.step for cut in cuts]

    def locate(self, cut: Cut, low: int, high: int) -> int:
        if self._fit.sloped:
            low, high = max(low, (cut.start + cut.at) // 2), min(high, (cut.at + cut.end) // 2)
        near = np.arange(low, high + 1)
        costs = walk(self.cost, cut.start, near, cut.end)
        if self._fit.sloped:
            # Lines that meet fix their bend far better than free ones, so they do unless the jump is clear.
            bend = best_bend(self._samples[cut.start : cut.end], low - cut.start, high - cut.start)
            if bend.cost <= costs.min() + _CLEAR_JUMP:
                self._bends[cut.start + bend.at] = cut.start + bend.first, cut.start + bend.last
                return cut.start + bend.at
        return int(near[costs.argmin()])

    def interval(self, cut: Cut) -> Interval:
        return self._bends.get(cut.at) or interval(self.cost, self._places, *cut)

    def moments(self, points: list[int]) -> Floats:
        subject, known = self.seasonless, self.subject.known.copy()
        if not points and not self._fit.sloped:
            return subject.moments([])
        known[:, points] = False
        left = residuals(subject.channels.T, points, self._fit.sloped).T
        return moments(left, known, [0, *points, subject.n_samples])

    @cached_property
    def seasonless(self) -> Subject:
        """The subject without its season, if it has one."""
        if self._fit.rows is self._rows:
            return self.subject
        time, middles = (
            np.arange(self.subject.n_samples),
            np.arange(len(self._rows)) * self.step + (self.step - 1) / 2,
        )
        waves = [np.interp(time, middles, each) for each in (self._rows - self._fit.rows).T]
        return replace(self.subject, channels=self.subject.channels - waves)

    @cached_property
    def _places(self) -> Indices:
        return grid(self.subject.n_samples, 1)

    @cached_property
    def _samples(self) -> Floats:
        """Samples × channels, without the season, with gaps bridged, and in units of the price."""
        samples = self.seasonless.channels.T / np.sqrt(self._fit.prices * self.step)
        for c in np.flatnonzero(~self.subject.present.all(axis=1)):
            bridge(samples[:, c], self.subject.present[c])
        return np.asarray(samples)

    def _least(self, sloped: bool) -> int:
        return self.subject.min_size(_LEAST_LINE if sloped else _LEAST_LEVEL)

    def _cuts(
        self, rows: Floats, prices: Floats, sloped: bool, progress: Progress, penalty: float = 1
    ) -> list[int]:
        least = self._least(sloped)
        if not self.subject.options.min_size:
            least = max(least, self.step * (_LEAST_LINE if sloped else _LEAST_LEVEL) * (self.step > 1))
        pieces = Pieces(rows / np.sqrt(prices), self.step, self.subject.n_samples, sloped)
        return [cut // self.step for cut in pieces.cuts(penalty, least, progress)]

    def _choose(self, progress: Progress) -> _Fit:
        rows = self._without_season()
        if rows is not self._rows:
            # Levels that alternate are a sum of sinusoids too, but anyone sees the steps.
            steps = min(self._ladder(self._rows, False, progress), key=lambda fit: fit.length)
            if steps.cuts and steps.leaves_noise and steps.memory < _WHITE:
                return steps
        fits = list(self._ladder(rows, False, progress))
        if len(fits) == 1:
            # Levels would have cut a slope too.
            return fits[0]
        fits += self._ladder(rows, True, progress)
        best = min(fits, key=lambda fit: fit.length)
        if best.cuts and best.leaves_noise:
            return best
        # If the signal wanders, any number of cuts would fit it better, and only the plain ones count. It
        # must be more than a random walk, and a longer signal must show that more clearly.
        if best.cuts or _travel(best.rows) > self.subject.n_samples**0.25 / 2:
            scatter = residuals(self._rows, [], True).var(axis=0) + self._floors
            count, channels = self._rows.shape
            prices = scatter * max(_chance(2 * channels, count), _PLAIN_CUT * count * channels)
            cuts = self._cuts(best.rows, prices, True, progress)
            left, whole = (np.sum(residuals(best.rows, each, True) ** 2 / scatter) for each in (cuts, []))
            if cuts and left < (1 - _PLAIN_PARTITION) * whole:
                self.is_doubtful = not best.cuts
                return _Fit(True, best.rows, prices, cuts)
        return min((fit for fit in fits if fit.leaves_noise or not fit.cuts), key=lambda fit: fit.length)

    def _without_season(self) -> Floats:
        """The rows, less each season that shortens the code, as that of a wandering pace does not."""
        waves, counts = zip(*map(season, self._rows.T), strict=True)
        if not any(counts):
            return self._rows
        cycles = np.transpose(waves)
        without, whole = (
            self._lengths(residuals(each, [], True), [], True) for each in (self._rows - cycles, self._rows)
        )
        pays = without + 3 * np.array(counts) * math.log(len(cycles)) < whole
        return self._rows - cycles * pays if pays.any() else self._rows

    def _ladder(self, rows: Floats, sloped: bool, progress: Progress) -> Iterator[_Fit]:
        count, channels = rows.shape
        noise = _white_noise(rows, self._known) + self._floors
        prices = noise * _chance(channels * (1 + sloped), self.subject.n_samples)
        if not (cuts := self._cuts(rows, prices, sloped, progress)) and not sloped:
            yield _Fit(sloped, rows, prices, [])
            return
        whole = self._lengths(residuals(rows, [], sloped), [], sloped)
        while cuts:
            left = residuals(rows, cuts, sloped)
            each = self._lengths(left, cuts, sloped)
            # A channel may stay out of the change. It then weighs less on the next rung.
            idle = each >= whole
            memory, is_noise = _noise_left((left / np.sqrt(prices))[:, ~idle], cuts, sloped)
            # Noise with a memory may have more than the code allows for, and mimic a change.
            places = len(cuts) * place_length(min(count, math.e * count / len(cuts)))
            length = np.minimum(each, whole).sum() + places * (1 + _WARINESS * memory)
            # Noise with heavy tails mimics brief segments.
            if brief := np.count_nonzero(np.diff([0, *cuts, count]) < _BRIEF):
                length += brief * place_length(count) * (tails(left, cuts) - 1)
            yield _Fit(sloped, rows, prices, cuts, length, is_noise, memory)
            prices = prices * _RUNG ** (1 + (idle & (not idle.all() or len(cuts) > _FAR_TOO_MANY)))
            cuts = self._cuts(rows, prices, sloped, progress)
        yield _Fit(sloped, rows, prices, [], whole.sum())

    def _lengths(self, left: Floats, cuts: list[int], sloped: bool) -> Floats:
        """For each channel, the code length of what a partition leaves and of the numbers that it fits."""
        # No past predicts the first rows, nor those where the fit jumps. They are coded as they come.
        count, known = len(left), self._known.copy()
        fresh = [*range(min(LAGS, count // 8)), *cuts]
        known[:, fresh] = False
        spread = np.einsum("ij,ij->j", left, left) / count + self._floors
        each = lengths(moments(left.T, known, [0, count]), self._floors)[0]
        each += np.sum((left[fresh] ** 2 / spread - 1 + np.log(spread)) * self._known[:, fresh].T, axis=0)
        # The last term matters in a few rows only (Hurvich and Tsai, 1989).
        fitted = (1 + sloped) * (len(cuts) + 1)
        return np.asarray(
            each + fitted * math.log(count) + 2 * fitted * (fitted + 1) / max(count - fitted - 1, 1)
        )


def _chance(freedom: int, count: int) -> float:
    """A bound on the greatest of `count` values of χ² (Laurent and Massart, 2000)."""
    return freedom + 2 * math.sqrt(freedom * math.log(count)) + 2 * math.log(count)


def _white_noise(rows: Floats, known: Flags) -> Floats:
    """Each channel's variance if its noise were white, from the steps between rows."""
    noise = np.zeros(rows.shape[1])
    for c, steps in enumerate(np.diff(rows, axis=0).T):
        steps = np.sort(steps[known[c, 1:]])
        if len(steps):
            # The quartiles of a difference of two normal values lie 1.91 deviations apart.
            noise[c] = ((steps[3 * len(steps) // 4] - steps[len(steps) // 4]) / 1.91) ** 2
    return np.asarray(noise + 1e-6 * rows.var(axis=0))


def _noise_left(left: Floats, cuts: list[int], sloped: bool) -> tuple[float, bool]:
    """The correlation of successive rows, and whether they are noise and not the rest of a chopped curve."""
    sizes = np.diff([0, *cuts, len(left)])
    squares = np.add.reduceat(np.sum(left**2, axis=1), [0, *cuts]) + 1e-9 * sizes
    correlation = min(max(np.sum(left[1:] * left[:-1]) / squares.sum(), 0), 0.999)
    if (1 + correlation) / (1 - correlation) <= _SHORT_MEMORY * sizes.mean():
        return correlation, True
    # Short levels are believed if the noise is also alike in all of them (Bartlett's test).
    uneven = (sizes - 1) @ np.log(squares.sum() / len(left) * sizes / squares)
    return correlation, bool(
        not sloped and correlation < _WHITE and uneven < len(sizes) * math.log(len(left))
    )


def _travel(rows: Floats) -> float:
    """Lo and MacKinlay's variance ratio, which is 1 for a random walk and less for steady noise."""
    near, far = max(len(rows) // 200, 1), max(len(rows) // 10, 2)
    if len(rows) <= far:
        return 0.0
    short, long = (np.mean((rows[lag:] - rows[:-lag]) ** 2) / lag for lag in (near, far))
    return float(long / short) if short else 0.0
