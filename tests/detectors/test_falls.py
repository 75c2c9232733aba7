"""A fall is an impact, a new posture and no recovery, on any accelerometer."""

import copy

import numpy as np
import pytest

from hinkley.detectors import Monitor

RATE, IMPACT = 100, 20
UP, FLAT = np.array([0.0, 1, 0]), np.array([0.0, 0, 1])


def held(seconds, gravity=UP):
    return np.tile(gravity, (round(seconds * RATE), 1))


def stepping(seconds, size=0.3, gravity=UP):
    phase = 2 * np.pi * 2 * np.arange(round(seconds * RATE))[:, None] / RATE
    return gravity * (1 + size * np.sin(phase)) + 0.3 * size * np.sin(phase / 2) * [1, 0, 0]


def swinging(seconds):
    """An arm, which tilts far in the midst of moving."""
    angle = 1.2 * np.sin(2 * np.pi * 0.2 * np.arange(seconds * RATE) / RATE)
    return np.c_[np.sin(angle), np.cos(angle), 0 * angle] * (1 + 0.2 * np.sin(9 * angle))[:, None]


def fall(before=None, peak=3.0, after=None, noise=0.01):
    before = stepping(IMPACT - 0.4) if before is None else before
    after = held(15, FLAT) if after is None else after
    x = np.vstack([before, 0.4 * held(0.4), peak * held(0.1, np.array([0.5, 0.5, 0.7])), after])
    return x + np.random.default_rng(0).normal(0, noise, x.shape)


def falls(x, rate=RATE, **options):
    alarms = Monitor(rate, x.shape[1], "imu", **options).update(x)
    return [alarm.onset / rate for alarm in alarms if alarm.urgent]


def test_a_fall_is_urgent_once_it_is_sure():
    alarms = Monitor(RATE, ["acc_x", "acc_y", "acc_z"], "imu").update(fall())
    (alarm,) = (each for each in alarms if each.urgent)
    assert (alarm.event, alarm.kind, alarm.severity) == ("fall", "change", "major")
    assert alarm.channels == ("acc_x", "acc_y", "acc_z")
    assert alarm.onset / RATE == pytest.approx(IMPACT, abs=0.15)
    assert IMPACT + 9 <= alarm.index / RATE <= IMPACT + 10.1
    assert alarm.magnitude == pytest.approx(3, rel=0.05)


def with_gap(x, start, seconds):
    x[start * RATE : (start + seconds) * RATE] = np.nan
    return x


DEVICES = {
    "m/s²": lambda: 9.81 * fall(),
    "clipped at 2 g": lambda: np.clip(fall(peak=6), -2, 2),
    "counts": lambda: np.round(256 * fall()) + 2048,
    "coarse": lambda: np.round(16 * fall()) / 16,
    "without noise": lambda: fall(noise=0),
    "after a gyroscope": lambda: np.c_[3 * np.gradient(fall(), axis=0) + 0.02, fall()],
    "two sensors": lambda: np.c_[fall(), fall()],
    "after a jog": lambda: fall(stepping(IMPACT - 0.4, 1.6)),
    "a gap on the floor": lambda: with_gap(fall(), IMPACT + 3, 2),
}


@pytest.mark.parametrize("device", DEVICES)
def test_any_device_shows_it_once(device):
    assert falls(DEVICES[device]()) == pytest.approx([IMPACT], abs=0.15)


@pytest.mark.parametrize("step", [2, 5, 10])
def test_a_slow_sensor_shows_it_though_its_impact_is_one_sample(step):
    assert falls(fall()[::step], RATE / step) == pytest.approx([IMPACT], abs=0.15)


ORDINARY = {
    "lying down gently": lambda: fall(peak=1.4),
    "a jump": lambda: fall(after=held(15)),
    "getting up again": lambda: fall(after=np.vstack([held(5, FLAT), held(10)])),
    "crawling on": lambda: fall(after=stepping(15, gravity=FLAT)),
    "a knock in bed": lambda: fall(np.vstack([held(10), held(9.6, FLAT)])),
    "an impact long before a return": lambda: with_gap(fall(after=held(40, FLAT)), IMPACT + 1, 20),
}


@pytest.mark.parametrize("activity", ORDINARY)
def test_two_of_the_three_signs_are_no_fall(activity):
    assert falls(ORDINARY[activity]()) == []


def test_a_limb_needs_a_harder_impact():
    arm = np.vstack([swinging(60), held(4.6)])
    assert falls(fall(arm)) == []
    assert falls(fall(arm, peak=5)) == pytest.approx([65], abs=0.15)


def test_no_fall_reaches_across_a_break():
    x, monitor = fall(), Monitor(RATE, 3, "imu")
    monitor.update(x[: (IMPACT + 1) * RATE])
    unbroken = copy.deepcopy(monitor)
    monitor.restart()
    rest = x[(IMPACT + 1) * RATE :]
    assert [sum(alarm.urgent for alarm in each.update(rest)) for each in (unbroken, monitor)] == [1, 0]


def test_it_runs_unless_the_detectors_named_leave_it_out():
    for detectors, count in (["fall"], 1), (["level", "fall"], 1), (["level"], 0), ([], 0):
        assert len(falls(fall(), detectors=detectors)) == count
    assert len(falls(fall(), sensitivity=0.1)) == 1
    with pytest.raises(ValueError, match="fall needs the preset imu"):
        Monitor(RATE, 3, "eeg", detectors=["fall"])


@pytest.mark.parametrize("rows", [1, 37, 1000])
def test_blocks_and_round_trips_do_not_move_it(rows):
    x, monitor, alarms = np.round(256 * fall()) + 2048, Monitor(RATE, 3, "imu"), []
    for start in range(0, len(x), rows):
        alarms += monitor.update(x[start : start + rows])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert alarms == Monitor(RATE, 3, "imu").update(x)
