"""Class centres, and the distance by which the nearest is chosen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._numerics.autoregression import Floats

RULES = ("covariance", "nearest_centre")
MAX_FACTORS = 64
# A level this many standard deviations beyond every centre is another device's offset, not a clue.
_FOREIGN_LEVEL = 8
_LEAST_DEVIATION = 0.01
_FARTHEST = 1e6


@dataclass(frozen=True)
class Centres:
    """Distances are Mahalanobis's under diag(spread) (I + factors'·factors) diag(spread).

    That form stays small for many channels, and missing features drop out of it exactly.
    """

    centres: Floats
    spread: Floats
    factors: Floats
    is_level: NDArray[np.bool_]

    def log_weights(self, description: Floats) -> Floats:
        """Minus half the squared distance to each centre."""
        offsets = np.clip((description - self.centres) / self.spread, -_FARTHEST, _FARTHEST)
        reach = _FOREIGN_LEVEL * np.sqrt(1 + (self.factors**2).sum(axis=0))
        foreign = self.is_level & ((offsets.min(axis=0) > reach) | (offsets.max(axis=0) < -reach))
        known = ~np.isnan(description) & ~foreign
        offsets, factors = offsets[:, known], self.factors[:, known]
        along = factors @ offsets.T
        explained = along * np.linalg.solve(np.eye(len(factors)) + factors @ factors.T, along)
        return np.asarray((explained.sum(axis=0) - (offsets**2).sum(axis=1)) / 2)


@dataclass(frozen=True)
class Example:
    """A training fragment, described whole and in pieces."""

    label: int
    length: int
    whole: Floats
    pieces: list[Floats]


def fit_centres(examples: list[Example], rule: str, kinds: NDArray[np.str_]) -> Centres:
    """Every class, numbered from 0, must have an example. Classes count equally, however many they have."""
    labels = np.array([example.label for example in examples])
    wholes = np.array([example.whole for example in examples])
    sizes = np.bincount(labels)
    # Formula (18).
    centres = np.array([_mean_of_known(wholes[labels == label]) for label in range(len(sizes))])
    centres = np.where(np.isnan(centres), np.nan_to_num(_mean_of_known(centres)), centres)

    # Pieces give a scatter even to a class of one fragment, and prepare the rule for shorter fragments.
    residuals = np.vstack([_residuals(e, centres[e.label]) / np.sqrt(sizes[e.label]) for e in examples])
    residuals /= np.sqrt(len(sizes))
    deviation = np.sqrt((residuals**2).sum(axis=0))
    is_level = kinds == "level"
    if rule == "nearest_centre":
        # One spread for all, which makes the distance Euclidean: formula (19).
        spread = np.full(len(kinds), max(np.sqrt(np.mean(deviation**2)), _LEAST_DEVIATION))
        return Centres(centres, spread, np.empty((0, len(kinds))), is_level)

    floor = np.where(is_level, _level_units(centres, kinds), 1) * _LEAST_DEVIATION
    deviation = np.maximum(deviation, floor)
    # The fewer examples there are for each feature, the less their correlations are believed.
    trust = 1 - np.clip(0.2 * len(kinds) / len(examples), 0.05, 0.9)
    _, strengths, directions = np.linalg.svd(residuals / deviation, full_matrices=False)
    factors = np.sqrt(trust) * (strengths[:, None] * directions)[:MAX_FACTORS]
    own = np.sqrt(1 - (factors**2).sum(axis=0))
    return Centres(centres, deviation * own, factors / own, is_level)


def _residuals(example: Example, centre: Floats) -> Floats:
    """Rows weighted so that the whole makes half of the example's scatter, and the pieces the rest."""
    count = len(example.pieces)
    weights = [0.5] + [0.5 / count] * count if count else [1.0]
    rows = np.nan_to_num(np.array([example.whole, *example.pieces]) - centre)
    return np.asarray(rows * np.sqrt(weights)[:, None])


def _level_units(centres: Floats, kinds: NDArray[np.str_]) -> Floats:
    """A size for each level, so that the rounding error of centred fragments is not taken for a clue."""
    units = np.ptp(centres, axis=0)
    if "power" in kinds:
        levels = np.flatnonzero(kinds == "level")
        units[levels] = np.maximum(units[levels], np.exp(centres[:, levels - 1].min(axis=0) / 2))
    return np.asarray(np.where(units > 1e-100, units, 1))


def _mean_of_known(rows: Floats) -> Floats:
    """`nanmean` by column, without its warning about a column that is all NaN."""
    counts = (~np.isnan(rows)).sum(axis=0)
    return np.asarray(np.nansum(rows, axis=0) / np.where(counts, counts, np.nan))
