"""Every pruned search against the plain recursion over a whole table, on signals chosen to be awkward."""

import numpy as np
import pytest

from hinkley.offline import estimate_seconds, segment
from hinkley.offline._costs import COSTS
from hinkley.offline._costs.base import Table
from hinkley.offline._numerics.arrays import grid
from hinkley.offline._options import Options
from hinkley.offline._progress import Progress
from hinkley.offline._search import effort, penalised
from hinkley.offline._search.dynamic import best_by_count, best_by_penalty

OPTIONS = {
    "spectral": {"frame_size": 6, "frame_step": 1},
    "sinusoid": {"frequencies": [0.04, 0.3]},
    "periodic": {"periods": [2, 3, 7, 8, 11]},
    "autoregressive": {"order": 2},
}
SHAPES = {
    "noise": lambda noise, steps, time: noise,
    "faint steps": lambda noise, steps, time: noise + 0.3 * steps,
    "clear steps": lambda noise, steps, time: noise + 5 * steps,
    "spikes": lambda noise, steps, time: noise**5,
    "walk": lambda noise, steps, time: noise.cumsum(axis=0) / 5,
    "ramp": lambda noise, steps, time: time / 100 + 0 * noise,
    "wave": lambda noise, steps, time: np.sin(time / 30 + steps) + 0.1 * noise,
    # Each of the rest has many partitions of exactly the same cost.
    "flat steps": lambda noise, steps, time: np.round(2 * steps),
    "coin tosses": lambda noise, steps, time: np.sign(noise),
    "rare ones": lambda noise, steps, time: 1.0 * (noise > 2.3),
    "square wave": lambda noise, steps, time: time // 16 % 2 + 0 * noise,
}


def signal(shape, random, n_samples, channels):
    time = np.arange(n_samples)
    steps = random.normal(size=(5, channels))[np.searchsorted(np.sort(random.choice(time, 4)), time)]
    x = SHAPES[shape](random.normal(size=steps.shape), steps, time[:, None])
    return x - x.mean(axis=0)


def build(name, x):
    return COSTS[name](x, Options(cost=name, **OPTIONS.get(name, {})), Progress())


def check_both_searches(name, shape, seed, n_samples):
    random = np.random.default_rng([seed, list(SHAPES).index(shape), list(COSTS).index(name)])
    channels = random.choice([1, 1, 2, 3, 7]) if name == "mean" else random.choice([1, 2])
    cost = build(name, signal(shape, random, n_samples, channels))
    places = grid(n_samples, random.choice([1, 1, 1, 3]))
    if random.random() < 0.2:
        places = np.union1d(random.choice(places, len(places) // 2), [0, n_samples])
    min_size = int(random.choice([1, 2, 2, 5, 31, 32, 33, 70, 150]))
    if name in ("sinusoid", "autoregressive"):
        min_size = max(min_size, 5)
    table = np.where(places[:, None] - places >= min_size, cost.table(places, places), np.inf)
    # A ridge keeps some fits well posed, and bends the law that pruning relies on by about as much.
    rounding = (1e-6 if name in ("sinusoid", "autoregressive") else 1e-11) * (abs(table[-1, 0]) + n_samples)

    def total(change_points):
        edges = np.searchsorted(places, [0, *change_points, n_samples])
        return table[edges[1:], edges[:-1]].sum()

    penalties = channels * np.array([0, 0.25, 3, 12, 40, 1e6])
    best = np.zeros((len(penalties), len(places)))
    for j in range(1, len(places)):
        best[:, j] = (best[:, :j] + table[j, :j]).min(axis=1) + penalties
    for penalty, least in zip(penalties, best[:, -1] - penalties, strict=True):
        found = best_by_penalty(cost, places, min_size, penalty, Progress())
        assert total(found) + penalty * len(found) == pytest.approx(least, abs=rounding + 1e-15 * penalty)

    curve, best = [], table[:, 0]
    while len(curve) < 6 and np.isfinite(best[-1]):
        curve.append(best[-1])
        best = (best + table).min(axis=1)
    partitions = best_by_count(cost, places, min_size, 6, Progress())
    assert [len(partition.change_points) for partition in partitions] == list(range(len(curve)))
    assert [total(partition.change_points) for partition in partitions] == pytest.approx(curve, abs=rounding)
    assert [partition.cost for partition in partitions] == pytest.approx(curve, abs=rounding)


@pytest.mark.parametrize("shape", SHAPES)
def test_functional_pruning_loses_nothing(shape):
    for seed, n_samples in enumerate([20, 33, 64, 65, 130, 255, 256, 300, 513, 700]):
        check_both_searches("mean", shape, seed, n_samples)


@pytest.mark.parametrize("name", [name for name in COSTS if name != "mean"])
def test_sleeping_starts_and_skipped_tiles_lose_nothing(name):
    for shape in SHAPES:
        check_both_searches(name, shape, 0, 640)


@pytest.mark.parametrize("name", ["rbf", "linear", "autoregressive"])
def test_tables_divided_to_save_memory_lose_nothing(name, monkeypatch):
    monkeypatch.setattr(penalised, "_CACHED_VALUES", 1000)
    for seed in range(3):
        check_both_searches(name, "clear steps", seed, 400)


def test_flat_stretches_are_not_cut_even_at_no_penalty():
    assert segment(np.zeros(500), cost="mean", penalty=0).change_points == []
    assert segment(np.repeat([0.1, 0.7, 0.3], 333), cost="mean", penalty=0).change_points == [333, 666]


class Counted(Table):
    """A cost known only by its tables, whose entries are counted."""

    def __init__(self, cost, jumps=True):
        self._cost, self.jumps, self.entries = cost, jumps, 0

    def fill(self, starts, ends, out):
        self.entries += out.size
        self._cost.fill(starts, ends, out)


@pytest.mark.parametrize("shape", ["faint steps", "clear steps", "walk", "wave"])
def test_three_searches_by_penalty_cut_a_long_signal_alike(shape):
    cost, places = build("mean", signal(shape, np.random.default_rng(0), 12_000, 2)), grid(12_000, 1)
    functional, sleeping, pelt = (
        best_by_penalty(each, places, 7, 30, Progress())
        for each in (cost, Counted(cost), Counted(cost, False))
    )
    assert functional == sleeping == pelt != []


@pytest.mark.parametrize("name", [name for name, cost in COSTS.items() if cost.jumps and name != "periodic"])
def test_a_long_steady_stretch_takes_a_few_costs_for_each_sample(name):
    cost = Counted(build(name, signal("noise", np.random.default_rng(0), 20_000, 1)))
    assert best_by_penalty(cost, grid(20_000, 1), 20, 100, Progress()) == []
    assert cost.entries < 150 * 20_000


@pytest.mark.parametrize("search", [{}, {"penalty": 30}, {"n_segments": 10}])
def test_a_long_signal_is_accepted_for_the_mean_and_its_estimate_is_near_linear(search):
    short, long = (estimate_seconds(n_samples, 3, cost="mean", **search) for n_samples in (10**6, 10**7))
    assert 9 < long / short < 15


@pytest.mark.parametrize(("cost", "search"), [("mean", {}), ("mean", {"n_segments": 4}), ("gaussian", {})])
def test_a_search_that_heads_past_the_time_limit_stops_and_says_why(cost, search, monkeypatch):
    monkeypatch.setattr(effort, "MOST_SECONDS", -1)
    with pytest.raises(ValueError, match=r"prune too little.*What would work"):
        segment(np.arange(3000.0), cost=cost, **search)
