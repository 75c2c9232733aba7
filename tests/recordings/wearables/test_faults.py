"""Damage, a clock that strays, and files made to do harm: each loss is told, and no time is shifted."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hinkley.recordings import read_recording
from support.wearable_files import START, counts, cwa, geneactiv, gt3x, gt3x_seconds

SAMPLES = counts(6000)
FILES = {"cwa": cwa(SAMPLES, 98.7), "bin": geneactiv(SAMPLES), "gt3x": gt3x(gt3x_seconds(SAMPLES))}


def flipped(content, place, bits=0x40):
    return content[:place] + bytes([content[place] ^ bits]) + content[place + 1 :]


def assert_only_loses(recording, whole):
    """The rows that are left keep their values and times. Returns how many are lost."""
    first = round((recording.start_time - whole.start_time) * whole.sample_rate)
    present = ~np.isnan(recording.signal[:, 0])
    assert_array_equal(recording.signal[present], whole.signal[first : first + len(present)][present])
    return len(whole.signal) - present.sum()


@pytest.mark.parametrize(("form", "rows"), [("cwa", 120), ("bin", 300), ("gt3x", 100)])
def test_a_wrong_bit_costs_one_block_and_a_warning(form, rows):
    content, whole = FILES[form], read_recording(FILES[form])
    for place in range(2100, len(content) - 400, len(content) // 60):
        # A GENEActiv file has no checksum, so only what stops being a digit can be seen.
        recording = read_recording(flipped(content, place, 0x80 if form == "bin" else 1 << place % 8))
        lost = assert_only_loses(recording, whole)
        assert lost in (0, rows) and bool(lost) <= bool(recording.warnings)
        assert lost or form == "bin"


@pytest.mark.parametrize("form", ["cwa", "bin", "gt3x"])
def test_a_file_that_is_cut_short_gives_what_it_has(form):
    whole, log = read_recording(FILES[form]), b"".join(gt3x_seconds(SAMPLES))
    content = log if form == "gt3x" else FILES[form]
    for end in range(6001, len(content), 2003):
        recording = read_recording(gt3x([log[:end]]) if form == "gt3x" else content[:end])
        assert 0 < assert_only_loses(recording, whole) < 6000 * (1.1 - end / len(content))
        assert recording.warnings
    with pytest.raises(ValueError, match=r"no undamaged samples|is damaged"):
        read_recording(FILES[form][:1200])


def test_two_wrong_bits_that_a_records_checksum_misses():
    assert "checksum is wrong" in read_recording(flipped(flipped(FILES["gt3x"], 100), 102)).warnings[0]
    with pytest.raises(ValueError, match="a part is missing"):
        read_recording(FILES["gt3x"][:100] + FILES["gt3x"][200:])


def test_memory_that_was_never_written_is_no_damage():
    assert not read_recording(FILES["cwa"] + b"\xff" * 1024 + bytes(512)).warnings


def test_a_pause_keeps_its_length():
    times = np.arange(50) * 120 / 98.7 + 1234.56 * (np.arange(50) >= 20)
    recording = read_recording(cwa(SAMPLES, times=times))
    assert recording.sample_rate == pytest.approx(98.7, abs=0.001)
    after = len(recording.signal) - 3600
    assert after / recording.sample_rate == pytest.approx(times[20], abs=0.03)
    assert_array_equal(recording.signal[np.r_[:2400, after : after + 3600]], SAMPLES / 256)
    assert np.isnan(recording.signal[2400:after]).all()
    assert_array_equal(read_recording(cwa(SAMPLES, times=times), time_column="none").signal, SAMPLES / 256)


def test_a_wandering_rate_keeps_every_row_near_its_time():
    rows = np.arange(120_000)
    true_times = np.cumsum(1 / (98.5 + 0.6 * np.sin(rows / 15_000)))
    true_times -= true_times[0]
    content = cwa(np.c_[rows // 500, rows % 500, 0 * rows], times=true_times[::120])
    recording = read_recording(content)
    taken = (256 * recording.signal @ [500, 1, 0]).astype(int)
    assert np.abs(true_times[taken] - np.arange(len(taken)) / recording.sample_rate).max() < 0.04
    assert set(np.diff(taken)) == {0, 1, 2} and "the rate wanders" in recording.warnings[0]
    as_they_are = read_recording(content, sample_rate=98.5)
    assert_array_equal(256 * as_they_are.signal @ [500, 1, 0], rows)


@pytest.mark.parametrize("block", [0, 1, 20, 48, 49])
@pytest.mark.parametrize("error", [-3e7, -100, 3e7])
def test_one_wild_stamp_costs_one_block(block, error):
    times = np.arange(50) * 1.2 + error * (np.arange(50) == block)
    if (block, error) == (0, -100):
        # This is a pause like any other.
        assert len(read_recording(cwa(SAMPLES, times=times)).signal) == 16_000
        return
    recording = read_recording(cwa(SAMPLES, times=times))
    assert assert_only_loses(recording, read_recording(cwa(SAMPLES))) == 120
    assert "1 block with an impossible time" in recording.warnings[0]


def test_a_clock_that_goes_back_or_jumps():
    records = gt3x_seconds(SAMPLES)
    doubled = read_recording(gt3x(records[:30] + records[27:]))
    assert_array_equal(doubled.signal, SAMPLES / 256)
    assert "3 s of samples for times gone by" in doubled.warnings[0]
    with pytest.raises(ValueError, match="goes back from 2024-03-31 00:00:20 to 2024-03-30 22:59:20"):
        read_recording(gt3x(records + gt3x_seconds(counts(9000), START - 3600)))
    with pytest.raises(ValueError, match=r"jumps by 400 days.*--time-column none"):
        read_recording(gt3x(records + gt3x_seconds(SAMPLES, START + 400 * 86400)))


def zipped(name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("form", ["cwa", "bin", "gt3x"])
def test_the_limit_holds_however_the_file_is_packed(form):
    whole = read_recording(FILES[form])
    for content in FILES[form], gzip.compress(FILES[form]), zipped(f"wrist.{form}", FILES[form]):
        assert_array_equal(read_recording(content, max_values=18_000).signal, whole.signal)
        with pytest.raises(ValueError, match="limit of 17,999 values"):
            read_recording(content, max_values=17_999)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(FILES["cwa"] + bytes(9 << 20)),
        lambda: gzip.compress(FILES["bin"] + b"Recorded Data" * 10_000),
        lambda: gt3x([bytes(9 << 20)], compression=zipfile.ZIP_DEFLATED),
        lambda: zipped("a.gt3x", gt3x([bytes(9 << 20)], compression=zipfile.ZIP_DEFLATED)),
        lambda: gt3x([b"\x1e" * 100_000]),
        lambda: gt3x([bytes(900_000)], "activity.bin"),
        lambda: gt3x(gt3x_seconds(SAMPLES) + gt3x_seconds(SAMPLES, START + 30 * 86400)),
    ],
)
def test_bombs_and_long_gaps_stop_at_the_limit(make):
    with pytest.raises(ValueError, match="limit of 50,000 values"):
        read_recording(make(), max_values=50_000)
