"""A monitor knows its channels, and none can deafen the others."""

import numpy as np
import pytest

from hinkley._core.channel_use import NO_SWING, left_out
from hinkley.detectors import Monitor
from hinkley.recordings import simulate_walk

WALK = simulate_walk(0).signal
ROWS = np.arange(len(WALK))
AXES = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


def noise(width, size):
    return np.random.default_rng(width).normal(0, size, (len(WALK), width))


def raised(signal, channels=None, **options):
    alarms = Monitor(100, channels or signal.shape[1], "imu", **options).update(signal)
    assert {alarm.kind for alarm in alarms} == {"change"}
    return [alarm.index for alarm in alarms]


LIGHT = np.repeat(np.random.default_rng(0).uniform(0, 900, 99), 300)[: len(WALK)].round()
COMPANY = {
    "temperature last": np.c_[WALK, 31 + noise(1, 0.02)],
    "temperature between": np.c_[WALK[:, :3], 31 + noise(1, 0.2), WALK[:, 3:]],
    "pressure first": np.c_[101_325 + noise(1, 2), WALK],
    "magnetometer": np.c_[WALK, np.array([20, -5, 42]) + noise(3, 0.3)],
    "still imu": np.c_[WALK[:50].mean(axis=0) + noise(6, 0.005), WALK],
    "light and counter": np.c_[LIGHT, WALK, ROWS],
    "empty and flat": np.c_[np.nan * ROWS, 0 * ROWS, WALK],
    "no gravity": WALK - WALK[:50].mean(axis=0),
}


@pytest.mark.parametrize("company", COMPANY)
def test_nameless_company_changes_no_alarm_by_much(company):
    np.testing.assert_allclose(raised(COMPANY[company]), raised(WALK), atol=60)


def test_names_and_kinds_leave_channels_out_and_bring_axes_together(caplog):
    order = [0, 3, 1, 4, 2, 5]
    signal, names = np.c_[LIGHT * (1 + noise(1, 0.1)[:, 0]), WALK[:, order]], ["lux", *np.array(AXES)[order]]
    assert raised(signal, names) == raised(WALK, AXES)
    assert "channel 'lux' is left out" in caplog.text
    kinds = ["other", *["acc", "gyro"] * 3]
    assert raised(signal, kinds=kinds) == raised(WALK, AXES)
    assert list(Monitor(100, 7, "imu", kinds=kinds).left_out) == [0]
    assert not Monitor(100, names).left_out


def test_values_leave_a_channel_out_as_they_would_in_a_file_until_it_swings():
    signal, monitor = COMPANY["light and counter"].copy(), Monitor(100, 8, "imu")
    signal[1500:, 0] += noise(1, 1)[1500:, 0]
    told = monitor.left_out
    monitor.update(signal[:100])
    assert monitor.left_out is told
    monitor.update(signal[100:1400])
    assert (
        monitor.left_out == left_out("imu", ["unknown"] * 8, signal[:1400], 100) == {0: NO_SWING, 7: NO_SWING}
    )
    monitor = Monitor.from_bytes(monitor.to_bytes())
    assert list(monitor.left_out) == [0, 7]
    monitor.update(signal[1400:])
    assert list(monitor.left_out) == [7]


@pytest.mark.parametrize("kinds", [["acc", "signal"], ["acc", "acc"], None])
@pytest.mark.parametrize("alter", [lambda x: x + 150, lambda x: x * 100])
def test_a_lone_channel_is_watched_beside_a_still_one(kinds, alter):
    x = noise(2, 1) + np.array([1000, 0])
    x[1500:, 1] = alter(x[1500:, 1])
    (alarm,) = Monitor(100, 2, "imu", kinds=kinds).update(x)
    assert (alarm.channels, alarm.severity) == ((1,), "major")
    assert 1500 <= alarm.index < 1600
