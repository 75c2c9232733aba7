"""`inspect`, `detect` and `segment`, as a user runs them."""

import contextlib
import csv
import inspect
import io
import json
import os
import pty
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from hinkley._core.text import csv_cell, printable
from hinkley.cli import main
from hinkley.detectors import Monitor
from hinkley.offline import segment
from hinkley.recordings import simulate_walk

START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
WALK = simulate_walk(0)
STEPS = np.random.default_rng(0).normal(size=(600, 2)).round(4) + np.repeat([0, 8, 0], 200)[:, None]
THREE = ["--cost", "mean", "-n", "3"]


def write(path, values, names):
    index = pd.date_range(START, periods=len(values), freq="10ms", name="time")
    pd.DataFrame(values, index, names).to_csv(path)
    return path


@pytest.fixture
def steps(tmp_path):
    return write(tmp_path / "steps.csv", STEPS, ["a", "b"])


@pytest.fixture
def walk(tmp_path):
    return write(tmp_path / "walk.csv", WALK.signal, WALK.channels)


@pytest.fixture
def hinkley(capsys):
    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run


def test_inspect_shows_what_was_understood_and_left_out(hinkley, tmp_path):
    path = tmp_path / "gap.csv"
    path.write_text(
        "t,x (g),battery\n"
        + "".join(f"{n / 50},{STEPS[n, 0]},{4 - n / 999}\n" for n in [*range(40), *range(50, 90)])
    )
    report = hinkley("inspect", path)
    assert "90 samples of 1 channel at 50 Hz" in report and "10 samples missing in 1 gap" in report
    assert ["battery", "status"] in [line.split() for line in report.splitlines()]
    document = json.loads(hinkley("inspect", path, "--json"))
    assert document["left_out"] == {"t": "time", "battery": "status"}
    summary = document["channel_summaries"][0]
    assert (summary["unit"], summary["missing"]) == ("g", 10)
    assert summary["mean"] == pytest.approx(STEPS[np.r_[:40, 50:90], 0].mean())


def test_segment_prints_a_table_with_times(hinkley, steps):
    rows = [line.split() for line in hinkley("segment", steps, *THREE).splitlines()]
    assert rows[-2][:8] == ["2", "2.00", "4.00", "2.00", "2024-05-17", "09:30:02.000", "200", "400"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--cost mean --penalty 40 --min-size 20 --no-scale",
            {"cost": "mean", "penalty": 40, "min_size": 20, "scale": False},
        ),
        (
            "--cost rbf --max-segments 4 --kernel-width 2",
            {"cost": "rbf", "max_segments": 4, "kernel_width": 2},
        ),
        (
            "--cost periodic --n-segments 2 --periods 5,9",
            {"cost": "periodic", "n_segments": 2, "periods": [5, 9]},
        ),
    ],
)
def test_segment_gives_what_the_library_gives(hinkley, steps, flags, options):
    document = json.loads(hinkley("segment", steps, "--json", *flags.split()))
    expected = segment(STEPS, 100, **options)
    assert document["change_points"] == expected.change_points
    assert document["total_cost"] == pytest.approx(expected.total_cost)
    assert document["change_seconds"] == [point / 100 for point in expected.change_points]
    assert (document["channels"], document["start_time"]) == (["a", "b"], START.timestamp())


