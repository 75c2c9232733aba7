"""How often a classifier should be expected to err, with all classes equally likely."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from .._numerics.autoregression import Floats, precision
from .rule import Centres, Example, fit_centres

_FOLDS = 5
_SOBOL_POINTS_LOG2 = 14
_TINY = 1e-300


def nearest_centre_risk(centres: Floats, n_samples: int) -> float:
    """Theorem 4, for centres of shape classes × channels × order, with independent channels."""
    risks = []
    for label, centre in enumerate(centres):
        gaps = np.delete(centres, label, axis=0) - centre
        covariance = sum(
            gaps[:, channel] @ precision(coefficients) @ gaps[:, channel].T
            for channel, coefficients in enumerate(centre)
        )
        risks.append(_chance_of_crossing((gaps**2).sum(axis=(1, 2)) / 2, np.asarray(covariance) / n_samples))
    return float(np.mean(risks))


def _chance_of_crossing(limits: Floats, covariance: Floats) -> float:
    """The chance that a centred normal vector exceeds any of its limits."""
    if len(limits) == 1:
        # Formula (23).
        return float(ndtr(-limits[0] / np.sqrt(max(covariance[0, 0], _TINY))))
    # Formula (22). The covariance is singular when classes outnumber coefficients, so draw from its root.
    from scipy.stats import qmc

    variances, axes = np.linalg.eigh(covariance)
    points = qmc.Sobol(len(limits), rng=0).random_base2(_SOBOL_POINTS_LOG2)
    draws = (ndtri(np.clip(points, 1e-12, 1 - 1e-12)) * np.sqrt(np.maximum(variances, 0))[::-1]) @ axes.T[
        ::-1
    ]
    return float((draws >= limits).any(axis=1).mean())


@dataclass(frozen=True)
class Margins:
    """By how much a class (row) leads each rival (column), on fragments kept out of training.

    A lead over n samples is taken as normal, of variance `scatter + noise / n`.
    """

    mean: Floats
    scatter: Floats
    noise: Floats

    def risk(self, n_samples: int) -> float:
        wins = ndtr(self.mean / np.sqrt(self.scatter + self.noise / n_samples + _TINY))
        np.fill_diagonal(wins, 1)
        return float(1 - wins.prod(axis=1).mean())


def cross_validate(
    examples: list[Example], rule: str, kinds: NDArray[np.str_]
) -> tuple[Margins, float | None]:
    """The margins, and the balanced accuracy unless a class has no example to spare."""
    labels = np.array([example.label for example in examples])
    sizes = np.bincount(labels)
    # Neighbours are often from one person, so each fold takes a consecutive part of each class.
    folds = np.empty(len(labels), dtype=int)
    for label, size in enumerate(sizes):
        folds[labels == label] = np.arange(size) * _FOLDS // size
    leads, noise = np.empty((2, len(labels), len(sizes)))
    right = np.empty(len(labels))
    for fold in np.unique(folds):
        kept = np.flatnonzero((folds != fold) | (sizes[labels] == 1))
        centres = fit_centres([examples[index] for index in kept], rule, kinds)
        for index in np.flatnonzero(folds == fold):
            leads[index], noise[index] = _leads(centres, examples[index])
            right[index] = leads[index].argmin() == labels[index]

    def by_class(values: Floats) -> Floats:
        return np.array([values[labels == label].mean(axis=0) for label in range(len(sizes))])

    lengths = np.array([[example.length] for example in examples])
    mean = by_class(leads)
    scatter = by_class((leads - mean[labels]) ** 2 - noise / lengths)
    accuracy = float(by_class(right).mean()) if sizes.min() > 1 else None
    return Margins(mean, np.maximum(scatter, 0), by_class(noise)), accuracy


def _leads(centres: Centres, example: Example) -> tuple[Floats, Floats]:
    """The lead of the example's class over each other, and the variance that one sample would give it."""
    weights = np.array([centres.log_weights(row) for row in (example.whole, *example.pieces)])
    whole, *pieces = weights[:, [example.label]] - weights
    if len(pieces) < 2:
        return whole, np.zeros_like(whole)
    return whole, np.var(pieces, axis=0, ddof=1) * example.length / len(pieces)
