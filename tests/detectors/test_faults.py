"""Faults of real streams neither raise a storm nor spoil the detection of the next change."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hinkley.detectors import Monitor

RATE, FAULT, CHANGE, LENGTH = 250, 6000, 22_000, 25_000
TIME = np.arange(LENGTH)[:, None] / RATE

presets = pytest.mark.parametrize("preset", ["generic", "imu", "eeg"])


def stream():
    x = lfilter([1], [1, -1.3, 0.5], np.random.default_rng(3).normal(size=(LENGTH, 3)), axis=0)
    x[CHANGE:] *= 10
    return x


def replaced(x, where, value):
    x[where] = value
    return x


def run(x, preset):
    monitor = Monitor(RATE, 3, preset, false_alarms_per_hour=0.1)
    alarms = [alarm for alarm in monitor.update(x) if not (alarm.urgent and alarm.index > CHANGE)]
    assert np.isfinite(monitor.statistics).all()
    assert alarms[-1].kind == "change"
    assert CHANGE <= alarms[-1].index < CHANGE + 3 * RATE
    return alarms[:-1]


HARMLESS = {
    "nothing": lambda x: x,
    "offset": lambda x: x + 187_500,
    "tiny units": lambda x: x * 1e-30,
    "huge units": lambda x: x * 1e30,
    "mixed units": lambda x: x * [1e-6, 1, 1e6],
    "drift": lambda x: x + 0.5 * TIME,
    "hum at 50 Hz": lambda x: x + 10 * np.sin(2 * np.pi * 50 * TIME),
    "hum at 60 Hz": lambda x: x + 10 * np.sin(2 * np.pi * 60.1 * TIME),
    "quantised": lambda x: np.round(x / 4),
    "spikes": lambda x: replaced(x, np.s_[FAULT::700, 1], 1000),
    "an enormous spike": lambda x: replaced(x, np.s_[FAULT, :], 3e38),
    "a few holes": lambda x: replaced(x, np.random.default_rng(0).random(x.shape) < 0.005, np.nan),
    "many holes": lambda x: replaced(x, np.random.default_rng(0).random(x.shape) < 0.2, np.nan),
    "every other value": lambda x: replaced(x, np.s_[::2, 0], np.nan),
    "lost packets": lambda x: replaced(x, np.arange(LENGTH) % 900 > 850, np.nan),
    "a short rail": lambda x: replaced(x, np.s_[FAULT : FAULT + 100, 0], 500),
    "a flat channel": lambda x: replaced(x, np.s_[:, 1], 7),
    "an empty channel": lambda x: replaced(x, np.s_[:, 1], np.nan),
    "a copied channel": lambda x: replaced(x, np.s_[:, 2], x[:, 0]),
}


@presets
@pytest.mark.parametrize("fault", HARMLESS)
def test_a_harmless_fault_raises_no_alarm(fault, preset):
    assert run(HARMLESS[fault](stream()), preset) == []


def test_a_flat_axis_does_not_wreck_the_vectorial_model():
    for seed in range(24):
        x = lfilter([1], [1, -1.3, 0.5], np.random.default_rng(seed).normal(size=(CHANGE, 3)), axis=0)
        assert Monitor(RATE, 3, "imu", 0.1).update(replaced(x, np.s_[:, 1], 7)) == []


@presets
def test_signals_that_mostly_repeat_themselves_raise_no_storm(preset):
    # A channel's first move after a flat start is a change.
    assert len(run(np.round(stream() / 14), preset)) <= 3
    assert len(run(np.repeat(stream()[::4], 4, axis=0), preset)) <= 2


@presets
@pytest.mark.parametrize("value", [np.nan, 0, 200_000])
def test_a_channel_that_dies_and_returns_is_its_own_event(preset, value):
    x = replaced(stream() + 187_500, np.s_[FAULT : FAULT + 2000, 1], value)
    events = [(alarm.kind, alarm.channels, alarm.onset) for alarm in run(x, preset)]
    assert events == [("channel_lost", (1,), FAULT), ("channel_restored", (1,), FAULT + 2000)]


@presets
def test_the_others_are_watched_while_a_channel_is_frozen(preset):
    x = stream()
    (lost,) = run(replaced(x, np.s_[FAULT:, 0], x[FAULT - 1, 0]), preset)
    assert (lost.kind, lost.channels, lost.onset) == ("channel_lost", (0,), FAULT)


@presets
def test_a_loose_contact_is_not_reported_at_every_flicker(preset):
    x = replaced(stream(), (np.arange(LENGTH) % 700 > 350, 0), np.nan)
    kinds = [alarm.kind for alarm in run(x, preset)]
    assert kinds[0] == "channel_lost"
    assert "change" not in kinds
    assert len(kinds) <= 5


@presets
def test_the_monitor_recovers_from_a_burst_of_garbage(preset):
    garbage = np.random.default_rng(0).uniform(-3e38, 3e38, size=(5, 3))
    assert len(run(replaced(stream(), np.s_[FAULT : FAULT + 5], garbage), preset)) <= 3


@pytest.mark.parametrize("preset", ["generic", "imu", "eeg", "heart"])
def test_signals_without_noise_raise_no_alarm(preset):
    for x in (np.zeros(LENGTH), np.full(LENGTH, 187_500.0), np.sin(2 * np.pi * 5 * TIME)):
        assert Monitor(RATE, 1, preset).update(x) == []
