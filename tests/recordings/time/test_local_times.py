"""Dates beside times, time zones and summer time, against pandas."""

import numpy as np
import pandas as pd
import pytest

from hinkley.recordings import read_recording

VALUES = np.random.default_rng(0).normal(size=400).round(4)


def read(index, patterns=("%Y-%m-%d %H:%M:%S",), banner="", **options):
    columns = {f"when {place}": index.strftime(pattern) for place, pattern in enumerate(patterns)}
    text = pd.DataFrame(columns | {"x": VALUES[: len(index)]}).to_csv(index=False)
    return read_recording((banner + text).encode(), **options)


@pytest.mark.parametrize(
    "patterns", [("%d/%m/%Y", "%H:%M"), ("%H:%M:%S", "%Y-%m-%d"), ("%m/%d/%Y", "%I:%M %p")]
)
@pytest.mark.parametrize("start", ["2019-11-23 06:00", "2019-11-23 22:00"])
def test_a_date_and_a_time_at_a_step_of_a_minute_keep_a_gap_of_days(patterns, start):
    index = pd.date_range(start, periods=3280, freq="min").delete(np.s_[200:3080])
    recording = read(index, patterns)
    assert (recording.sample_rate, recording.start_time) == (pytest.approx(1 / 60), index[0].timestamp())
    assert (recording.channels, len(recording.signal)) == (["x"], 3280)
    np.testing.assert_array_equal(recording.signal[3080:, 0], VALUES[200:])


def test_a_date_in_doubt_still_makes_its_times_minutes():
    recording = read(pd.date_range("2024-02-01 06:00", periods=400, freq="min"), ("%d/%m/%Y", "%H:%M"))
    assert (recording.sample_rate, recording.start_time) == (pytest.approx(1 / 60), None)


def test_a_date_may_be_a_spreadsheets_number_of_days():
    text = "Date,Time,x\n" + "".join(f"45376,06:{minute:02},{VALUES[minute]}\n" for minute in range(60))
    recording = read_recording(text.encode())
    assert (recording.sample_rate, recording.start_time) == (pytest.approx(1 / 60), 1711346400)


def test_a_date_that_is_only_the_starts_does_not_turn_the_clock_back():
    index = pd.date_range("2024-05-17 23:00", periods=400, freq="min")
    recording = read(index, ("2024-05-17", "%H:%M"))
    assert (len(recording.signal), recording.start_time) == (400, index[0].timestamp())


@pytest.mark.parametrize(
    ("start", "zone", "step"),
    [
        ("2024-03-31 00:30", "Europe/Berlin", "1min"),
        ("2024-10-27 00:30", "Europe/Berlin", "1min"),
        ("2024-11-02 12:00", "America/New_York", "15min"),
        ("2024-11-02 12:00", "America/New_York", "1h"),
        ("2024-04-07 00:30", "Australia/Lord_Howe", "1min"),
        ("2024-05-17 09:30", "+05:30", "1s"),
    ],
)
@pytest.mark.parametrize("patterns", [("%Y-%m-%d %H:%M:%S",), ("%d.%m.%Y", "%H:%M:%S")])
def test_a_zone_leaves_no_gap_and_no_overlap(start, zone, step, patterns):
    index = pd.date_range(start, periods=400, freq=step, tz=zone)
    recording = read(index, patterns, time_zone=zone)
    np.testing.assert_array_equal(recording.signal[:, 0], VALUES)
    assert (recording.start_time, recording.warnings) == (index[0].timestamp(), [])


@pytest.mark.parametrize(("day", "word"), [("2024-03-31", "starts"), ("2024-10-27", "ends")])
def test_with_no_zone_summer_time_is_named(day, word):
    recording = read(pd.date_range(day, periods=400, freq="min", tz="Europe/Paris"))
    assert f"summer time {word}" in recording.warnings[0] and "--time-zone" in recording.warnings[0]


def test_a_zone_applies_to_the_banners_start_but_not_to_stamps_that_name_their_own():
    index = pd.date_range("2024-03-31 01:00", periods=400, freq="min", tz="Europe/Paris")
    dated = read(index, ("%H:%M:%S",), "Start: 2024-03-31 01:00:00\n", time_zone="Europe/Paris")
    zoned = read(index, ("%Y-%m-%dT%H:%M:%S%z",), time_zone="Asia/Tokyo")
    assert dated.start_time == zoned.start_time == index[0].timestamp()
    assert len(dated.signal) == 400 and "was not used" in zoned.warnings[0]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../x", ""])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(ValueError, match="time_zone must be"):
        read_recording(b"x\n1\n2\n", time_zone=zone)
