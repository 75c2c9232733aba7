"""The formats that labs keep, each against its own library's reading."""

import gzip
import io
import json
import sys
import zipfile

import mne
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyxdf
import wfdb
from scipy.io import savemat

from hinkley.cli import main
from hinkley.recordings import Annotation, read_recording

from .writers import (
    NAMES,
    SIGNAL,
    START,
    THROUGH_MNE,
    WRITERS,
    make_raw,
    write_fif,
    write_gdf,
    write_matlab_73,
    write_wfdb,
    write_xdf,
)


def zipped(folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.iterdir():
            archive.write(path, f"study/{path.name}")
    return content.getvalue()


def assert_equals_raw(recording, raw):
    np.testing.assert_array_equal(recording.signal, raw.get_data().T)
    np.testing.assert_allclose(recording.signal, SIGNAL * 1e-6, atol=1e-11)
    assert (recording.channels, recording.sample_rate) == (NAMES, raw.info["sfreq"])
    assert (recording.kinds, recording.units) == (["eeg", "eeg", "ecg"], ["V"] * 3)
    date = raw.info["meas_date"]
    assert recording.start_time == (date and date.timestamp() + raw.first_time)
    events, _ = mne.events_from_annotations(raw, verbose="error")
    assert [each.index for each in recording.annotations] == (events[:, 0] - raw.first_samp).tolist()
    assert [each.text for each in recording.annotations] == list(raw.annotations.description)
    assert recording.annotations[-1].index == 150


@pytest.mark.parametrize("write", THROUGH_MNE)
def test_eeg_formats_equal_mnes_reading(write, tmp_path):
    recording = read_recording(path := write(tmp_path))
    assert_equals_raw(recording, mne.io.read_raw(path, verbose="error"))
    assert recording.warnings == []


def test_a_raw_is_taken_as_it_is():
    assert_equals_raw(read_recording(raw := make_raw()), raw)


def test_a_raws_types_give_kinds_and_its_trigger_line_annotations():
    info = mne.create_info(["A1", "Fp1", "MEG 0111", "STI 014"], 100, ["eeg", "eog", "mag", "stim"])
    info["bads"] = ["A1"]
    recording = read_recording(
        mne.io.RawArray(np.c_[SIGNAL, 5 * (np.arange(600) == 40)].T, info, verbose=False)
    )
    assert (recording.kinds, recording.annotations) == (
        ["eeg", "eog", "meg"],
        [Annotation(40, 0, "STI 014 5")],
    )
    assert "marked as bad" in recording.warnings[0]


def test_wfdb_equals_its_librarys_reading_from_the_header_or_the_data_file(tmp_path):
    path, record = write_wfdb(tmp_path), wfdb.rdrecord(str(tmp_path / "night"))
    for recording in map(read_recording, (path, path.with_suffix(".dat"))):
        np.testing.assert_array_equal(recording.signal, record.p_signal)
        assert (recording.channels, recording.units) == (record.sig_name, record.units)
        assert (recording.sample_rate, recording.start_time) == (100, START.timestamp())
        assert recording.annotations == [
            Annotation(18, 582, "AFIB"),
            Annotation(18, 0, "+ (AFIB"),
            Annotation(77, 0, "N"),
        ]


def test_a_wfdb_record_in_segments_keeps_its_pause(tmp_path):
    write_wfdb(tmp_path, "part")
    (tmp_path / "layout.hea").write_text("layout 1 100 0\n~ 0 200/mV 12 0 0 0 0 V5\n")
    (tmp_path / "whole.hea").write_text("whole/4 1 100 1300\nlayout 0\npart 600\n~ 100\npart 600\n")
    recording = read_recording(tmp_path / "whole.hea")
    np.testing.assert_array_equal(recording.signal, wfdb.rdrecord(str(tmp_path / "whole")).p_signal)
    assert np.isnan(recording.signal).sum() == 100


@pytest.mark.parametrize("pause", [0, 20])
def test_xdf_equals_pyxdfs_reading_with_markers_as_annotations(pause, tmp_path):
    recording = read_recording(path := write_xdf(tmp_path, pause))
    stream = pyxdf.load_xdf(path)[0][1]
    np.testing.assert_array_equal(np.delete(recording.signal, np.s_[300:-300], 0), stream["time_series"])
    assert (len(recording.signal), recording.sample_rate) == (600 + 100 * pause, 100)
    assert (recording.channels, recording.kinds) == (NAMES, ["eeg", "eeg", "ecg"])
    assert recording.start_time == START.timestamp()
    assert recording.annotations == [Annotation(150, 0, "left"), Annotation(450 + 100 * pause, 0, "right")]
    assert "not 'Wrist'" in recording.warnings[0]
    wrist = read_recording(path, part="Wrist")
    assert (wrist.sample_rate, wrist.kinds, wrist.annotations[0].index) == (10, ["acc"] * 3, 15)


def test_an_xdf_that_was_cut_short_says_so(tmp_path):
    assert "cut short" in read_recording(write_xdf(tmp_path).read_bytes()[:-20]).warnings[0]


@pytest.mark.parametrize("name", ["minimal.xdf", "clock_resets.xdf"])
def test_the_example_xdf_files_keep_every_sample_and_marker(shared, name):
    recording = read_recording(shared / "cases" / name)
    markers, signal = sorted(
        pyxdf.load_xdf(shared / "cases" / name)[0], key=lambda s: len(s["time_series"][0])
    )
    np.testing.assert_array_equal(recording.signal[~np.isnan(recording.signal[:, 0])], signal["time_series"])
    assert recording.sample_rate == pytest.approx(signal["info"]["effective_srate"], rel=1e-6)
    assert [[each.text] for each in recording.annotations] == markers["time_series"]


TIMES = np.arange(600) / 100
CELLS = np.array(NAMES, object)


@pytest.mark.parametrize(
    ("variables", "options", "channels"),
    [
        ({"data": SIGNAL, "fs": 100, "gain": [1, 2, 3]}, {}, ["ch0", "ch1", "ch2"]),
        ({"val": SIGNAL.T, "Fs": 100.0}, {"format": "4"}, ["ch0", "ch1", "ch2"]),
        ({"walk": SIGNAL, "t": TIMES, "names": np.array(NAMES)}, {}, NAMES),
        ({"ft": {"trial": SIGNAL.T, "label": CELLS, "fsample": 100, "time": TIMES}}, {}, NAMES),
        ({"ax": SIGNAL[:, 0], "ay": SIGNAL[:, 1], "az": SIGNAL[:, 2], "time": TIMES}, {}, ["ax", "ay", "az"]),
    ],
)
def test_matlab_variables_give_the_signal_its_rate_and_its_names(variables, options, channels):
    savemat(content := io.BytesIO(), variables, **options)
    recording = read_recording(content.getvalue())
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert (recording.sample_rate, recording.channels) == (100, channels)


def test_matlab_73_reads_like_the_older_versions(tmp_path):
    recording = read_recording(write_matlab_73(tmp_path))
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert (recording.sample_rate, recording.channels) == (100, NAMES)


def test_several_matlab_matrices_need_naming():
    savemat(content := io.BytesIO(), {"imu": {"acc": SIGNAL, "gyr": -SIGNAL, "fs": 50}})
    with pytest.raises(ValueError, match=r"'imu.acc', 'imu.gyr'.*--part"):
        read_recording(content.getvalue())
    recording = read_recording(content.getvalue(), part="imu.acc,imu.gyr")
    np.testing.assert_array_equal(recording.signal, np.c_[SIGNAL, -SIGNAL])
    assert (recording.sample_rate, recording.kinds) == (50, ["acc"] * 3 + ["gyro"] * 3)


def test_parquet_reads_like_the_frame_that_was_saved(tmp_path):
    index = pd.date_range(START, periods=600, freq="10ms").tz_convert("Asia/Tokyo")
    frame = pd.DataFrame(SIGNAL, index, NAMES).drop(index[7]).assign(state=["sit"] * 299 + ["walk"] * 300)
    frame.astype({"state": "category", "C4": "Float64"}).to_parquet(path := tmp_path / "a.parquet")
    recording, expected = read_recording(path, time_zone="Europe/Paris"), read_recording(frame)
    np.testing.assert_array_equal(recording.signal, expected.signal)
    assert (recording.channels, recording.sample_rate, recording.start_time) == (
        NAMES,
        100,
        START.timestamp(),
    )
    assert recording.annotations == expected.annotations != []


def test_vectors_and_structures_in_parquet_become_columns(tmp_path):
    table = pa.table({"acc": SIGNAL.tolist(), "gyro": [{"x": row[0]} for row in SIGNAL]})
    pq.write_table(table.replace_schema_metadata({"sample_rate": "50"}), path := tmp_path / "a.parquet")
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.signal, SIGNAL[:, [0, 1, 2, 0]])
    assert (recording.channels, recording.sample_rate) == (["acc 0", "acc 1", "acc 2", "gyro.x"], 50)


