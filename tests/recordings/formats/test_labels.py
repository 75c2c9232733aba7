"""A file's own labels cover the samples that they were given to, in every format that can hold them."""

import io

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from hinkley.recordings import read_recording

from .test_lost_time import marks, present
from .writers import SIGNAL, START

# Rows 250 and on come a second late.
PLACES = np.r_[:250, 350:700]
CODES, WORDS = np.repeat([0, 2, 0], 200), np.repeat(["sit", "walk", "sit"], 200)
EDGES = [(0, 200), (200, 300), (500, 200)]


def saved(save, *arguments, **keywords):
    save(content := io.BytesIO(), *arguments, **keywords)
    return content.getvalue()


def frame_of(labels):
    return pd.DataFrame({"time_s": PLACES / 100, "a": SIGNAL[:, 0], "b": SIGNAL[:, 1], "label": labels})


FORMATS = {
    "text": lambda labels: frame_of(labels).to_csv(index=False).encode(),
    "text, newest first": lambda labels: frame_of(labels)[::-1].to_csv(index=False).encode(),
    "Excel": lambda labels: saved(frame_of(labels).to_excel, index=False),
    "Parquet": lambda labels: frame_of(labels).to_parquet(),
    "frame": frame_of,
    "structured array": lambda labels: saved(
        np.save, np.rec.fromarrays([PLACES / 100, *SIGNAL.T[:2], labels], names="time_s,a,b,label")
    ),
    "npz": lambda labels: saved(np.savez, X=SIGNAL[:, :2], time_ms=PLACES[:, None] * 10, y=labels),
    "MATLAB": lambda labels: saved(savemat, {"walk": SIGNAL[:, :2], "t": PLACES / 100, "label": labels}),
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize(
    ("labels", "texts"), [(CODES, ["label 0", "label 2", "label 0"]), (WORDS, ["sit", "walk", "sit"])]
)
def test_a_column_of_labels_gives_spans_that_reach_across_a_gap(write, labels, texts):
    recording = read_recording(write(labels))
    np.testing.assert_array_equal(present(recording), PLACES)
    np.testing.assert_allclose(recording.signal[PLACES], SIGNAL[:, :2])
    assert marks(recording) == [(*edge, text) for edge, text in zip(EDGES, texts, strict=True)]


@pytest.mark.parametrize(("label", "text"), [(3, "label 3"), ("walk", "walk")])
def test_one_label_for_the_whole_file_is_one_span(label, text):
    assert marks(read_recording(frame_of(label))) == [(0, 700, text)]


def test_spans_on_an_interpolated_grid_meet_without_holes():
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.03, 600))
    frame = pd.DataFrame({"time_s": times, "a": SIGNAL[:, 0], "stage": np.arange(600) // 20 % 3})
    recording = read_recording(frame)
    starts, lengths, _ = map(np.array, zip(*marks(recording), strict=True))
    np.testing.assert_array_equal(np.cumsum(lengths), [*starts[1:], len(recording.signal)])
    np.testing.assert_allclose(starts, (times[::20] - times[0]) * recording.sample_rate, atol=0.51)


def test_labels_follow_a_slower_sensor_that_is_picked():
    frame = frame_of(WORDS).assign(time_s=np.arange(600) / 100)
    frame.loc[frame.index % 10 > 0, "b"] = np.nan
    assert marks(read_recording(frame, channels="b")) == [(0, 20, "sit"), (20, 20, "walk"), (40, 20, "sit")]


@pytest.mark.parametrize("channels", [None, "C3"])
def test_a_hypnogram_among_edf_signals_is_spans_and_no_channel(channels):
    stages = edfio.EdfSignal(np.array([0, 0, 0, 1, 3, 3.0]), 1, label="Sleep stage")
    recording = read_recording(
        edfio.Edf([edfio.EdfSignal(SIGNAL[:, 0], 100, label="C3"), stages]).to_bytes(), channels=channels
    )
    assert recording.channels == ["C3"]
    assert marks(recording) == [
        (0, 300, "Sleep stage 0"),
        (300, 100, "Sleep stage 1"),
        (400, 200, "Sleep stage 3"),
    ]


@pytest.mark.parametrize("points", [[100, 101, 400], [0, 100, 101, 400], [100, 101, 400, 600]])
@pytest.mark.parametrize("rate", [{}, {"fs": 173.61}])
def test_an_archives_change_points_and_labels_are_spans_with_or_without_a_rate(points, rate):
    labels = np.array([b"a", b"b", b"a", b"a"])
    recording = read_recording(saved(np.savez, signal=SIGNAL, change_points=points, labels=labels, **rate))
    assert marks(recording) == [(0, 100, "a"), (100, 1, "b"), (101, 299, "a"), (400, 200, "a")]


def test_change_points_count_rows_and_need_no_labels():
    arrays = {"signal": SIGNAL, "time": PLACES / 100, "change_points": [200, 400]}
    assert marks(read_recording(saved(np.savez, **arrays))) == [(200, 0, "change"), (500, 0, "change")]
    assert marks(read_recording(saved(np.savez, **arrays, labels=[7, 8, 9]))) == [
        (*edge, text) for edge, text in zip(EDGES, "789", strict=True)
    ]
    for labels, warning in [(["a", "b"], "2 labels for 3 segments"), (np.array([*"abc"], object), "pickle")]:
        recording = read_recording(saved(np.savez, **arrays, labels=labels))
        assert len(recording.annotations) == 2 and warning in recording.warnings[0]


def test_matlabs_serial_dates_are_dates():
    days = 719_529 + (START.timestamp() + PLACES / 100) / 86400
    recording = read_recording(saved(savemat, {"data": SIGNAL, "time": days}))
    np.testing.assert_array_equal(present(recording), PLACES)
    assert (recording.sample_rate, recording.start_time) == (100, pytest.approx(START.timestamp(), abs=1e-4))


def test_matlab_holds_change_points_and_labels_as_an_archive_does():
    arrays = {"signal": SIGNAL, "change_points": [200, 500], "labels": np.array([*"abc"], object)}
    recording = read_recording(saved(savemat, arrays))
    assert (recording.channels[0], marks(recording)) == (
        "ch0",
        [(0, 200, "a"), (200, 300, "b"), (500, 100, "c")],
    )


def test_change_points_follow_a_sensor_that_fills_only_some_rows():
    signal = np.where((np.arange(600) % 10 > 0)[:, None] & [False, False, True], np.nan, SIGNAL)
    content = saved(np.savez, signal=signal, time=np.arange(600) / 100, change_points=[200], labels=[*"ab"])
    assert marks(read_recording(content, channels=[2])) == [(0, 20, "a"), (20, 40, "b")]