@pytest.mark.parametrize(("command", "function"), [("segment", segment), ("detect", Monitor)])
def test_every_option_of_the_library_has_a_flag(command, function, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.replace("--no-", "--")
    from_the_file = {"signal", "sample_rate", "kinds"}
    names = inspect.signature(function).parameters.keys() - from_the_file - {"progress"}
    assert [name for name in names if f"--{name.replace('_', '-')}" not in usage] == []


def test_detect_gives_the_monitors_alarms_in_every_format(hinkley, walk, tmp_path):
    expected = Monitor(100, WALK.channels, "imu", 2).update(WALK.signal)
    command = ["detect", walk, "--preset", "imu", "--false-alarms-per-hour", "2"]
    alarms = json.loads(hinkley(*command, "--json"))["alarms"]
    assert expected and [{key: alarm[key] for key in expected[0].to_dict()} for alarm in alarms] == [
        each.to_dict() for each in expected
    ]
    onsets = [alarm.onset / 100 for alarm in expected]
    assert [float(line.split()[0]) for line in hinkley(*command).splitlines()[3:]] == onsets
    assert pd.read_csv(io.StringIO(hinkley(*command, "--format", "csv")))["onset_seconds"].tolist() == onsets
    hinkley(*command, "-o", tmp_path / "alarms.edf", "--plot", tmp_path / "alarms.svg")
    assert mne.read_annotations(tmp_path / "alarms.edf").onset.tolist() == sorted(onsets)
    assert "<svg" in (tmp_path / "alarms.svg").read_text()


def test_segments_leave_as_csv_bids_events_and_edf_annotations(hinkley, steps, tmp_path):
    for name in ("out.csv", "events.tsv", "out.edf"):
        assert hinkley("segment", steps, *THREE, "-o", tmp_path / name) == ""
    table = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(table["mean b"], STEPS[:, 1].reshape(3, -1).mean(axis=1))
    events = [line.split("\t") for line in (tmp_path / "events.tsv").read_text().splitlines()]
    assert events[:2] == [
        ["onset", "duration", "trial_type", "sample", "strength", "state", "traits"],
        ["0.0", "2.0", "segment 1", "0", "n/a", "0", segment(STEPS, 100, "mean", 3).traits[0]],
    ]
    annotations = mne.read_annotations(tmp_path / "out.edf")
    assert (annotations.onset.tolist(), annotations.duration.tolist()) == ([0, 2, 4], [2, 2, 2])
    assert edfio.read_edf(tmp_path / "out.edf").startdatetime == START.replace(tzinfo=None)


def test_no_alarms_still_make_valid_files(hinkley, tmp_path):
    quiet = write(tmp_path / "quiet.csv", STEPS[:30], ["a", "b"])
    assert hinkley("detect", quiet).startswith("0 alarms")
    assert hinkley("detect", quiet, "--format", "bids").splitlines()[1:] == []
    hinkley("detect", quiet, "-o", tmp_path / "none.edf")
    assert len(mne.read_annotations(tmp_path / "none.edf")) == 0


def test_a_file_with_no_rate_segments_in_samples_but_needs_one_to_detect(hinkley, tmp_path):
    np.save(path := tmp_path / "bare.npy", STEPS)
    assert hinkley("segment", path, *THREE).splitlines()[-1].split()[:3] == ["3", "400", "600"]
    assert "--rate" in hinkley("detect", path, status=1)
    assert "--rate" in hinkley("segment", path, "--format", "bids", status=1)
    assert json.loads(hinkley("detect", path, "--rate", 50, "--channels", "1", "--json"))["channels"] == [
        "ch1"
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o steps.csv", "the recording itself"),
        ("-o absent/out.csv", "folder that exists"),
        ("-o out.xyz", "--format"),
        ("--format edf", "--output"),
        ("--plot out.bmp", ".png"),
        ("--channels c", "'a', 'b'"),
        ("--cost best", "best"),
    ],
)
def test_a_bad_request_is_refused_and_loses_nothing(hinkley, steps, monkeypatch, flags, cause):
    monkeypatch.chdir(steps.parent)
    before = steps.read_bytes()
    assert cause in hinkley("segment", steps, *flags.split(), status=1)
    assert (steps.read_bytes(), list(steps.parent.iterdir())) == (before, [steps])


def test_names_stay_text_in_terminals_spreadsheets_and_plots(hinkley, tmp_path):
    path = write(tmp_path / "$\\x$.csv", WALK.signal[:, :2], ["=1+1", "@\x1b[2J$\\x$"])
    assert "\x1b" not in hinkley("inspect", path) + hinkley("detect", path, "--plot", tmp_path / "out.png")
    rows = list(csv.DictReader(io.StringIO(hinkley("detect", path, "--preset", "imu", "--format", "csv"))))
    assert rows and all(row["channels"].startswith("'") for row in rows)
    assert [csv_cell(text) for text in (" -1", "\tx", "a=b")] == ["' -1", "'\tx", "a=b"]
    assert printable("µV\n\u202e\x9b") == "µV\\n\\u202e\\x9b"


def test_a_recording_can_be_piped_in_and_inspecting_needs_no_numba(steps):
    script = (
        "import sys; from hinkley.cli import main; main(['inspect', '-']); sys.exit('numba' in sys.modules)"
    )
    assert b"600 samples of 2 channels" in subprocess.check_output(
        [sys.executable, "-c", script], input=steps.read_bytes()
    )


def test_a_terminal_shows_progress_and_ctrl_c_ends_it_cleanly(tmp_path):
    np.save(path := tmp_path / "long.npy", np.random.default_rng(0).normal(size=(80_000, 2)))
    terminal, device = pty.openpty()
    command = [sys.executable, "-m", "hinkley.cli", "segment", path, "--cost", "rbf", "-n", "30"]
    shown, under_way = bytearray(), threading.Event()

    def drain():
        # A child that finds its terminal full blocks. Linux ends a closed terminal with an error.
        with contextlib.suppress(OSError):
            while chunk := os.read(terminal, 4096):
                shown.extend(chunk)
                if b"%" in shown.partition(b"Segmenting")[2]:
                    under_way.set()
        under_way.set()

    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=device, env=environment)
    os.close(device)
    (reader := threading.Thread(target=drain)).start()
    try:
        assert under_way.wait(200)
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=120)[0], process.returncode) == (b"", 130), bytes(shown[-500:])
    finally:
        process.kill()
        process.wait()
        reader.join()
        os.close(terminal)
    assert b"Traceback" not in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l"), "the cursor is shown again"


def test_every_real_export_runs_through_detect_and_segment(hinkley, shared):
    for path in sorted((shared / "exports").glob("[a-z]*")):
        length = json.loads(hinkley("inspect", path, "--json"))["n_samples"]
        assert all(
            0 <= alarm["onset"] <= alarm["index"] < length
            for alarm in json.loads(hinkley("detect", path, "--json"))["alarms"]
        )
        assert json.loads(hinkley("segment", path, "--json"))["segments"][-1]["end"] == length
