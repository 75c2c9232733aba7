"""What the `imu` and `eeg` presets report, and how gravely, on simulated bodies."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hinkley.detectors import Monitor
from hinkley.recordings import simulate_walk

RATE = 250


def strides(seconds, period, swing=0.45, seed=0):
    """A foot's three axes at 100 Hz: still in stance, and a little different in each stride."""
    rng, phase = np.random.default_rng(seed), np.arange(100 * seconds) / (100 * period)
    size = rng.uniform(0.85, 1.15, int(phase[-1]) + 1)[phase.astype(int)]
    waves = np.sin(2 * np.pi * np.outer(phase % 1 / swing, [1, 2, 3])) * [3, 1, 2]
    return waves * (size * (phase % 1 < swing))[:, None] + rng.normal(0, 0.01, waves.shape)


def background(seconds, leads, seed=0):
    return lfilter([1], [1, -0.95], np.random.default_rng(seed).normal(size=(RATE * seconds, leads)), axis=0)


def rhythm(seconds, frequency):
    return np.sin(2 * np.pi * frequency * np.arange(RATE * seconds) / RATE)[:, None]


def with_blinks(x):
    starts = np.cumsum(np.random.default_rng(1).uniform(0.8, 6, 200) * RATE).astype(int)
    pulses = np.zeros(len(x))
    pulses[starts[starts < len(x)]] = 80
    return x + np.convolve(pulses, np.hanning(RATE // 4), "same")[:, None]


def test_a_walks_start_and_stop_are_major_and_its_turn_minor():
    alarms = Monitor(100, 6, "imu").update(simulate_walk(0).signal)
    assert [alarm.severity for alarm in alarms] == ["major", "minor", "minor", "major"]


@pytest.mark.parametrize("period", [0.9, 1.3, 2.0])
def test_single_strides_are_no_change(period):
    x = np.r_[np.random.default_rng(1).normal(0, 0.01, (500, 3)), strides(60, period)]
    (alarm,) = Monitor(100, 3, "imu").update(x)
    assert 500 <= alarm.index < 560


def test_the_papers_tests_carry_a_change_of_rhythm_at_equal_power():
    (alarm,) = Monitor(100, 3, "imu").update(np.r_[strides(20, 1.2), strides(20, 0.7)])
    assert 2000 <= alarm.index < 2300
    assert not {"level", "energy"} & {*alarm.detectors}
    assert alarm.severity == "minor"


@pytest.mark.parametrize(("preset", "within"), [("imu", 3), ("eeg", 10)])
def test_the_papers_tests_carry_a_change_of_correlation(preset, within):
    x, change = background(60, 3), 40 * RATE
    x[change:, 1:] = 0.97 * x[change:, :1] + np.sqrt(1 - 0.97**2) * x[change:, 1:]
    (alarm,) = Monitor(RATE, 3, preset).update(x)
    assert change <= alarm.index < change + within * RATE
    assert alarm.changes[0] == "correlation"


def test_blinks_are_no_change_and_do_not_hide_alpha():
    x = with_blinks(background(180, 4))
    x[60 * RATE : 120 * RATE] += 2.5 * rhythm(60, 10)
    alarms = Monitor(RATE, 4, "eeg").update(x)
    np.testing.assert_allclose([alarm.onset / RATE for alarm in alarms], [60, 120], atol=3)
    assert {alarm.severity for alarm in alarms} == {"minor"}


@pytest.mark.parametrize(("leads", "focus"), [(1, [0]), (8, [2, 3]), (19, [4, 11]), (64, [7, 8, 9])])
def test_a_seizure_in_a_few_leads_is_major_and_placed_well(leads, focus):
    x = background(70, leads)
    x[30 * RATE : 50 * RATE, focus] += 25 * np.abs(rhythm(20, 2)) ** 8
    x[30 * RATE : 50 * RATE, focus] *= 3
    start, end = (alarm for alarm in Monitor(RATE, leads, "eeg").update(x) if not alarm.urgent)
    assert (start.severity, end.severity, sorted(start.channels)) == ("major", "minor", focus)
    assert start.index < 33 * RATE
    assert abs(start.onset - 30 * RATE) < 0.4 * RATE


@pytest.mark.parametrize("preset", ["generic", "imu", "eeg", "heart"])
def test_false_alarms_per_hour_steers_the_major_alarms(preset):
    rng, rate = np.random.default_rng(0), 1000 if preset == "heart" else 64
    gains = np.exp(rng.normal(scale=0.15 if preset == "generic" else 0.7, size=60))
    x = rng.normal(size=(60_000, 3)) * np.repeat(gains, 1000)[:, None] + np.array([0, 0, 30])
    few, some, many = (
        sum(alarm.severity == "major" for alarm in Monitor(rate, 3, preset, asked).update(x))
        for asked in (0.001, 1, 100)
    )
    assert few < some < many
