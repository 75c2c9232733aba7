"""What counts as not moving."""

import numpy as np
import pytest

from hinkley.service._paging.stillness import Stillness, accelerometers, block_rows, judge
from hinkley.service._records import Session, SessionSettings

AXES = ["ax", "ay", "az"]


def session_of(channels=AXES, rate=50, preset="imu", **more):
    settings = SessionSettings(sample_rate=rate, channels=channels, preset=preset)
    return Session.model_construct(sample_rate=rate, channels=channels, settings=settings, **more)


def follow(signal, session, seconds=1):
    """The still seconds after each look, and whether it saw movement."""
    record, step, found = (
        Stillness(incarnation="", next_index=0),
        seconds * block_rows(session.sample_rate),
        [],
    )
    for first in range(0, len(signal) - step + 1, step):
        has_moved = judge(
            record, session, signal[first : first + step], lambda index: index / session.sample_rate
        )
        found.append((record.seconds, has_moved))
    return found


def rest(seconds, up=(0, 0, 1), rate=50):
    return np.random.default_rng(0).normal(up, 0.005, (seconds * rate, 3))


def walk(seconds):
    return rest(seconds) + 0.2 * np.sin(np.arange(seconds * 50) / 4)[:, None]


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (9.81, 0), (1000, 0), (16_384, 0), (340, 2048), (1, (0, 0, -1))], ids=str
)
def test_units_offsets_and_missing_gravity_make_no_difference(scale, offset):
    signal = np.vstack([rest(3), walk(2), rest(2)]) * scale + offset
    assert follow(signal, session_of()) == [(n, not n) for n in (1, 2, 3, 0, 0, 1, 2)]
    assert follow(signal, session_of(), 7) == [(2, True)]


def test_turning_over_is_movement_however_slow():
    angles = np.linspace(0, np.pi / 2, 3000)
    signal = rest(60, up=0) + np.stack([np.sin(angles), 0 * angles, np.cos(angles)], axis=1)
    assert 10 < max(seconds for seconds, _ in follow(signal, session_of())) < 15


@pytest.mark.parametrize("missing", [np.nan, 0])
def test_time_without_values_is_not_still_and_after_five_minutes_the_count_starts_again(missing):
    for gap, expected in (200, 8), (400, 3):
        found = follow(np.vstack([rest(5), np.full((gap * 50, 3), missing), rest(3)]), session_of())
        assert (found[-4], found[-1]) == ((5, False), (expected, False))


def test_a_sensor_that_repeats_its_value_is_slow_or_lacks_an_axis_can_be_still():
    assert follow(np.tile([0.1, 0.2, 0.97], (150, 1)), session_of())[-1] == (3, False)
    assert follow(rest(12, rate=1), session_of(rate=1))[-1] == (12, False)
    assert follow(rest(3) * [np.nan, 1, 1], session_of())[-1] == (3, False)


def test_either_of_two_sensors_shows_movement():
    session = session_of([f"{limb}_acc_{axis}" for limb in ("wrist", "ankle") for axis in "xyz"])
    assert follow(np.hstack([rest(2), np.vstack([rest(1), walk(1)])]), session) == [(1, False), (0, True)]


def test_only_accelerometers_are_judged():
    assert accelerometers(session_of(["hr", *AXES, "gx"], preset="generic")) == [[1, 2, 3]]
    assert accelerometers(session_of(["x", "y", "z"])) == [[0, 1, 2]]
    assert accelerometers(session_of(["x", "y", "z"], preset="generic")) == []
    assert accelerometers(session_of(["hr"])) == []
    assert accelerometers(session_of(warnings={"no_gravity": ""})) == []


def test_real_walking_is_never_still_and_most_of_a_real_rest_is(shared):
    resting, walking = [], []
    for file in sorted(shared.glob("data/activity/*.npz"))[::3]:
        recording = np.load(file)
        found = follow(recording["signal"], session_of(recording["channels"].tolist()))
        edges = [0, *recording["change_points"] // 50, len(found)]
        for first, end, label in zip(edges, edges[1:], recording["labels"], strict=False):
            seconds = [each for each, _ in found[first + 1 : end]]
            walking += seconds * label.startswith("walking")
            resting += seconds * (label in ("sitting", "standing", "laying"))
    assert len(walking) > 1000
    assert max(walking) <= 1
    assert np.mean(np.array(resting) > 0) > 0.95
