"""What `preset="imu"` and `preset="eeg"` find, and leave alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hinkley.offline import covering, segment
from hinkley.recordings import simulate_eeg

TIME = np.arange(6000)[:, None] / 100
NAMES = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def rest():
    """In g and radians a second, with a fidget at 10 s."""
    fidget = np.sin(9 * TIME + np.arange(6)) * (abs(TIME - 10) < 1.5) * np.repeat([0.02, 0.05], 3)
    return [0, 0.6, 0.8, 0.02, 0, 0] + 0.004 * noise((6000, 6)) + fidget


def walk():
    """From 20 s to 40 s."""
    return rest() + np.sin(11 * TIME + np.arange(6)) * (abs(TIME - 30) < 10) * np.repeat([0.3, 0.7], 3)


def eeg(alpha=0):
    """At 100 Hz, with bouts of blinks, and with alpha from 30 s on."""
    blinks = 300 * np.exp(-(((TIME % 2 - 1) / 0.15) ** 2)) * (TIME % 20 < 8)
    return (
        lfilter([8], [1, -0.8], noise((6000, 4)), axis=0) + blinks + alpha * np.sin(63 * TIME) * (TIME > 30)
    )


def test_a_fidget_is_no_change_even_with_nothing_larger_in_view():
    assert segment(rest(), 100).change_points
    assert segment(rest(), 100, preset="imu").change_points == []


@pytest.mark.parametrize("units", [(1, 1), (9.81, 1), (1, 57.3), (16_384, 7506), (1e-3, 1)])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [3, 4, 5, 0, 1, 2], [0, 1, 2]])
def test_motion_is_judged_alike_in_any_units_and_order(units, order):
    result = segment((walk() * np.repeat(units, 3))[:, order], 100, preset="imu")
    assert result.change_points == pytest.approx([2000, 4000], abs=30)
    assert (result.representation, result.notes) == ("motion bands", [])


def test_without_gravity_the_units_are_said_to_be_guessed():
    result = segment(walk() - [0, 0.6, 0.8, 0, 0, 0], 100, preset="imu", kinds=["acc"] * 3 + ["gyro"] * 3)
    assert result.change_points == pytest.approx([2000, 4000], abs=30)
    assert "guessed" in result.notes[0]


@pytest.mark.parametrize("cost", ["auto", "gaussian"])
def test_channels_of_other_kinds_are_left_out_but_summarised(cost):
    table = pd.DataFrame(walk(), columns=NAMES).assign(
        temperature=30 + 5 * (TIME > 50) + noise((6000, 1)) / 99
    )
    options = {"preset": "imu", "cost": cost, "frame_step": 20}
    result = segment(table, 100, **options)
    assert result.change_points == segment(table[NAMES], 100, **options).change_points
    assert "'temperature' was left out" in result.notes[0]
    assert result.segments[0].mean[6] == pytest.approx(30, abs=0.1)
    by_kind = segment(table.to_numpy(), 100, kinds=["acc"] * 3 + ["gyro"] * 3 + ["other"], **options)
    assert by_kind.change_points == result.change_points


def test_blinks_are_no_change_and_a_rhythm_is():
    assert segment(eeg(), 100).change_points
    assert segment(eeg(), 100, preset="eeg").change_points == []
    assert segment(eeg(alpha=25), 100, preset="eeg").change_points == pytest.approx([3000], abs=100)


@pytest.mark.parametrize("seed", range(8))
def test_a_seizure_is_cut_at_both_ends_and_before_it_is_over(seed):
    simulated = simulate_eeg(seed)
    onset, end = simulated.change_points
    assert segment(simulated.signal, 250, preset="eeg").change_points == pytest.approx([onset, end], abs=125)
    for stop in onset + 2250, end, end + 500:
        found = segment(simulated.signal[:stop], 250, preset="eeg").change_points
        assert found[0] == pytest.approx(onset, abs=750)


def test_a_rise_in_one_lead_alone_is_put_down_to_contact():
    one, every = (eeg() * np.where(TIME > 30, gains, 1) for gains in ([6, 1, 1, 1], 6))
    assert segment(one, 100, preset="eeg").change_points == []
    assert segment(every, 100, preset="eeg").change_points == pytest.approx([3000], abs=100)


@pytest.mark.parametrize("preset", ["imu", "eeg"])
@pytest.mark.parametrize("n_samples", [2, 5, 60, 200, 6000])
def test_a_preset_takes_gaps_still_channels_and_any_length(preset, n_samples):
    x = rest()[:n_samples]
    x[2000:3000, :2], x[4000:4500], x[:, 3], x[:, 4] = np.nan, np.nan, 0, np.nan
    assert len(segment(x, 100, preset=preset, n_segments=2).segments) == 2
    assert preset == "eeg" or segment(x, 100, preset=preset).change_points == []
    assert segment(np.ones((n_samples, 2)), 100, preset=preset).change_points == []


def test_a_preset_without_a_rate_says_what_it_could_not_do():
    assert "needs a sample rate" in segment(walk()[:500], preset="imu").notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "emg"}, "preset must be one of"),
        ({"kinds": ["acc"]}, "a word for each of the 6 channels"),
        ({"kinds": "acc"}, "kinds must be a list"),
        ({"kinds": ["accel"] * 6}, "each of kinds must be one of"),
    ],
)
def test_a_wrong_preset_or_kind_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        segment(rest(), 100, **options)


def test_public_eeg_is_cut_where_the_eyes_close_and_seldom_elsewhere(shared):
    def cut(folder):
        for data in map(np.load, sorted((shared / "data" / folder).glob("*.npz"))):
            yield data, segment(data["signal"], float(data["fs"]), preset="eeg").change_points

    assert (
        np.mean([covering(d["change_points"], found, len(d["signal"])) for d, found in cut("eeg_eyes")])
        > 0.94
    )
    assert np.mean([len(found) * 3600 * d["fs"] / len(d["signal"]) for d, found in cut("eeg_headband")]) < 30
