"""Every alarm says in a word what happened, and `auto` chooses the preset that can."""

import pickle

import numpy as np
import pytest

from hinkley._core.events import EVENTS, best_event
from hinkley.detectors import Alarm, Monitor
from hinkley.recordings import simulate_fall, simulate_walk

AXES = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


def events(x, rate=100, channels=None, preset="imu"):
    return [alarm.event for alarm in Monitor(rate, channels or x.shape[1], preset).update(x)]


def noisy(x):
    return x + np.random.default_rng(0).normal(0, 0.005, x.shape)


def bouncing(seconds, size, frequency):
    time = np.arange(100 * seconds)[:, None] / 100
    return [0, 1, 0] + size * np.sin(2 * np.pi * frequency * time + np.arange(3)) * [0.5, 1, 0.5]


@pytest.mark.parametrize("channels", [None, AXES])
@pytest.mark.parametrize("seed", range(4))
def test_a_walk_starts_turns_and_stops(seed, channels):
    said = events(simulate_walk(seed).signal, channels=channels)
    assert (said[0], set(said[1:-1]), said[-1]) == ("start", {"turn"}, "stop")


def test_a_jog_after_a_walk_is_a_new_pace_both_ways():
    x = np.vstack([bouncing(10, *spell) for spell in ((0, 0), (0.3, 2), (1, 3), (0.3, 2), (0, 0))])
    assert events(noisy(x)) == ["start", "pace", "pace", "stop"]


@pytest.mark.parametrize("offset", [0, 2048])
def test_lying_down_is_a_posture(offset):
    angle = np.interp(np.arange(2000), [1000, 1200], [0, np.pi / 2])
    said = events(300 * noisy(np.c_[np.sin(angle), np.cos(angle), 0 * angle]) + offset)
    assert "posture" in said
    assert set(said) <= {"start", "posture", "stop"}


@pytest.mark.parametrize("seed", range(4))
def test_a_fall_leaves_a_posture_that_is_told_at_once(seed):
    fall = simulate_fall(seed)
    lying = [a for a in Monitor(100, AXES, "imu").update(fall.signal) if a.event in ("posture", "fall")]
    assert [alarm.event for alarm in lying[:2]] == ["posture", "fall"]
    assert lying[0].index < fall.change_points[1] + 400


def test_a_stop_soon_after_a_turn_is_told():
    x = np.c_[np.vstack([bouncing(10, 0.3, 2), bouncing(6, 0, 0)]), np.zeros((1600, 3))]
    x[:1000, 3:] = bouncing(10, 0.3, 1) - [0, 1, 0]
    x[850:1000, 4] += 2
    assert events(noisy(x), channels=AXES) == ["turn", "stop"]


def test_generic_says_what_changed_most_and_any_preset_what_was_lost():
    x = np.random.default_rng(0).normal(size=(5000, 2))
    x[1000:] += 8
    x[2000:, 0] = 8 + 6 * (x[2000:, 0] - 8)
    x[3000:3500, 1] = np.nan
    assert events(x, preset="generic") == ["level", "power", "lost", "restored"]


@pytest.mark.parametrize(
    ("preset", "fields", "event"),
    [
        ("generic", {"changes": ["frequency", "power"]}, "frequency"),
        ("heart", {"kind": "channel_lost"}, "lost"),
        ("imu", {"changes": ["power"], "detectors": ["energy"]}, "pace"),
        ("imu", {"changes": ["level"], "channels": ["gyr_x", "gyr_z"]}, "turn"),
        ("imu", {"changes": ["level"], "channels": ["acc_x", "gyr_z"]}, "posture"),
        ("eeg", {"detectors": ["energy"], "severity": "major"}, "surge"),
        ("eeg", {"detectors": ["energy"], "severity": "minor"}, "drop"),
        ("eeg", {"detectors": ["delta_squared"], "changes": ["power"]}, "rhythm"),
        ("eeg", {"detectors": ["kullback_vectorial"], "changes": ["correlation"]}, "correlation"),
    ],
)
def test_a_stored_alarm_gets_the_best_word_that_its_fields_allow(preset, fields, event):
    assert best_event(preset, {"kind": "change"} | fields) == event
    assert event in EVENTS


def test_an_alarm_that_an_earlier_release_pickled_has_an_event():
    alarm = Alarm.__new__(Alarm)
    alarm.__setstate__([9, 5, ("a",), (5,), "change", ("level",), 3.0, ("power",), "major"])
    assert (alarm.event, alarm.urgent) == ("power", False)
    assert pickle.loads(pickle.dumps(alarm)) == alarm


@pytest.mark.parametrize(
    ("channels", "kinds", "preset"),
    [
        ([*AXES, "temperature"], None, "imu"),
        (["Fp1", "Fp2", *AXES], None, "eeg"),
        (3, ["acc"] * 3, "imu"),
        (["pcg"], None, "heart"),
        (["hr"], None, "generic"),
        (2, None, "generic"),
    ],
)
def test_auto_chooses_by_the_kinds_and_keeps_its_choice(channels, kinds, preset):
    monitor = Monitor(250, channels, "auto", kinds=kinds)
    assert monitor.preset == preset
    assert monitor.to_bytes() == Monitor(250, channels, preset, kinds=kinds).to_bytes()


@pytest.mark.parametrize("preset", ["generic", "imu", "eeg", "heart"])
def test_with_no_detectors_only_lost_channels_are_told(preset):
    x, monitor = simulate_walk(0).signal.copy(), Monitor(100, 6, preset, detectors=[])
    x[2000:] = np.nan
    assert [alarm.event for alarm in monitor.update(x)] == ["lost"]
    assert (monitor.detectors, monitor.statistics.shape, dict(monitor.warnings)) == (
        (),
        (len(x) // 10, 0),
        {},
    )
