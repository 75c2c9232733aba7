"""How sure a change point is."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from hinkley.offline import segment
from hinkley.offline._costs import COSTS

AFTER = np.arange(1200) >= 537
CHANGES = {
    "level": lambda x: x[0] + AFTER,
    "spread": lambda x: x[0] * (1 + 1.5 * AFTER),
    "spectrum": lambda x: np.where(AFTER, lfilter([0.6], [1, -0.8], x[1]), x[0]),
}


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(2, 1200))


@pytest.mark.parametrize(
    ("change", "cost"), [*((name, "auto") for name in CHANGES), ("level", "mean"), ("spread", "gaussian")]
)
def test_most_intervals_hold_the_true_point_and_are_narrow(change, cost):
    found = [segment(CHANGES[change](noise(seed)), 100, cost).intervals for seed in range(60)]
    first, last = np.array([each[0] for each in found if len(each) == 1]).T
    assert len(first) >= 54
    assert np.mean((first <= 537) & (last >= 537)) >= 0.88
    assert np.median(last - first) < 45


@pytest.mark.parametrize("cost", ["auto", *COSTS])
def test_each_change_point_lies_in_its_interval(cost):
    x = noise().T + 3 * AFTER[:, None]
    x[100:300] = np.nan
    result = segment(x, 100, cost, n_segments=4)
    for point, (first, last) in zip(result.change_points, result.intervals, strict=True):
        assert 0 < first <= point <= last < 1200
    assert json.loads(json.dumps(result.to_dict()))["intervals"] == list(map(list, result.intervals))


@pytest.mark.parametrize("cost", ["auto", "mean"])
def test_a_clearer_change_has_a_narrower_interval(cost):
    faint, clear = (segment(noise()[0] + size * AFTER, cost=cost).intervals for size in (0.7, 30))
    assert faint[0][1] - faint[0][0] > 5
    assert clear == [(537, 537)]
