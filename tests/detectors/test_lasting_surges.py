"""EEG power that stays up is urgent. What ordinary life does to an EEG is not."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

from hinkley.detectors import Monitor
from hinkley.recordings import simulate_eeg

RATE, ONSET = 250, 40
TIME = np.arange(80 * RATE)[:, None] / RATE
AFTER = TIME >= ONSET


def background(leads=4):
    return lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=(len(TIME), leads)), axis=0)


def muscle():
    noise = np.random.default_rng(1).normal(size=(len(TIME), 4))
    return 30 * sosfilt(butter(2, [20, 100], "band", fs=RATE, output="sos"), noise, axis=0)


def urgent(x, rate=RATE):
    return [alarm for alarm in Monitor(rate, x.shape[1], "eeg").update(x) if alarm.urgent]


@pytest.mark.parametrize(("leads", "focus"), [(1, [0]), (2, [0, 1]), (4, [0, 1, 3]), (19, [4, 5, 11])])
def test_a_surge_is_urgent_once_after_about_ten_seconds(leads, focus):
    x = background(leads)
    x[ONSET * RATE :, focus] *= 5
    (alarm,) = urgent(x)
    assert (alarm.event, alarm.severity, sorted(alarm.channels)) == ("lasting_surge", "major", focus)
    assert alarm.onset / RATE == pytest.approx(ONSET, abs=0.6)
    assert 8.5 <= alarm.index / RATE - ONSET <= 11
    assert alarm.magnitude == pytest.approx(5, rel=0.2)


def test_each_of_two_surges_is_told():
    x = np.vstack([background() * (1 + 5 * (AFTER & (TIME < 55)))] * 2)
    assert [alarm.onset / RATE for alarm in urgent(x)] == pytest.approx([40, 120], abs=0.6)


def test_a_simulated_seizure_is_a_surge_that_lasts_and_then_drops():
    eeg = simulate_eeg(0)
    alarms = Monitor(eeg.sample_rate, eeg.channels, "auto").update(eeg.signal)
    assert [alarm.event for alarm in alarms] == ["surge", "lasting_surge", "drop"]


ORDINARY = {
    "six seconds of it": lambda x: x * (1 + 9 * (AFTER & (TIME < ONSET + 6))),
    "a blink each second": lambda x: x + AFTER * 100 * np.sin(np.pi * TIME) ** 64,
    "chewing": lambda x: x + AFTER * muscle() * (1.3 * TIME % 1 < 0.5),
    "a clenched jaw": lambda x: x + AFTER * muscle(),
    "slow waves": lambda x: x + AFTER * 30 * np.sin(2 * np.pi * 1.5 * TIME),
    "alpha": lambda x: x + AFTER * 6 * np.sin(2 * np.pi * 10 * TIME),
    "one loose electrode": lambda x: x * (1 + AFTER * np.array([0, 50, 0, 0])),
    "a slow rise": lambda x: x * 2 ** (TIME / 80),
    "a flat start": lambda x: AFTER * (x + 50_000),
    "leads that return": lambda x: np.where(AFTER | (TIME < 20), x * (1 + 9 * AFTER), np.nan),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_life_is_not_urgent(name):
    assert urgent(ORDINARY[name](background())) == []
