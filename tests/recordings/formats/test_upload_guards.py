"""An upload cannot reach other files or outgrow its limit, and a foreign format is refused by name."""

import io
import struct
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from hinkley.recordings import read_recording

from .writers import (
    SIGNAL,
    write_brainvision,
    write_eeglab_in_two,
    write_fif,
    write_matlab,
    write_matlab_73,
    write_parquet,
    write_wfdb,
    write_xdf,
)


@pytest.mark.parametrize("write", [write_brainvision, write_wfdb, write_eeglab_in_two])
def test_a_header_in_bytes_finds_no_data_file_even_in_the_working_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"data file 'night\.\w+' is missing"):
        read_recording(write(tmp_path).read_bytes())


def pointing_brainvision(folder):
    return write_brainvision(folder).read_bytes().replace(b"=night.", f"={folder}/night.".encode())


def pointing_wfdb(folder):
    return write_wfdb(folder).read_bytes().replace(b"night.dat", f"{folder}/night.dat".encode())


def pointing_eeglab(folder):
    return write_eeglab_in_two(folder, str(folder / "night.fdt")).read_bytes()


def pointing_fif(folder):
    def tag(kind, form, content):
        return struct.pack(">iiii", kind, form, len(content), 0) + content

    content, block = write_fif(folder).read_bytes(), struct.pack(">i", 118)
    link = tag(115, 3, struct.pack(">i", 2)) + tag(118, 10, str(folder / "night_raw.fif").encode())
    return content[:-16] + tag(104, 3, block) + link + tag(105, 3, block) + content[-16:]


def pointing_matlab(folder):
    SIGNAL.tofile(other := folder / "other.bin")
    with h5py.File(path := write_matlab_73(folder), "a") as file:
        file.create_dataset("signal", (600, 3), "f8", external=[(other, 0, SIGNAL.nbytes)])
    return path.read_bytes()


@pytest.mark.parametrize(
    "make", [pointing_brainvision, pointing_wfdb, pointing_eeglab, pointing_fif, pointing_matlab]
)
def test_a_path_in_a_header_is_never_followed(make, tmp_path):
    with pytest.raises(ValueError, match=r"is missing|not in its own folder|not beside it|other files"):
        read_recording(make(tmp_path))


@pytest.mark.parametrize("write", [write_brainvision, write_wfdb, write_matlab, write_parquet, write_xdf])
def test_the_limit_holds(write, tmp_path):
    with pytest.raises(ValueError, match="holds more than the limit of 500 values"):
        read_recording(write(tmp_path), max_values=500)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux bounds a process's memory")
def test_a_size_that_a_library_would_believe_ends_only_that_read():
    savemat(content := io.BytesIO(), {"s": {"cells": np.array([1.0, 2.0, 3.0], object)}})
    huge = content.getvalue().replace(struct.pack("<ii", 1, 3), struct.pack("<ii", 1, 200_000_000))
    with pytest.raises(ValueError, match="takes more than the limit of 1,000 values"):
        read_recording(huge, max_values=1000)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        (b"ARROW1\0\0" + bytes(99), "Arrow or Feather"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (b"fLaC\0\0\0\x22" + bytes(99), "FLAC"),
        (b"TDSm\x0e\0\0\0" + bytes(99), "TDMS"),
        (b"a.csv".ljust(257, b"\0") + b"ustar\0" + bytes(250) + b"x\n1\n2\n" * 50, "tar archive"),
        (b"Brain Vision Data Exchange Marker File, Version 1.0\n", "BrainVision marker"),
        (b'<?xml version="1.0"?>\n<a>1</a>', "it is XML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(ValueError, match=name):
        read_recording(content)


@pytest.mark.parametrize("name", ["PAR1", "MATLAB", "OggS", "XDF:"])
def test_a_column_named_like_a_formats_mark_is_still_text(name):
    assert read_recording(f"{name},b\n1.5,2\n3,4.5\n".encode()).signal.shape == (2, 2)
