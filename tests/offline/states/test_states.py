"""The states of a whole recording."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hinkley.offline import Segment, Segmentation, segment
from hinkley.offline._states.book import MOST_STATES
from support.states import RATE, eeg, motion, noise, repeats

ORDER = [0, 1, 0, 2, 1, 0]
TIME = np.arange(1000)
# Three kinds of segment each.
KINDS = {
    "level": lambda k, e: 3 * k + e,
    "spread": lambda k, e: 4**k * e,
    "colour": lambda k, e: lfilter([(1, 0.44, 0.44)[k]], [1, (0, -0.9, 0.9)[k]], e),
    "pitch": lambda k, e: np.sin(2 * np.pi * TIME / (40, 15, 6)[k]) + 0.1 * e,
}


def recurring(kind, seed=0):
    return np.concatenate([KINDS[kind](k, e) for k, e in zip(ORDER, noise((6, 1000), seed), strict=True)])


@pytest.mark.parametrize("rate", [None, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_what_recurs_has_one_state_counted_in_order_of_appearance(kind, rate):
    result = segment(recurring(kind), rate)
    assert result.change_points == pytest.approx(1000 * np.arange(1, 6), abs=120)
    assert result.states == [part.state for part in result.segments] == ORDER
    assert len(set(result.traits)) == 3 or kind == "colour"


@pytest.mark.parametrize(
    ("cost", "kind"),
    [
        *((cost, "level") for cost in ("auto", "mean", "linear", "rbf")),
        *((cost, "pitch") for cost in ("spectral", "sinusoid")),
        ("gaussian", "spread"),
        ("autoregressive", "colour"),
    ],
)
def test_an_exact_search_has_states_too(cost, kind):
    assert segment(recurring(kind), 100, cost, n_segments=6, frame_step=10).states == ORDER


@pytest.mark.parametrize("options", [{"cost": "mean", "n_segments": 5}, {"n_segments": 5}])
def test_cuts_that_were_asked_for_stay_inside_one_state(options):
    result = segment(noise(2000), min_size=200, **options)
    assert result.states == [0] * 5


def test_a_faint_step_and_a_small_one_beside_a_huge_one_part_states():
    assert segment(noise(8000) + np.repeat([0, 0.4, 0, 0.4], 2000)).states == [0, 1, 0, 1]
    levels = np.repeat([0, 5, 0, 1000, 5], 300)
    assert segment(noise(1500) + levels, cost="mean", n_segments=5).states == [0, 1, 0, 2, 1]


def test_rises_are_unlike_falls_and_correlation_counts():
    zigzag = segment(noise(1200) + np.interp(np.arange(1200), 300 * np.arange(5), [0, 20, 0, 20, 0]))
    assert zigzag.states == [0, 1, 0, 1]
    assert [text.split()[-1] for text in zigzag.traits] == ["rising", "falling"]
    first, second = noise((2, 4000))
    shares = np.repeat([0, 0.9, -0.9, 0], 1000)
    pair = np.c_[first, shares * first + np.sqrt(1 - shares**2) * second]
    assert segment(pair, cost="rbf", n_segments=4, frame_step=50).states == [0, 1, 2, 0]


def test_patterns_of_one_spectrum_are_told_apart_by_shape():
    result = segment(repeats([0, 1, 2, 0]))
    assert (result.representation, result.states) == ("shapes", [0, 1, 2, 0])


def test_traits_of_any_signal_give_level_spread_and_pitch():
    tone = 5 + 2 * np.sin(2 * np.pi * 3.1 * np.arange(3000) / 100)
    assert segment(tone, 100, "mean", 1).traits == ["level 5 ± 1.4, 3.1 Hz"]
    assert segment(tone, None, "mean", 1).traits == ["level 5 ± 1.4, period 32"]
    several = np.c_[np.full(3000, 7.0), np.full(3000, np.nan), tone, tone]
    assert segment(several, 100, "mean", 1).traits == ["level 7; unknown; 5 ± 1.4, 3.1 Hz; …"]


@pytest.mark.parametrize("units", [(1, 1), (9.81, 57.3), (16_384, 7506)])
def test_motion_has_the_same_states_and_traits_in_any_units(units):
    signal = motion("stand", "walk", "lie", "run", "stand", "walk") * np.repeat(units, 3)
    result = segment(signal, RATE, preset="imu")
    assert result.states == [0, 1, 2, 3, 0, 1]
    assert result.traits == [
        "still, x up",
        "moving, 1.8 Hz, 0.24 g, x up",
        "still, z down, 35° to +y",
        "moving, 2.7 Hz, 0.79 g, x up",
    ]


def test_a_long_walk_is_whole_round_its_corners_and_a_short_one_shows_its_turn():
    laps = motion("walk", "turn", "walk", "turn", "walk", "stand", "walk", "turn", "walk")
    pieces, whole = segment(laps, RATE, preset="imu", penalty=1), segment(laps, RATE, preset="imu")
    assert pieces.states == [0, 1, 0, 1, 0, 2, 0, 1, 0]
    assert (whole.change_points, whole.states) == (pieces.change_points[4:], [0, 1, 0, 2, 0])
    assert whole.traits[2].startswith("turning")
    # The figures are those of the cuts that stand.
    assert whole.total_cost > pieces.total_cost + max(pieces.strengths[:4])
    assert (whole.strengths[1:], whole.intervals[1:]) == (pieces.strengths[5:], pieces.intervals[5:])


def test_the_default_drops_a_cut_inside_one_state():
    signal = np.tile(motion("walk"), (12, 1))
    signal[6000:] *= 1.25
    signal[6000:, 0] -= 0.25
    assert segment(signal, RATE, preset="imu", penalty=1).states == [0, 0]
    assert segment(signal, RATE, preset="imu").change_points == []


@pytest.mark.parametrize(("between", "states"), [("turn", [0]), ("stumble", [0, 1, 0]), ("stop", [0, 1, 0])])
def test_a_long_walk_goes_on_through_a_turn_but_not_a_stumble_or_a_stop(between, states):
    signal = motion("hike", between, "hike")
    assert segment(signal, RATE, preset="imu", penalty=1).states == [0, 1, 0]
    assert segment(signal, RATE, preset="imu").states == states


def test_what_only_the_gyroscope_shows_keeps_its_cuts():
    signal = motion("walk", "stand", "swivel", "stand", "stand")
    signal[-1000:, 3] += 2 * np.sin(np.arange(1000) / 2)
    result = segment(signal, RATE, preset="imu")
    assert result.states == [0, 1, 2, 1, 3] and result.traits[2] == "still, turning, x up"


def test_a_change_in_two_leads_of_twenty_is_another_state():
    signal = np.hstack([eeg([0, 0, 12, 12]), np.tile(eeg([0] * 4), 9)])
    assert segment(signal, 100, preset="eeg", n_segments=2).states == [0, 1]


def test_an_offset_in_raw_counts_is_not_taken_for_gravity():
    counts = 2048 + 256 * motion("stand", "walk", "stand")[:, :3]
    options = {"cost": "gaussian", "n_segments": 3, "frame_step": 50}
    result = segment(counts, RATE, preset="imu", **options)
    assert result.states == [0, 1, 0] and "still" not in result.traits[1]


def test_eeg_is_described_by_its_rhythms():
    result = segment(eeg([0, 30, 0, 30]), 100, preset="eeg")
    assert result.states == [0, 1, 0, 1]
    assert [text.startswith("alpha") for text in result.traits] == [False, True]


@pytest.mark.parametrize("preset", [None, "imu"])
def test_gaps_and_dead_channels_leave_the_states_as_they_are(preset):
    signal = motion("stand", "walk", "stand", "walk")
    signal[np.random.default_rng(0).random(signal.shape) < 0.1] = np.nan
    signal[1200:1600] = signal[3000:, 3:] = signal[:, 5] = np.nan
    signal[:, 2] = 0
    assert segment(signal, RATE, preset=preset).states == [0, 1, 0, 1]


@pytest.mark.parametrize("preset", [None, "imu", "eeg", "heart", "auto"])
def test_signals_with_next_to_nothing_in_them(preset):
    def states(signal, **options):
        result = segment(signal, RATE, preset=preset, **options)
        assert len(result.traits) == len(set(result.states)) and all(result.traits)
        return result.states

    assert states(np.zeros((0, 3))) == []
    assert states(np.ones((1, 3))) == states(np.ones((500, 3))) == states(np.zeros(500)) == [0]
    assert segment(np.full((500, 3), np.nan), RATE, preset=preset).traits == ["no data"]
    assert len(states(noise((6, 3)), cost="mean", n_segments=6, min_size=1)) == 6
    assert states(noise((1000, 3)) * 1e-300) == states(noise((1000, 3)) * 1e300) == [0]


@pytest.mark.parametrize("change", [lambda x: x + 1e12, lambda x: x * 1e-200, lambda x: x * 1e200])
def test_the_units_of_a_signal_play_no_part(change):
    assert segment(change(recurring("level"))).states == ORDER


def test_too_many_kinds_share_states_with_a_note_and_keep_their_cuts():
    result = segment(noise(10_000) + np.repeat(50 * np.arange(200), 50), None, "mean", 200)
    assert len(result.segments) == 200 and len(result.traits) <= MOST_STATES
    assert "some states hold several" in result.notes[-1]


def test_auto_chooses_by_the_kinds_and_says_so():
    signal = motion("stand", "walk")
    named = segment(
        pd.DataFrame(signal, columns=[f"{k}_{a}" for k in ("acc", "gyr") for a in "xyz"]), RATE, preset="auto"
    )
    assert named.notes == ["The imu preset was chosen: the channels' kinds are acc, gyro."]
    assert named.segments == segment(signal, RATE, preset="imu").segments
    brain = segment(eeg([0]), 100, preset="auto", kinds=["eeg", "acc"])
    assert "eeg preset was chosen" in brain.notes[0] and "Channel 1 was left out" in brain.notes[1]
    bare = segment(signal, RATE, preset="auto")
    assert "generic preset was chosen: nothing says" in bare.notes[0]
    assert bare.segments == segment(signal, RATE).segments


def test_states_are_in_the_dict_and_results_are_still_built_by_position():
    document = json.loads(json.dumps(segment(recurring("level")).to_dict()))
    assert document["states"] == [part["state"] for part in document["segments"]] == ORDER
    assert len(document["traits"]) == 3
    part = Segment(0, 9, 9.0, [0.0], [1.0], [0.1])
    assert Segmentation(
        [], 0.0, [], [part], None, None, "mean", "samples", 1, None, {}, 9, None, [], ["a"]
    ).notes == ["a"]


def test_a_result_that_an_earlier_release_pickled_has_a_state_for_each_segment():
    result = segment(np.repeat([0.0, 8, 0], 50), cost="mean", n_segments=3)
    assert pickle.loads(pickle.dumps(result)).states == [0, 1, 0]
    del vars(result)["states"], vars(result)["traits"]
    opened = pickle.loads(pickle.dumps(result)).to_dict()
    assert opened["states"] == [each["state"] for each in opened["segments"]] == [0, 1, 2]
