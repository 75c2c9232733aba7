"""File objects and polars frames are read as their files would be."""

import gzip
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from hinkley.recordings import read_recording

TEXT = "time (s),x (µT),y\n" + "".join(f"{n / 50},{n % 7}.5,{n % 3}.25\n" for n in range(100) if n != 40)


class Pipe(io.RawIOBase):
    """It cannot seek, and gives a few bytes at a time."""

    def __init__(self, content):
        self._content = io.BytesIO(content)

    def readable(self):
        return True

    def read(self, size=-1):
        return self._content.read(7)


def test_file_objects(tmp_path):
    (path := tmp_path / "wrist.csv").write_text(TEXT, "cp1252")
    whole, packed = read_recording(TEXT.encode()), gzip.compress(TEXT.encode())
    with path.open("rb") as binary, path.open(encoding="cp1252") as text:
        for file in (
            binary,
            text,
            io.StringIO(TEXT),
            Pipe(packed),
            io.TextIOWrapper(Pipe(TEXT.encode()), "utf-8"),
        ):
            recording = read_recording(file, encoding="cp1252" if file in (binary, text) else None)
            assert (recording.sample_rate, recording.channels) == (50, ["x (µT)", "y"])
            assert_array_equal(recording.signal, whole.signal)
            assert not file.closed
        with pytest.raises(ValueError, match=r"cannot read wrist\.csv: .*seek\(0\)"):
            read_recording(binary)
    assert repr(whole) == "<Recording: 100 samples at 50 Hz of 'x (µT)', 'y', 1 warning>"


def test_a_file_object_is_read_from_where_it_stands_and_up_to_the_limit():
    file = io.StringIO("1,2,3\n" + TEXT)
    file.readline()
    assert read_recording(file).channels == ["x (µT)", "y"]

    class Endless:
        def read(self, size):
            return b"1\n" * size

    with pytest.raises(ValueError, match="limit of 100 values"):
        read_recording(Endless(), max_values=100)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_polars_frame(is_lazy):
    start, values = datetime(2024, 5, 1, 12, tzinfo=UTC), np.random.default_rng(0).normal(size=100)
    frame = pl.DataFrame(
        {
            "time": [start + timedelta(milliseconds=20 * n) for n in range(100)],
            "acc_x": [None, *values[1:]],
            "activity": pl.Series(["sit"] * 60 + ["walk"] * 40, dtype=pl.Categorical),
        }
    ).with_columns(pl.col("time").dt.convert_time_zone("Asia/Tokyo"))
    recording = read_recording(frame.lazy() if is_lazy else frame)
    assert (recording.sample_rate, recording.start_time, recording.kinds) == (50, start.timestamp(), ["acc"])
    assert_array_equal(recording.signal[:, 0], [np.nan, *values[1:]])
    assert [(each.index, each.text) for each in recording.annotations] == [(0, "sit"), (60, "walk")]
    assert read_recording(frame["acc_x"], 50).channels == ["acc_x"]
