"""How well one segmentation agrees with another."""

from collections import defaultdict
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def covering(
    true_change_points: ArrayLike,
    found_change_points: ArrayLike,
    n_samples: int,
    *,
    unlabelled: ArrayLike = (),
) -> float:
    """Each true segment's best Jaccard index with a found one, averaged by length; 1 is best.

    `unlabelled` lists stretches as `(start, end)`, with `end` excluded. Their samples are left out of both
    segmentations, so it does not matter where in such a stretch a cut falls, or how many do.

    >>> covering([40, 60], [50], 100, unlabelled=[(40, 60)])
    1.0
    """
    overlap = _Overlap(true_change_points, found_change_points, n_samples, unlabelled)
    union = overlap.true_sizes[overlap.true] + overlap.found_sizes[overlap.found] - overlap.shared
    best = np.zeros(len(overlap.true_sizes))
    np.maximum.at(best, overlap.true, overlap.shared / union)
    return float(best @ overlap.true_sizes / overlap.shared.sum())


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


def state_agreement(
    true_change_points: ArrayLike,
    labels: Sequence[str | None],
    found_change_points: ArrayLike,
    states: Sequence[int],
    n_samples: int,
) -> float:
    """The mutual information of the samples' labels and states, over the mean of their entropies.

    Segments whose label is None are left out.
    """
    overlap = _Overlap(true_change_points, found_change_points, n_samples)
    pieces = zip(overlap.true, overlap.found, overlap.shared, strict=True)
    known = [(labels[true], states[found], size) for true, found, size in pieces if labels[true] is not None]

    def entropy(part: slice) -> float:
        sizes: dict[object, float] = defaultdict(float)
        for piece in known:
            sizes[piece[part]] += piece[2]
        shares = np.array([*sizes.values()]) / sum(sizes.values())
        return float(-shares @ np.log(shares))

    apart = entropy(slice(0, 1)) + entropy(slice(1, 2))
    return max(2 * (apart - entropy(slice(0, 2))) / apart, 0.0) if apart > 0 else 1.0


class _Overlap:
    """The labelled pieces into which both segmentations together cut the signal, and the segments of each."""

    def __init__(
        self,
        true_change_points: ArrayLike,
        found_change_points: ArrayLike,
        n_samples: int,
        unlabelled: ArrayLike = (),
    ) -> None:
        true = _edges(true_change_points, n_samples, "true_change_points")
        found = _edges(found_change_points, n_samples, "found_change_points")
        both = np.union1d(true, found)
        shared = np.diff(_labelled_before(both, _stretches(unlabelled, n_samples)))
        if not shared.any():
            raise ValueError("unlabelled takes in every sample, so nothing is left to score")
        firsts, self.shared = both[:-1][shared > 0], shared[shared > 0].astype(float)
        self.true, self.found = (np.searchsorted(e, firsts, side="right") - 1 for e in (true, found))
        self.true_sizes, self.found_sizes = (
            np.bincount(numbers, self.shared).astype(float) for numbers in (self.true, self.found)
        )


def _labelled_before(places: Indices, unlabelled: Indices) -> Indices:
    """How many labelled samples lie before each place. The places ascend from 0 to the length."""
    starts, ends = np.sort(unlabelled, axis=0).T
    edges = np.union1d(places, unlabelled)
    # Stretches may overlap. A sample lies outside them all if as many have ended as have begun.
    begun, ended = (np.searchsorted(e, edges[:-1], side="right") for e in (starts, ends))
    counts: Indices = np.r_[0, np.cumsum(np.diff(edges) * (begun == ended))]
    return counts[np.searchsorted(edges, places)]


def _pairs(sizes: Floats) -> float:
    return float(sizes @ (sizes - 1) / 2)


def _edges(change_points: ArrayLike, n_samples: int, name: str) -> Indices:
    if not isinstance(n_samples, Integral) or n_samples < 1:
        raise ValueError(f"n_samples must be a whole number, 1 or more; got {n_samples!r}")
    points = np.asarray(change_points)
    if points.ndim != 1 or not _are_whole(points):
        raise ValueError(f"{name} must be a list of whole sample indices")
    edges = np.concatenate([[0], points, [n_samples]])
    if np.any(np.diff(edges) <= 0):
        raise ValueError(
            f"{name} must ascend and lie between 1 and {n_samples - 1}: leave out 0 and the length"
        )
    return edges.astype(np.int64)


def _stretches(unlabelled: ArrayLike, n_samples: int) -> Indices:
    not_pairs = ValueError(
        "unlabelled must be a list of (start, end) pairs of whole sample indices, such as [(40, 60)]"
    )
    try:
        pairs = np.asarray(unlabelled)
    except ValueError:
        raise not_pairs from None
    if pairs.shape == (0,):
        pairs = np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not _are_whole(pairs):
        raise not_pairs
    for start, end in pairs:
        if not 0 <= start < end <= n_samples:
            raise ValueError(
                f"each unlabelled stretch needs 0 <= start < end <= {n_samples}; got ({start:.0f}, {end:.0f})"
            )
    return pairs.astype(np.int64)


def _are_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "iuf" and bool(np.all(values == np.round(values)))
