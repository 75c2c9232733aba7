"""Which files of a folder are recordings."""

import os
from pathlib import Path

import mne
import numpy as np
import pytest

from hinkley.recordings._finding import find_recordings, is_one_recording

VHDR = "Brain Vision Data Exchange Header File Version 1.0\nDataFile=old.eeg\nMarkerFile=a.vmrk\n"
HEA = "100 1 360 10\n100.dat 212 200\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*names, text="1\n2\n"):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def found(*names):
    return list(map(str, find_recordings(names).sizes))


def test_each_recording_comes_once_and_in_the_order_of_counting():
    write("d/p10.csv", "d/p2.csv", "d/deep/p[1].txt", "d/.hidden.csv", "d/__MACOSX/p2.csv", "other.dat")
    Path("d/deep/loop").symlink_to("..")
    os.mkfifo("d/pipe")
    assert found("d", "d/p2.csv", "*.dat") == ["d/deep/p[1].txt", "d/p2.csv", "d/p10.csv", "other.dat"]
    assert found("d/p*.csv") == ["d/p2.csv", "d/p10.csv"]
    assert [is_one_recording(name) for name in ("d/deep/p[1].txt", "gone.csv", "-", "d", "d/p2.*")] == [
        *(True, True, True, False, False)
    ]
    assert list(find_recordings(["gone.csv", "z*", "d"]).failures) == ["gone.csv", "z*"]


def test_companions_belong_to_their_header_and_count_in_its_size():
    write("a.vhdr", text=VHDR)
    write("100.hea", text=HEA)
    write("old.eeg", "a.vmrk", "100.dat", "100.atr", "100.xws", "100.csv", "b.set", "b.fdt", "alone.dat")
    assert found(".") == found("*") == ["100.csv", "100.hea", "a.vhdr", "alone.dat", "b.set"]
    assert find_recordings(["100.dat", "100.hea"]).sizes == {Path("100.hea"): len(HEA) + 12}


def test_a_fif_in_parts_is_one_but_a_like_name_is_another():
    raw = mne.io.RawArray(np.zeros((4, 9000)), mne.create_info(4, 100), verbose="error")
    raw.save("a_raw.fif", split_size="1.05MB", verbose="error")
    raw.save("b_meg.fif", split_size="1.05MB", split_naming="bids", verbose="error")
    assert len(list(Path().iterdir())) > 4
    for name in "c.fif", "c-1.fif":
        raw.save(name, verbose="error")
    assert found(".") == ["a_raw.fif", "b_split-01_meg.fif", "c-1.fif", "c.fif"]


def test_a_folder_of_parquet_files_is_one_table_unless_a_pattern_names_them():
    write("d/t/part-0.parquet", "d/t/part-1.parquet", "d/t/_SUCCESS", "d/u/left.parquet", "d/u/right.parquet")
    assert is_one_recording("d/t")
    assert found("d") == ["d/t", "d/u"]
    assert find_recordings(["d"]).notes == [
        "d/u is read as one table; for a result from each file, give 'd/u/*'"
    ]
    assert found("d/u/*") == ["d/u/left.parquet", "d/u/right.parquet"]


def test_papers_and_sidecars_are_passed_over_aloud():
    write("README", "x.png", "participants.tsv", "sub-1_events.tsv", "sub-1_eeg.json", "sub-1_eeg.edf")
    listing = find_recordings(["."])
    assert list(listing.sizes) == [Path("sub-1_eeg.edf")]
    assert listing.notes[0].startswith("passed over 5 files with no signal: 'README'")
