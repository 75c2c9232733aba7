"""Binary formats, workbooks, frames, and input that is damaged or too large."""

import datetime as dt
import gzip
import io
import tracemalloc
import wave
import zipfile

import edfio
import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import wavfile

from hinkley.recordings import Annotation, read_recording

SIGNAL = np.random.default_rng(0).normal(size=(400, 2)).round(3)
START = dt.datetime(2024, 5, 17, 9, 30)
EPOCH = START.replace(tzinfo=dt.UTC).timestamp()


def saved(save, *arguments, **keywords):
    content = io.BytesIO()
    save(content, *arguments, **keywords)
    return content.getvalue()


def edf(kind=edfio.Edf, signal=edfio.EdfSignal, extra=()):
    leads = [
        signal(SIGNAL[:, n], 100, label=label, physical_dimension="uV")
        for n, label in enumerate(["C3", "O1"])
    ]
    return kind(
        [*leads, *extra],
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[edfio.EdfAnnotation(1.5, 0.5, "blink")],
    ).to_bytes()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def sheet_rows(time=lambda row: row / 100):
    return [["time", "a", "b"], *([time(row), *values] for row, values in enumerate(SIGNAL.tolist()))]


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_edf_and_bdf_match_mne(suffix, tmp_path):
    path = tmp_path / f"night.{suffix}"
    path.write_bytes(edf() if suffix == "edf" else edf(edfio.Bdf, edfio.BdfSignal))
    recording, raw = read_recording(path), mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(recording.signal, raw.get_data().T * 1e6, atol=1e-9)
    assert (recording.channels, recording.units, recording.sample_rate) == (raw.ch_names, ["uV", "uV"], 100)
    assert recording.start_time == raw.info["meas_date"].timestamp() == EPOCH
    assert recording.annotations == [Annotation(150, 50, "blink")]


def test_slower_edf_channels_are_left_out_until_asked_for():
    content = edf(extra=[edfio.EdfSignal(np.arange(40.0), 10, label="Resp")])
    assert read_recording(content).left_out == {"Resp": "at 10 Hz"}
    alone = read_recording(content, channels="resp")
    assert (alone.sample_rate, alone.annotations) == (10, [Annotation(15, 5, "blink")])
    assert read_recording(content, channels="!C3").channels == ["O1"]
    together = read_recording(content, channels=["Resp", "C3"])
    np.testing.assert_allclose(together.signal[:390, 0], np.arange(390) / 10, atol=1e-3)


def test_a_trigger_line_becomes_annotations():
    codes = np.full(400, 1 << 20, np.int32)
    codes[200:210] += 7
    status = edfio.BdfSignal.from_digital(codes, 100, label="Status")
    recording = read_recording(edf(edfio.Bdf, edfio.BdfSignal, [status]))
    assert (recording.channels, recording.annotations[1:]) == (
        ["C3", "O1"],
        [Annotation(200, 10, "Status 7")],
    )


def test_an_interrupted_edf_keeps_its_pause():
    content = edf().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+8\x14\x14")
    recording = read_recording(content)
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == list(range(300, 800))
    np.testing.assert_allclose(recording.signal[800:], SIGNAL[300:], atol=1e-3)


def test_an_edf_that_was_cut_short_gives_its_whole_records():
    recording = read_recording(edf()[:-50])
    assert len(recording.signal) == 300
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_of_any_depth_is_scaled_to_one(width):
    content = io.BytesIO()
    with wave.open(content, "wb") as sound:
        sound.setparams((2, width, 4000, 0, "NONE", ""))
        codes = np.round(SIGNAL / 5 * 2 ** (8 * width - 1)).astype(int).ravel() + 128 * (width == 1)
        sound.writeframes(b"".join(int(code).to_bytes(width, "little", signed=width > 1) for code in codes))
    recording = read_recording(content.getvalue())
    assert recording.sample_rate == 4000
    np.testing.assert_allclose(recording.signal, SIGNAL / 5, atol=2.0 ** (1 - 8 * width))


