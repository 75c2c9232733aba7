"""How well one segmentation agrees with another."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ._numerics.arrays import Floats, Indices


def hamming_distance(true_change_points: ArrayLike, found_change_points: ArrayLike, n_samples: int) -> float:
    """The share of samples whose segment has another number in the two (Truong et al., formula 7).

    >>> hamming_distance([50], [75], 100)
    0.25
    """
    overlap = _Overlap(true_change_points, found_change_points, n_samples)
    return float(overlap.shared[overlap.true != overlap.found].sum() / n_samples)


def spectral_distance(true_change_points: ArrayLike, found_change_points: ArrayLike, n_samples: int) -> float:
    """Formula 9 of Truong et al., from 0 (equal) to 1; an error in a short segment weighs more.

    With unequal counts K and K′, the paper's divisor 2K − 2 becomes K + K′ − 2.
    """
    overlap = _Overlap(true_change_points, found_change_points, n_samples)
    counts = len(overlap.true_sizes) + len(overlap.found_sizes)
    sizes = overlap.true_sizes[overlap.true] * overlap.found_sizes[overlap.found]
    return float((counts - 2 * np.sum(overlap.shared**2 / sizes)) / max(counts - 2, 1))


def adjusted_rand(true_change_points: ArrayLike, found_change_points: ArrayLike, n_samples: int) -> float:
    """Hubert and Arabie's index: 1 for equal segmentations, and near 0 for chance agreement."""
    overlap = _Overlap(true_change_points, found_change_points, n_samples)
    both, true, found = (_pairs(sizes) for sizes in (overlap.shared, overlap.true_sizes, overlap.found_sizes))
    if both == true == found:
        return 1.0
    chance = true * found / _pairs(np.array([float(n_samples)]))
    return (both - chance) / ((true + found) / 2 - chance)


def covering(true_change_points: ArrayLike, found_change_points: ArrayLike, n_samples: int) -> float:
    """Each true segment's best Jaccard index with a found one, averaged by length; 1 is best."""
    overlap = _Overlap(true_change_points, found_change_points, n_samples)
    union = overlap.true_sizes[overlap.true] + overlap.found_sizes[overlap.found] - overlap.shared
    best = np.zeros(len(overlap.true_sizes))
    np.maximum.at(best, overlap.true, overlap.shared / union)
    return float(best @ overlap.true_sizes / n_samples)


def f1_score(
    true_change_points: ArrayLike,
    found_change_points: ArrayLike,
    n_samples: int,
    *,
    margin: float | None = None,
) -> float:
    """F1 of the change points, matched one to one within `margin` samples (default: 1 % of the length)."""
    true = _edges(true_change_points, n_samples, "true_change_points")[1:-1]
    found = _edges(found_change_points, n_samples, "found_change_points")[1:-1]
    margin = n_samples / 100 if margin is None else margin
    if not margin >= 0:
        raise ValueError(f"margin must be a number of samples, 0 or more; got {margin!r}")
    hits = free = 0
    for point in true:
        free = max(free, int(np.searchsorted(found, point - margin)))
        if free < len(found) and found[free] <= point + margin:
            hits, free = hits + 1, free + 1
    return 2 * hits / (len(true) + len(found)) if len(true) + len(found) else 1.0


class _Overlap:
    """The pieces into which both segmentations together cut the signal, and the two segments of each."""

    def __init__(self, true_change_points: ArrayLike, found_change_points: ArrayLike, n_samples: int) -> None:
        true = _edges(true_change_points, n_samples, "true_change_points")
        found = _edges(found_change_points, n_samples, "found_change_points")
        both = np.union1d(true, found)
        self.true_sizes, self.found_sizes, self.shared = (
            np.diff(e).astype(float) for e in (true, found, both)
        )
        self.true, self.found = (np.searchsorted(e, both[:-1], side="right") - 1 for e in (true, found))


def _pairs(sizes: Floats) -> float:
    return float(sizes @ (sizes - 1) / 2)


def _edges(change_points: ArrayLike, n_samples: int, name: str) -> Indices:
    if not isinstance(n_samples, Integral) or n_samples < 1:
        raise ValueError(f"n_samples must be a whole number, 1 or more; got {n_samples!r}")
    points = np.asarray(change_points)
    if points.ndim != 1 or points.dtype.kind not in "iuf" or not np.all(points == np.round(points)):
        raise ValueError(f"{name} must be a list of whole sample indices")
    edges = np.concatenate([[0], points, [n_samples]])
    if np.any(np.diff(edges) <= 0):
        raise ValueError(
            f"{name} must ascend and lie between 1 and {n_samples - 1}: leave out 0 and the length"
        )
    return edges.astype(np.int64)
