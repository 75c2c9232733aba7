"""Axivity, GENEActiv and ActiGraph files give the values and times that other readers find in them."""

import struct
import zipfile
from datetime import datetime

import actfast
import numpy as np
import pytest
from cwa_reader_rs import read_cwa_file
from numpy.testing import assert_allclose, assert_array_equal

from hinkley.recordings import read_recording
from support.wearable_files import (
    START,
    counts,
    cwa,
    geneactiv,
    gt3x,
    gt3x_record,
    gt3x_seconds,
    ticks,
    twelve_bits,
)


def saved(folder, content, name="wrist"):
    (path := folder / name).write_bytes(content)
    return path


def times_of(recording):
    return recording.start_time + np.arange(len(recording.signal)) / recording.sample_rate


def assert_as_actfast(recording, path, seconds=0.002):
    series = actfast.read(path)["timeseries"]
    theirs = series.get("high_frequency") or series["acceleration"]
    present = ~np.isnan(recording.signal[:, 0])
    assert_allclose(recording.signal[present, :3], theirs["acceleration"], atol=1e-6)
    assert_allclose(times_of(recording)[present], theirs["datetime"] / 1e9, rtol=0, atol=seconds)


@pytest.mark.parametrize(("packing", "rate"), [(0x30, 100), (0x30, 12.5), (0x32, 800), (0x62, 100)])
def test_axivity_as_cwa_reader_rs_reads_it(packing, rate, tmp_path):
    samples = counts(7200, packing >> 4) * 2 ** (np.arange(7200) % 4)[:, None]
    path = saved(tmp_path, cwa(samples, 0.988 * rate, rate, packing))
    recording, theirs = read_recording(path), read_cwa_file(str(path))
    assert recording.kinds == ["acc"] * 3 + ["gyro"] * 3 * (packing == 0x62)
    assert not recording.warnings
    assert recording.sample_rate == pytest.approx(0.988 * rate, rel=2e-5)
    assert recording.start_time == pytest.approx(START, abs=1e-4)
    assert_array_equal(recording.signal[:, :3], samples[:, -3:] / (2048 if packing == 0x62 else 256))
    assert_allclose(recording.signal, theirs[recording.channels], rtol=1e-6)
    stamps = theirs.index.to_numpy("M8[ns]").astype(np.int64) / 1e9
    # It ignores the stamps' fractions, which at 12.5 Hz moves its times by up to three samples.
    assert_allclose(times_of(recording), stamps, rtol=0, atol=3 / rate)
    assert_allclose(read_recording(path, channels="temperature").signal[:, 0], theirs["temperature"])


def test_geneactiv_as_actfast_reads_it(tmp_path):
    path = saved(tmp_path, geneactiv(counts(6000) * 4))
    recording = read_recording(path)
    assert (recording.sample_rate, recording.units, recording.warnings) == (100, ["g"] * 3, [])
    assert_as_actfast(recording, path)
    theirs = actfast.read(path)["timeseries"]
    others = read_recording(path, channels="temperature,light").signal
    assert_allclose(others[::300, 0], theirs["low_frequency"]["temperature"])
    assert_allclose(others[:, 1], theirs["high_frequency"]["light"], rtol=1e-6)


def test_the_rate_that_geneactiv_rounds_to_85_7_keeps_time():
    recording = read_recording(geneactiv(counts(60_000), 85.7, 3.5))
    assert recording.sample_rate == pytest.approx(600 / 7, abs=1e-4)
    assert len(recording.signal) == 60_000 and not recording.warnings


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b".", b","),
        lambda text: text.replace(b"\r\n", b"\n"),
        lambda text: text.replace(b"\r\n", b"\r"),
        lambda text: b"\xef\xbb\xbf" + text.rstrip(),
        lambda text: text.decode().encode("utf-16"),
    ],
)
def test_geneactiv_from_other_computers(change):
    content = geneactiv(counts(900), 85.7, 3.5)
    plain, other = (read_recording(each, channels="0-4") for each in (content, change(content)))
    assert (other.sample_rate, other.start_time, other.warnings) == (85.7, START, [])
    assert_array_equal(other.signal, plain.signal)


def test_actigraph_as_actfast_reads_it(tmp_path):
    samples = counts(3000) * 4
    records = gt3x_seconds(samples, kind=0)
    scale_and_rate = gt3x_record(21, START, struct.pack("<HHIHHI", 0, 55, 0x09400000, 1, 10, 100))
    path = saved(tmp_path, gt3x([scale_and_rate, *records[:10], *records[14:]]))
    recording = read_recording(path)
    assert_array_equal(recording.signal[:1000], samples[:1000] / 256)
    assert recording.warnings == [
        "400 samples missing in 1 gap, kept as NaN; the longest is at 10 s, for 4 s"
    ]
    assert_as_actfast(recording, path)


