"""The `ecg` preset on simulated hearts: what is a change, what is urgent, and what is neither."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from hinkley.detectors import Monitor
from hinkley.recordings import simulate_ecg

RATE, ONSET = 250, 60
TIME = np.arange(150 * RATE)[:, None] / RATE
DURING = (TIME >= ONSET) & (TIME < ONSET + 30)
SETUPS = [(100, 1), (125, 2), (360, 3), (1000, 1), (250, 12)]


@cache
def heart(*rhythms, seed=0, rate=RATE, leads=1, heart_rate=None):
    rhythms = rhythms or [("steady", 150)]
    return simulate_ecg(seed, sample_rate=rate, leads=leads, rhythms=rhythms, heart_rate=heart_rate)


def spell(rhythm, seconds=40, **options):
    return heart(("steady", ONSET), (rhythm, seconds), ("steady", 40), **options)


def alarms_of(x, rate=RATE, **options):
    return Monitor(rate, x.shape[1], "ecg", **options).update(x)


def events(x, rate=RATE, **options):
    return [alarm.event for alarm in alarms_of(x, rate, **options)]


def noise(size, band=None, leads=1):
    values = np.random.default_rng(1).normal(size=(len(TIME), leads))
    if band:
        values = sosfilt(butter(2, band, "band", fs=RATE, output="sos"), values, axis=0)
    return size * values / values.std()


@pytest.mark.parametrize(("rate", "leads"), SETUPS)
@pytest.mark.parametrize(
    ("rhythm", "event"),
    [
        ("fast", "rate"),
        ("slow", "rate"),
        ("irregular", "rhythm"),
        ("alternating", "rhythm"),
        ("wide", "shape"),
    ],
)
def test_a_spell_of_another_rhythm_raises_one_alarm_at_each_end(rhythm, event, rate, leads):
    alarms = alarms_of(spell(rhythm, seed=rate, rate=rate, leads=leads).signal, rate)
    assert [(alarm.event, alarm.urgent) for alarm in alarms] == [(event, False)] * 2
    for alarm, began in zip(alarms, (ONSET, ONSET + 40), strict=True):
        assert 0 < alarm.index / rate - began < 16
        assert alarm.onset / rate == pytest.approx(began, abs=5)


@pytest.mark.parametrize(("rate", "leads"), SETUPS)
@pytest.mark.parametrize(
    ("rhythm", "event"), [("racing", "racing"), ("chaotic", "racing"), ("pause", "pause")]
)
def test_a_dangerous_rhythm_is_urgent_once(rhythm, event, rate, leads):
    alarms = alarms_of(spell(rhythm, 90, seed=rate, rate=rate, leads=leads).signal, rate)
    (alarm,) = (each for each in alarms if each.urgent or each.kind != "change")
    assert (alarm.event, alarm.severity, alarm.detectors) == (event, "major", (event,))
    assert 4 < alarm.index / rate - ONSET < 10
    assert alarm.onset / rate == pytest.approx(ONSET, abs=1.5)


@pytest.mark.parametrize(("rhythm", "event"), [("racing", "racing"), ("pause", "pause")])
def test_each_of_two_episodes_is_told_but_none_of_three_seconds(rhythm, event):
    episodes = [part for seconds in (12, 3, 12) for part in (("steady", 30), (rhythm, seconds))]
    urgent = [alarm for alarm in alarms_of(heart(*episodes).signal) if alarm.urgent]
    assert [alarm.event for alarm in urgent] == [event] * 2
    assert [alarm.onset / RATE for alarm in urgent] == pytest.approx([30, 105], abs=1.5)


def test_a_stream_that_begins_in_a_chaotic_rhythm_is_urgent():
    assert events(heart(("chaotic", 30)).signal) == ["racing"]


def test_narrow_beats_race_only_above_a_runners_rate():
    runner = heart(heart_rate=175).signal
    assert events(runner) == []
    assert events(runner, RATE * 215 / 175) == ["racing"]


@pytest.mark.parametrize("heart_rate", [30, 45, 110, 150])
def test_a_steady_heart_raises_nothing_at_any_rate(heart_rate):
    assert events(heart(heart_rate=heart_rate).signal) == []


def with_extra_beats(x):
    wide = heart(("wide", 5)).signal[: round(0.9 * RATE)]
    x, beats = x.copy(), heart().beats
    for beat in beats[30::25]:
        x[beat : beat + len(wide)] += wide - wide[0]
    return x


HARMLESS = {
    "a lone extra beat now and then": with_extra_beats,
    "baseline wander": lambda x: x + DURING * 3 * np.sin(2 * np.pi * 0.3 * TIME),
    "electrode motion": lambda x: x + DURING * noise(0.5, (0.5, 8)) * np.sin(np.pi * TIME) ** 2,
    "steady shaking": lambda x: x + DURING * noise(0.3, (0.5, 5)),
    "muscle": lambda x: x + DURING * noise(0.15, (20, 100)),
    "mains hum": lambda x: x + DURING * np.sin(2 * np.pi * 50 * TIME),
    "a gain that falls to a third": lambda x: x / (1 + 2 * (TIME >= ONSET)),
    "a gain that rises tenfold and falls back": lambda x: x * (1 + 9 * DURING),
    "a step of the offset": lambda x: x + 20 * (TIME >= ONSET),
    "one huge value": lambda x: x + 1e4 * (TIME == ONSET),
    "lost packets": lambda x: np.where(DURING & (TIME % 3.1 < 0.4), np.nan, x),
    "a coarse converter": lambda x: np.round(x * 12),
    "clipped peaks": lambda x: np.minimum(x, 0.6),
    "a first second of zeros": lambda x: (TIME > 0.9) * (x + 500),
}


@pytest.mark.parametrize("fault", HARMLESS)
def test_what_is_no_change_of_rhythm_raises_nothing(fault):
    assert events(HARMLESS[fault](heart().signal)) == []


LOOSE = {
    "missing": np.nan,
    "flat": 0.0,
    "at a rail": 5.0,
    "humming": 2 * np.sin(2 * np.pi * 50 * TIME) + noise(0.005),
}


@pytest.mark.parametrize("reading", LOOSE)
def test_a_loose_lead_is_lost_and_no_pause(reading):
    lost, restored = alarms_of(np.where(DURING, LOOSE[reading], heart().signal))
    assert (lost.kind, lost.severity, restored.kind) == ("channel_lost", "major", "channel_restored")
    assert [lost.onset / RATE, restored.onset / RATE] == pytest.approx([ONSET, ONSET + 30], abs=1.5)


@pytest.mark.parametrize("reading", [*LOOSE, "faint noise"])
def test_the_other_leads_are_watched_while_one_is_loose(reading):
    x = heart(("steady", 70), ("fast", 80), leads=2).signal.copy()
    x[:, :1] = np.where(DURING, LOOSE.get(reading, noise(0.01)), x[:, :1])
    told = [(alarm.event, alarm.channels) for alarm in alarms_of(x)]
    assert told == [("lost", (0,)), ("rate", (1,)), ("restored", (0,))]


def test_one_clean_lead_is_enough_among_noisy_ones():
    x = heart(("steady", 70), ("fast", 80)).signal
    assert events(np.hstack([noise(1, leads=5), x])) == ["rate"]


def test_a_pause_is_told_while_another_lead_is_lost():
    x = heart(("steady", 70), ("pause", 80), leads=2).signal.copy()
    x[ONSET * RATE :, 0] = np.nan
    assert events(x) == ["lost", "pause"]


def test_a_signal_without_beats_is_a_warning_until_they_come():
    monitor = Monitor(RATE, 1, "ecg")
    assert monitor.update(noise(1)) == []
    assert list(monitor.warnings) == list(Monitor.from_bytes(monitor.to_bytes()).warnings) == ["no_beats"]
    monitor.update(heart().signal)
    assert not monitor.warnings


def test_nothing_is_told_across_a_break_or_a_long_gap():
    before, after = heart().signal, heart(("fast", 60)).signal
    monitor = Monitor(RATE, 1, "ecg")
    monitor.update(before)
    monitor.restart()
    assert monitor.update(after) == []
    assert [alarm.event for alarm in monitor.skip(10**9) + monitor.update(before)] == ["lost", "restored"]


@pytest.mark.parametrize("units", [-1, 2**-20, -(2**30)])
def test_polarity_and_units_do_not_matter(units):
    x = simulate_ecg(leads=2).signal
    told = lambda x: [(alarm.index, alarm.event) for alarm in alarms_of(x)]  # noqa: E731
    assert told(x * [units, 1]) == told(x) != []


def test_blocks_and_a_saved_state_do_not_matter():
    x, monitor, alarms = simulate_ecg(leads=3).signal, Monitor(RATE, 3, "ecg"), []
    for start in range(0, len(x), 997):
        alarms += monitor.update(x[start : start + 997])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert alarms == alarms_of(x) != []


def test_sensitivity_decides_whether_a_small_change_of_rate_is_told():
    first, second = heart(heart_rate=70), heart(heart_rate=79)
    x = np.vstack([first.signal[: first.beats[100]], second.signal[second.beats[1] :]])
    assert (events(x), events(x, sensitivity=1.6)) == ([], ["rate"])


def test_the_magnitude_of_a_new_rate_is_its_log_ratio_against_a_major_one():
    ecg = spell("fast")
    intervals = np.diff(ecg.beats)
    ratio = np.median(intervals[:40]) / np.median(intervals[80:120])
    alarm = alarms_of(ecg.signal)[0]
    assert (alarm.magnitude, alarm.severity) == (pytest.approx(np.log(ratio) / 0.4, rel=0.15), "major")


def test_the_usual_beat_may_be_wide_and_grow_fast_but_a_new_one_is_racing():
    def wide(*heart_rates):
        return np.vstack([heart(("wide", 30), heart_rate=each).signal for each in heart_rates])

    assert "racing" not in events(wide(80, 100, 120, 140, 160))
    assert "racing" in events(np.vstack([heart().signal, wide(160)]))


def test_the_papers_tests_run_on_the_waveform_if_asked():
    x = heart(("steady", 60), ("chaotic", 30)).signal
    alarm = alarms_of(x, detectors=["kullback_scalar"])[0]
    assert (alarm.event, alarm.severity) == ("shape", "minor")
    assert ONSET < alarm.index / RATE < ONSET + 10
    assert set(events(x, thresholds="paper")) == {"shape"}


def test_urgent_detectors_run_only_if_named_once_any_is():
    x = heart(("steady", 30), ("racing", 15), ("pause", 10)).signal
    assert events(x, detectors=["pause"]) == ["pause"]
    assert events(x, detectors=["racing"]) == ["racing"]
    assert events(x, detectors=[]) == []


def test_auto_takes_a_chest_patch_for_its_ecg():
    monitor = Monitor(RATE, ["acc_x", "acc_y", "acc_z", "ECG"], "auto")
    assert (monitor.preset, list(monitor.left_out)) == ("ecg", ["acc_x", "acc_y", "acc_z"])
    assert Monitor(RATE, simulate_ecg(leads=12).channels, "auto").preset == "ecg"


def test_too_low_a_rate_is_refused():
    with pytest.raises(ValueError, match="the ecg preset needs a sample_rate of 50 Hz or more; got 25"):
        Monitor(25, ["ECG"], "auto")
