"""A long signal, segmented a window at a time, gives what it would give whole."""

from itertools import cycle, islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hinkley._core.long_signal import LongSignal
from hinkley.offline import _pieces, segment
from hinkley.recordings import simulate_ecg
from support.wearer import RATE, doing

WINDOW = 6400


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    monkeypatch.setattr(_pieces, "_VALUES_A_WINDOW", 3 * WINDOW)
    monkeypatch.setattr(_pieces, "_ECG_MARGIN_SECONDS", 0)


def as_long(values):
    def read(first, end):
        assert end - first <= WINDOW
        return values[first:end].astype(float)

    return LongSignal(values.shape, read)


def test_cuts_states_and_figures_are_those_of_the_whole():
    seconds = [*np.random.default_rng(0).uniform(20, 150, 24), 1100, 40]
    values = doing(*zip(islice(cycle(["stand", "walk", "lie", "run", "walk"]), 26), seconds, strict=True))
    # A gap that is longer than a window, with a change inside it.
    change = round(sum(seconds[:10]) * RATE)
    values = np.insert(values, change, np.full((2 * WINDOW, 3), np.nan), axis=0)
    done, options = [], {"sample_rate": RATE, "preset": "imu", "kinds": ["acc"] * 3}
    found, whole = segment(as_long(values), progress=done.append, **options), segment(values, **options)

    assert found.states == whole.states and len(found.states) == 26 and len(found.traits) == 4
    assert_allclose(found.change_points, whole.change_points, atol=RATE / 2)
    assert [each.split(",")[0] for each in found.traits] == ["still", "moving", "still", "moving"]
    assert found.n_samples == len(values) and len(found.strengths) == 25
    assert all(
        low <= at <= high for at, (low, high) in zip(found.change_points, found.intervals, strict=True)
    )
    for each in found.segments:
        own = values[each.start : each.end].astype(float)
        assert_allclose(
            [each.mean, each.spread], [np.nanmean(own, axis=0), np.nanstd(own, axis=0)], atol=1e-9
        )
    assert done == sorted(done) and done[-1] == 1 and "overlapping windows" in found.notes[0]


@pytest.mark.parametrize("step", [5799, 5800, 5801, 5999, 6000, 6199, 6200, 6201, 6399, 6400, 6401])
def test_a_change_at_any_place_of_a_seam_is_found_once(step):
    values = np.random.default_rng(step).normal(size=(15_000, 3))
    values[step:] += 9
    found = segment(as_long(values), cost="mean", penalty=60)
    assert (found.change_points, found.states) == ([step], [0, 1])


def test_a_last_window_is_never_too_short():
    values = np.random.default_rng(0).normal(size=(WINDOW + 1, 3))
    values[6101:] += 9
    values[-100:] = np.nan
    found = segment(as_long(values), cost="mean", penalty=60, min_size=200)
    assert found.change_points == [6101] and found.n_samples == WINDOW + 1


def test_a_heart_rate_is_kept_across_windows():
    ecg = simulate_ecg(leads=3, sample_rate=125, rhythms=[("steady", 150)], heart_rate=66)
    found = segment(as_long(ecg.signal), 125, preset="ecg")
    assert [each.heart_rate for each in found.segments] == [pytest.approx(66, abs=2)]


def test_a_count_needs_the_whole_signal():
    values = np.repeat([[0.0] * 3, [1.0] * 3], 5000, axis=0)
    signal = LongSignal(values.shape, lambda first, end: values[first:end])
    assert segment(signal, cost="mean", n_segments=2).change_points == [5000]
    with pytest.raises(ValueError, match="leave it out or give a penalty"):
        segment(LongSignal((10**9, 3), None), n_segments=2)
