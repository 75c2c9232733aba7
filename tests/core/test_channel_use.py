"""Which channels a preset uses."""

import numpy as np
import pytest

from hinkley._core.channel_use import NO_SWING, channel_kinds, left_out


def test_given_kinds_come_before_names():
    assert channel_kinds(["acc_x", "acc_y", "a"], ["other", "unknown", "gyro"]) == ["other", "acc", "gyro"]
    assert channel_kinds(2) == ["unknown", "unknown"]


@pytest.mark.parametrize(
    ("preset", "expected"), [("imu", [2, 3, 4]), ("eeg", [0, 1, 2, 4]), ("generic", []), (None, [])]
)
def test_a_preset_leaves_out_the_kinds_that_it_has_no_use_for(preset, expected):
    assert list(left_out(preset, ["acc", "gyro", "mag", "eeg", "other", "unknown", "signal"])) == expected


def test_a_preset_is_never_left_with_nothing():
    assert left_out("imu", ["eeg", "other"]) == {}
    assert left_out("imu", ["unknown"], np.arange(500.0)[:, None], 100) == {}


def test_unknown_channels_are_judged_by_their_values():
    rng, rows = np.random.default_rng(0), np.arange(3000)
    holed = np.where(rng.random(3000) < 0.3, np.nan, rng.normal(size=3000))
    late = np.where(rows > 2900, rng.normal(size=3000), 0)
    fix = np.repeat(rng.normal(size=30), 100)
    signal = np.c_[holed, late, np.sin(rows * 0.1), 0 * rows, rows, fix, fix]
    assert left_out("imu", [*["unknown"] * 6, "acc"], signal, 100) == {4: NO_SWING, 5: NO_SWING}