@pytest.mark.parametrize("kind", [0, 26, 27])
@pytest.mark.parametrize("rate", [30, 45])
def test_each_packing_of_actigraph(kind, rate):
    samples = counts(20 * rate) * 4
    records = gt3x_seconds(samples, rate=rate, kind=kind)
    records[5:5] = [gt3x_record(2, START + 5, b"\x10\x10"), bytes(40), gt3x_record(kind, START + 5, b"\x5a")]
    recording = read_recording(gt3x(records, compression=zipfile.ZIP_DEFLATED, rate=rate))
    assert (recording.sample_rate, recording.start_time, recording.warnings) == (rate, START, [])
    assert_array_equal(recording.signal, samples / 256)


def test_the_old_layout_of_actigraph():
    # The worked example in ActiGraph's description of activity.bin.
    example = bytes.fromhex("00 60 08 EB D0 07 00 9E BF 00 70 08 EB F0")
    old = {"member": "activity.bin", "Serial_Number": "NEO1", "Acceleration_Scale": None, "rate": 80}
    expected = [[0.023, 0.018, -0.947], [0.026, 0.021, -0.941], [0.023, 0.021, -0.941]]
    assert read_recording(gt3x([example], **old)).signal.round(3).tolist() == expected
    samples = counts(2501)
    recording = read_recording(gt3x([twelve_bits(samples[:, [1, 0, 2]])], **old))
    assert (recording.sample_rate, recording.start_time, recording.warnings) == (80, START, [])
    assert_array_equal(recording.signal, samples / 341)


def test_actigraph_scales_and_turned_axes():
    samples = counts(200)
    records, unsaid = gt3x_seconds(samples, kind=0), {"Acceleration_Scale": None}
    parameters = gt3x_record(21, START, struct.pack("<HHI", 0, 55, 0x0A400000))
    assert_array_equal(read_recording(gt3x([parameters, *records], **unsaid)).signal, samples / 512)
    assert_array_equal(read_recording(gt3x(records, Serial_Number="CLE1", **unsaid)).signal, samples / 341)
    with pytest.raises(ValueError, match="how many counts make 1 g"):
        read_recording(gt3x(records, Serial_Number="NEW1", **unsaid))
    x, y, z = samples.T / 256
    assert_array_equal(read_recording(gt3x(records, Firmware="1.6.0")).signal.T, [y, -x, z])


def test_idle_sleep_is_missing_up_to_the_last_sample():
    records = gt3x_seconds(counts(3000))
    asleep, awake = (
        lambda second, code=code: gt3x_record(3, START + second, code) for code in (b"\x08", b"\x09")
    )
    log = [*records[:10], asleep(10), awake(20), *records[20:], asleep(30)]
    recording = read_recording(gt3x(log, Last_Sample_Time=ticks(START + 45)))
    assert np.isnan(recording.signal[:, 0]).tolist() == np.repeat([0, 1, 0, 1], [1000] * 3 + [1500]).tolist()
    assert recording.warnings == [
        "the device was in idle sleep 2 times, lying still; those 2,500 samples are kept as NaN"
    ]
    cut = read_recording(gt3x(records, Last_Sample_Time=ticks(START + 3629)))
    assert len(cut.signal) == 3000 and "the log ends 3,600 s before" in cut.warnings[0]


def test_the_clock_is_the_devices_and_does_not_follow_summer_time():
    # Clocks in Paris go forward two hours into the recording.
    records = gt3x_seconds(counts(100)) + gt3x_seconds(counts(100), START + 4 * 3600)
    content = gt3x(records, TimeZone="01:00:00")
    assert (plain := read_recording(content)).start_time == START
    assert "--time-zone=+01:00" in plain.warnings[-1]
    zoned = read_recording(content, time_zone="Europe/Paris")
    assert (zoned.start_time, len(zoned.signal)) == (START - 3600, 4 * 360_000 + 100)
    assert zoned.warnings == plain.warnings[:-1]


@pytest.mark.parametrize(
    ("name", "rows", "missing", "rate", "start"),
    [
        ("axivity_ax3.cwa", 17_400, 0, pytest.approx(17_399 / 175.98, abs=0.01), "2019-02-26 10:55:06"),
        ("geneactiv.bin", 5031, 0, 85.7, "2013-05-30 10:12:54.5"),
        ("actigraph.gt3x", 9000, 6810, 30, "2021-03-19 15:57"),
    ],
)
def test_files_from_real_devices(shared, name, rows, missing, rate, start):
    recording = read_recording(path := shared / "cases" / name)
    assert (recording.signal.shape, recording.sample_rate) == ((rows, 3), rate)
    assert recording.start_time == pytest.approx(datetime.fromisoformat(f"{start}Z").timestamp(), abs=1e-3)
    assert np.isnan(recording.signal[:, 0]).sum() == missing
    assert np.nanmedian(np.linalg.norm(recording.signal, axis=1)) == pytest.approx(1, abs=0.05)
    if not missing:
        assert_as_actfast(recording, path, seconds=0.03)
