"""What a classifier sees of a fragment: a few numbers for each channel, NaN where they cannot be had."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._core.signals import as_signal
from .._numerics.autoregression import Floats, fewest_samples, fit_standardised, standardise

FEATURES = ("spectrum", "power", "level")
LARGEST_SAMPLE = 1e100


@dataclass(frozen=True)
class Describer:
    order: int
    estimator: str
    rule: str
    features: tuple[str, ...]

    def kinds(self, channels: int) -> np.typing.NDArray[np.str_]:
        """The feature to which each number of a description belongs."""
        return np.tile(self._all_kinds()[np.isin(self._all_kinds(), self.features)], channels)

    def _all_kinds(self) -> np.typing.NDArray[np.str_]:
        return np.repeat(FEATURES, [self.order, 2, 1])

    def describe(self, fragment: Floats) -> Floats | None:
        """None if no channel both varies and has enough unbroken samples."""
        table = np.full((fragment.shape[1], self.order + 3), np.nan)
        for row, samples in zip(table, np.ascontiguousarray(fragment.T), strict=True):
            lowest, highest = np.fmin.reduce(samples), np.fmax.reduce(samples)
            if not highest - lowest > 1 / LARGEST_SAMPLE:
                row[-1] = lowest
                continue
            standard, row[-1], spread = standardise(samples)
            if fit := fit_standardised(standard, self.order, self.estimator):
                row[: self.order] = fit[0]
                row[-3:-1] = 2 * np.log(spread) + np.log([fit[1], 1])
        if np.isnan(table[:, 0]).all():
            return None
        if self.rule == "covariance":
            table[:, : self.order] = cepstrum(table[:, : self.order])
        return table[:, np.isin(self._all_kinds(), self.features)].ravel()

    def describe_pieces(self, fragment: Floats) -> list[Floats]:
        """Descriptions of up to four equal pieces, whose differences show how much a description wavers."""
        count = min(4, len(fragment) // (2 * fewest_samples(self.order)))
        pieces = np.array_split(fragment, count) if count > 1 else []
        return [found for piece in pieces if (found := self.describe(piece)) is not None]


def cepstrum(coefficients: Floats) -> Floats:
    """Cosine series of each row's log spectrum, whose terms vary more independently than the row's."""
    terms = coefficients.copy()
    for n in range(1, terms.shape[1]):
        terms[:, n] += (terms[:, :n] * coefficients[:, n - 1 :: -1]) @ np.arange(1, n + 1) / (n + 1)
    # A stationary model's terms lie within these limits; those of an explosive fit grow without bound.
    limits = terms.shape[1] / np.arange(1, terms.shape[1] + 1)
    return np.clip(terms, -limits, limits)


def as_fragment(values: ArrayLike, name: str = "fragment") -> Floats:
    fragment = as_signal(values, name)
    if (np.abs(fragment) > LARGEST_SAMPLE).any():
        raise ValueError(f"{name} has values beyond ±{LARGEST_SAMPLE:g}; rescale it")
    return fragment
