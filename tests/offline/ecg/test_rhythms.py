"""`segment` under the `ecg` preset, on simulated hearts whose beats and rhythms are known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

from hinkley._core.long_signal import LongSignal
from hinkley.detectors import Monitor
from hinkley.offline import _pieces, segment
from hinkley.offline._ecg.series import heart_rates
from hinkley.offline._states.book import StateBook
from hinkley.recordings import simulate_ecg
from support.agreement import state_score

RATE = 250


@cache
def heart(*rhythms, **options):
    return simulate_ecg(1, rhythms=rhythms, **options)


def cut(signal, rate=RATE, **options):
    return segment(signal, rate, preset="ecg", **options)


def seconds(result):
    return [point / result.sample_rate for point in result.change_points]


def true_rate(ecg, start, end):
    beats = [beat for beat in ecg.beats if start <= beat < end]
    return 60 * ecg.sample_rate / np.diff(beats).mean() if len(beats) > 1 else None


def quickening():
    return heart(("steady", 60), ("fast", 60)).signal.copy()


@pytest.mark.parametrize(
    ("rhythm", "words"),
    [
        ("fast", "a minute, regular"),
        ("slow", "a minute, regular"),
        ("irregular", "a minute, irregular"),
        ("wide", "a minute, regular, wide beats"),
        ("alternating", "a minute, every second beat differs"),
        ("racing", "a minute, racing"),
        ("chaotic", "chaotic, no clear beats"),
        ("pause", "pause, no beats"),
    ],
)
def test_each_rhythm_is_a_segment_with_its_own_state_words_and_rate(rhythm, words):
    ecg = heart(("steady", 30), (rhythm, 30), ("steady", 30))
    result = cut(ecg.signal)
    assert seconds(result) == pytest.approx([30, 60], abs=2)
    assert (result.states, result.notes) == ([0, 1, 0], [])
    assert result.traits[0].endswith(" a minute, regular")
    assert int(result.traits[0].split()[0]) == pytest.approx(true_rate(ecg, 0, 30 * RATE), abs=2)
    assert result.traits[1].endswith(words)
    rates = [true_rate(ecg, part.start, part.end) for part in result.segments]
    assert [part.heart_rate for part in result.segments] == [r and pytest.approx(r, rel=0.02) for r in rates]
    assert all(a <= at <= b for at, (a, b) in zip(result.change_points, result.intervals, strict=True))


@pytest.mark.parametrize(("leads", "rate", "unit"), [(1, 100, -1e-3), (2, 1000, 1e3), (12, 128, -200)])
def test_leads_rate_polarity_and_unit_do_not_matter(leads, rate, unit):
    rhythms = ("steady", 20), ("wide", 20), ("fast", 20), ("steady", 20)
    result = cut(heart(*rhythms, leads=leads, sample_rate=rate).signal * unit + 1024, rate)
    assert seconds(result) == pytest.approx([20, 40, 60], abs=1.5)
    assert result.states == [0, 1, 2, 0]


def test_an_arrest_has_a_segment_for_each_stage_and_they_begin_where_the_live_events_do():
    ecg = heart(("steady", 20), ("racing", 20), ("chaotic", 20), ("pause", 100), ("slow", 20))
    result = cut(ecg.signal)
    assert seconds(result) == pytest.approx([20, 40, 60, 160], abs=2)
    onsets = {
        alarm.event: alarm.onset / RATE
        for alarm in Monitor(RATE, 1, "ecg").update(ecg.signal)
        if alarm.urgent
    }
    assert [onsets["racing"], onsets["pause"]] == pytest.approx(seconds(result)[::2], abs=2)


def test_irregularity_alone_is_a_change():
    calm = heart(("steady", 60), heart_rate=91).signal
    result = cut(np.vstack([calm, heart(("irregular", 60), heart_rate=70).signal]))
    assert seconds(result) == pytest.approx([60], abs=4)


def test_a_rhythm_that_is_disorderly_throughout_is_one_segment():
    """Runs of quick beats between long intervals, in no order."""
    ecg, random = heart(("steady", 5), heart_rate=50), np.random.default_rng(0)
    beat = ecg.signal[ecg.beats[1] - 60 : ecg.beats[1] + 110, 0]
    beats = np.cumsum(np.where(random.random(500) < 0.3, 1.9, 0.73) * random.normal(RATE, 8, 500)).astype(int)
    signal = random.normal(0, 0.01, beats[-1] + len(beat))
    signal[beats[:, None] + np.arange(len(beat))] += beat - np.linspace(beat[0], beat[-1], len(beat))
    result = cut(signal)
    assert result.change_points == []
    assert result.traits[0].endswith(", irregular")


def test_every_third_beat_is_told_from_every_second_and_from_lone_ones():
    ecg = heart(("steady", 120), heart_rate=60)
    signal = ecg.signal.copy()
    for beat in [10, 17, 26, *range(40, 61, 2), *range(80, 105, 3)]:
        signal[ecg.beats[beat] - 30 : ecg.beats[beat] + 30] *= -1
    result = cut(signal)
    assert result.change_points == pytest.approx([ecg.beats[k] for k in (40, 61, 80, 105)], abs=1.5 * RATE)
    assert result.states == [0, 1, 0, 2, 0]
    assert result.traits[2].endswith("every third beat differs")


def test_a_dropped_beat_wander_and_electrode_motion_are_no_change():
    ecg = heart(("steady", 180))
    signal, time = ecg.signal[:, 0].copy(), np.arange(180 * RATE) / RATE
    signal[ecg.beats[20] - 60 : ecg.beats[22] - 60] = (
        signal[ecg.beats[20] - 60] + time[: ecg.beats[22] - ecg.beats[20]] / 99
    )
    motion = sosfilt(
        butter(2, [0.5, 12], "band", fs=RATE, output="sos"), np.random.default_rng(0).normal(size=len(time))
    )
    result = cut(signal + np.sin(2 * time) + 2 * motion * (abs(time - 100) < 25))
    assert result.change_points == []
    assert result.segments[0].heart_rate == pytest.approx(true_rate(ecg, 0, len(time)), rel=0.03)
    assert "hid the beats" in result.notes[0]


@pytest.mark.parametrize(
    "value",
    [np.nan, 0, 5, np.sin(np.arange(5000) * 0.4 * np.pi)[:, None]],
    ids=["gap", "zero", "rail", "hum"],
)
def test_a_missing_or_loose_lead_is_no_pause(value):
    signal = quickening()
    signal[5000:10_000] = value
    for leads in signal, np.c_[signal, quickening()]:
        result = cut(leads)
        assert seconds(result) == pytest.approx([60], abs=1.5)
        assert [part.heart_rate for part in result.segments] == pytest.approx([71, 124], abs=2)


def test_a_change_in_a_gap_is_placed_at_its_end_and_one_in_noise_has_it_as_its_interval():
    signal = quickening()
    signal[12_500:17_500] = np.nan
    assert seconds(cut(signal)) == pytest.approx([70], abs=0.5)
    signal[12_500:17_500] = 0
    ((first, last),) = cut(signal).intervals
    assert (first / RATE, last / RATE) == pytest.approx((50, 70), abs=3)


def test_a_lead_that_is_off_for_minutes_is_not_counted_as_the_rhythm_around_it():
    signal = heart(("steady", 300)).signal.copy()
    signal[30 * RATE : 270 * RATE] = 0
    result = cut(signal)
    assert seconds(result) == pytest.approx([30, 270], abs=5)
    assert (result.states, result.traits[1], result.segments[1].heart_rate) == ([0, 1, 0], "no data", None)


def test_a_stretch_that_has_no_beats_and_no_silence_does_not_lower_the_rate():
    ecg = heart(("steady", 30), ("pause", 40), ("steady", 30))
    time = np.arange(len(ecg.signal))[:, None] / RATE
    result = cut(ecg.signal + 0.5 * np.sin(2 * np.pi * 1.5 * time) * (abs(time - 50) < 20))
    assert [part.heart_rate for part in result.segments] == pytest.approx([71], abs=2)
    assert "hid the beats" in result.notes[0]


def test_scattered_missing_values_and_useless_leads_change_nothing():
    signal, random = quickening(), np.random.default_rng(0)
    signal[random.random(len(signal)) < 0.03] = np.nan
    result = cut(np.c_[signal, random.normal(size=len(signal)), 0 * signal, np.nan * signal])
    assert seconds(result) == pytest.approx([60], abs=1.5)


@pytest.mark.parametrize("rhythm", ["steady", "slow", "irregular", "alternating", "racing"])
def test_ten_seconds_give_a_rate(rhythm):
    ecg = heart((rhythm, 10))
    (whole,) = cut(ecg.signal).segments
    assert whole.heart_rate == pytest.approx(true_rate(ecg, 0, 10 * RATE), rel=0.03)


@pytest.mark.parametrize(
    "signal", [np.zeros(5000), np.random.default_rng(0).normal(size=5000), np.arange(9.0)]
)
def test_what_has_no_beats_has_no_rate_and_says_so(signal):
    result = cut(signal)
    assert ([part.heart_rate for part in result.segments], result.traits) == ([None], ["no data"])
    assert "No clear heartbeats" in result.notes[0]


@pytest.mark.parametrize("rate", [None, 25])
def test_too_low_a_rate_is_noted(rate):
    result = cut(quickening()[:5000:10], rate)
    assert "needs a sample rate of 50 Hz" in result.notes[0]
    assert result.segments[0].heart_rate is None


def test_counts_penalties_sizes_and_named_costs():
    signal = heart(("steady", 30), ("fast", 10), ("steady", 30)).signal
    default = cut(signal)
    assert seconds(default) == pytest.approx([30, 40], abs=1)
    assert cut(signal, n_segments=3).change_points == default.change_points
    assert cut(signal, max_segments=5).change_points == default.change_points
    assert len(cut(signal, n_segments=7).segments) == 7
    assert cut(signal, penalty=max(default.strengths) + 1).change_points == []
    for options in {"penalty": 0}, {"n_segments": 4}:
        assert min(part.duration for part in cut(signal, min_size=15 * RATE, **options).segments) >= 15
    (whole,) = cut(signal[: 20 * RATE], cost="mean", n_segments=1).segments
    assert whole.heart_rate == pytest.approx(default.segments[0].heart_rate, abs=2)


def test_auto_chooses_it_by_name_and_leaves_other_channels_out():
    signal = quickening()[:, 0]
    frame = pd.DataFrame({"ECG": signal, "acc_x": np.sin(np.arange(len(signal)) / 20)})
    result = segment(frame, RATE, preset="auto")
    assert result.change_points == cut(signal).change_points
    spans = [(part.start, part.end) for part in result.segments]
    assert heart_rates(frame, RATE, ["ecg", "acc"], spans) == [part.heart_rate for part in result.segments]
    assert segment(signal[:2500], RATE).segments[0].heart_rate is None


def test_the_book_keeps_its_numbers_from_buffer_to_buffer():
    names = ["steady", "fast", "pause", "wide", "steady", "chaotic", "fast", "pause", "wide", "chaotic"]
    text, found = StateBook().to_json(), []
    for seed, name in enumerate(names):
        signal = heart(("steady", 20 + seed), (name, 20)).signal.astype(np.float32)
        book = StateBook.from_json(text)
        found.append(book.assign(signal, [(20 + seed) * RATE], RATE, "ecg"))
        text = book.to_json()
    assert found == [[0, number] for number in (0, 1, 2, 3, 0, 4, 1, 2, 3, 4)]


def test_a_long_recording_in_pieces_has_the_rates_of_the_whole(monkeypatch):
    monkeypatch.setattr(_pieces, "_VALUES_A_WINDOW", 1000)
    signal = heart(("steady", 200), ("fast", 700), ("steady", 100), sample_rate=100).signal
    found, whole = (cut(each, 100) for each in (LongSignal(signal.shape, lambda a, b: signal[a:b]), signal))
    assert "2 overlapping windows" in found.notes[0]
    assert (found.states, seconds(found)) == ([0, 1, 0], pytest.approx([200, 900], abs=2))
    rates = [part.heart_rate for part in whole.segments]
    assert [part.heart_rate for part in found.segments] == pytest.approx(rates, abs=0.5)


def test_on_public_recordings(shared):
    def segmented(name):
        data = np.load(shared / "data" / f"{name}.npz")
        return data, cut(data["signal"], float(data["fs"]))

    for name in "ecg_rhythms/r105", "ecg_rhythms/r123", "ecg_motion/r118e06":
        assert len(segmented(name)[1].change_points) <= 3, name
    for name in "ecg_rhythms/r119", "ecg_rhythms/r202", "ecg_rhythms/r207":
        data, result = segmented(name)
        assert state_score(data, result.n_samples, result.change_points, result.states) > 0.65, name
