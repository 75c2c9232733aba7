"""Each metric against its definition, written out sample by sample."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from hinkley.offline import adjusted_rand, covering, f1_score, hamming_distance, spectral_distance

N = 30
points = st.sets(st.integers(1, N - 1), max_size=6).map(sorted)
stretches = st.lists(st.sets(st.integers(0, N), min_size=2, max_size=2).map(sorted), max_size=4)


def labels(change_points):
    return np.searchsorted(change_points, np.arange(N), side="right")


def together(change_points):
    return labels(change_points)[:, None] == labels(change_points)


@given(points, points)
def test_hamming_distance_counts_samples_with_another_label(true, found):
    assert hamming_distance(true, found, N) == pytest.approx(np.mean(labels(true) != labels(found)))


@given(points, points)
def test_spectral_distance_compares_similarity_matrices(true, found):
    a, b = (together(p) / together(p).sum(axis=1) for p in (true, found))
    expected = ((a - b) ** 2).sum() / max(len(true) + len(found), 1)
    assert spectral_distance(true, found, N) == pytest.approx(expected, abs=1e-12)


@given(points, points)
def test_adjusted_rand_counts_pairs(true, found):
    a, b = (together(p)[np.triu_indices(N, 1)] for p in (true, found))
    both, first, second, neither = np.sum(a & b), np.sum(a & ~b), np.sum(~a & b), np.sum(~a & ~b)
    scale = (both + first) * (first + neither) + (both + second) * (second + neither)
    expected = 1 if true == found else 2 * (both * neither - first * second) / scale
    assert adjusted_rand(true, found, N) == pytest.approx(expected, abs=1e-12)


@given(points, points)
def test_covering_averages_each_samples_best_jaccard_index(true, found):
    best = [max(np.sum(a & b) / np.sum(a | b) for b in together(found)) for a in together(true)]
    assert covering(true, found, N) == pytest.approx(np.mean(best))


@given(points, points, stretches)
def test_covering_leaves_unlabelled_samples_out_of_both_segmentations(true, found, unlabelled):
    kept = [i for i in range(N) if not any(start <= i < end for start, end in unlabelled)]
    assume(kept)
    true_sets, found_sets = (together(p)[np.ix_(kept, kept)] for p in (true, found))
    best = [max(np.sum(a & b) / np.sum(a | b) for b in found_sets) for a in true_sets]
    assert covering(true, found, N, unlabelled=unlabelled) == pytest.approx(np.mean(best))


@pytest.mark.parametrize("found", [[10], [20], [12, 15, 18]])
def test_any_cuts_in_an_unlabelled_passage_cover_fully(found):
    assert covering([10, 20], found, N, unlabelled=[(10, 20)]) == 1
    assert covering([10, 20], found, N) < 1


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        *(
            (bad, r"list of \(start, end\) pairs")
            for bad in ((5, 9), [(5, 9), (12,)], [(5, 9, 12)], [(5, 9.5)], [(5, np.nan)], [("5", "9")], None)
        ),
        (np.arange(N) < 5, r"list of \(start, end\) pairs"),
        ([(9, 5)], r"start < end <= 30; got \(9, 5\)"),
        ([(1, 2), (5, 5)], r"got \(5, 5\)"),
        ([(-1, 5)], r"got \(-1, 5\)"),
        ([(5, N + 1)], r"got \(5, 31\)"),
        ([(5, np.inf)], r"got \(5, inf\)"),
        ([(0, 20), (10, N)], "nothing is left to score"),
    ],
)
def test_bad_unlabelled_stretches_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        covering([5], [6], N, unlabelled=bad)


@given(points, points, st.integers(0, 5))
def test_f1_matches_as_many_points_as_can_be_paired(true, found, margin):
    near = np.abs(np.subtract.outer(true, found)) <= margin
    hits = near[linear_sum_assignment(near, maximize=True)].sum()
    expected = 2 * hits / (len(true) + len(found)) if true or found else 1
    assert f1_score(true, found, N, margin=margin) == pytest.approx(expected)


@pytest.mark.parametrize("bad", [[0, 5], [5, N], [9, 5], [5, 5], [2.5], [[5]], ["5"], [np.nan]])
def test_a_list_that_is_not_change_points_is_refused(bad):
    with pytest.raises(ValueError, match="found_change_points must"):
        covering([5], bad, N)
