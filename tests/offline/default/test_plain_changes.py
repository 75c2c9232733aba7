"""What anyone sees in the plot: steps, bends, and what should not hide them."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hinkley.offline import segment
from hinkley.offline._default.code_length import LAGS, lengths, moments
from hinkley.offline._default.pieces import Pieces
from hinkley.offline._default.trend import bends
from hinkley.offline._progress import Progress

t = np.arange
# A signal without its noise, its rate, its change points, the slack, and the description that should win.
PLAIN = {
    "a short step": (5 * (t(50) >= 25), None, [25], 1, "levels|lines"),
    "a faint step": (2 * (t(120) >= 70), None, [70], 5, "levels"),
    "near the end": (6 * (t(250) >= 245), None, [245], 1, "levels"),
    "near the start": (6 * (t(3000) >= 20), 100, [20], 1, "levels"),
    "near the end of a long signal": (8 * (t(20_000) >= 19_980), 100, [19_980], 1, "levels|lines"),
    "beside an outlier": (3 * (t(400) >= 200) + 1e4 * (t(400) == 60), None, [200], 3, "levels"),
    "among spikes": (
        3 * (t(3000) // 1000 % 2) + 40 * (t(3000) ** 2 % 199 == 5),
        100,
        [1000, 2000],
        5,
        "levels",
    ),
    "a small step beside a large one": (np.repeat([0, 200, 203], 200), None, [200, 400], 3, "levels"),
    "many stairs": (
        np.repeat(np.random.default_rng(1).choice([-6, 6], 30).cumsum(), 20),
        None,
        t(20, 600, 20),
        2,
        "levels",
    ),
    "two levels in turn": (5 * (t(2000) // 100 % 2), None, t(100, 2000, 100), 2, "levels"),
    "bends": (np.interp(t(1000), [0, 300, 700, 999], [0, 0, 20, 5]), None, [300, 700], 15, "lines"),
    "a bend in a recording": (abs(t(6000) - 2500) / 100, 100, [2500], 25, "lines"),
    "under a season": (
        4 * (t(300) >= 150) + 10 * np.sin(t(300) / 2),
        None,
        [150],
        2,
        "levels under a season",
    ),
    "one trend": (0.05 * t(400), None, [], 0, "lines"),
}


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_change_is_found_and_its_description_named(name):
    clean, rate, truth, slack, description = PLAIN[name]
    result = segment(clean + noise(len(clean)), rate)
    assert result.change_points == pytest.approx(list(truth), abs=slack)
    assert result.representation in description.split("|")
    assert result.notes == []


def test_changes_of_level_spread_and_colour_are_found_together():
    parts = (
        noise(1000),
        2 + noise(1000, 1),
        2 + 3 * noise(1000, 2),
        2 + lfilter([1.3], [1, -0.9], noise(1000, 3)),
    )
    for rate in 100, None:
        assert segment(np.concatenate(parts), rate).change_points == pytest.approx([1000, 2000, 3000], abs=40)


@pytest.mark.parametrize("seed", range(8))
def test_large_steps_are_not_taken_for_fidgets(seed):
    x = np.random.default_rng(seed).normal(size=(1200, 2)) + np.repeat([0, 8, 0], 400)[:, None]
    assert segment(x, 100).change_points == [400, 800]


def test_a_step_is_found_beside_a_channel_that_drifts():
    x = np.column_stack([noise(1000).cumsum(), noise(1000, 1) + 4 * (t(1000) >= 600)])
    assert segment(x).change_points == pytest.approx([600], abs=2)


@pytest.mark.parametrize(
    ("n_samples", "options"), [(1, {}), (8, {}), (300, {"sample_rate": 100, "preset": "imu"})]
)
def test_no_change_in_too_short_a_signal_comes_with_a_note(n_samples, options):
    result = segment(noise(n_samples) / 100 + 1, **options)
    assert result.change_points == []
    assert "too short to tell" in result.notes[0]


def test_bends_that_a_drift_could_make_come_with_a_note():
    result = segment(noise(300, 4).cumsum().cumsum())
    assert result.change_points
    assert "by chance" in result.notes[0]


@pytest.mark.parametrize(
    "signal",
    [
        noise(40),
        noise(600) + 4 * (t(600) >= 200),
        noise(600) + abs(t(600) - 200) / 20,
        noise(1500) * (1 + 3 * (t(1500) >= 700)),
        np.where(t(2000) < 1000, t(2000), -t(2000)) % 50 + noise(2000),
    ],
    ids=["noise", "levels", "lines", "bands", "shapes"],
)
def test_the_cost_curve_never_rises_or_goes_negative(signal):
    result = segment(signal, max_segments=12)
    assert len(result.cost_curve) == 12
    assert result.cost_curve == sorted(result.cost_curve, reverse=True)
    assert result.cost_curve[-1] >= 0
    assert result.change_points == pytest.approx(segment(signal).change_points, abs=10)


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_pieces_are_those_of_brute_force(seed, sloped):
    rows = noise((14, 2), seed).cumsum(axis=0)

    def squares(start, end):
        terms = np.vander(t(end - start), 1 + sloped)
        return np.sum((rows[start:end] - terms @ np.linalg.lstsq(terms, rows[start:end])[0]) ** 2)

    allowed = [
        cuts for k in range(4) for cuts in combinations(range(14), k) if min(np.diff([0, *cuts, 14])) >= 3
    ]
    best = min(allowed, key=lambda cuts: sum(squares(*ends) for ends in pairwise([0, *cuts, 14])) + len(cuts))
    pieces = Pieces(rows, 1, 14, sloped)
    assert pieces.cuts(1.0, 3, Progress()) == list(best)
    assert pieces.between(2, 11) == pytest.approx(squares(2, 11))


def test_thinning_old_starts_loses_next_to_nothing_of_the_optimum():
    x = noise(6000) + np.repeat(noise(12, 1), 500)
    exact = segment(x, cost="mean", penalty=20, min_size=3, scale=False)
    pieces = Pieces(x[:, None], 1, 6000)
    cuts = pieces.cuts(20.0, 3, Progress())
    total = sum(pieces.between(*ends) for ends in pairwise([0, *cuts, 6000])) + 20 * len(cuts)
    assert total == pytest.approx(exact.total_cost + 20 * len(exact.change_points), abs=2)


def test_a_bend_is_that_of_least_squares():
    rows = abs(t(40) - 13)[:, None] * [1, -0.5] + noise((40, 2))
    designs = [np.column_stack([np.ones(40), t(40), np.maximum(t(40) - at, 0)]) for at in range(2, 38)]
    squares = [np.linalg.lstsq(design, rows)[1].sum() for design in designs]
    assert bends(rows)[2:38] == pytest.approx(squares)


def test_a_code_length_is_that_of_the_best_autoregression():
    x, known = lfilter([1], [1, -1.2, 0.5], noise(500)), t(500) >= LAGS
    terms = np.column_stack([np.ones(496), x[3:-1], x[2:-2]])
    expected = 496 * np.log(np.linalg.lstsq(terms, x[4:])[1][0] / 496) + 4 * np.log(497)
    assert lengths(moments(x[None], known[None], []), np.zeros(1)).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "truth", "slack"),
    [
        ("clean_step_35", [20], 0),
        ("step_50", [25], 0),
        ("step_100", [50], 0),
        ("step_120_1p5sd", [70], 3),
        ("step_280_100hz", [140], 0),
        ("six_rows", [3], 0),
        ("last15", [235], 0),
        ("last30_100hz", [2970], 0),
        ("one_outlier", [200], 0),
        ("steps_spikes", [7000, 7600, 8400, 9100], 5),
        ("slopes", [300, 700], 15),
        ("V", [120], 0),
        ("seasonal_step", [150], 2),
    ],
)
def test_inputs_that_users_of_other_libraries_reported(shared, name, truth, slack):
    values = pd.read_csv(shared / "cases" / f"seg_{name}.csv")["value"]
    found = segment(values, 100 if "100hz" in name else None, n_segments=2 if name == "six_rows" else None)
    assert found.change_points == pytest.approx(truth, abs=slack)
