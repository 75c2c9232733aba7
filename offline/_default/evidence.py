"""Autoregressions on either side of a cut: where exactly it lies, and whether chance explains it.

Each sample is predicted from the last few, and from the means of ever longer stretches before it,
so that noise with a long memory (pink, a random walk, a slow wave) is as predictable as it should be.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._numerics.arrays import Floats, prefix_sums
from .._prepare import Prepared
from .bands import BandCost
from .cuts import Cut

_LAGS = 4
_MOST_CHANNELS = 4
# A channel is consulted if a cut saves at least this share of what it saves in the best one.
_TELLING = 0.1
# How far the models reach on each side: so many frames, but no more than an ample number of samples.
_FRAMES_TO_LOCATE, _FRAMES_TO_TEST, _AMPLE = 4, 20, 20_000
# Added to 2·log(values), which pays for the choice of a place and a channel.
_MARGIN = 8.0
# In locating a cut, differences below this share of a channel's spread are blurred away.
_BLUR = 0.1
# Beside an abrupt cut, samples keep this share of their side's lead and at most this extra surprise.
_USUAL_LEAD, _MISFIT = 0.65, 1.5
# A channel is quantised if its least step occurs this often.
_LEAST_STEPS = 12


class Evidence:
    def __init__(self, prepared: Prepared, bands: BandCost, size: int) -> None:
        self._channels, self._absent, self._bands, self._size = (
            prepared.signal.T,
            prepared.absent,
            bands,
            size,
        )
        self._seams = prepared.seams
        self._floors: dict[int, float] = {}
        self._needed = 2 * math.log(prepared.signal.size) + _MARGIN

    def against_chance(self, cut: Cut) -> float:
        """How much the cut shortens some channel's description; above 1 is more than chance gives."""
        most = -math.inf
        for channel in self._telling(cut):
            left, right = map(_moments, self._sides(cut, channel))
            together, *apart = _Fit(np.stack([left + right, left, right]), self._floor(channel)).lengths
            most = max(most, (together - sum(apart)) / self._needed)
            if most >= 1:
                break
        return most

    def burstiness(self, cut: Cut) -> float:
        """How many times more the power on either side comes and goes than in steady Gaussian noise."""
        block, ratios = max(self._size // 2, 8), []
        for channel in self._telling(cut):
            sides = self._sides(cut, channel)
            fit = _Fit(np.stack([_moments(side) for side in sides]), self._floor(channel))
            scatter = freedom = 0.0
            for model, side in enumerate(sides):
                squares = fit.squares(model, side)[side[0] > 0]
                if (blocks := len(squares) // block) > 1:
                    scatter += (
                        blocks * np.log(squares[: blocks * block].reshape(blocks, -1).mean(axis=1)).var()
                    )
                    freedom += blocks - 1
            ratios.append(scatter / max(freedom, 1) * block / 2)
        return float(np.mean(ratios))

    def locate(self, cut: Cut, low: int, high: int) -> int:
        """The likeliest sample in [low, high] at which the model before the cut gives way to the one after.

        A gradual change has no such sample, and stays where the frames put it. It is known by the
        samples next to the likeliest one, which do not favour their own side as is usual there.
        """
        reach = min(_FRAMES_TO_LOCATE * self._size, self._size + _AMPLE)
        start, end = max(cut.start, min(cut.at - reach, low)), min(cut.end, max(cut.at + reach, high))
        before, after = max(low, (start + cut.at + 1) // 2) - start, min(high, (cut.at + end) // 2) - start
        # Long means are left out here: they would carry one side far into the other.
        designs = [self._design(channel, start, end, ()) for channel in self._telling(cut)]
        sides = [side for design in designs for side in (design[:, :before], design[:, after:])]
        fit = _Fit(np.stack([_moments(side) for side in sides]), _BLUR**2)
        # How surprising each sample is to the models before the cut, and to those after it.
        old, new = (
            np.sum([fit.surprise(2 * k + side, d) for k, d in enumerate(designs)], axis=0) for side in (0, 1)
        )
        at = low - start + int(np.argmin(prefix_sums((old - new)[low - start : high - start])))
        near = max(self._size // 3, 1)
        # The first few samples after the cut are predicted from the wrong side of it.
        settled = min(at + _LAGS, len(new) - 1)
        abrupt = _is_typical(
            old, new, slice(max(at - near, 0), at), slice(before), len(designs)
        ) and _is_typical(new, old, slice(settled, settled + near), slice(after, None), len(designs))
        return start + at if abrupt else cut.at

    def _telling(self, cut: Cut) -> list[int]:
        """The few channels in which the cut saves most, best first."""
        gains = self._bands.gains(*cut)
        order = np.argsort(-gains, kind="stable")[:_MOST_CHANNELS]
        return [int(channel) for channel in order if gains[channel] >= _TELLING * gains[order[0]]]

    def _sides(self, cut: Cut, channel: int) -> tuple[Floats, Floats]:
        reach = min(_FRAMES_TO_TEST * self._size, self._size + _AMPLE)
        start, end = max(cut.start, cut.at - reach), min(cut.end, cut.at + reach)
        longest = max(min(self._size, cut.at // 3), _LAGS)
        memories = [round(_LAGS * (longest / _LAGS) ** (k / 3)) for k in (1, 2, 3)]
        design = self._design(channel, start, end, memories)
        # What drifted during a gap is not a jump, so samples whose past spans one are left out.
        for seam in self._seams[(start - longest < self._seams) & (self._seams < end)]:
            design[:, max(seam - start, 0) : seam - start + longest] = 0
        return design[:, : cut.at - start], design[:, cut.at - start :]

    def _design(self, channel: int, start: int, end: int, memories: Sequence[int]) -> Floats:
        """Rows of ones, lags, long means and the samples themselves; all zero for a sample to be left out."""
        longest = max([_LAGS, *memories])
        first = min(max(start, longest), end)
        design = np.zeros((_LAGS + len(memories) + 2, end - start))
        if first == end:
            return design
        past, known = self._channels[channel, first - longest : end], design[:, first - start :]
        known[0], known[-1] = 1, past[longest:]
        for lag in range(1, _LAGS + 1):
            known[lag] = past[longest - lag : -lag]
        sums = prefix_sums(past[:-1])
        for k, memory in enumerate(memories):
            known[_LAGS + 1 + k] = (sums[longest:] - sums[longest - memory : -memory]) / memory
        if self._absent is not None:
            design *= ~self._absent[start:end, channel]
        return design

    def _floor(self, channel: int) -> float:
        """The variance below which a difference is put down to rounding."""
        if channel not in self._floors:
            steps = np.abs(np.diff(self._channels[channel]))
            least = steps.min(where=steps > 1e-9, initial=np.inf)
            quantised = np.count_nonzero(np.abs(steps - least) < 1e-3 * least) >= _LEAST_STEPS
            self._floors[channel] = 1e-8 + (least**2 / 2 if quantised else 0)
        return self._floors[channel]


class _Fit:
    """Least squares for a stack of moment matrices, each at the order that describes it most briefly.

    White noise of variance `floor` is added to every sample, in expectation.
    """

    def __init__(self, moments: Floats, floor: float) -> None:
        terms = moments.shape[1]
        counts = np.maximum(moments[:, 0, 0], 1)
        noise = np.full(terms, floor)
        noise[0], noise[_LAGS + 1 : -1] = 1e-9, 1e-8 + floor / 8
        self._noise = noise
        self._factor = np.linalg.cholesky(moments + counts[:, None, None] * np.diag(noise))
        # Column k: the residual variance with the first k + 1 regressors.
        self._variances = np.cumsum(self._factor[:, -1, :0:-1] ** 2, axis=1)[:, ::-1] / counts[:, None]
        lengths = moments[:, :1, 0] * np.log(self._variances) + np.log(counts)[:, None] * np.arange(
            2, terms + 1
        )
        self._orders, self.lengths = lengths.argmin(axis=1), lengths.min(axis=1)

        self._variance = self._variances[np.arange(len(moments)), self._orders]

    @cached_property
    def _weights(self) -> Floats:
        """For each model, the combination of a design's rows that is its residual."""
        models, terms, _ = self._factor.shape
        used = np.where(np.arange(terms - 1) <= self._orders[:, None], self._factor[:, -1, :-1], 0)
        coefficients = np.linalg.solve(self._factor[:, :-1, :-1].transpose(0, 2, 1), used[..., None])[..., 0]
        return np.column_stack([-coefficients, np.ones(models)])

    def squares(self, model: int, design: Floats) -> Floats:
        """Each sample's squared residual over its expected value."""
        weights = self._weights[model]
        return np.asarray(((weights @ design) ** 2 + weights**2 @ self._noise) / self._variance[model])

    def surprise(self, model: int, design: Floats) -> Floats:
        """Twice the negative log-likelihood of each sample."""
        return np.asarray(design[0] * (self.squares(model, design) + math.log(self._variance[model])))


def _is_typical(own: Floats, other: Floats, near: slice, far: slice, channels: int) -> bool:
    """Whether the samples `near` a cut fit and favour their own side's model as those `far` from it do."""
    lead = other - own
    slack = min(2 * lead[far].std() / math.sqrt(len(lead[near])), 0.3)
    favoured = lead[near].mean() >= _USUAL_LEAD * lead[far].mean() - slack
    return bool(favoured and own[near].mean() <= own[far].mean() + _MISFIT * channels)


def _moments(design: Floats) -> Floats:
    return design @ design.T
