"""`detect` and `segment` use the channels that fit the preset, and say which."""

import json

import numpy as np
import pandas as pd
import pytest

from hinkley.cli import main
from hinkley.recordings import simulate_walk

WALK = simulate_walk(0)
MOTION = list(WALK.channels)
COMMANDS = [["detect"], ["segment", "--cost", "mean", "-n", "2"]]


def write(path, **columns):
    pd.DataFrame({"time": np.arange(len(WALK.signal)) / 100, **columns}).to_csv(path, index=False)
    return path


@pytest.fixture
def temperature():
    noise = np.random.default_rng(0).normal(0, 0.02, len(WALK.signal))
    return 24 + noise + 3 * (np.arange(len(noise)) >= 900)


@pytest.fixture
def walk(tmp_path, temperature):
    return write(tmp_path / "walk.csv", **dict(zip(MOTION, WALK.signal.T, strict=True)), temp=temperature)


@pytest.fixture
def hinkley(capsys):
    def run(*words):
        assert main([*map(str, words), "--json"]) == 0
        captured = capsys.readouterr()
        return json.loads(captured.out), captured.err

    return run


def test_inspect_shows_kinds_and_the_preset_that_fits(walk, capsys):
    assert main(["inspect", str(walk)]) == 0
    report = capsys.readouterr().out
    assert ["temp", "other"] in [line.split()[:2] for line in report.splitlines()]
    assert "--preset imu fits" in report


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[0])
@pytest.mark.parametrize("preset", [[], ["--preset", "imu"]], ids=["no preset", "imu"])
def test_circumstances_beside_the_sensors_are_not_used(hinkley, walk, command, preset):
    document, said = hinkley(*command, walk, *preset)
    assert document["channels"] == MOTION and "not 'temp'" in said
    assert ("--preset imu fits" in said) == (not preset)


def test_the_generic_preset_takes_every_channel(hinkley, walk):
    assert hinkley("detect", walk, "--preset", "generic")[0]["channels"] == [*MOTION, "temp"]


def test_a_channel_that_is_picked_is_watched_by_any_preset(hinkley, tmp_path):
    still = np.random.default_rng(1).normal(0, 0.01, len(WALK.signal))
    swaying = {f"position {place}": values for place, values in enumerate(WALK.signal.T)}
    command = ["detect", write(tmp_path / "a.csv", acc_x=still, **swaying), "--preset", "imu"]
    assert hinkley(*command)[0]["alarms"] == []
    alarms = hinkley(*command, "--channels", "*")[0]["alarms"]
    assert alarms[0]["onset"] == pytest.approx(WALK.change_points[0], abs=50)


def test_leaving_one_out_leaves_the_rest_to_the_preset(hinkley, walk):
    assert (
        hinkley("detect", walk, "--preset", "imu", "--channels", f"!{MOTION[0]}")[0]["channels"] == MOTION[1:]
    )


@pytest.mark.parametrize("preset", [[], ["--preset", "eeg"]])
def test_a_file_with_nothing_that_fits_is_used_whole(hinkley, tmp_path, temperature, preset):
    document, said = hinkley(
        "detect", write(tmp_path / "room.csv", temp=temperature, lux=-temperature), *preset
    )
    assert document["channels"] == ["temp", "lux"]
    assert ("no channel fits" in said) == bool(preset)


def test_the_xsens_file_needs_only_the_preset(hinkley, shared):
    document, _ = hinkley("detect", shared / "exports" / "xsens_lower_back.txt", "--preset", "imu")
    assert {name.split("_")[0] for name in document["channels"]} == {"Acc", "FreeAcc", "Gyr"}
    assert document["alarms"]
