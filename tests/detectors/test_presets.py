"""The presets on public recordings. benchmarks/detectors_accuracy.py gives the full figures."""

import importlib.util
from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample_poly

from hinkley.detectors import Monitor


@pytest.fixture
def score(shared):
    spec = importlib.util.spec_from_file_location("score", shared / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


FLOORS = {
    "live_gait": "f1>=0.93 median_delay_s<=0.6",
    "live_activity": "f1>=0.95",
    "live_pocket": "f1>=0.9",
    "live_foot": "f1>=0.9",
    "live_company": "lowest>=0.9",
    "live_eeg": "recall>=0.94 median_delay_s<=2.5 alarmed_early<=0.04 "
    "rest_per_hour<=2.5 rest_all_per_hour<=12",
    "live_headband": "major_per_hour<=3 all_per_hour<=8",
    "live_eyes": "f1>=0.85",
    "live_papers": "pocket_f1>=0.9 eyes_f1>=0.85",
    "live_days": "urgent_a_day<=2 lost_a_day<=1",
    "live_falls": "recall>=0.95 ordinary<=0.02",
    "live_events": "lowest>=0.9 wrong_in_a_walk<=0.03",
    "live_counts": "lowest>=0.9",
    "live_seizures": "recall>=0.86 headband_per_hour<=0.5 rest_per_hour<=0",
    "live_soon": "lowest>=0.95",
    "live_ecg": "recall>=0.8 steady_per_hour<=6 urgent_recall>=0.9 urgent_per_hour<=0 in_motion_per_hour<=0",
}


@pytest.mark.parametrize("name", FLOORS)
def test_the_presets_keep_their_scores(score, name):
    figures = getattr(score, name)()
    assert all(score.meets(figures, floor) for floor in FLOORS[name].split()), figures


@pytest.mark.parametrize("rate", [25, 60, 400])
def test_the_imu_preset_holds_at_other_rates(score, rate):
    detect = score.detect

    def resampled(x, sample_rate, preset):
        ratio = Fraction(rate) / Fraction(sample_rate)
        x = resample_poly(x - x[0], ratio.numerator, ratio.denominator, padtype="edge") + x[0]
        return detect(x, rate, preset) * sample_rate / rate

    score.detect = resampled
    assert score.live_gait()["f1"] >= 0.9


@pytest.mark.parametrize(
    ("folder", "preset", "units"),
    [("gait", "imu", np.repeat([1 / 9.81, 57.3], 3)), ("eeg_rest", "eeg", 1e-6)],
)
def test_units_do_not_matter(score, folder, preset, units):
    for x, rate, _, _ in list(score.recordings(folder))[:6]:
        expected = score.detect(x, rate, preset, sensitivity=1.5)
        np.testing.assert_array_equal(score.detect(x * units, rate, preset, sensitivity=1.5), expected)


def test_the_heart_preset_marks_the_start_of_each_heart_sound(score):
    hits = sounds = alarms = 0
    for x, rate, edges, labels in list(score.recordings("heart"))[::3]:
        onsets = np.array([alarm.onset for alarm in Monitor(rate, 1, "heart").update(x)])
        starts = edges[np.isin(labels[1:], ["s1", "s2"])]
        hits += sum(np.any(np.abs(onsets - start) <= 0.06 * rate) for start in starts)
        sounds, alarms = sounds + len(starts), alarms + len(onsets)
    assert score.f1(hits, sounds, alarms) >= 0.9


@pytest.mark.parametrize(
    ("preset", "rate", "channels"), [("imu", 100, 6), ("eeg", 250, 4), ("heart", 4000, 1), ("ecg", 250, 2)]
)
def test_steady_noise_is_no_change_to_a_preset(preset, rate, channels):
    x = np.random.default_rng(0).normal(size=(200_000, channels))
    assert Monitor(rate, channels, preset).update(x) == []