@pytest.mark.parametrize("array", [SIGNAL, np.asfortranarray(SIGNAL), SIGNAL.astype(">f8"), SIGNAL.T])
def test_an_array_reads_whole(array):
    recording = read_recording(saved(np.save, array))
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert (recording.sample_rate, bool(recording.warnings)) == (None, len(array) == 2)


def test_an_archive_gives_its_rate_names_and_labels_and_keeps_flat_channels():
    signal = np.c_[SIGNAL, np.zeros(400)]
    keys = {"fs": 50.0, "channels": ["a", "b", "status"], "change_points": [150], "labels": ["sit", "walk"]}
    recording = read_recording(saved(np.savez_compressed, signal=signal, **keys))
    np.testing.assert_array_equal(recording.signal, signal)
    assert (recording.sample_rate, recording.channels) == (50, keys["channels"])
    assert recording.annotations == [Annotation(0, 150, "sit"), Annotation(150, 250, "walk")]


def test_an_archive_of_several_arrays_needs_one_named():
    content = saved(np.savez, left=SIGNAL, right=-SIGNAL, t=np.arange(400) / 20)
    with pytest.raises(ValueError, match=r"'left', 'right'.*--part"):
        read_recording(content)
    recording = read_recording(content, part="right")
    assert (recording.sample_rate, recording.signal.tolist()) == (20, (-SIGNAL).tolist())


def test_a_structured_array_is_a_table():
    records = pd.DataFrame({"time": pd.date_range(START, periods=400, freq="10ms"), "a": SIGNAL[:, 0]})
    recording = read_recording(saved(np.save, records.to_records(index=False)))
    assert (recording.channels, recording.sample_rate, recording.start_time) == (["a"], 100, EPOCH)


@pytest.mark.parametrize(
    "time",
    [
        lambda row: row / 100,
        lambda row: START + dt.timedelta(milliseconds=10 * row),
        lambda row: (START + dt.timedelta(milliseconds=10 * row)).time(),
        lambda row: dt.timedelta(milliseconds=10 * row),
    ],
)
def test_a_workbook_reads_like_text_from_the_sheet_with_the_data(time):
    rows = [[None, *row] for row in [["Trial 3"], [], *sheet_rows(time), ["Total", 1, 2]]]
    recording = read_recording(workbook(About=[["Weight", 70]], Data=rows))
    assert (recording.channels, recording.sample_rate) == (["a", "b"], 100)
    np.testing.assert_array_equal(recording.signal, SIGNAL)


def test_a_second_sheet_of_data_is_pointed_out():
    content = workbook(One=sheet_rows(), Two=sheet_rows(lambda row: row / 25))
    assert "--sheet" in read_recording(content).warnings[0]
    assert read_recording(content, part="Two").sample_rate == 25


def test_text_pasted_into_one_column_of_a_workbook_is_split():
    content = workbook(Sheet=[[",".join(map(str, row))] for row in sheet_rows()])
    np.testing.assert_array_equal(read_recording(content).signal, SIGNAL)


