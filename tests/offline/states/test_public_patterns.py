"""States on public series whose segments differ in shape."""

import numpy as np
import pytest

from hinkley.offline import segment
from support.agreement import state_score


def series(shared, *folders):
    return [np.load(path) for name in folders for path in sorted((shared / "data" / name).glob("*.npz"))]


def score(signal, change_points, states):
    truth = {"change_points": change_points, "states": states, "labels": ["labelled"] * len(states)}
    result = segment(signal)
    return state_score(truth, len(signal), result.change_points, result.states)


@pytest.mark.parametrize("folder", ["tssb", "utsa"])
def test_states_follow_the_labels(shared, folder):
    scores = [score(each["signal"], each["change_points"], each["states"]) for each in series(shared, folder)]
    assert np.mean(scores) >= 0.865


def test_two_patterns_in_turn_are_two_states(shared):
    scores = []
    for each in series(shared, "tssb"):
        first, second, *_ = [*np.split(each["signal"], each["change_points"]), []]
        if min(len(first), len(second)) >= 600:
            halves = [np.array_split(part, 2)[half] for half in (0, 1) for part in (first, second)]
            scores.append(score(np.concatenate(halves), np.cumsum([*map(len, halves)])[:-1], [0, 1, 0, 1]))
    assert np.mean(scores) >= 0.55
