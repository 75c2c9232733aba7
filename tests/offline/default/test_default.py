"""What `segment` finds, and leaves alone, with nothing given."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from hinkley.offline import covering, segment
from hinkley.offline._default.shapes import _links, _matches, _raise_to_greatest
from hinkley.offline._progress import Progress

either_rate = pytest.mark.parametrize("rate", [100, None])


def noise(n_samples, channels=1, pole=0.0, seed=0):
    white = np.random.default_rng(seed).normal(size=(n_samples + 2000, channels))
    return lfilter([np.sqrt(1 - pole**2) or 1], [1, -pole], white, axis=0)[2000:]


def walk(n_samples, channels=6, pace=1.8, seed=0):
    """Two harmonics whose pace wanders a little, at 100 Hz."""
    phase = np.cumsum(2 * np.pi * pace / 100 * (1 + 0.03 * noise(n_samples, 1, 0.99, seed)), axis=0)
    phase = phase + np.arange(channels)
    return np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.1 * noise(n_samples, channels, seed=seed + 1)


def sawtooth(directions, length, period=50):
    """Rising and falling teeth have the same mean, variance, histogram and spectrum."""
    tooth = np.arange(length) % period / period
    x = np.concatenate([tooth[::direction] for direction in directions])
    return x + 0.03 * noise(len(x))[:, 0]


def pink(n_samples):
    spectrum = np.fft.rfft(noise(2 * n_samples, 2), axis=0)
    return np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum)))[:, None], axis=0)[:n_samples]


STEADY = {
    "white": lambda: noise(6000, 3),
    "red": lambda: noise(6000, 2, 0.99),
    "random walk": lambda: noise(6000, 1, 1.0),
    "pink": lambda: pink(6000),
    "resonant": lambda: lfilter([1], [1, -1.6, 0.96], noise(6000), axis=0),
    "quantised": lambda: np.round(0.3 * noise(6000, 2, 0.9)),
    "walking": lambda: walk(6000),
    "breathing": lambda: np.sin(np.arange(6000) / 60)[:, None] + 0.05 * noise(6000),
    "pure tone": lambda: np.sin(np.arange(6000) * 2 * np.pi / 50.02),
    "constant": lambda: np.full((6000, 2), 9.81),
}
AFTER = (np.arange(3000) >= 1637)[:, None]
ABRUPT = {
    "level": lambda: noise(3000) + 3 * AFTER,
    "level, no noise": lambda: 1.0 * AFTER,
    "level, little noise": lambda: noise(3000) + 100 * AFTER,
    "variance": lambda: noise(3000) * (1 + 3 * AFTER),
    "colour": lambda: np.where(AFTER, noise(3000, 1, 0.9), noise(3000, seed=1)),
    "onset": lambda: walk(3000) * AFTER + 0.02 * noise(3000, 6, seed=5),
    "one channel of six": lambda: noise(3000, 6) + 3 * AFTER * (np.arange(6) == 4),
}


@either_rate
@pytest.mark.parametrize("name", STEADY)
def test_a_steady_signal_has_no_change(name, rate):
    assert segment(STEADY[name](), rate).change_points == []


@either_rate
@pytest.mark.parametrize("n_samples", [0, 1, 2, 3, 5, 9, 17, 60, 150, 301, 700])
def test_a_short_steady_window_has_no_change(n_samples, rate):
    assert segment(noise(n_samples, 3, 0.9), rate).change_points == []
    assert segment(np.full((n_samples, 3), np.nan), rate).change_points == []


@either_rate
@pytest.mark.parametrize("name", ABRUPT)
def test_an_abrupt_change_is_placed_to_the_sample(name, rate):
    assert segment(ABRUPT[name](), rate).change_points == pytest.approx([1637], abs=5)


@either_rate
def test_regimes_that_recur_are_all_found(rate):
    moving = (np.arange(6000) // 1000 % 2)[:, None]
    found = segment(walk(6000) * moving + 0.02 * noise(6000, 6, seed=3), rate).change_points
    assert found == pytest.approx([1000, 2000, 3000, 4000, 5000], abs=10)


@either_rate
@pytest.mark.parametrize("directions", [(1, -1), (1, -1, 1, -1), (1, -1) * 4])
def test_a_change_of_shape_alone_is_found(directions, rate):
    result = segment(sawtooth(directions, 1000), rate)
    assert result.change_points == pytest.approx(1000 * np.arange(1, len(directions)), abs=50)
    assert result.representation == "shapes"


@either_rate
def test_a_count_may_be_met_by_changes_of_shape(rate):
    found = segment(sawtooth((1, -1, 1), 1000), rate, n_segments=3).change_points
    assert found == pytest.approx([1000, 2000], abs=50)


def test_shapes_are_followed_through_a_signal_too_long_to_take_at_once():
    found = segment(sawtooth((1, -1, 1, -1), 11_000), 100).change_points
    assert found == pytest.approx([11_000, 22_000, 33_000], abs=50)


def test_units_offsets_and_constant_channels_change_nothing():
    x = np.vstack([0.05 * noise(900, 3), walk(2000, 3), walk(1500, 3, pace=3.1)])
    plain = segment(x, 100).change_points
    assert len(plain) == 2
    assert segment(x * [1e-200, -3, 1e200] + [0, -187_500, 0], 100).change_points == plain
    assert segment(np.column_stack([x, np.full((len(x), 2), [7, np.nan])]), 100).change_points == plain


@pytest.mark.parametrize("channels", [slice(None), slice(0, 2)])
@pytest.mark.parametrize("gap", [slice(0, 2000), slice(2500, 2507), slice(2013, 4540), slice(5000, None)])
@pytest.mark.parametrize("name", ["walking", "white", "random walk"])
def test_a_gap_is_not_a_change(name, gap, channels):
    x = STEADY[name]()
    x[gap, channels] = np.nan
    assert segment(x, 100).change_points == []


def test_a_change_inside_a_gap_is_put_where_the_data_resume():
    x = noise(3000, 2) + 4 * AFTER
    x[1400:1900] = np.nan
    assert segment(x, 100).change_points == [1900]


def test_a_change_is_found_while_another_channel_is_missing():
    x = noise(3000, 2) + [4, 0] * AFTER
    x[1000:2500, 1] = np.nan
    assert segment(x, 100).change_points == pytest.approx([1637], abs=2)


def test_a_glitch_does_not_hide_a_change():
    x = noise(3000) * (1 + 3 * AFTER)
    x[400] = 1e6
    assert min(abs(point - 1637) for point in segment(x, 100).change_points) <= 10


def test_a_rhythm_in_a_few_of_many_eeg_channels_is_found():
    x = noise(5000, 139, 0.95)
    assert segment(x, 250).change_points == []
    x[3000:, :8] += 4 * np.sin(2 * np.pi * 4 / 250 * np.arange(2000))[:, None]
    assert segment(x, 250).change_points == pytest.approx([3000], abs=60)


def test_a_change_of_pitch_is_found_in_a_short_sound():
    time = np.arange(88_200) / 44_100
    x = np.sin(2 * np.pi * np.where(time < 1.2, 440, 880) * time) + 0.05 * noise(len(time))[:, 0]
    assert segment(x, 44_100).change_points == pytest.approx([52_920], abs=200)


def test_a_higher_penalty_keeps_only_stronger_changes():
    x = noise(4500) + np.repeat([0, 2, 9], 1500)[:, None]
    weak, strong = segment(x, 100).strengths
    assert 1 < weak < strong
    assert segment(x, 100, penalty=2 * weak).change_points == pytest.approx([3000], abs=2)


def test_warming_up_compiles_all_that_the_default_needs():
    # In this process other tests have compiled them already.
    script = """