def test_a_folder_of_the_archive_is_one_recording_with_its_gaps(tmp_path):
    about = {"format": 1, "table": "samples", "session": "a", "sample_rate": 100, "channels": ["time", "b"]}
    metadata = {"hinkley": json.dumps(about | {"units": None, "kinds": ["gyro", "unknown"]})}
    marks = [
        {"start": 120, "end": 130, "source": source, "label": "fall"} for source in ("alarm", "annotation")
    ]
    metadata["hinkley:events"] = json.dumps(marks)
    for rows in (np.arange(100, 200), np.arange(250, 600)):
        times = pa.array((START.timestamp() * 1e6 + rows * 1e4).astype(np.int64), pa.timestamp("us", "UTC"))
        columns = {"index": rows, "time": times, "time_": SIGNAL[rows, 0], "b": SIGNAL[rows, 1]}
        table = pa.table(columns | {"statistic:cusum": SIGNAL[rows, 2]}, metadata=metadata)
        pq.write_table(table, tmp_path / f"{rows[0]}.parquet")
    recording, expected = read_recording(tmp_path), SIGNAL[100:, :2].copy()
    expected[100:150] = np.nan
    np.testing.assert_array_equal(recording.signal, expected)
    assert (recording.channels, recording.kinds) == (["time", "b"], ["gyro", "unknown"])
    assert (recording.sample_rate, recording.start_time) == (100, START.timestamp() + 1)
    assert recording.annotations == [Annotation(20, 10, "fall")]


@pytest.mark.parametrize("write", WRITERS)
def test_each_format_reads_from_a_zip_and_runs_through_the_commands(write, tmp_path, capsys):
    path = write(tmp_path)
    np.testing.assert_array_equal(read_recording(zipped(tmp_path)).signal, read_recording(path).signal)
    capsys.readouterr()
    assert main(["segment", str(path), "--cost", "mean", "-n", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["change_points"] == [300]
    assert main(["detect", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n_samples"] == 600


def test_a_compressed_fif_is_read(tmp_path):
    assert read_recording(gzip.compress(write_fif(tmp_path).read_bytes())).signal.shape == (600, 3)


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (write_xdf, "pyxdf", "xdf"),
        (write_wfdb, "wfdb", "wfdb"),
        (write_gdf, "mne", "mne"),
        (write_matlab_73, "h5py", "matlab"),
    ],
)
def test_a_missing_library_gives_the_install_line(write, module, extra, tmp_path, monkeypatch):
    path = write(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"pip install 'hinkley\[{extra}\]'"):
        read_recording(path)
