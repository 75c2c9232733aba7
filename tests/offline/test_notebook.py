"""`segment` in a notebook: recordings in, frames and plots out."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import combinations

import mne
import numpy as np
import pandas as pd
import pytest

from hinkley._core.long_signal import LongSignal
from hinkley.offline import find_diastoles, segment
from hinkley.recordings import Annotation, Recording, simulate_eeg, simulate_walk

START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
WALK = simulate_walk(0)
LABELS = [Annotation(0, 500, "stand"), Annotation(500, 900, "walk"), Annotation(2000, 0, "$\\x$")]
SIGNAL = np.c_[WALK.signal, np.repeat([20.0, 30], [1000, 1825])]
KINDS = ["acc"] * 3 + ["gyro"] * 3 + ["other"]
RECORDING = Recording(
    SIGNAL, 100.0, [*"abcdefg"], [""] * 7, START.timestamp(), annotations=LABELS, kinds=KINDS
)


@pytest.fixture(scope="module")
def result():
    return segment(RECORDING, preset="auto")


def test_a_recording_brings_its_rate_names_and_kinds(result):
    plain = segment(SIGNAL, 100, preset="imu", kinds=KINDS)
    assert (result.change_points, result.states) == (plain.change_points, plain.states)
    assert result.to_dict().keys() == plain.to_dict().keys() >= {"segments"}
    assert "Channel 'g' was left out" in result.notes[1]
    long = replace(RECORDING, signal=LongSignal(SIGNAL.shape, lambda first, end: SIGNAL[first:end]))
    pd.testing.assert_frame_equal(segment(long, preset="auto").to_frame(), result.to_frame())
    assert segment(RECORDING, 50, cost="mean", n_segments=2).sample_rate == 50
    with pytest.raises(ValueError, match=r"recording's \.signal"):
        find_diastoles(RECORDING, 1000)


def test_a_raw_does_too_without_its_triggers():
    eeg = simulate_eeg(0)
    info = mne.create_info([*eeg.channels, "STI"], eeg.sample_rate, ["eeg"] * 8 + ["stim"])
    info["bads"] = ["O1"]
    raw = mne.io.RawArray(np.c_[eeg.signal, np.zeros(len(eeg.signal))].T, info, verbose="error")
    found = segment(raw, preset="auto")
    assert found.segments == segment(eeg.signal, eeg.sample_rate, preset="eeg").segments
    assert found.channels == eeg.channels and "marked as bad" in found.notes[0]


def test_the_frame_has_a_row_for_each_segment(result):
    frame = result.to_frame()
    assert list(frame)[:3] == ["start", "end", "state"]
    assert (list(frame["start"][1:]), list(frame["state"])) == (result.change_points, result.states)
    for row in frame.to_dict("records"):
        assert row["mean c"] == pytest.approx(SIGNAL[row["start"] : row["end"], 2].mean())
        assert (row["start_clock"] - START).total_seconds() == row["start_seconds"] == row["start"] / 100
    index = pd.date_range(START, periods=100, freq="1s")
    timed = segment(pd.DataFrame({"x": np.repeat([0.0, 9], 50)}, index), cost="mean", n_segments=2).to_frame()
    assert list(timed["start_clock"]) == list(index[[0, 50]]) and list(timed["mean x"]) == [0, 9]
    assert {"start_seconds", "start_clock", "heart_rate"}.isdisjoint(segment(np.arange(9.0)).to_frame())


def test_the_plot_shows_cuts_and_labels_where_they_are(result):
    figure = result.plot(RECORDING)
    assert [panel.get_ylabel() for panel in figure.axes] == [*"abcdefg", "labels"]
    cuts = [line[0, 0] for line in figure.axes[0].collections[-1].get_segments()]
    assert cuts == [point / 100 for point in result.change_points]
    spans, markers = figure.axes[-1].collections
    assert sorted(tuple(path.get_extents().intervalx) for path in spans.get_paths()) == [(0, 5), (5, 14)]
    assert [line[0, 0] for line in markers.get_segments()] == [20]
    assert {text.get_text() for text in figure.axes[-1].texts} == {"stand", "walk"}
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="has 9 samples"):
        result.plot(SIGNAL[:9])


def test_the_numbers_of_short_segments_are_left_out_where_they_would_touch():
    lengths = [2000, *[20] * 12, 2000, 30, 1000]
    signal = np.repeat(np.arange(len(lengths)) % 2 * 9.0, lengths)
    signal += np.random.default_rng(0).normal(size=len(signal))
    figure = segment(signal, 100, cost="mean", n_segments=len(lengths)).plot(signal)
    figure.draw_without_rendering()
    numbers = figure.axes[0].texts
    assert {"1", "14", "15", "16"} < {number.get_text() for number in numbers}
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(numbers, 2))


def test_a_repr_is_a_few_lines():
    many = segment(np.random.default_rng(0).normal(size=(400, 40)), 100, cost="mean", n_segments=50)
    assert repr(many).startswith("<Segmentation: 50 segments in") and "… 41 more" in repr(many)
    assert len(repr(many)) < 700 > len(repr(many.segments[0]))
