"""A steady device keeps its values, whatever was lost, doubled or held up on the way."""

import numpy as np
import pandas as pd
import pytest

from hinkley.recordings import read_recording

EPOCH = 1.7e9
VALUES = np.random.default_rng(0).normal(size=6000)


def read(stamps, values=None, **options):
    values = VALUES[: len(stamps)] if values is None else values
    return read_recording(pd.DataFrame({"time": EPOCH + stamps, "x": values}), **options)


def unpacked(count, rate, random, delay):
    """Packets of 12 rows that arrive late, and whose rows are stamped a millisecond apart."""
    rows = np.arange(count)
    arrivals = ((rows + 11) / rate + random.exponential(delay, count))[rows // 12 * 12]
    return (np.maximum.accumulate(arrivals - rows / 1000) + rows / 1000).round(3)


@pytest.mark.parametrize("jitter", [0, 0.001, 0.003])
@pytest.mark.parametrize("extra", [0, 1], ids=["copies", "other values"])
def test_lost_rows_are_marked_and_doubled_ones_dropped(jitter, extra):
    stamps = np.arange(6000) / 100 + np.random.default_rng(1).uniform(-jitter, jitter, 6000)
    lost = [300, 301, 950, 1800, 2500, 2700, 4100]
    rows = np.sort(np.r_[np.delete(np.arange(6000), lost), 600, 3300, 5000])
    recording = read(stamps[rows], VALUES[rows] + extra * (np.diff(rows, prepend=-1) == 0))
    np.testing.assert_array_equal(
        recording.signal[:, 0], np.where(np.isin(range(6000), lost), np.nan, VALUES)
    )
    assert recording.sample_rate == 100 and recording.warnings[0].startswith("3 r")


def test_losses_under_jitter_of_half_a_period_are_counted_and_nothing_is_interpolated():
    random = np.random.default_rng(2)
    rows = np.delete(np.arange(6000), random.choice(np.arange(50, 5950), 100, replace=False))
    recording = read(rows / 100 + random.uniform(-0.0045, 0.0045, len(rows)), VALUES[rows])
    values = recording.signal[:, 0]
    np.testing.assert_array_equal(values[~np.isnan(values)], VALUES[rows])
    assert (recording.sample_rate, len(values)) == (100, 6000)


@pytest.mark.parametrize(("count", "delay"), [(6000, 0), (6000, 0.005), (6000, 0.02), (420, 0.005)])
def test_rows_stamped_a_millisecond_apart_in_bursts_are_kept_as_they_are(count, delay):
    recording = read(unpacked(count, 256, np.random.default_rng(3), delay))
    np.testing.assert_array_equal(recording.signal[:, 0], VALUES[:count])
    assert (recording.sample_rate, recording.warnings) == (256, [])


def test_packets_lost_between_bursts_leave_holes_of_their_size():
    kept = ~np.isin(np.arange(6000) // 12, [60, 170, 171, 400])
    recording = read(unpacked(6000, 256, np.random.default_rng(4), 0.003)[kept], VALUES[kept])
    np.testing.assert_array_equal(recording.signal[:, 0], np.where(kept, VALUES, np.nan))


def test_a_fast_device_that_loses_many_packets_is_not_taken_for_a_slow_one():
    kept = np.repeat(np.r_[True, np.random.default_rng(5).random(498) > 0.4, True], 12)
    recording = read(np.flatnonzero(kept) / 1000, VALUES[kept])
    np.testing.assert_array_equal(recording.signal[:, 0], np.where(kept, VALUES, np.nan))


def test_coarse_stamps_that_slip_back_and_forth_lose_nothing():
    truth = np.arange(6000) / 99.7 + np.random.default_rng(6).normal(0, 0.001, 6000)
    np.testing.assert_array_equal(read(truth.round(2)).signal[:, 0], VALUES)


def test_a_given_rate_keeps_uneven_rows_as_they_are_and_says_how_far_they_stray():
    recording = read(np.cumsum(np.random.default_rng(7).uniform(0.01, 0.03, 3000)), sample_rate=50)
    np.testing.assert_array_equal(recording.signal[:, 0], VALUES[:3000])
    assert "from their stamps" in recording.warnings[0]


def test_a_given_rate_tells_sleep_from_waiting_for_packets():
    stamps = (np.arange(600) + np.arange(600) // 10 * 90) / 100
    assert [len(read(stamps, sample_rate=rate).signal) for rate in (10, 100)] == [600, 5910]


@pytest.mark.parametrize(("before", "after"), [(10, 50), (100, 25), (100, 128)])
@pytest.mark.parametrize("jitter", [0, 0.0005])
def test_a_change_of_rate_is_named(before, after, jitter):
    stamps = np.r_[np.arange(20 * before) / before, 20 + np.arange(30 * after) / after]
    warnings = read(stamps + np.random.default_rng(8).normal(0, jitter, len(stamps))).warnings
    [change] = [warning for warning in warnings if "rate changes" in warning]
    assert f"from {before} Hz to {after} Hz" in change
    assert float(change.split(" at ")[1].split()[0]) == pytest.approx(20, abs=0.1)


def test_a_stretch_of_heavy_losses_is_no_change_of_rate():
    kept = np.random.default_rng(9).random(6000) > np.repeat([0, 0.3], 3000)
    assert not any("rate changes" in warning for warning in read(np.flatnonzero(kept) / 100).warnings)


def test_a_short_spell_at_another_pace_is_no_change_of_rate():
    steps = np.repeat([0.06, 0.04, 0.06], [1500, 70, 1500])
    assert not any("rate changes" in warning for warning in read(np.cumsum(steps)).warnings)


def test_interpolation_does_not_widen_what_is_missing():
    random = np.random.default_rng(10)
    values = np.where(random.random(6000) < 0.2, np.nan, VALUES)
    recording = read(np.cumsum(random.uniform(0.01, 0.09, 6000)), values)
    assert np.isnan(recording.signal).mean() == pytest.approx(0.2, abs=0.02)
