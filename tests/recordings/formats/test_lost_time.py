"""Pauses and dropouts keep their length, and annotations their samples. An unknown length is warned of."""

import datetime as dt
import struct

import edfio
import hdf5storage
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
import pyxdf
import wfdb
from scipy.io import savemat

from hinkley.recordings import Annotation, read_recording
from hinkley.recordings._time.dropouts import steady_positions

from .test_libraries import zipped
from .writers import NAMES, SIGNAL, START, make_raw, write_brainvision, write_gdf, write_wfdb, xdf_stream

UNKNOWN = "pause of unknown length"


def present(recording):
    return np.flatnonzero(~np.isnan(recording.signal[:, 0]))


def assert_holds(recording, samples, places):
    np.testing.assert_array_equal(present(recording), places)
    np.testing.assert_allclose(recording.signal[places], samples, rtol=1e-6, atol=1e-12)


def marks(recording):
    return [(each.index, each.length, each.text) for each in recording.annotations]


def brainvision_with(folder, *markers):
    path = write_brainvision(folder)
    head = path.with_suffix(".vmrk").read_text().partition("Mk1=")[0]
    lines = [f"Mk{number}={marker}\n" for number, marker in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_text(head + "".join(lines))
    return path


def new_segment(row, seconds):
    return f"New Segment,,{row + 1},1,0,{START + dt.timedelta(seconds=seconds):%Y%m%d%H%M%S%f}"


def test_brainvision_pauses_last_as_long_as_their_dates_say(tmp_path):
    markers = ["Comment,across,151,100,0", new_segment(200, 62), "Stimulus,S  1,201,1,0"]
    path = brainvision_with(tmp_path, new_segment(0, 0), *markers, new_segment(500, 65.504))
    recording, samples = read_recording(path), mne.io.read_raw(path, verbose="error").get_data().T
    assert_holds(recording, samples, np.r_[:200, 6200:6500, 6550:6650])
    assert recording.start_time == START.timestamp()
    assert marks(recording) == [
        (150, 6100, "Comment/across"),
        (6200, 1, "New Segment/"),
        (6200, 1, "Stimulus/S  1"),
        (6550, 1, "New Segment/"),
    ]
    assert "interrupted 2 times, for 60.5 s" in recording.warnings[0]
    closed = read_recording(path, time_column="none")
    assert (len(closed.signal), marks(closed)[2]) == (600, (200, 1, "Stimulus/S  1"))


@pytest.mark.parametrize(
    "second", ["New Segment,,201,1,0", "New Segment,,201,1,0," + "0" * 20, new_segment(200, 1)]
)
def test_a_brainvision_pause_with_no_usable_date_is_warned_of(second, tmp_path):
    recording = read_recording(brainvision_with(tmp_path, new_segment(0, 0), second))
    assert len(recording.signal) == 600
    assert f"1 {UNKNOWN} closed up, from 2 s" in recording.warnings[0]


def test_summer_time_is_no_brainvision_pause_once_the_zone_is_given(tmp_path):
    dates = ["New Segment,,1,1,0,20240331015950000000", "New Segment,,301,1,0,20240331030003000000"]
    recording = read_recording(brainvision_with(tmp_path, *dates), time_zone="Europe/Paris")
    assert present(recording)[300] == 1300
    assert recording.start_time == dt.datetime(2024, 3, 31, 0, 59, 50, tzinfo=dt.UTC).timestamp()


def test_a_pause_too_long_to_hold_names_the_way_out(tmp_path):
    with pytest.raises(ValueError, match="--time-column none"):
        read_recording(brainvision_with(tmp_path, new_segment(0, 0), new_segment(9, 3e7)))


def test_a_v_amp_header_is_read_with_its_spare_channel(tmp_path):
    header = write_brainvision(tmp_path)
    header.with_suffix(".vmrk").rename(header.with_suffix(".amrk"))
    path = header.rename(header.with_suffix(".ahdr"))
    path.write_text(path.read_text().replace(".vmrk", ".amrk"))
    stored = np.fromfile(path.with_suffix(".eeg"), "<f4").reshape(600, 3)
    np.c_[stored, np.zeros(600)].astype("<f4").tofile(path.with_suffix(".eeg"))
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    for source in (path, path.with_suffix(".eeg"), zipped(tmp_path)):
        recording = read_recording(source)
        np.testing.assert_array_equal(recording.signal, raw.get_data().T)
        np.testing.assert_allclose(recording.signal, SIGNAL * 1e-6, atol=1e-11)
        assert (recording.channels, recording.annotations[0].index) == (NAMES, 150)


def eeglab_with(folder, events, version="5"):
    listed = np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")])
    places = np.array([(name,) for name in NAMES], [("labels", "O")])
    fields = {"nbchan": 3.0, "pnts": 600.0, "trials": 1.0, "srate": 100.0, "xmin": 0.0, "chanlocs": places}
    fields |= {"data": SIGNAL.T, "event": listed}
    if version == "5":
        savemat(folder / "cut.set", fields, appendmat=False)
    else:
        hdf5storage.savemat(str(folder / "cut.set"), fields, appendmat=False, store_python_metadata=False)
    return folder / "cut.set"


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_what_eeglab_cut_out_is_missing_even_near_the_end(version, tmp_path):
    events = [
        ("boundary", 0.5, 70.0),
        ("boundary", 101.5, 50.0),
        ("go", 102.0, 0.0),
        ("boundary", 590.5, 900.0),
    ]
    recording = read_recording(path := eeglab_with(tmp_path, events, version))
    samples = mne.io.read_raw(path, verbose="error").get_data().T
    assert_holds(recording, samples, np.r_[:101, 151:640, 1540:1550])
    assert marks(recording)[-3:] == [(151, 0, "boundary"), (151, 0, "go"), (1540, 0, "boundary")]
    assert UNKNOWN not in " ".join(recording.warnings)


@pytest.mark.parametrize("duration", [np.nan, np.empty(0), 0.0])
def test_sets_that_eeglab_joined_are_warned_of(duration, tmp_path):
    recording = read_recording(eeglab_with(tmp_path, [("boundary", 300.5, duration)]))
    assert (len(recording.signal), marks(recording)) == (600, [(300, 0, "boundary")])
    assert len(recording.warnings) == 1 and f"{UNKNOWN} closed up, from 3 s" in recording.warnings[0]


def test_a_raw_keeps_what_mne_still_knows_of_its_pauses(tmp_path):
    cut = eeglab_with(tmp_path, [("boundary", 101.5, 50.0), ("boundary", 590.5, 900.0)])
    recording = read_recording(mne.io.read_raw(cut, verbose="error"))
    np.testing.assert_array_equal(present(recording), np.r_[:101, 151:650])
    assert f"1 {UNKNOWN}" in recording.warnings[0]
    paused = brainvision_with(tmp_path, new_segment(0, 0), new_segment(200, 62))
    assert UNKNOWN in read_recording(mne.io.read_raw(paused, verbose="error")).warnings[0]
    joined = mne.concatenate_raws([make_raw(), make_raw()], verbose="error")
    joined.save(tmp_path / "joined_raw.fif", verbose="error")
    for source in (joined, tmp_path / "joined_raw.fif"):
        recording = read_recording(source)
        assert f"1 {UNKNOWN} closed up, from 6 s" in recording.warnings[0]
        assert [each.index for each in recording.annotations if each.text == "blink"] == [150, 750]


@pytest.mark.parametrize("date", [START, None])
def test_a_cropped_fif_keeps_its_skips_and_annotations_on_their_samples(date, tmp_path):
    raw = make_raw().set_meas_date(date)
    raw.set_annotations(mne.Annotations([2, 4.5], [1, 0.25], ["BAD_ACQ_SKIP", "blink"])).crop(1)
    raw.save(path := tmp_path / "skips_raw.fif", buffer_size_sec=1, verbose="error")
    assert not mne.io.read_raw(path, verbose="error").get_data()[:, 100:200].any()
    recording = read_recording(path)
    assert_holds(recording, SIGNAL[np.r_[100:200, 300:600]] * 1e-6, np.r_[:100, 200:500])
    assert marks(recording)[-1] == (350, 25, "blink")
    assert recording.start_time == (date and date.timestamp() + 3.5)


def test_gdf_events_keep_their_own_rate_their_ends_and_their_breaks(tmp_path):
    content = (path := write_gdf(tmp_path)).read_bytes()[:-14]
    events = struct.pack("<I4I4H", 4, 1, 1501, 2501, 3001, 0x7FFE, 769, 0x8000 + 769, 0x7FFE)
    path.write_bytes(content + b"\x01" + (1000).to_bytes(3, "little") + events)
    recording = read_recording(path)
    assert marks(recording) == [(0, 0, "32766"), (150, 100, "769"), (300, 0, "32766")]
    assert len(recording.warnings) == 1 and f"1 {UNKNOWN} closed up, from 3 s" in recording.warnings[0]


def paused_edf(folder, is_bdf, flag):
    """Records of a second, the last three of which start 5 s late. The file starts 0.25 s past its time."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(SIGNAL[:, 0], 100, label="C3"), signal(SIGNAL[::10, 1], 10, label="Resp")]
    notes = [edfio.EdfAnnotation(1, 0.5, "before"), edfio.EdfAnnotation(4.5, 1, "after")]
    start = {"recording": edfio.Recording(startdate=START.date()), "starttime": dt.time(9, 30, 0, 250_000)}
    content = file(signals, annotations=notes, **start).to_bytes()
    (path := folder / ("whole.bdf" if is_bdf else "whole.edf")).write_bytes(content)
    for second in (3, 4, 5):
        content = content.replace(b"+%d.25\x14\x14" % second, b"+%d.25\x14\x14" % (second + 4))
    with pyedflib.EdfReader(str(path)) as reader:
        return content.replace(b"+4.75\x15", b"+8.75\x15").replace(b"DF+C", b"DF+" + flag), reader.readSignal(
            0
        )


@pytest.mark.parametrize(("is_bdf", "flag"), [(False, b"D"), (True, b"D"), (False, b"C")])
def test_edf_records_stand_at_their_own_onsets(is_bdf, flag, tmp_path):
    content, samples = paused_edf(tmp_path, is_bdf, flag)
    recording = read_recording(content)
    assert_holds(recording, samples[:, None], np.r_[:300, 700:1000])
    assert marks(recording) == [(100, 50, "before"), (850, 100, "after")]
    assert recording.start_time == START.timestamp() + 0.25
    assert marks(read_recording(content, channels="Resp")) == [(10, 5, "before"), (85, 10, "after")]
    closed = read_recording(content, time_column="none")
    assert (len(closed.signal), marks(closed)[1]) == (600, (450, 100, "after"))


def test_a_pause_in_biosemis_saving_is_warned_of():
    status = np.full(600, 1 << 20)
    status[np.r_[:100, 300:400]] |= 1 << 16
    whole = (-(2**23), 2**23 - 1)
    line = edfio.BdfSignal(
        status.astype(float), 100, label="Status", physical_range=whole, digital_range=whole
    )
    recording = read_recording(edfio.Bdf([edfio.BdfSignal(SIGNAL[:, 0], 100, label="A1"), line]).to_bytes())
    assert len(recording.warnings) == 1 and f"1 {UNKNOWN} closed up, from 3 s" in recording.warnings[0]


def test_the_filler_that_mne_puts_at_the_end_of_an_edf_is_missing(tmp_path):
    make_raw().crop(0, 5.49).export(path := tmp_path / "padded.edf", verbose="error")
    np.testing.assert_array_equal(present(read_recording(path)), np.arange(550))


def test_wfdb_rhythms_are_spans_across_a_records_segments_and_beats_are_instants(tmp_path):
    write_wfdb(tmp_path, "part")
    (tmp_path / "whole.hea").write_text("whole/3 3 100 1300\npart 600\n~ 100\npart 600\n")
    samples, symbols = np.array([0, 40, 500, 800, 900, 1000]), [*"+N+[]V"]
    notes = ["(N\0", "", "(AFIB", "", "", ""]
    wfdb.wrann("whole", "atr", samples, symbols, aux_note=notes, write_dir=str(tmp_path))
    recording, part = read_recording(tmp_path / "whole.hea"), wfdb.rdrecord(str(tmp_path / "part")).p_signal
    assert_holds(recording, np.r_[part, part], np.r_[:600, 700:1300])
    spans = [(0, 500, "N"), (500, 300, "AFIB"), (800, 100, "VF"), (900, 400, "AFIB")]
    assert [each for each in marks(recording) if each[1]] == spans
    assert [each[0] for each in marks(recording) if not each[1]] == samples.tolist()


def test_wfdb_minutes_of_apnoea_are_spans_beside_the_beats(tmp_path):
    options = {"write_dir": str(tmp_path)}
    wfdb.wrsamp("a01", 2, ["mV"], ["ECG"], SIGNAL[:, :1], fmt=["16"], **options)
    wfdb.wrann("a01", "apn", np.arange(0, 480, 120), [*"NAAN"], **options)
    wfdb.wrann("a01", "qrs", np.array([7]), ["N"], **options)
    expected = [(0, 120, "N"), (7, 0, "N"), (120, 240, "A"), (360, 120, "N")]
    assert marks(read_recording(tmp_path / "a01.hea")) == expected


@pytest.mark.parametrize(
    "record",
    [
        "A1 3 500 600",
        "A1 3 500 600 05-Feb-2020 11:39:16",
        "A1 3 500 600 05:05:15 1/05/2000",
    ],
)
def test_a_mat_beside_its_wfdb_header_has_physical_values(record, tmp_path):
    savemat(tmp_path / "A1.mat", {"val": np.round(SIGNAL.T * 1000).astype("<i2")}, format="4")
    lines = [f"A1.mat 16+24 1000/mV 16 0 0 0 0 {name}" for name in ("I", "II", "V1")]
    (tmp_path / "A1.hea").write_text("\n".join([record, *lines, "#Age: 74\n"]))
    for source in (tmp_path / "A1.mat", tmp_path / "A1.hea", zipped(tmp_path)):
        recording = read_recording(source)
        np.testing.assert_allclose(recording.signal, SIGNAL)
        assert (recording.sample_rate, recording.kinds, recording.units) == (500, ["ecg"] * 3, ["mV"] * 3)


def test_a_mat_whose_header_is_unusable_says_that_its_values_are_raw(tmp_path):
    savemat(tmp_path / "A1.mat", {"val": SIGNAL.T}, format="4")
    (tmp_path / "A1.hea").write_text("A1.mat 1 500 600\nA1.mat 16+24 1000/mV 16 0 0 0 0 I\n")
    assert "'A1.hea' was not used, so values are raw" in read_recording(tmp_path / "A1.mat").warnings[0]


def xdf_of(folder, *streams):
    header = b"<info><version>1.0</version><datetime>2024-05-17T09:30:00+0000</datetime></info>"
    content = b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header
    content += b"".join(xdf_stream(number, *stream) for number, stream in enumerate(streams, 1))
    (path := folder / "lab.xdf").write_bytes(content)
    return path


@pytest.mark.parametrize("jitter", [0, 0.001])
@pytest.mark.parametrize("lost", [1, 40, 160, 900])
def test_an_xdf_dropout_of_any_length_keeps_the_rate_and_the_markers(lost, jitter, tmp_path):
    places = np.r_[:1000, 1000 + lost : 3000 + lost]
    rng = np.random.default_rng(0)
    stamps, signal = 50 + places / 100 + np.repeat(rng.normal(0, jitter, 300), 10), rng.normal(size=(3000, 1))
    cues = ("Cues", "Markers", 0, 50 + places[[500, 2500]] / 100, ["a", "b"])
    recording = read_recording(path := xdf_of(tmp_path, ("Amp", "EEG", 100, stamps, signal), cues))
    assert_holds(recording, pyxdf.load_xdf(path)[0][0]["time_series"], places)
    assert (recording.sample_rate, marks(recording)) == (100, [(500, 0, "a"), (2500 + lost, 0, "b")])


@pytest.mark.parametrize(("rate", "chunk"), [(52, 3), (256, 12), (1000, 50), (2000, 200)])
@pytest.mark.parametrize("stamped", ["backwards from arrival", "at arrival"])
def test_late_chunks_are_no_loss_and_lost_ones_are(rate, chunk, stamped):
    def stamps_of(places):
        late = np.repeat(np.random.default_rng(1).exponential(0.003, len(places) // chunk), chunk)
        if stamped == "at arrival":
            return np.maximum.accumulate(np.repeat(places[chunk - 1 :: chunk], chunk) / rate + late)
        return places / rate + late

    every = np.arange(400 * chunk)
    np.testing.assert_array_equal(steady_positions(stamps_of(every), rate), every)
    kept = np.delete(every, np.r_[100 * chunk : 105 * chunk, 250 * chunk : 270 * chunk])
    assert np.abs(steady_positions(stamps_of(kept), rate) - kept).max() <= max(1, 0.01 * rate)


def test_xdf_markers_keep_their_own_stamps_whatever_rate_they_claim(tmp_path):
    stamps, moments = 50 + np.arange(600) / 100, 50 + np.array([1, 1.3, 1.9, 2.1])
    line = np.zeros((600, 1))
    line[400:410] = 9
    streams = [
        ("Cues", "Markers", 1000, moments, [*"abcd"]),
        ("Keys", "Markers", 500, moments[:2] + 2, [[7], [8]]),
    ]
    path = xdf_of(
        tmp_path, ("Amp", "EEG", 100, stamps, SIGNAL), *streams, ("Port", "Trigger", 100, stamps, line)
    )
    found = [(each.index, each.text) for each in read_recording(path).annotations]
    assert found == [*zip([100, 130, 190, 210, 300, 330, 400], "abcd789", strict=True)]


def test_an_xdf_stream_that_joins_late_starts_late_and_one_that_is_reset_warns(tmp_path):
    stamps = 50 + np.arange(600) / 100
    path = xdf_of(
        tmp_path, ("Amp", "EEG", 100, stamps, SIGNAL), ("Wrist", "Acc", 100, stamps[200:], SIGNAL[200:])
    )
    wrist = read_recording(path, preset="imu")
    assert (wrist.kinds, wrist.start_time) == (["acc"] * 3, pytest.approx(START.timestamp() + 2, abs=1e-4))
    reset = read_recording(xdf_of(tmp_path, ("Amp", "EEG", 100, stamps - 40 * (stamps > 52.995), SIGNAL)))
    assert (len(reset.signal), reset.sample_rate) == (600, 100)
    assert f"{UNKNOWN} closed up, from 3 s" in reset.warnings[0]


def test_the_shared_files_that_lost_time(shared):
    paused = read_recording(shared / "cases/paused.vhdr")
    assert present(paused)[7500] / paused.sample_rate == 630
    dropout = read_recording(shared / "cases/xdf_one_dropout.xdf")
    assert (dropout.sample_rate, len(dropout.signal), len(present(dropout))) == (250, 15_000, 14_600)
    assert dropout.annotations == [Annotation(12_500, 0, dropout.annotations[0].text)]
    markers = read_recording(shared / "cases/xdf_markers_nominal_rate.xdf").annotations
    assert [each.index for each in markers[:4]] == [1250, 1325, 1475, 1525]
    assert read_recording(shared / "cases/xdf_eeg_and_imu.xdf", preset="imu").kinds == ["acc"] * 3


@pytest.mark.parametrize(("rate", "chunk"), [(256, 12), (500, 32), (1000, 50)])
def test_a_table_of_chunks_that_were_dated_back_has_only_its_real_gap(rate, chunk):
    places, rng = np.r_[: 200 * chunk, 230 * chunk : 500 * chunk], np.random.default_rng(0)
    stamps = 9 + places / rate + np.repeat(rng.normal(0, 0.003, 470), chunk)
    values = rng.normal(size=len(places))
    recording = read_recording(pd.DataFrame({"time_s": stamps, "C3": values}))
    np.testing.assert_array_equal(recording.signal[present(recording), 0], values)
    assert np.abs(present(recording) - places).max() <= 0.005 * rate
    assert recording.sample_rate == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("wild", [0, 1e6, np.nan])
def test_one_wild_xdf_stamp_is_no_pause(wild, tmp_path):
    stamps = np.where(np.arange(600) == 300, wild, 50 + np.arange(600) / 100)
    path = xdf_of(tmp_path, ("Amp", "EEG", 100, stamps, SIGNAL), ("Cues", "Markers", 0, [55], ["a"]))
    recording = read_recording(path)
    assert (len(recording.signal), marks(recording), recording.warnings) == (600, [(500, 0, "a")], [])
