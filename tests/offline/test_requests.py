"""Options, refusals, results, progress and cancelling."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hinkley.offline import _plan, estimate_seconds, segment
from hinkley.offline._costs import COSTS

NAMES = ["auto", *COSTS]
every_cost = pytest.mark.parametrize("cost", NAMES)


def two_regimes(n_samples=1200):
    time = np.arange(n_samples)[:, None]
    wave = np.where(
        time < n_samples // 2, np.sin(2 * np.pi * time / 25), 3 + 3 * np.sin(2 * np.pi * time / 11)
    )
    return wave + np.random.default_rng(0).normal(size=(n_samples, 2)) * np.where(
        time < n_samples // 2, 0.1, 0.3
    )


def one_change_for(cost, n_samples=1200):
    """A change halfway, of a kind that the cost models."""
    time = np.arange(n_samples)[:, None]
    after = time >= n_samples // 2
    if cost == "periodic":
        return 2 * noise(53, seed=2)[time[:, 0] % np.where(after[:, 0], 53, 37)] + noise(n_samples)
    waves = np.sin(2 * np.pi * time / np.where(after, 17, 25))
    return (1.5 * waves if cost in ("sinusoid", "spectral") else 2 * after) + noise(n_samples)


def noise(n_samples, seed=0):
    return np.random.default_rng(seed).normal(size=(n_samples, 2))


@every_cost
def test_any_cost_chooses_its_own_count(cost):
    assert segment(one_change_for(cost), 100, cost).change_points == pytest.approx([600], abs=40)
    assert segment(noise(1200, seed=1), 100, cost).change_points == []
    assert segment(np.full(300, 0.1), 100, cost).change_points == []


@every_cost
def test_a_result_is_strict_json_and_its_settings_reproduce_it(cost):
    x = np.column_stack([two_regimes(600), np.full(600, np.nan)])
    result = segment(x, 100, cost, n_segments=2)
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert plain["segments"][0]["mean"][2] is None
    assert all(type(point) is int for point in result.change_points)
    again = segment(x, 100, cost, n_segments=2, frame_step=plain["frame_step"], **plain["settings"])
    assert again.change_points == result.change_points


@every_cost
def test_one_run_gives_every_count_up_to_a_maximum(cost):
    x = one_change_for(cost)
    result = segment(x, 100, cost, max_segments=4)
    assert [len(points) for points in result.change_points_by_count] == [0, 1, 2, 3]
    assert result.change_points == result.change_points_by_count[1]
    assert result.total_cost == result.cost_curve[1] < result.cost_curve[0]


def test_each_segment_is_summarised_in_the_signals_own_units():
    x = two_regimes() * [1, 10]
    x[5, 0] = np.nan
    first, second = segment(pd.DataFrame(x), 50, "gaussian", n_segments=2, frame_step=100).segments
    assert (first.start, first.end, second.end, second.duration) == (0, 600, 1200, 12)
    assert first.mean == pytest.approx(np.nanmean(x[:600], axis=0))
    assert first.spread == pytest.approx(np.nanstd(x[:600], axis=0))
    assert first.dominant_frequency + second.dominant_frequency == pytest.approx(
        [2, 2, 50 / 11, 50 / 11], 0.02
    )


def test_the_callers_array_is_left_as_it_was():
    x = np.asfortranarray(two_regimes())
    x[100:400] = np.nan
    before = x.copy()
    segment(x, 100)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("n_samples", "options", "message"),
    [
        (100, {"cost": "l2"}, "cost must be one of auto, mean"),
        (100, {"cost": ["mean"]}, "cost must be one of"),
        (100, {"n_segments": 3, "penalty": 1}, "give one of them"),
        (100, {"n_segments": 0}, "n_segments must be a whole number"),
        (100, {"n_segments": 2.5}, "n_segments must be a whole number"),
        (100, {"n_segments": 5, "max_segments": 3}, "raise max_segments"),
        (100, {"penalty": float("nan")}, "penalty must be a number"),
        (100, {"penalty": 10**400}, "penalty must be a number"),
        (100, {"scale": "no"}, "scale must be True or False"),
        (100, {"sample_rate": 0}, "sample_rate must be"),
        (100, {"n_segments": 6, "min_size": 20}, "need 120 samples and it has 100; ask for at most 5"),
        (100, {"cost": "mean", "order": 3}, "use cost='autoregressive'"),
        (100, {"cost": "autoregressive", "order": 10**6}, "order must be a whole number from 1 to 32"),
        (100, {"cost": "rbf", "kernel_width": 0}, "kernel_width must be"),
        (100, {"cost": "spectral", "frame_size": 101}, "lower frame_size"),
        (100, {"cost": "periodic", "periods": [60]}, "lower periods"),
        (100, {"cost": "sinusoid", "sample_rate": 10, "frequencies": [6]}, "each of frequencies"),
        (100, {"cost": "sinusoid", "frequencies": []}, "frequencies must be a list"),
        (100, {"cost": "sinusoid", "frequencies": np.array(0.1)}, "frequencies must be a list"),
        (
            3_000_000,
            {"cost": "sinusoid", "n_segments": 5},
            r"too large.*at most.*frame_step=\d+.*cost='auto'",
        ),
    ],
)
def test_an_impossible_request_is_refused_alike_with_and_without_data(n_samples, options, message):
    with pytest.raises(ValueError, match=message) as with_data:
        segment(np.zeros(n_samples), **options)
    with pytest.raises(ValueError, match=message) as without:
        estimate_seconds(n_samples, 1, **options)
    assert str(with_data.value) == str(without.value)


@pytest.mark.parametrize(
    "options", [{"cost": "sinusoid", "n_segments": 5}, {"cost": "rbf", "n_segments": 900, "min_size": 2}]
)
def test_each_remedy_for_a_request_that_is_too_large_is_accepted(options):
    with pytest.raises(_plan.TooLarge) as refused:
        estimate_seconds(3_000_000, 1, **options)
    advice = re.search(r"at most ([\d,]+) samples.*frame_step=(\d+)", str(refused.value))
    longest, step = int(advice[1].replace(",", "")), int(advice[2])
    assert estimate_seconds(3_000_000, 1, frame_step=step, **options) <= 3600
    assert estimate_seconds(longest, 1, **options) <= 3600
    with pytest.raises(_plan.TooLarge):
        estimate_seconds(longest + 1, 1, **options)


def test_gaps_do_not_count_towards_the_length_that_a_count_needs():
    with pytest.raises(ValueError, match="samples outside its gaps and it has 4"):
        segment([1, 2, *[np.nan] * 50, 3, 4], cost="mean", n_segments=3)


def test_a_transposed_signal_is_recognised():
    with pytest.raises(ValueError, match="transposing"):
        segment(np.zeros((3, 9000)))


def test_an_estimate_grows_with_the_work_and_names_an_unknown_option():
    assert 5 < estimate_seconds(3_600_000, 6, 100) / estimate_seconds(360_000, 6, 100) < 15
    assert estimate_seconds(60_000, 2, cost="rbf") > 50 * estimate_seconds(6000, 2, cost="rbf")
    with pytest.raises(ValueError, match="unknown option 'jump'"):
        estimate_seconds(100, 1, jump=5)


@settings(max_examples=300)
@given(
    n_samples=st.integers(0, 40) | st.integers(0, 400),
    seed=st.integers(0, 99),
    options=st.fixed_dictionaries(
        {"cost": st.sampled_from([*NAMES, "auto", "auto", "auto"])},
        optional={
            "sample_rate": st.sampled_from([0.001, 10, 100, 44_100]),
            "min_size": st.integers(1, 60),
            "frame_step": st.integers(1, 9) | st.integers(1, 500),
            "scale": st.booleans(),
        },
    ),
    search=st.sampled_from([None, "n_segments", "max_segments", "penalty"]),
    amount=st.integers(1, 8),
)
def test_a_request_that_is_accepted_is_met(n_samples, seed, options, search, amount):
    random = np.random.default_rng(seed)
    x = np.round(
        random.normal(size=(n_samples, 2)).cumsum(axis=0) + 9 * (np.arange(n_samples) % 70 > 30)[:, None]
    )
    x[random.integers(n_samples + 1) :][: seed % 30, 0] = np.nan
    x[:, 1] += 0.01 * np.arange(n_samples)
    if search:
        options = {**options, search: (amount - 1) / 10 if search == "penalty" else amount}
    try:
        estimate_seconds(n_samples, 2, **options)
    except ValueError:
        return
    result = segment(x, **options)
    json.dumps(result.to_dict(), allow_nan=False)
    assert np.isfinite([result.total_cost, *result.strengths]).all()
    assert search != "n_segments" or len(result.segments) == amount
    if result.change_points:
        assert np.diff([0, *result.change_points, n_samples]).min() >= result.settings["min_size"]
        assert result.settings["min_size"] == options.get("min_size", result.settings["min_size"])


@every_cost
@pytest.mark.parametrize("search", [{}, {"n_segments": 3}])
def test_progress_rises_to_one_and_an_exception_from_it_cancels(cost, search):
    fractions = []
    segment(two_regimes(), 100, cost, progress=fractions.append, **search)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 4

    def interrupt(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segment(two_regimes(), 100, cost, progress=interrupt, **search)


def test_threads_get_the_results_that_one_thread_gets():
    def run(cost):
        return segment(two_regimes(600), 100, cost, n_segments=3)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, NAMES * 2)) == [run(cost) for cost in NAMES] * 2


def test_a_penalty_that_leads_to_more_segments_than_fit_is_refused_with_that_cause():
    _plan.check_segments(100_000, 3)
    with pytest.raises(ValueError, match=r"5,000,000 segments.*raise penalty or min_size"):
        _plan.check_segments(5_000_000, 3)
