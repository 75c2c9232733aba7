"""`hinkley detect` on files that are easy to get wrong."""

import csv
import io
import json
import os
import subprocess
import sys

import edfio
import numpy as np
import pytest

from hinkley.cli import main
from hinkley.recordings import simulate_walk
from hinkley.recordings._channels.limits import parse_limits

CASES = {
    "imu_temperature_column.csv": ("imu", [5.15, 13.35, 15.11, 22.55]),
    "imu_second_sensor_still.csv": ("imu", [5.2, 13.3, 15.1]),
    "sensorlog_gps_columns.csv": ("imu", [5.2, 13.3, 15.1]),
    "detect_6sd_step_missed.csv": ("generic", [10]),
    "detect_stairs.csv": ("generic", [30, 40, 50, 60, 70, 80]),
    "irregular_missing_detect.csv": ("generic", [60]),
}


@pytest.fixture
def detect(capsys):
    def run(*arguments):
        assert main(["detect", *map(str, arguments)]) == 0
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_its_changes(shared, detect, case):
    preset, expected = CASES[case]
    alarms = json.loads(detect(shared / "cases" / case, "--preset", preset, "--json").out)["alarms"]
    np.testing.assert_allclose([alarm["onset_seconds"] for alarm in alarms], expected, atol=0.6)


def test_a_phones_motion_sensors_are_watched_and_not_its_surroundings(shared, detect):
    out, err = detect(shared / "cases" / "androsensor.csv", "--preset", "imu", "--json")
    alarms = json.loads(out)["alarms"]
    assert len(alarms) >= 3
    assert {name[:3] for alarm in alarms for name in alarm["channels"]} <= {"ACC", "LAC", "GYR", "GRA"}
    assert "LIGHT" in err


def test_every_output_gives_the_severity(tmp_path, detect):
    path = tmp_path / "walk.npy"
    np.save(path, simulate_walk(0).signal)
    command, expected = (path, "--rate", 100, "--preset", "imu"), ["major", "minor", "minor", "major"]
    assert [alarm["severity"] for alarm in json.loads(detect(*command, "--json").out)["alarms"]] == expected
    for form, delimiter in ("csv", ","), ("bids", "\t"):
        rows = csv.DictReader(io.StringIO(detect(*command, "--format", form).out), delimiter=delimiter)
        assert [row["severity"] for row in rows] == expected
    assert [word for word in detect(*command).out.split() if word in expected] == expected


def test_the_first_run_says_that_it_compiles(tmp_path):
    np.save(tmp_path / "x.npy", np.zeros(10))
    # It stops at the message, so that the test does not wait for the compiler.
    code = (
        "import os; from hinkley.cli import main; from hinkley.cli._commands import detect;"
        "say = detect._say_compiling; detect._say_compiling = lambda: (say(), os._exit(7));"
        f"main(['detect', {str(tmp_path / 'x.npy')!r}, '--rate', '10'])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert result.returncode == 7
    assert "compiling the detectors" in result.stderr


@pytest.fixture
def vitals(tmp_path):
    """A walk, during which the pulse is high from 10 s on."""
    walk = simulate_walk(0)
    pulse = np.random.default_rng(0).normal(70, 1, len(walk.signal))
    pulse[1000:] += 100
    names, path = ",".join([*walk.channels, "HR (bpm)"]), tmp_path / "vitals.csv"
    np.savetxt(path, np.c_[walk.signal, pulse], delimiter=",", header=names, comments="")
    return path, "--rate", 100


def test_every_output_gives_the_event_and_marks_the_urgent_alarm(vitals, detect):
    command = (*vitals, "--preset", "auto", "--limits", "hr=40:150")
    out, err = detect(*command, "--json")
    alarms = json.loads(out)["alarms"]
    assert (json.loads(out)["preset"], err.count("auto chose the imu preset")) == ("imu", 1)
    assert [(each["event"], each["channels"]) for each in alarms if each["urgent"]] == [
        ("high", ["HR (bpm)"])
    ]
    expected = [(each["event"], str(int(each["urgent"]))) for each in alarms]
    assert len(expected) == 5
    for form, delimiter in ("csv", ","), ("bids", "\t"):
        rows = csv.DictReader(io.StringIO(detect(*command, "--format", form).out), delimiter=delimiter)
        assert [(row["event"], row["urgent"]) for row in rows] == expected
    detect(*command, "-o", edf := vitals[0].with_suffix(".edf"))
    assert sorted(each.text for each in edfio.read_edf(edf).annotations) == ["change"] * 5 + ["urgent: high"]
    table = detect(*command).out
    assert ("; 1 urgent" in table, table.count("high (URGENT)"), table.count(" turn ")) == (True, 1, 2)
    for flags, count in (["--urgent"], 1), (["--event", "turn,high"], 3), (["--detectors", "none"], 1):
        assert len(json.loads(detect(*command, *flags, "--json").out)["alarms"]) == count


def test_with_no_preset_it_names_the_one_that_suits_and_stays_generic(vitals, detect):
    out, err = detect(*vitals, "--json")
    assert (json.loads(out)["preset"], "--preset imu fits" in err) == ("generic", True)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ("hr", "look like hr=40:150"),
        ("hr=40", "look like hr=40:150"),
        ("hr=low:150", "look like hr=40:150"),
        ("hr=nan:150", "must be a number"),
        ("hr=150:40", "150 lies above 40"),
        ("pulse=40:150", "'pulse', which is not among the channels, 'ax'"),
        ("hr=40:,HR=:150", "twice"),
    ],
)
def test_bad_limits_are_refused_with_their_cause(vitals, capsys, limits, cause):
    assert main(["detect", *map(str, vitals), "--limits", limits]) == 1
    assert cause in capsys.readouterr().err


def test_limits_may_be_joined_and_name_any_channel():
    assert parse_limits(["a=-1:1e3, b, c=d = :2", "e=3:"]) == {
        "a": [-1, 1000],
        "b, c=d": [None, 2],
        "e": [3, None],
    }


def test_a_storm_is_named_once_with_its_remedy(tmp_path, detect):
    levels = np.repeat(np.arange(60) % 2 * 30, 400)
    np.save(path := tmp_path / "storm.npy", np.random.default_rng(0).normal(levels))
    out, err = detect(path, "--rate", 100, "--json")
    [warning] = json.loads(out)["warnings"]
    assert (err.count(warning), "preset" in warning) == (1, True)


def test_a_step_under_a_large_offset_is_found(tmp_path, detect):
    np.save(path := tmp_path / "far.npy", np.random.default_rng(0).normal(1e9 + np.repeat([0, 4], 1000)))
    [alarm] = json.loads(detect(path, "--rate", 100, "--json").out)["alarms"]
    assert abs(alarm["onset"] - 1000) < 10


def test_a_head_turn_in_a_brainflow_file_is_no_alarm(shared, detect):
    out, err = detect(shared / "cases" / "brainflow_head_turn.csv.gz", "--preset", "eeg", "--json")
    assert json.loads(out)["channels"] == [f"ch{n}" for n in range(1, 9)]
    assert json.loads(out)["alarms"] == []
    assert "not 'ch9'" in err
