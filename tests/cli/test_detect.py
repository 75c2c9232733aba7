"""`hinkley detect` on files that are easy to get wrong."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from hinkley.cli import main
from hinkley.recordings import simulate_walk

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