@pytest.mark.parametrize(
    ("index", "start_time"),
    [
        (pd.date_range(START, periods=400, freq="10ms"), EPOCH),
        (pd.date_range(START, periods=400, freq="10ms", tz="Europe/Paris"), EPOCH - 7200),
        (pd.timedelta_range(0, periods=400, freq="10ms"), None),
        (pd.Index(np.arange(400) / 100, name="time"), None),
        (pd.date_range(START, periods=400, freq="10ms").astype(str), EPOCH),
    ],
)
def test_a_frame_takes_its_time_from_the_index_or_a_column(index, start_time):
    frame = pd.DataFrame(SIGNAL, index, ["a", "b"]).astype({"b": "Float64"}).assign(note="x").drop(index[7])
    expected = np.where(np.arange(400)[:, None] == 7, np.nan, SIGNAL)
    for data in (frame, frame.reset_index(names="time")):
        recording = read_recording(data)
        assert (recording.channels, recording.sample_rate, recording.start_time) == (
            ["a", "b"],
            100,
            start_time,
        )
        np.testing.assert_array_equal(recording.signal, expected)
    assert read_recording(frame["a"]).channels == ["a"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,x,y\n", "no rows of numbers"),
        (b"Dear all,\nsee you at 5 today.\n", "no rows of numbers|no channel"),
        (b"time\n0.1\n0.2\n0.3\n", "no channel of numbers"),
        (b'{"x": [1, 2, 3]}', "JSON"),
        (b"1.5," * 5000, "each sample must be a row"),
        (np.random.default_rng(0).bytes(5000), "not delimited text"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old Excel"),
        (gzip.compress(b"x\n1\n" * 500)[:-10], "damaged"),
        (saved(np.save, np.array([{}])), "pickle"),
        (saved(np.save, SIGNAL)[:-8], "cut short"),
        (saved(np.save, np.zeros((3, 3, 3))), "samples × channels"),
        (saved(np.save, SIGNAL * 1j), "complex"),
        (saved(np.savez, signal=SIGNAL, fs=-1), "positive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_name_and_the_cause(content, cause):
    with pytest.raises(ValueError, match=rf"cannot read upload: .*({cause})"):
        read_recording(content, name="upload")


@pytest.mark.parametrize(
    "option",
    [{"sample_rate": 0}, {"encoding": "rot13"}, {"delimiter": "ab"}, {"time_unit": "days"}, {"channels": []}],
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read_recording(b"x\n1\n2\n", **option)


def test_a_missing_path_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_recording(tmp_path / "absent.csv")


SAMPLES = {
    "text": lambda: (
        pd.DataFrame(SIGNAL[:40], pd.date_range(START, periods=40, freq="10ms"), ["a", "b"]).to_csv().encode()
    ),
    "edf": edf,
    "wav": lambda: saved(wavfile.write, 4000, SIGNAL[:10].astype(np.float32)),
    "npz": lambda: saved(np.savez, signal=SIGNAL[:10], fs=10),
    "xlsx": lambda: workbook(Data=sheet_rows()[:10]),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_damage_gives_a_sound_recording_or_a_value_error(kind):
    random, original = np.random.default_rng(0), SAMPLES[kind]()
    for _ in range(60):
        content = bytearray(original)
        for place in random.integers(0, min(len(content), 1200), 3):
            content[place] = random.choice(list(b'\0\n\xff",-9e '))
        try:
            recording = read_recording(bytes(content), max_values=100_000)
        except ValueError:
            continue
        assert recording.signal.shape[1] == len(set(recording.channels)) > 0
        assert len(recording.signal) and not np.isinf(recording.signal).any()
        assert recording.sample_rate is None or 0 < recording.sample_rate < np.inf


def padded_workbook():
    content = io.BytesIO(workbook(Data=sheet_rows()[:10]))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 50_000_000)
    return content.getvalue()


EXPANDING = {
    "gzip": lambda: gzip.compress(b"1.5,2\n" * 10_000_000, 1),
    "gzip of empty lines": lambda: gzip.compress(b"x\n1\n2\n" + b"\n" * 50_000_000, 1),
    "short rows of a wide table": lambda: (b"1.5," * 1000 + b"1\n") * 5 + b"1\n" * 100_000,
    "npz": lambda: saved(np.savez_compressed, signal=np.zeros(20_000_000, np.int8)),
    "xlsx": padded_workbook,
    "gap": lambda: b"time,x\n0.01,1\n0.02,5\n0.03,2\n0.04,7\n900000.05,3\n900000.06,1\n",
    "pause": lambda: (
        edf().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14\0\0\0\0\0\0", b"+999999\x14\x14\0")
    ),
}


@pytest.mark.parametrize("kind", EXPANDING)
def test_the_limit_stops_an_upload_before_it_expands(kind):
    content = EXPANDING[kind]()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit"):
            read_recording(content, max_values=10_000)
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()


def test_the_limit_counts_the_signal_not_its_stamps():
    content = (
        pd.DataFrame({"time": np.arange(400) / 100, "a": SIGNAL[:, 0], "b": SIGNAL[:, 1]})
        .to_csv(index=False)
        .encode()
    )
    assert read_recording(content, max_values=800).signal.size == 800
    with pytest.raises(ValueError, match="limit of 799 values"):
        read_recording(content, max_values=799)
