"""Delimited text, saved in every way, gives the clean file's numbers."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from hinkley.recordings import read_recording
from hinkley.recordings._text import decoding

SIGNAL = np.random.default_rng(0).normal(0, 3, (60, 3)).round(4)
ROWS = [f"{row / 50:.2f}," + ",".join(f"{value:.4f}" for value in SIGNAL[row]) for row in range(60)]
BODY = "\n".join(ROWS) + "\n"
HEADER = "time,x,y,z\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(SIGNAL, columns=list("xyz")).assign(time=np.arange(60) / 50)[["time", *"xyz"]]


def read(text, **options):
    return read_recording(text.encode() if isinstance(text, str) else text, **options)


def with_line(line, at=20):
    return HEADER + "\n".join([*ROWS[:at], line, *ROWS[at:]]) + "\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("__", "/"), text)
    return content.getvalue()


RESAVED = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned columns": "".join("".join(f"{c:>12}" for c in row.split(",")) + " \n" for row in CLEAN.split()),
    "tabs and spaces": CLEAN.replace(",", " \t "),
    "space after commas": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas with tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas with spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "decimal commas with exponents": FRAME.to_csv(index=False, sep=";", decimal=",", float_format="%.6E"),
    "a point in time and commas elsewhere": re.sub(r"(?m)^(\d+),", r"\1.", EUROPEAN),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quotes after spaces": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(",", ", "),
    "whole lines in quotes": re.sub(r"[^\n]+", r'"\g<0>"', CLEAN),
    "plus signs": HEADER + re.sub(r",(\d)", r",+\1", BODY),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountants' minus": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", CLEAN),
    "units in cells": HEADER + re.sub(r"(?m)^([\d.]+)", r"\1 s", BODY),
    "Fortran exponents": HEADER + re.sub(r"[\d.]+", r"\g<0>D+00", BODY),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "NUL padding": CLEAN + "\0" * 300,
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(data=CLEAN, meta__device="model,7\n"),
    "sep line": "sep=;\n" + EUROPEAN,
    "stale sep line": "sep=,\n" + CLEAN.replace(",", "\t"),
    "title": "Trial 3, left wrist\n\n" + CLEAN,
    "padded banner": "Subject,12,,\nWeight,71.5,,\n,,,\n" + CLEAN,
    "banner longer than the table": "".join(f"Setting {n},{n}\n" for n in range(150)) + CLEAN,
    "numbers in the banner": "Devices\n1000\n\n" + CLEAN,
    "comments": "# one, two, three, four\n% 1,2,3,4\n" + with_line("# paused, 5 s"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "commented names": "# " + CLEAN,
    "commented names with another separator": "# time, x, y, z\n" + BODY.replace(",", " "),
    "units": HEADER + "s,m/s²,m/s²,m/s²\n" + BODY,
    "units in brackets": HEADER + "[s],[furlong],[furlong],[]\n" + BODY,
    "rule under the names": HEADER + "----,--,--,--\n" + BODY,
    "group names": ",Acceleration,,\n" + CLEAN,
    "line break in a name": '"time\n(s)",x,y,z\n' + BODY,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators on rows alone": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator on names alone": "time,x,y,z,\n" + BODY,
    "trailing semicolons": HEADER + BODY.replace("\n", ";\n"),
    "empty first column": re.sub(r"(?m)^(?=.)", ",", CLEAN),
    "empty column": re.sub(r"(?m)^([^,]+),", r"\1,,", CLEAN),
    "empty lines": with_line("\n   \n") + "\n\n",
    "empty rows": with_line(",,,") + ",,,\n,,,\n",
    "every other line empty": CLEAN.replace("\n", "\n\n"),
    "names again": with_line(HEADER.strip()),
    "a log message": with_line("Reconnecting"),
    "totals": CLEAN + "Total,1.5,2.5,3.5\n",
    "unlabelled totals": CLEAN + ",1.5,2.5,3.5\n",
    "closing remark": CLEAN + "\nExported by Logger 2.1\n",
    "last line cut short": CLEAN + "1.20,0.3",
    "text column": "time,x,y,z,note\n" + BODY.replace("\n", ',"fine, really"\n'),
    "pandas with its index": FRAME.to_csv(),
    "pandas twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "R's write.csv": '"","time","x","y","z"\n' + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS, 1)),
    "R's write.table": '"time" "x" "y" "z"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS, 1)),
    "time last": FRAME[[*"xyz", "time"]].to_csv(index=False),
    "newest first": FRAME[::-1].to_csv(index=False),
    "shuffled": FRAME.sample(frac=1, random_state=0).to_csv(index=False),
    "a row twice": with_line(ROWS[19]),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_file_gives_the_clean_result(form):
    recording = read(RESAVED[form])
    assert (recording.channels, recording.sample_rate) == (["x", "y", "z"], 50)
    np.testing.assert_array_equal(recording.signal, SIGNAL)


@pytest.mark.parametrize(
    "form", ["Windows line ends", "old Mac line ends", "UTF-16", "aligned columns", "totals"]
)
def test_the_result_does_not_depend_on_where_blocks_end(form, monkeypatch):
    for size in range(600, 640, 4):
        monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
        np.testing.assert_array_equal(read(RESAVED[form]).signal, SIGNAL)


def test_a_long_file_that_turns_untidy_late_matches_pandas():
    values = np.random.default_rng(1).normal(size=(130_000, 3))
    values[:120_000, 2] = np.round(values[:120_000, 2] * 9)
    values[125_000, 1] = np.nan
    text = pd.DataFrame(values, columns=list("abc")).to_csv(
        index=False, sep=";", decimal=",", float_format="%.15g"
    )
    expected = pd.read_csv(io.StringIO(text), sep=";", decimal=",")
    shares = []
    np.testing.assert_allclose(read(text + "# end\n", progress=shares.append).signal, expected, rtol=1e-11)
    assert len(shares) > 1 and shares == sorted(shares) and shares[-1] == 1


def test_a_file_with_no_names_keeps_its_first_row():
    recording = read(FRAME[list("xyz")].to_csv(index=False, header=False))
    assert (recording.channels, recording.sample_rate) == (["ch0", "ch1", "ch2"], None)
    np.testing.assert_array_equal(recording.signal, SIGNAL)


def test_an_unnamed_rising_first_column_is_time_with_a_warning():
    recording = read(BODY)
    assert (recording.channels, recording.sample_rate) == (["ch1", "ch2", "ch3"], 50)
    assert "--time-unit" in recording.warnings[0]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("width", [1, 3])
def test_the_numbered_columns_of_pandas_are_names_not_a_row(index, width):
    np.testing.assert_array_equal(
        read(pd.DataFrame(SIGNAL[:, :width]).to_csv(index=index)).signal, SIGNAL[:, :width]
    )


def test_numbers_can_be_names():
    assert read("time,730,805,850\n" + BODY).channels == ["730", "805", "850"]


@pytest.mark.parametrize("header", ["", "value\n", "Trial one\nvalue\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column_is_one_channel(header, mark):
    text = header + "".join(f"{value}\n" for value in SIGNAL[:, 0]).replace(".", mark)
    np.testing.assert_array_equal(read(text).signal, SIGNAL[:, :1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1,2\n", [[1, 2]]),
        ("a,b\n1,2\n3,4\n5,6", [[1, 2], [3, 4], [5, 6]]),
        ("7\n", [[7]]),
        ("x\n1\n2\n3\n", [[1], [2], [3]]),
    ],
)
def test_a_tiny_file_loses_no_column(text, expected):
    assert read(text).signal.tolist() == expected


@pytest.mark.parametrize("cell", ["", "NA", "nan", "null", "#N/A", "-", "inf", "#DIV/0!", "error"])
@pytest.mark.parametrize("row", [0, 1, 30, 59])
def test_a_cell_with_no_number_is_missing_and_reported(cell, row):
    rows = [f"{n / 50},{cell if n == row else SIGNAL[n, 0]}" for n in range(60)]
    recording = read("time,x\n" + "\n".join(rows) + "\n")
    np.testing.assert_array_equal(
        recording.signal[:, 0], np.where(np.arange(60) == row, np.nan, SIGNAL[:, 0])
    )
    assert recording.channels == ["x"]
    assert any("missing" in warning for warning in recording.warnings)


def test_an_unreadable_cell_is_named_with_its_line():
    recording = read(with_line("# note", at=3).replace(f"{SIGNAL[30, 1]:.4f}", "1.2.3"))
    assert "'y'" in recording.warnings[0] and "'1.2.3' on line 33" in recording.warnings[0]


def test_two_rows_run_together_are_not_believed():
    recording = read(CLEAN.replace(ROWS[30] + "\n", ROWS[30]))
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == [30, 31]
    assert "too many fields" in recording.warnings[0]


def test_with_no_stamps_an_empty_row_keeps_its_place():
    values = SIGNAL.copy()
    values[10] = np.nan
    for width in (1, 3):
        text = pd.DataFrame(values[:, :width], columns=list("xyz")[:width]).to_csv(index=False)
        np.testing.assert_array_equal(read(text).signal, values[:, :width])


@pytest.mark.parametrize(
    "cells", [("1,234.5", "12.25"), ("1.234,5", "12,25"), ("1 234,5", "12,25"), ("1'234.5", "12.25")]
)
def test_thousands_separators_are_read(cells):
    assert read(f"a\tb\n{cells[0]}\t1\n{cells[1]}\t2\n").signal[:, 0].tolist() == [1234.5, 12.25]


def test_a_mark_that_may_be_decimal_or_thousands_must_be_settled():
    text = "a\tb\n1,234\t5\n2,500\t7\n"
    with pytest.raises(ValueError, match=r"'1,234' in column 'a'.*--decimal"):
        read(text)
    assert read(text, decimal=",").signal[0, 0] == 1.234
    assert read(text, decimal=".").signal[0, 0] == 1234


def test_commas_for_both_fields_and_decimals_are_refused():
    with pytest.raises(ValueError, match="both fields and decimals"):
        read(CLEAN.replace(".", ","))


def test_a_code_page_is_assumed_aloud_and_can_be_given():
    western = read(CLEAN.replace("x,", "x (µV),").encode("cp1252"))
    assert (western.channels[0], western.units[0]) == ("x (µV)", "µV")
    assert "--encoding" in western.warnings[0]
    cyrillic = read(CLEAN.replace("time,x", "Время,ось").encode("cp1251"), encoding="cp1251")
    assert (cyrillic.channels[0], cyrillic.sample_rate, cyrillic.warnings) == ("ось", 50, [])


def test_the_delimiter_and_the_lines_to_skip_can_be_given():
    text = "9:9:9:9\n" * 5 + CLEAN.replace(",", ":")
    np.testing.assert_array_equal(read(text, delimiter=":", skip_lines=5).signal, SIGNAL)


def test_repeated_names_become_unique():
    assert read("time,a,a,a_2\n" + BODY).channels == ["a", "a_3", "a_2"]
    assert read(",Left,,Right\ntime,x,y,x\n" + BODY).channels == ["Left x", "y", "Right x"]


@pytest.mark.parametrize(
    ("banner", "rate"),
    [
        ("# fs = 128", 128),
        ("Sampling Rate (Hz): 173,61", 173.61),
        ("Sample rate,1.5 kHz", 1500),
        ("Sample rate: 1,000 Hz", 1000),
        ("Abtastrate;200", 200),
        ("Interval=\t0.004 s", 250),
        ("recorded at 32 Hz", 32),
        ("Low-pass filter frequency: 40 Hz", None),
        ("Heart rate: 61", None),
        ("Baud rate: 9600", None),
        ("Notch at 50 Hz", None),
    ],
)
def test_the_banner_gives_the_rate_only_where_it_means_the_rate(banner, rate):
    recording = read(f"{banner}\n" + FRAME[["x", "y"]].to_csv(index=False, header=False))
    assert (recording.sample_rate, recording.signal.shape) == (rate, (60, 2))


@pytest.mark.parametrize("missing", ["", "NaN"])
@pytest.mark.parametrize("width", [1, 3])
def test_empty_rows_at_the_top_are_samples(missing, width):
    frame = FRAME[list("xyz")[:width]].rolling(15).mean().round(4)
    recording = read(frame.to_csv(index=False, na_rep=missing))
    assert recording.channels == list(frame)
    np.testing.assert_array_equal(recording.signal, frame)


def test_a_point_beside_whole_hundreds_may_mark_thousands():
    text = "pressure\n987\n1.002\n998\n1.013\n"
    with pytest.raises(ValueError, match="--decimal"):
        read(text)
    assert read(text, decimal=",").signal[:, 0].tolist() == [987, 1002, 998, 1013]


def test_an_earlier_table_is_not_skipped_in_silence():
    recording = read("a,b\n1,2\n3,4\n\n" + CLEAN)
    assert "2 lines of numbers above the table" in recording.warnings[0]


def test_names_that_look_like_units_are_names_under_a_title():
    assert read("Trial one,,,\nt,a,v,w\n# started\n" + BODY).channels == ["a", "v", "w"]
