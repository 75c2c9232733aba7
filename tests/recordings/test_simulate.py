from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import welch

from hinkley.recordings import simulate_eeg, simulate_regimes, simulate_walk


def parts(simulation):
    return np.split(simulation.signal, simulation.change_points)


@pytest.mark.parametrize("simulate", [simulate_walk, simulate_eeg, simulate_regimes])
def test_a_seed_fixes_the_signal_and_every_segment_has_a_label(simulate):
    simulation = simulate(3)
    np.testing.assert_array_equal(simulation.signal, simulate(3).signal)
    assert not np.array_equal(simulation.signal[:100], simulate(4).signal[:100])
    assert simulation.signal.shape[1] == len(simulation.channels)
    assert len(simulation.labels) == len(parts(simulation)) and min(map(len, parts(simulation))) >= 100


@pytest.mark.parametrize("seed", range(5))
def test_a_walk_obeys_physics(seed):
    stand, walk, turn, _, _ = parts(simulate_walk(seed))
    assert np.linalg.norm(stand[:, :3].mean(axis=0)) == pytest.approx(9.81, abs=0.01)
    assert abs(turn[:, 5].sum() / 100) == pytest.approx(np.pi, abs=0.2)
    frequencies, power = welch(walk, 100, nperseg=700, axis=0)
    step, stride = frequencies[power[:, 2].argmax()], frequencies[power[:, 5].argmax()]
    assert 1.5 < step < 2.2 and step == pytest.approx(2 * stride, abs=0.2)


def test_successive_walks_join_without_a_jump():
    for first, second in pairwise(simulate_walk(seed).signal for seed in range(6)):
        noise = np.diff(first[-100:], axis=0).std(axis=0)
        assert (np.abs(first[-30:].mean(axis=0) - second[:30].mean(axis=0)) < noise).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_seizure_starts_in_one_lead_and_spreads_over_an_alpha_background(seed):
    eeg = simulate_eeg(seed)
    background, seizure, _ = parts(eeg)
    frequencies, power = welch(background, 250, nperseg=500, axis=0)
    assert frequencies[frequencies > 5][
        power[frequencies > 5, eeg.channels.index("O1")].argmax()
    ] == pytest.approx(10, abs=1)
    assert power[2:8].mean() > 5 * power[50:60].mean()
    early, late = (part.std(axis=0) / background.std(axis=0) for part in (seizure[:180], seizure[1000:]))
    assert [name for name, gain in zip(eeg.channels, early, strict=True) if gain > 2] == ["T3"]
    assert late.min() > 1.8


def test_regimes_follow_the_papers_recipe():
    simulations = [simulate_regimes(seed) for seed in range(300)]
    assert {(each.signal.shape, each.sample_rate) for each in simulations} == {((2000, 2), 100)}
    assert {len(each.labels) for each in simulations} == {3, 4, 5, 6, 7}
    regimes = [
        (label.split("+")[0], part[:, 0])
        for each in simulations
        for label, part in zip(each.labels, parts(each), strict=True)
    ]
    constants = np.array([(values.mean(), values.var()) for model, values in regimes if model == "constant"])
    assert len(constants) / len(regimes) == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(
        np.quantile(constants, [0.25, 0.75], axis=0), [[-0.5, 0.025], [0.5, 0.075]], rtol=0.2
    )
    # A uniform amplitude gives a mean square of 1/6, and the noise adds 0.05.
    assert np.mean([np.mean(values**2) for model, values in regimes if model == "sinusoid"]) == pytest.approx(
        1 / 6 + 0.05, rel=0.1
    )