import sys, numpy as np
from numba.core.dispatcher import Dispatcher
from hinkley.offline import segment, warm_up
def compiled():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("hinkley.")]
    return sum(len(k.signatures) for m in modules for k in vars(m).values() if isinstance(k, Dispatcher))
warm_up()
before, time = compiled(), np.arange(3000)[:, None]
noise = np.random.default_rng(0).normal(size=(3000, 3))
teeth = np.where(time < 1500, time, -time) % 50
for x in noise * (1 + 3 * (time > 900)), noise + abs(time - 900) / 50, teeth:
    for x in x[:, 0], np.where((time // 200 == 1) & (np.arange(x.shape[1]) == 0), np.nan, x):
        for rate, preset in (100, None), (None, None), (100, "imu"), (100, "eeg"):
            segment(x.astype(np.float32), rate, preset=preset)
assert 0 < before == compiled(), (before, compiled())
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_match_is_the_best_correlation_of_centred_block_means():
    components, edges = noise(200, 2, 0.9).T, np.array([0, 100, 200])
    best, homes, _ = _matches(components, 5, 3, edges, 2, Progress())

    def window(start):
        means = components[:, start : start + 15].reshape(2, 5, 3).mean(axis=2)
        centred = (means - means.mean(axis=1, keepdims=True)).ravel()
        return centred / np.linalg.norm(centred)

    # The probes are the first window and the last, and a peak is read from the parabola through three.
    row = [window(0) @ window(start) for start in range(0, 186, 3)]
    peaks = [
        np.polyfit([-1, 0, 1], row[k - 1 : k + 2], 2)
        for k in range(31, 61)
        if row[k] > max(row[k - 1], row[k + 1])
    ]
    assert homes.tolist() == [0, 1]
    assert best[0, 1] == pytest.approx(max(c - b * b / (4 * a) for a, b, c in peaks), abs=1e-4)


def test_a_match_between_two_windows_is_as_good_as_one_on_a_window():
    phases = np.arange(120)[:, None] / 8, np.random.default_rng(0).uniform(0, 7, (30, 1))
    windows, probes = (np.hstack([np.cos(each), np.sin(each)]).astype(np.float32) for each in phases)
    best = np.full((2, 30), -np.inf, np.float32)
    _raise_to_greatest(windows @ probes.T, np.arange(120) // 60, best)
    assert best == pytest.approx(1, abs=2e-5)


def test_neighbours_are_the_best_matches_outside_a_probes_own_cells():
    best = np.random.default_rng(0).normal(size=(30, 30)).astype(np.float32)
    links, _ = _links(best.copy(), np.arange(30), 0.5)
    for home, scores in enumerate(best):
        allowed = [cell for cell in np.argsort(-scores) if abs(cell - home) > 1]
        assert np.flatnonzero(links[home]).tolist() == sorted(allowed[:4])


@pytest.mark.parametrize(
    ("folder", "every", "least"), [("gait", 4, 0.9), ("tssb", 1, 0.88), ("utsa", 1, 0.87)]
)
def test_public_recordings_are_cut_near_their_labels(shared, folder, every, least):
    scores = []
    for path in sorted((shared / "data" / folder).glob("*.npz"))[::every]:
        data = np.load(path)
        x, rate = (data["signal"][:, [0, 3]], 100) if folder == "gait" else (data["signal"], None)
        scores.append(covering(data["change_points"], segment(x, rate).change_points, len(x)))
    assert np.mean(scores) >= least


@either_rate
@pytest.mark.parametrize("share", [0.003, 0.01, 0.03, 0.1])
def test_rare_events_that_come_steadily_are_no_change(share, rate):
    for random in map(np.random.default_rng, range(4)):
        events = random.random(5000) < share
        assert segment(1.0 * events, rate).change_points == []
        assert segment(noise(5000)[:, 0] + events * random.exponential(20, 5000), rate).change_points == []


@either_rate
@pytest.mark.parametrize(("n_samples", "period"), [(2056, 17.3), (7325, 11.2), (8000, 29.9), (23_371, 10.4)])
def test_a_wave_is_not_cut_at_its_last_few_samples(n_samples, period, rate):
    x = np.sin(2 * np.pi * np.arange(n_samples) / period) + 0.05 * noise(n_samples)[:, 0]
    assert segment(x, rate).change_points == []


@pytest.mark.parametrize("pole", [0, 0.95])
def test_noise_has_no_shapes_however_long_it_is(pole):
    assert segment(noise(200_000, 1, pole)).change_points == []


@either_rate
def test_events_that_become_rarer_are_a_change(rate):
    events = np.random.default_rng(0).random(3000) < np.where(AFTER[:, 0], 0.02, 0.2)
    assert segment(1.0 * events, rate).change_points == pytest.approx([1637], abs=60)


@either_rate
@pytest.mark.parametrize(("before", "after", "channels"), [(0, 0.9, 2), (0.8, -0.8, 2), (0.9, 0, 5)])
def test_a_change_of_correlation_alone_is_found(before, after, channels, rate):
    x, correlation = noise(3000, channels), np.where(AFTER[:, 0], after, before)
    x[:, 1] = correlation * x[:, 0] + np.sqrt(1 - correlation**2) * x[:, 1]
    assert segment(x, rate).change_points == pytest.approx([1637], abs=30)


def test_a_large_step_is_one_cut_beside_a_small_one():
    x = noise(6000)[:, 0] + np.repeat([0, 200, 203], 2000)
    assert segment(x, 100).change_points == pytest.approx([2000, 4000], abs=3)


def test_a_spell_of_rest_is_left_whole_as_often_as_not(shared):
    cut = []
    for data in map(np.load, sorted((shared / "data" / "activity").glob("*.npz"))):
        for spell, label in zip(np.split(data["signal"], data["change_points"]), data["labels"], strict=True):
            if label in ("sitting", "standing", "laying"):
                cut.append(bool(segment(spell[50:-50], 50).change_points))
    assert len(cut) == 180
    assert sum(cut) <= 96
