"""A monitor hears what anyone would see in the plot, or says why it cannot. It says so of a storm too."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from hinkley._core.channel_use import LIKE_GRAVITY, left_out
from hinkley.detectors import Monitor
from hinkley.detectors._numerics.spheres import SPHERE, add_point, fit_centre
from hinkley.recordings import simulate_eeg, simulate_walk

WALK = simulate_walk(0).signal
COUNTS = np.round(WALK * np.repeat([256 / np.linalg.norm(WALK[:100, :3].mean(axis=0)), 60], 3))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def onsets(x, *settings, **options):
    return [alarm.onset for alarm in Monitor(*settings, **options).update(x)]


def pulses(starts, length, width=3):
    train = np.zeros(length)
    train[np.asarray(starts, int)] = 4
    return np.convolve(train, np.ones(width))[:length] + 0.1 * noise(length)


@pytest.mark.parametrize("offset", [512, 2048, -2048, 32768, np.array([1980, 2100, 2010, 2048, 2048, 2048])])
def test_a_converters_offset_is_found(offset):
    monitor = Monitor(100, 6, "imu")
    alarms = monitor.update((COUNTS / 4 if np.all(offset == 512) else COUNTS) + offset)
    assert [alarm.event for alarm in alarms] == ["start", "turn", "turn", "stop"]
    assert not monitor.warnings


@pytest.mark.parametrize(
    "x", [COUNTS + 10_000, COUNTS / 1000 + 1.65, WALK[:, 3:]], ids=["counts", "volts", "gyro"]
)
def test_without_gravity_movement_is_heard_and_the_user_is_told_once(x, caplog):
    monitor = Monitor(
        100, x.shape[1], "imu", kinds=["acc", "acc", "acc", "gyro", "gyro", "gyro"][-x.shape[1] :]
    )
    assert monitor.update(x)[0].onset == pytest.approx(simulate_walk(0).change_points[0], abs=60)
    assert list(Monitor.from_bytes(monitor.to_bytes()).warnings) == ["no_gravity"]
    assert caplog.text.count("falls and postures are not found") == 1


def test_any_offset_is_suspected_after_a_few_postures_and_found_after_many():
    postures = 256 * Rotation.random(20, rng=0).apply([0, 0, 1]) + [1500, -900, 3000]
    x, monitor = np.repeat(postures, 500, axis=0) + noise(10_000, 3), Monitor(100, 3, "imu")
    monitor.update(x[:3000])
    assert "no_gravity" in monitor.warnings
    assert "posture" in [alarm.event for alarm in monitor.update(x[3000:])]
    assert not monitor.warnings


def test_the_centre_of_the_postures_is_that_of_least_squares():
    points = 256 * Rotation.random(40, rng=1).apply([0, 0, 1]) + [1500, -900, 3000] + 3 * noise(40, 3)
    sphere, centre = np.zeros(1, SPHERE).view(np.recarray)[0], np.empty(3)
    for point in points:
        add_point(sphere, point)
    assert fit_centre(sphere, centre)
    expected = np.linalg.lstsq(np.c_[2 * points, np.ones(40)], (points**2).sum(axis=1))[0]
    np.testing.assert_allclose(centre, expected[:3], rtol=1e-9)


@pytest.mark.parametrize("length", [40, 100, 200])
@pytest.mark.parametrize("seed", range(5))
def test_generic_hears_large_steps_that_follow_each_other_closely(length, seed):
    x = np.repeat([91, 30, 70, 120], length) + lfilter([1.7], [1, -0.5], noise(4 * length, seed=seed))
    alarms = Monitor(1, 1).update(np.round(x))
    np.testing.assert_allclose([alarm.onset for alarm in alarms], length * np.arange(1, 4), atol=2)
    assert all(alarm.index - alarm.onset < 20 and alarm.event == "level" for alarm in alarms)


@pytest.mark.parametrize("factor", [0.02, 50])
def test_generic_hears_a_large_change_of_swing_early(factor):
    (alarm,) = Monitor(1, 1).update(noise(160) * np.repeat([1, factor], [60, 100]))
    assert (alarm.event, alarm.index < 90) == ("power", True)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("period", [50, 70, 200])
def test_a_pulse_train_that_changes_its_rate_is_one_change(period, width):
    x = pulses(np.r_[0:3000:100, 3000:6000:period], 6000, width)
    (alarm,) = Monitor(100, 1).update(x)
    assert 3000 < alarm.index < 3000 + 7 * period


def test_pulses_that_come_by_chance_are_no_change():
    starts = np.flatnonzero(np.random.default_rng(0).random(200_000) < 0.005)
    assert len(onsets(pulses(starts, 200_000, 1), 100, 1)) <= 2  # Half of one was asked for.


@pytest.mark.parametrize("rows", [1, 5])
def test_first_rows_of_zeros_change_nothing(rows):
    eeg = simulate_eeg(0)
    x = eeg.signal[2000:] + 50_000
    expected = [(alarm.event, alarm.severity) for alarm in Monitor(250, 8, "eeg").update(x)]
    x[:rows] = 0
    assert [(alarm.event, alarm.severity) for alarm in Monitor(250, 8, "eeg").update(x)] == expected
    assert expected[0] == ("surge", "major")


@pytest.mark.parametrize("offset", [1e9, -1e12])
@pytest.mark.parametrize("rows", [1, 3000])
def test_an_offset_beyond_float32_hides_no_step(offset, rows):
    x, monitor = offset + noise(3000) + 4 * (np.arange(3000) >= 2000), Monitor(100, 1)
    (alarm,) = (alarm for block in np.split(x, 3000 // rows) for alarm in monitor.update(block))
    assert (alarm.onset, alarm.magnitude) == (pytest.approx(2000, abs=4), pytest.approx(4, rel=0.3))


def test_a_frames_columns_are_matched_by_name():
    frame = pd.DataFrame(noise(3000, 3), columns=["b", "time", "a"])
    frame.loc[2000:, "a"] += 9
    assert [alarm.channels for alarm in Monitor(100, ["a", "b"]).update(frame)] == [("a",)]
    assert [alarm.channels for alarm in Monitor(100, ["x", "y", "z"]).update(frame)] == [("z",)]
    with pytest.raises(ValueError, match="no column 'c'"):
        Monitor(100, ["a", "b", "c"]).update(frame)


@pytest.mark.parametrize("gravity", [1, 9.81])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_eeg_sets_an_unnamed_accelerometer_aside(gravity, unit):
    time = np.arange(10_000) / 250
    angle = (time > 20) * 0.5 * np.sin(2 * np.pi * 4 * time)
    motion = gravity * (np.c_[np.cos(angle), np.sin(angle), 0 * angle] + 0.003 * noise(10_000, 3))
    x = np.c_[unit * 5 * lfilter([1], [1, -0.95], noise(10_000, 4, seed=1), axis=0), motion]
    monitor = Monitor(250, 7, "eeg")
    assert monitor.update(x) == []
    assert (
        monitor.left_out == left_out("eeg", ["unknown"] * 7, x, 250) == dict.fromkeys([4, 5, 6], LIKE_GRAVITY)
    )
    assert Monitor(250, 7, "eeg", kinds=["eeg"] * 7).update(x)


@pytest.mark.parametrize("quantum", [1e-6, 0.004, 0.04])
def test_a_sensor_that_idles_at_rest_is_not_lost_and_hears_the_next_start(quantum):
    x = np.round(WALK[:, :3] / 9.81 / quantum) * quantum
    x = np.vstack([x, np.tile(x[-1], (3000, 1)), x])
    alarms = Monitor(100, 3, "imu").update(x)
    assert {alarm.kind for alarm in alarms} == {"change"}
    assert [alarm.event for alarm in alarms].count("start") == 2


@pytest.mark.parametrize("axes", [[1], [0, 1, 2]])
def test_a_sensor_that_freezes_in_a_walk_is_lost(axes):
    x = WALK[:1200, :3].copy()
    x[900:, axes] = x[900, axes]
    assert [alarm.channels for alarm in Monitor(100, 3, "imu").update(x) if alarm.event == "lost"] == [
        tuple(axes)
    ]


def test_a_storm_is_told_once_with_its_remedy(caplog):
    gains, monitor = np.exp(noise(40)), Monitor(100, 1)
    told = monitor.warnings
    monitor.update(noise(360_000))
    assert monitor.warnings is told
    monitor.update(noise(20_000, seed=1) * np.repeat(gains, 500))
    assert "no detectors" in Monitor.from_bytes(monitor.to_bytes()).warnings["alarm_storm"]
    assert caplog.text.count("never steady") == 1


def test_alarms_that_were_asked_for_are_no_storm():
    monitor = Monitor(100, 1, false_alarms_per_hour=100)
    assert len(monitor.update(noise(360_000))) > 40
    assert not monitor.warnings
