"""What a signal says of itself: the rate of its time index, and which way round it lies."""

import numpy as np
import pandas as pd
import pytest

from hinkley.offline import segment

STEP = np.random.default_rng(0).normal(size=400) + 5 * (np.arange(400) >= 150)


@pytest.mark.parametrize(
    ("index", "rate"),
    [
        (pd.date_range("2024-03-31", periods=400, freq="10ms", tz="Europe/Paris"), 100),
        (pd.date_range("2024", periods=400, freq="D", unit="s"), 1 / 86_400),
        (pd.to_timedelta(np.arange(400) / 256, "s"), 256),
        (pd.period_range("1990", periods=400, freq="M"), 12 / 365.25 / 86_400),
        (pd.RangeIndex(400), None),
    ],
)
def test_the_rate_comes_from_a_time_index(index, rate):
    for signal in pd.Series(STEP, index), pd.DataFrame({"x": STEP}, index):
        result = segment(signal)
        assert result.sample_rate == (rate and pytest.approx(rate, rel=1e-3))
        assert (result.change_points, result.notes) == ([150], [])
        assert segment(signal, 7).sample_rate == 7


@pytest.mark.parametrize(
    ("seconds", "rate", "note"),
    [
        (np.arange(400) / 10 + 5000 * (np.arange(400) > 99), 10, "uneven at 1 of its steps"),
        (np.arange(400) // 8 * 0.8 + np.arange(400) % 8 / 1000, 10, "uneven"),
        (np.arange(400.0)[::-1], None, "does not ascend"),
        (np.where(np.arange(400) == 9, np.nan, np.arange(400)), None, "does not ascend"),
    ],
)
def test_an_uneven_time_index_comes_with_a_note(seconds, rate, note):
    result = segment(pd.Series(STEP, pd.to_datetime(seconds, unit="s")))
    assert result.sample_rate == (rate and pytest.approx(rate, rel=0.03))
    assert note in result.notes[0]


def test_frequencies_given_without_a_rate_stay_in_cycles_a_sample():
    series = pd.Series(STEP, pd.date_range("2024", periods=400, freq="D"))
    result = segment(series, cost="sinusoid", frequencies=[0.1], n_segments=2)
    assert (result.sample_rate, result.settings["frequencies"]) == (None, [0.1])


@pytest.mark.parametrize("shape", [(1, 400), (3, 40), (8, 400), (64, 400)])
def test_channels_by_samples_is_refused_by_name(shape):
    with pytest.raises(ValueError, match="channels × samples"):
        segment(STEP[: shape[1]] + np.random.default_rng(1).normal(size=shape), 250)


def test_a_table_that_is_truly_wide_is_taken():
    random = np.random.default_rng(0)
    wide = random.normal(size=(60, 100)) + 3 * (np.arange(60) >= 25)[:, None]
    assert segment(wide, kinds=["unknown"] * 100).change_points == [25]
    result = segment(wide + 10 * random.normal(size=100))
    assert result.change_points == [25]
    assert "channels × samples" in result.notes[0]
