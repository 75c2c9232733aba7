"""Every cost against a direct computation, and every search against trying all partitions."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
import ruptures
from scipy.spatial.distance import cdist, pdist

from hinkley.offline import segment
from hinkley.offline._costs import COSTS
from hinkley.offline._numerics.arrays import grid
from hinkley.offline._options import Options
from hinkley.offline._progress import Progress
from hinkley.offline._search.dynamic import best_by_count
from hinkley.offline._search.screening import screen

OPTIONS = {
    "mean": {},
    "linear": {},
    "rbf": {"kernel_width": 1.3},
    "spectral": {"frame_size": 6, "frame_step": 1},
    "sinusoid": {"frequencies": [0.04, 0.11, 0.3]},
    "periodic": {"periods": [2, 3, 7]},
    "gaussian": {},
    "autoregressive": {"order": 2},
}


def scatter(rows):
    return ((rows - rows.mean(axis=0)) ** 2).sum()


def residual(regressors, target):
    return ((target - regressors @ np.linalg.lstsq(regressors, target)[0]) ** 2).sum()


def variance_floor(channel):
    steps = np.abs(np.diff(channel))
    return 1e-8 * channel.var() + min(steps[steps > 0].min(), channel.std()) ** 2 / 12


def slow_cost(name, x, start, end):
    part, time = x[start:end], np.arange(start, end)
    if name == "mean":
        return scatter(part)
    if name == "linear":
        return residual(np.column_stack([np.ones(len(time)), time - time.mean()]), part)
    if name == "rbf":
        return len(part) - np.exp(-cdist(part, part, "sqeuclidean") / 1.3**2).sum() / len(part)
    if name == "spectral":
        padded = np.pad(x, ((3, 3), (0, 0)), "reflect")
        taper = np.sin(np.pi * (np.arange(6) + 0.5) / 6)[:, None] ** 2 / 3
        return scatter(np.array([np.abs(np.fft.rfft(padded[n : n + 6] * taper, axis=0)) for n in time]))
    if name == "sinusoid":
        angles = [2 * np.pi * f * time for f in OPTIONS[name]["frequencies"]]
        waves = [np.column_stack([np.cos(a), np.sin(a), np.ones(len(a))]) for a in angles]
        return sum(min(residual(wave, channel) for wave in waves) for channel in part.T)
    if name == "periodic":

        def charge(n, period):
            return np.mean([((x[n] - x[m]) ** 2).sum() for m in (n - period, n + period) if 0 <= m < len(x)])

        return min(sum(charge(n, period) for n in time) for period in OPTIONS[name]["periods"])
    total = 0
    for channel in x.T:
        lags = [channel[np.abs(time - lag)] for lag in ((1, 2) if name == "autoregressive" else ())]
        variance = residual(np.column_stack([np.ones(len(time)), *lags]), channel[start:end]) / len(time)
        total += len(time) * np.log(variance + variance_floor(channel))
    return total


def regimes(seed, n_samples, channels, shift=1.0):
    random = np.random.default_rng(seed)
    labels = np.searchsorted(np.sort(random.integers(n_samples, size=3)), np.arange(n_samples))
    wave = np.sin(random.uniform(0.1, 2, (4, channels))[labels] * np.arange(n_samples)[:, None])
    x = shift * (random.normal(size=(4, channels))[labels] + wave) + random.normal(size=wave.shape)
    return x - x.mean(axis=0)


def build(name, x):
    return COSTS[name](x, Options(cost=name, **OPTIONS[name]), Progress())


@pytest.mark.parametrize("channels", [1, 2, 3, 9])
@pytest.mark.parametrize("name", COSTS)
def test_a_cost_equals_its_direct_computation(name, channels):
    x = regimes(channels, 700, channels)
    cost = build(name, x)
    for starts, ends in (
        (np.arange(650), np.array([655, 700])),
        (np.array([3, 40, 41]), np.array([30, 52, 99])),
        (np.array([3, 128, 300]), np.array([384, 690])),
    ):
        table = cost.table(starts, ends)
        for j, end in enumerate(ends):
            for i in np.linspace(0, len(starts) - 1, 3).astype(int):
                expected = slow_cost(name, x, starts[i], end) if starts[i] < end else 0
                assert table[j, i] == pytest.approx(expected, rel=1e-4 if name == "sinusoid" else 1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", COSTS)
def test_both_searches_equal_brute_force(name, seed):
    n, min_size, penalty = 24, 5 + seed % 2, [0.3, 2.0, 8.0][seed]
    x = regimes(seed, n, 2)
    cost = cache(lambda start, end: slow_cost(name, x, start, end))
    totals = {
        points: sum(cost(*ends) for ends in pairwise([0, *points, n]))
        for count in range(4)
        for points in combinations(range(1, n), count)
        if min(np.diff([0, *points, n])) >= min_size
    }
    options = {"cost": name, "min_size": min_size, "scale": False, **OPTIONS[name]}

    curve = segment(x, n_segments=4, **options)
    for count, (points, total) in enumerate(zip(curve.change_points_by_count, curve.cost_curve, strict=True)):
        least = min(value for key, value in totals.items() if len(key) == count)
        assert (total, totals[tuple(points)]) == pytest.approx((least, least), rel=1e-4, abs=1e-3)

    penalised = segment(x, penalty=penalty, **options)
    least = min(value + penalty * len(key) for key, value in totals.items())
    assert penalised.total_cost + penalty * len(penalised.change_points) == pytest.approx(least, 1e-4, 1e-3)

    for result in curve, penalised:
        points = tuple(result.change_points)
        rises = [totals[points[:k] + points[k + 1 :]] - totals[points] for k in range(len(points))]
        assert result.strengths == pytest.approx(rises, rel=1e-4, abs=1e-3)


def test_the_example_that_breaks_undelayed_pruning_has_no_cut():
    assert segment([0, 1, 0, 0, 1], cost="mean", penalty=0.1, min_size=2, scale=False).change_points == []


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", [name for name, cost in COSTS.items() if cost.screenable])
def test_screening_rules_places_out_and_keeps_every_optimum(name, seed):
    places, min_size, most = grid(1500, 1), [1, 5, 60, 200][seed], [2, 3, 4, 6][seed]
    cost = build(name, regimes(seed, 1500, 2, shift=5))
    kept = screen(cost, places, min_size, most, Progress())
    full, screened = (best_by_count(cost, p, min_size, most, Progress()) for p in (places, kept))
    assert [p.cost for p in screened] == pytest.approx([p.cost for p in full], rel=1e-9)
    assert seed > 0 or len(kept) < len(places)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "kernel"), [("mean", "linear"), ("rbf", "rbf")])
def test_mean_and_rbf_find_the_optimum_that_ruptures_finds(name, kernel, seed):
    x = regimes(seed, 900, 3)
    peer = ruptures.KernelCPD(kernel, params={"gamma": 1 / 1.3**2} if name == "rbf" else None).fit(x)
    options = {"cost": name, "scale": False, **OPTIONS[name]}
    assert segment(x, n_segments=4, **options).change_points == peer.predict(3)[:-1]
    penalty = 30 if name == "mean" else 3
    assert segment(x, penalty=penalty, **options).change_points == peer.predict(pen=penalty)[:-1]


def test_the_kernel_width_is_the_median_distance():
    x = regimes(0, 200, 2)
    width = segment(x, cost="rbf", n_segments=2, scale=False).settings["kernel_width"]
    assert width == pytest.approx(np.median(pdist(x)))


def test_a_huge_offset_costs_no_precision():
    x = regimes(1, 500, 2)
    plain, offset = (segment(y, cost="mean", n_segments=4, scale=False) for y in (x, x - 187_500))
    assert offset.change_points == plain.change_points
    assert offset.total_cost == pytest.approx(plain.total_cost, rel=1e-9)


def test_lines_keep_their_precision_far_into_a_long_steep_series():
    time = np.arange(1_000_000)
    x = (np.abs(time - 400_000) + 30 * np.random.default_rng(0).normal(size=len(time)))[:, None]
    cost = build("linear", x - x.mean())
    for start, end in (999_990, 999_995), (999_000, 1_000_000), (5, 9), (399_000, 402_000), (0, 400_000):
        assert cost.between(start, end) == pytest.approx(slow_cost("linear", x, start, end), rel=1e-6)


def test_lines_without_noise_are_cut_only_where_they_break():
    time = np.arange(3000.0)
    assert segment(7 + 0.1 * time, cost="linear").change_points == []
    assert segment(np.where(time < 1700, 0.1 * time, 900 - 0.3 * time), cost="linear").change_points == [1700]
