"""Alarms come when they should, as often as was asked, and explain themselves."""

import doctest

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from hinkley.detectors import Monitor, _monitor, _scan

DETECTORS = Monitor(100, 2).detectors
CHANGE = 3000


def noise(channels=1, length=5000, seed=0):
    return np.random.default_rng(seed).normal(size=(length, channels))


def resonance(x, frequency):
    filtered = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * frequency), 0.9025], x, axis=0)
    return filtered / filtered.std(axis=0)


@pytest.mark.parametrize("size", [3, 10, 30, 10_000])
def test_a_step_is_one_change_of_level_with_its_size(size):
    x = noise()
    x[CHANGE:] += size
    (alarm,) = Monitor(100, 1).update(x)
    assert (alarm.kind, alarm.changes) == ("change", ("level",))
    assert abs(alarm.onset - CHANGE) <= 8
    assert alarm.index < CHANGE + 80
    assert alarm.magnitude == pytest.approx(size, rel=0.3)


def test_a_step_without_noise_is_found():
    (alarm,) = Monitor(100, 1).update(np.arange(5000) >= CHANGE)
    assert abs(alarm.onset - CHANGE) <= 4


@pytest.mark.parametrize("factor", [0.001, 0.3, 3, 1000])
def test_a_change_of_power_names_its_channel(factor):
    x = noise(4)
    x[CHANGE:, 2] *= factor
    (alarm,) = Monitor(100, list("abcd")).update(x)
    assert (alarm.channels, alarm.changes[0]) == (("c",), "power")
    assert abs(alarm.onset - CHANGE) <= 10


def test_a_change_of_rhythm_at_equal_power_is_one_of_frequency():
    x = np.vstack([resonance(noise(), 0.08)[:CHANGE], resonance(noise(seed=1), 0.2)[CHANGE:]])
    (alarm,) = Monitor(100, 1).update(x)
    assert alarm.changes[0] == "frequency"


def test_only_the_vectorial_test_sees_a_change_of_correlation():
    x = noise(3)
    x[CHANGE:, 2] = 0.9 * x[CHANGE:, 0] + np.sqrt(1 - 0.9**2) * x[CHANGE:, 2]
    (alarm,) = Monitor(100, 3).update(x)
    assert (alarm.detectors, alarm.changes, alarm.channels) == (
        ("kullback_vectorial",),
        ("correlation",),
        (0, 2),
    )
    assert Monitor(100, 3, detectors=[name for name in DETECTORS if "vectorial" not in name]).update(x) == []


@pytest.mark.parametrize("detector", ["kullback_fused", "kullback_vectorial"])
def test_a_joint_test_by_itself_names_the_one_channel_that_changed(detector):
    named = []
    for seed in range(60):
        x = resonance(noise(4, 4000, seed) @ [[1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 2, 2]], 0.1)
        x[CHANGE:, 1] += 0.7 * resonance(noise(1, 4000, 100 + seed), 0.2)[CHANGE:, 0]
        named.append(Monitor(100, 3, detectors=[detector]).update(x)[0].channels)
    assert named.count((1,)) >= 57


@pytest.mark.parametrize(("preset", "lag"), [("generic", 12), ("eeg", 80)])
def test_channels_come_in_the_order_in_which_they_changed(preset, lag):
    x = noise(8, 8000)
    onsets = [5000, 5000 + lag, 5000 + 2 * lag]
    for channel, onset in zip((5, 1, 6), onsets, strict=True):
        x[onset:, channel] *= 15
    (alarm,) = (each for each in Monitor(250, 8, preset).update(x) if not each.urgent)
    assert alarm.channels == (5, 1, 6)
    np.testing.assert_allclose(alarm.channel_onsets, onsets, atol=lag / 3)


@pytest.mark.parametrize("preset", ["generic", "imu", "eeg"])
@pytest.mark.parametrize("detector", DETECTORS)
def test_each_detector_runs_alone(preset, detector):
    x = noise(3)
    x[CHANGE:] = x[CHANGE:] + 30 if detector == "level" else x[CHANGE:] * 20
    alarms = Monitor(100, 3, preset, detectors=[detector]).update(x)
    assert CHANGE <= alarms[0].index < CHANGE + 200
    assert [alarm.detectors for alarm in alarms] == [(detector,)]


STEADY = {
    "heavy tails": lambda rng, n: lfilter([1], [1, -1.5, 0.8], rng.standard_t(3, (n, 1)), axis=0),
    "smooth": lambda rng, n: lfilter(*butter(4, 0.1), rng.normal(size=(n, 1)), axis=0) * 1e-6,
    "tone": lambda rng, n: np.sin(0.113 * np.arange(n))[:, None] + 0.2 * rng.normal(size=(n, 2)),
    "copies": lambda rng, n: np.repeat(rng.exponential(size=(n, 1)), 3, axis=1) + 1e4,
}


@pytest.mark.parametrize("name", STEADY)
def test_the_monitor_keeps_the_rate_asked_for(name):
    x = STEADY[name](np.random.default_rng(1), 540_000)
    assert 0.33 <= len(Monitor(100, x.shape[1], false_alarms_per_hour=30).update(x)) / 45 <= 2


@pytest.mark.parametrize("detector", DETECTORS)
def test_each_detector_keeps_the_rate_asked_for(detector):
    x = resonance(noise(2, 540_000) @ [[1, 0.8], [0, 0.6]], 0.1)
    assert 0.33 <= len(Monitor(100, 2, false_alarms_per_hour=30, detectors=[detector]).update(x)) / 45 <= 2


def test_many_real_changes_do_not_deafen_the_monitor():
    x = noise(length=300_000) * np.tile(np.repeat([1, 2.5], 1500), 100)[:, None]
    onsets = np.array([alarm.onset for alarm in Monitor(100, 1).update(x)])
    assert 195 <= len(onsets) <= 205
    assert np.mean(np.abs((onsets + 750) % 1500 - 750) < 30) > 0.95


def test_the_papers_thresholds_find_a_change_but_do_not_keep_their_rate():
    x = resonance(noise(length=360_000), 0.05)
    assert Monitor(100, 1, thresholds="paper").detectors == ("kullback_scalar", "delta_squared")
    assert len(Monitor(100, 1, thresholds="paper").update(x)) > 10  # One was asked for.
    x[CHANGE:] *= 3
    alarms = Monitor(100, 1, detectors=["kullback_scalar"], thresholds="paper").update(x[:4000])
    assert any(CHANGE <= alarm.index < CHANGE + 100 for alarm in alarms)


@pytest.mark.parametrize("preset", ["generic", "imu", "eeg"])
def test_more_sensitivity_gives_more_alarms(preset):
    gains = np.exp(np.random.default_rng(0).normal(scale=0.4, size=60))
    x = noise(3, 90_000) * np.repeat(gains, 1500)[:, None]
    low, middle, high = (len(Monitor(100, 3, preset, sensitivity=dial).update(x)) for dial in (0.3, 1, 3))
    assert low < middle < high


@pytest.mark.parametrize("module", [_monitor, _scan])
def test_the_examples_in_docstrings_hold(module):
    result = doctest.testmod(module)
    assert result.attempted
    assert not result.failed


def test_a_fresh_start_is_no_change():
    x = resonance(noise(3, 200_000), 0.05) * [1e-6, 1, 1e6]
    assert sum(len(Monitor(1000, 3).update(start)) for start in np.split(x, 400)) == 0
