"""Whatever the stamps are like, index / rate stays true to them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from hinkley.recordings import read_recording

START = datetime(2024, 3, 25, 23, 59, 58, tzinfo=UTC)
EPOCH = START.timestamp()


def noise(count):
    return np.random.default_rng(0).normal(size=count).round(5)


def read(columns, banner="", **options):
    frame = pd.DataFrame(columns)
    if "x" not in frame:
        frame["x"] = noise(len(frame))
    return read_recording((banner + frame.to_csv(index=False)).encode(), **options)


def written(pattern, start=START, count=200):
    moments = (start + timedelta(milliseconds=20 * row) for row in range(count))
    return [moment.strftime(pattern.replace("%L", f"{moment.microsecond // 1000:03}")) for moment in moments]


def worst_timing_error(stamps, truth, **columns):
    """Record the true time as a channel, and see where each value lands. In seconds."""
    recording = read(
        {"time": stamps, "x": noise(len(truth)), "truth": truth - truth[0], **columns},
        channels=["x", "truth"],
    )
    grid = np.arange(len(recording.signal)) / recording.sample_rate
    return recording, np.nanmax(np.abs(recording.signal[:, 1] - grid))


@pytest.mark.parametrize(
    ("pattern", "start_time"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", EPOCH),
        ("%Y-%m-%d %H:%M:%S.%L+02:00", EPOCH - 7200),
        ("%Y-%m-%d %H:%M:%S,%L -0530", EPOCH + 19800),
        ("%Y-%m-%d %H:%M:%S:%L", EPOCH),
        ("%Y/%m/%d %H:%M:%S.%f000", EPOCH),
        ("%d.%m.%Y %H:%M:%S.%L", EPOCH),
        ("%d/%m/%y %H:%M:%S.%L", EPOCH),
        ("%m/%d/%Y %I:%M:%S.%L %p", EPOCH),
        ("%d-%b-%Y %H:%M:%S.%L", EPOCH),
        ("%a %b %d %Y %H:%M:%S.%L", EPOCH),
        ("%Y%m%dT%H:%M:%S.%L", EPOCH),
        ("%H:%M:%S.%L", None),
        ("%I:%M:%S.%L", None),
        ("%M:%S.%L", None),
    ],
)
def test_written_times_give_the_rate_and_start_across_midnight(pattern, start_time):
    recording = read({"when": written(pattern)})
    assert (recording.sample_rate, recording.start_time, recording.channels) == (50, start_time, ["x"])
    assert (len(recording.signal), recording.warnings) == (200, [])


def test_stamps_match_pandas_whatever_their_fractions():
    index = pd.date_range("2023-12-31 23:59:50", periods=400, freq="125ms")
    recording = read({"when": [moment.isoformat() for moment in index]})
    assert (recording.sample_rate, recording.start_time) == (8, index[0].timestamp())
    assert read({"when": pd.to_timedelta(np.arange(400) * 125, unit="ms")}).sample_rate == 8


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
def test_iso_stamps_read_alike_in_every_block_of_a_long_file(zone):
    index = pd.date_range("2024-03-25", periods=120_000, freq="4ms", tz=zone).delete(np.s_[100_000:100_050])
    recording = read({"when": index.where(np.arange(len(index)) != 90_000)})
    assert (recording.sample_rate, recording.start_time) == (250, index[0].timestamp())
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == list(range(100_000, 100_050))


def test_a_date_column_and_a_time_column_make_one_start():
    recording = read({"Date": written("%Y-%m-%d"), "Time": written("%H:%M:%S.%L")})
    assert (recording.sample_rate, recording.start_time) == (50, EPOCH)


def test_an_ambiguous_date_gives_the_rate_but_no_start_until_settled():
    start = datetime(2024, 2, 1, 9, tzinfo=UTC)
    columns = {"when": written("%d/%m/%Y %H:%M:%S.%L", start)}
    recording = read(columns)
    assert (recording.sample_rate, recording.start_time) == (50, None)
    assert "--date-order" in recording.warnings[0]
    assert read(columns, date_order="dmy").start_time == start.timestamp()
    assert read(columns, date_order="mdy").start_time == start.replace(month=1, day=2).timestamp()


def test_midnight_settles_an_ambiguous_date():
    start = START.replace(day=4)
    assert read({"when": written("%m/%d/%Y %H:%M:%S.%L", start)}).start_time == start.timestamp()


@pytest.mark.parametrize("name", ["timestamp", "anything"])
@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_epoch_numbers_show_their_unit(name, scale):
    ticks = int(EPOCH) * 1000 + 8 * np.arange(300)
    recording = read({"x": noise(300), name: ticks / 1000 if scale == 1 else ticks * (scale // 1000)})
    assert (recording.sample_rate, recording.start_time, recording.channels) == (125, EPOCH, ["x"])


@pytest.mark.parametrize(
    ("name", "first", "step"),
    [
        ("t", 0, 0.008),
        ("Zeit [ms]", 0, 8),
        ("millis", 31, 8),
        ("timeUs", 1.5e9, 8000),
        ("t_ns", 1.7e12, 8e6),
        ("Time (min)", 0, 0.008 / 60),
        ("X[s]", -1, 0.008),
        ("SampleTimeFine", 2e9, 8000),
    ],
)
def test_elapsed_numbers_take_their_unit_from_the_name(name, first, step):
    recording = read({name: first + step * np.arange(300)})
    assert (recording.sample_rate, recording.start_time, recording.warnings) == (125, None, [])


def test_spreadsheet_days_are_times():
    recording = read({"time": 25569 + (EPOCH + np.arange(500) / 25) / 86400})
    assert (recording.sample_rate, recording.start_time) == (25, pytest.approx(EPOCH, abs=1e-3))


def test_whole_stamps_with_no_unit_give_no_rate_until_something_settles_it():
    columns = {"time": np.delete(10 * np.arange(300), [50, 51])}
    recording = read(columns)
    assert (recording.sample_rate, len(recording.signal)) == (None, 300)
    assert "--time-unit" in recording.warnings[0] and "ms for 100 Hz" in recording.warnings[0]
    assert read(columns, time_unit="ms").sample_rate == 100
    assert read(columns, banner="# sample rate: 100\n").sample_rate == 100


@pytest.mark.parametrize(
    ("rate", "resolution"),
    [
        (256, 1e-3),
        (512, 1e-3),
        (700, 1e-3),
        (900, 1e-3),
        (2000, 1e-3),
        (60, 0.01),
        (128, 0.01),
        (100, 0.1),
        (104, 1),
        (2, 1),
    ],
)
def test_rounded_stamps_give_the_true_rate_and_keep_every_row(rate, resolution):
    truth = EPOCH + 0.37 + np.arange(6000) / rate
    recording = read({"time": np.floor(truth / resolution + 1e-3) * resolution})
    assert recording.sample_rate == rate
    np.testing.assert_array_equal(recording.signal[:, 0], noise(6000))
    assert recording.start_time == pytest.approx(truth[0], abs=2 / rate + 0.1 * resolution)


def stamps_of(kind, truth, random):
    packets = np.minimum(np.arange(len(truth)) // 12 * 12 + 11, len(truth) - 1)
    if kind == "exact":
        return truth
    if kind == "milliseconds":
        return truth.round(3)
    if kind == "seconds":
        return np.floor(truth)
    if kind == "jittered":
        return truth + random.normal(0, 0.0012, len(truth))
    if kind == "late":
        return np.maximum.accumulate(truth + random.exponential(0.004, len(truth)))
    arrivals = np.maximum.accumulate((truth + random.exponential(0.015, len(truth)))[packets])
    return arrivals if kind == "bursts" else arrivals + 1e-5 * (np.arange(len(truth)) % 12)


KINDS = ["exact", "milliseconds", "seconds", "jittered", "late", "bursts", "bursts of distinct stamps"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_noisy_stamps_leave_the_values_alone(kind, seed):
    truth = np.arange(9000) / 256
    recording, error = worst_timing_error(EPOCH + stamps_of(kind, truth, np.random.default_rng(seed)), truth)
    np.testing.assert_array_equal(recording.signal[:, 0], noise(9000))
    assert error < 0.01
    assert recording.warnings == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_gaps_are_found_under_noisy_stamps(kind, seed):
    truth = np.delete(np.arange(30_000), np.r_[2400:3600, 6000:24_000]) / 256
    recording, error = worst_timing_error(EPOCH + stamps_of(kind, truth, np.random.default_rng(seed)), truth)
    kept = recording.signal[:, 0]
    np.testing.assert_array_equal(kept[~np.isnan(kept)], noise(len(truth)))
    assert error < 0.05
    assert "in 2 gaps" in recording.warnings[0]


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_single_lost_samples_are_put_back_exactly(share):
    kept = np.random.default_rng(1).random(5000) > share
    kept[[0, -1]] = True
    recording = read({"time": (np.flatnonzero(kept) / 128).round(3)})
    assert recording.sample_rate == 128
    np.testing.assert_array_equal(~np.isnan(recording.signal[:, 0]), kept)


@pytest.mark.parametrize("jitter", [0, 0.003])
def test_a_sensor_that_sleeps_between_spells_is_not_taken_for_a_slow_one(jitter):
    truth = (np.arange(3000) + np.arange(3000) // 100 * 500) / 100
    recording, error = worst_timing_error(truth + np.random.default_rng(0).normal(0, jitter, 3000), truth)
    assert (recording.sample_rate, error < 0.02) == (pytest.approx(100, rel=0.01), True)


def test_rows_stamped_as_they_are_unpacked_are_not_taken_for_a_fast_sensor():
    rows = np.arange(240)
    recording = read({"time": EPOCH + rows // 12 * 0.12 + rows % 12 * 1e-5})
    assert (recording.sample_rate, len(recording.signal)) == (100, 240)


def test_a_stall_that_is_caught_up_is_no_gap():
    truth = np.arange(5000) / 100
    stamps = np.where((truth > 20) & (truth < 22), 22, truth)
    recording = read({"time": stamps})
    assert (recording.sample_rate, len(recording.signal), recording.warnings) == (100, 5000, [])


@pytest.mark.parametrize("kind", ["uniform", "exponential", "two steps", "rate halves"])
def test_irregular_sampling_is_interpolated_and_reported(kind):
    random = np.random.default_rng(2)
    steps = {
        "uniform": random.uniform(0.01, 0.03, 3000),
        "exponential": random.exponential(0.02, 3000),
        "two steps": random.choice([0.04, 0.06], 3000),
        "rate halves": np.repeat([0.01, 0.017], 1500),
    }[kind]
    recording, error = worst_timing_error(np.cumsum(steps), np.cumsum(steps))
    assert error < 0.1 / recording.sample_rate
    assert recording.sample_rate == pytest.approx(1 / steps.mean(), rel=0.03)
    assert "irregular" in recording.warnings[0]


def test_a_wandering_clock_is_followed_without_smoothing_the_noise():
    truth = np.cumsum(0.01 * (1 + 0.004 * np.sin(np.arange(20_000) / 3000)))
    recording, error = worst_timing_error(truth, truth)
    assert error < 0.011
    assert np.isin(recording.signal[:, 0], noise(20_000)).all()
    assert "wanders" in recording.warnings[0]


def test_packets_lost_between_bursts_do_not_shift_later_times():
    random = np.random.default_rng(3)
    truth = np.arange(24_000).reshape(-1, 12)[random.random(2000) > 0.02].ravel() / 256
    _, error = worst_timing_error(EPOCH + stamps_of("bursts", truth, random), truth)
    assert error < 0.2


@pytest.mark.parametrize(("modulus", "first"), [(16, 0), (256, 250), (65536, 65400), (10**9, 7)])
def test_a_counter_shows_lost_samples_also_where_it_wraps(modulus, first):
    kept = np.delete(np.arange(600), [5, 6, 15, 16, 135, 136, 137, 400])
    recording = read({"PacketCounter": (first + kept) % modulus}, sample_rate=100)
    assert np.flatnonzero(~np.isnan(recording.signal[:, 0])).tolist() == kept.tolist()


def test_stamps_show_the_gap_that_a_short_counter_hides():
    kept = np.delete(np.arange(4000), np.r_[700:703, 2000:2512])
    stamps = EPOCH + stamps_of("late", kept / 250, np.random.default_rng(0))
    recording = read({"seq": kept % 256, "time": stamps})
    assert np.flatnonzero(~np.isnan(recording.signal[:, 0])).tolist() == kept.tolist()


def test_an_index_that_restarts_for_each_trial_loses_nothing():
    recording = read({"sample": np.r_[0:100, 0:80, 0:90, 0:70]})
    np.testing.assert_array_equal(recording.signal[:, 0], noise(340))


def test_stamps_that_step_back_between_packets_open_no_gaps():
    rows = np.arange(3000)
    recording = read({"time": EPOCH + rows / 256 - 0.01 * (rows // 12 % 7 == 3)})
    assert (recording.sample_rate, len(recording.signal)) == (256, 3000)


def test_hours_and_minutes_go_on_past_midnight():
    recording = read({"time": [f"{(22 + n // 60) % 24:02}:{n % 60:02}" for n in range(300)]}, time_unit="min")
    assert recording.sample_rate == pytest.approx(1 / 60)
    np.testing.assert_array_equal(recording.signal[:, 0], noise(300))


def test_a_tick_counter_may_wrap():
    recording = read({"time_us": (2**32 - 10**6 + 10_000 * np.arange(300)) % 2**32})
    assert (recording.sample_rate, len(recording.signal)) == (100, 300)


@pytest.mark.parametrize(
    ("row", "stamp"), [(0, 0), (0, np.nan), (100, 0), (100, 4e9), (100, np.nan), (299, 0)]
)
def test_one_wild_stamp_does_no_harm(row, stamp):
    stamps = EPOCH + np.arange(300) / 50
    stamps[row] = stamp
    recording = read({"time": stamps})
    assert (recording.sample_rate, recording.start_time) == (50, pytest.approx(EPOCH, abs=1e-3))
    np.testing.assert_array_equal(recording.signal[:, 0], noise(300))


def test_a_stamp_for_each_packet_is_enough():
    recording = read({"time": np.where(np.arange(300) % 10, np.nan, np.arange(300) / 50)})
    assert (recording.sample_rate, len(recording.signal)) == (50, 300)


def test_a_clock_that_is_reset_is_refused_until_the_user_decides():
    columns = {"time": np.r_[0:500, 0:300] / 100}
    with pytest.raises(ValueError, match=r"goes back at row 501.*--time-column none"):
        read(columns)
    assert len(read(columns, time_column="none", sample_rate=100).signal) == 800


def test_stamps_that_a_spreadsheet_cut_to_minutes_give_no_rate():
    recording = read({"time": written("%d.%m.%Y %H:%M")})
    assert (recording.sample_rate, len(recording.signal)) == (None, 200)
    assert "too seldom" in recording.warnings[0]


def test_stamps_win_over_a_header_that_they_contradict():
    recording = read({"time": np.arange(2000) / 250}, banner="Sample rate: 256 Hz\n")
    assert recording.sample_rate == 250
    assert "header says 256 Hz" in recording.warnings[0]


def test_a_given_rate_overrides_the_file_without_resampling():
    recording = read({"time": np.arange(200) / 50}, sample_rate=100)
    assert (recording.sample_rate, len(recording.signal)) == (100, 200)
    assert "file says 50 Hz" in recording.warnings[0]


def test_the_time_column_can_be_chosen():
    columns = {"time": np.arange(200) / 50, "x": noise(200), "u": np.arange(200) * 4}
    recording = read(columns, time_column="u", time_unit="ms")
    assert (recording.sample_rate, recording.channels) == (250, ["x"])


def test_a_gap_of_years_is_refused_before_memory_is_spent():
    with pytest.raises(ValueError, match=r"longest gap.*--time-column none"):
        read({"time": np.r_[0:100, 10**10 : 10**10 + 100] / 100})
