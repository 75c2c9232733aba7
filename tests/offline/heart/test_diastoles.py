from itertools import combinations

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

from hinkley.offline import find_diastoles
from hinkley.offline._heart.rhythm import forward, viterbi
from support.heartbeats import heartbeats


def matches(sound, true, rate=2000):
    """Which true diastoles are found within 60 ms at both ends, and how many others are claimed."""
    found = np.reshape(find_diastoles(sound, rate), (-1, 1, 2)) / rate
    near = np.abs(found - true).max(axis=2) <= 0.06
    return near.any(axis=0), len(found) - near.any(axis=0).sum()


def assert_all_found(sound, true, rate=2000):
    hits, others = matches(sound, true, rate)
    assert hits.all()
    assert others == 0


@pytest.mark.parametrize("beats_a_minute", [40, 55, 75, 100, 130, 160, 180])
@pytest.mark.parametrize(("noise", "jitter"), [(0, 0), (0.08, 0.03)])
def test_every_diastole_is_found_at_any_heart_rate(beats_a_minute, noise, jitter):
    assert_all_found(*heartbeats(beats_a_minute, seed=beats_a_minute, noise=noise, jitter=jitter))


@pytest.mark.parametrize("rate", [333, 1000, 2205.5, 4000, 44_100])
def test_every_diastole_is_found_at_any_sample_rate(rate):
    assert_all_found(*heartbeats(70, rate, seconds=6), rate)


def test_a_heart_that_speeds_up_is_followed_and_no_diastole_comes_twice():
    assert_all_found(*heartbeats((55, 110), seconds=45))


def test_an_uneven_pulse_is_followed():
    assert_all_found(*heartbeats(70, seconds=20, jitter=0.15))


def test_hum_ten_times_as_loud_as_the_heart_is_removed():
    sound, true = heartbeats(70)
    hits, others = matches(sound + 10 * sound.std() * np.sin(0.1572 * np.arange(len(sound))), true)
    assert hits[1:-1].all()
    assert others <= 1


@pytest.mark.parametrize(("gain", "offset"), [(1e-200, 0), (1e200, 0), (-1, 1e6)])
def test_units_polarity_and_offset_do_not_matter(gain, offset):
    sound, _ = heartbeats(70, seconds=6)
    assert find_diastoles(gain * sound + offset, 2000) == find_diastoles(sound, 2000)


@pytest.mark.parametrize("filling", [0, np.nan, 0.03, 0.5], ids=["silent", "missing", "quiet", "loud"])
def test_nothing_is_found_while_the_stethoscope_is_off_the_chest(filling):
    sound, true = heartbeats(80, seconds=30)
    sound[20_000:36_000] = filling * np.random.default_rng(0).normal(size=16_000)
    hits, _ = matches(sound, true)
    assert hits[(true[:, 1] < 9) | (true[:, 0] > 19)].all()
    assert not [span for span in find_diastoles(sound, 2000) if span[0] > 21_000 and span[1] < 35_000]


def test_scattered_missing_samples_are_bridged():
    sound, true = heartbeats(70)
    sound[np.random.default_rng(0).random(len(sound)) < 0.1] = np.nan
    assert_all_found(sound, true)


def heartless():
    random, time = np.random.default_rng(0), np.arange(15_000) / 1000
    white, knock = random.normal(size=len(time)), np.hanning(60) * np.sin(0.45 * np.arange(60))
    return {
        "empty": white[:0],
        "brief": white[:50],
        "silence": 0 * white,
        "missing": np.nan * white,
        "ramp": time,
        "one click": 1.0 * (time == 5),
        "white": white,
        "brown": np.cumsum(white),
        "resonant": lfilter([1], [1, -1.85, 0.96], white),
        "hum": np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 150 * time),
        "breathing": white * (1.1 + np.sin(2 * np.pi * 0.3 * time)),
        "random knocks": 0.03 * white + lfilter(knock, 1, random.random(len(time)) < 0.003),
        "metronome": 0.03 * white + lfilter(knock, 1, np.arange(len(time)) % 500 == 0),
    }


# A socket that an earlier test left open may be collected during this one.
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("name", heartless())
def test_sound_with_no_heartbeat_has_no_diastoles(name):
    assert find_diastoles(heartless()[name], 1000) == []


def test_the_steady_part_starts_50_ms_later():
    sound, _ = heartbeats(60, seconds=6)
    whole = find_diastoles(sound, 2000)
    assert len(whole) == 5
    assert find_diastoles(sound, 2000, steady=True) == [(start + 100, end) for start, end in whole]


@pytest.mark.parametrize(
    ("sound", "rate", "cause"),
    [
        (np.zeros((9000, 2)), 2000, "one channel"),
        (np.zeros(9000), 100, "at least 300 Hz"),
        (np.zeros(9000), None, "sample_rate"),
        (np.full(9000, np.inf), 2000, "infinite"),
    ],
)
def test_bad_input_is_refused_by_name(sound, rate, cause):
    with pytest.raises(ValueError, match=cause):
        find_diastoles(sound, rate)


@pytest.mark.parametrize("seed", range(3))
def test_the_searches_agree_with_trying_every_sequence(seed):
    random, frames, limits = np.random.default_rng(seed), 11, np.array([[2, 5], [1, 4]])
    evidence, waits, overdue = (random.normal(size=(2, size)) for size in (frames, 5, 5))
    reaching, complete = {}, []
    for times in (t for count in range(1, frames) for t in combinations(range(frames), count) if t[0] < 5):
        for first in (0, 1):
            kinds, gaps = (first + np.arange(len(times))) % 2, np.diff(times).astype(int)
            if ((limits[kinds[1:], 0] <= gaps) & (gaps < limits[kinds[1:], 1])).all():
                total = overdue[first, times[0]] + evidence[kinds, times].sum() + waits[kinds[1:], gaps].sum()
                reaching.setdefault((kinds[-1], times[-1]), []).append(total)
                if (left := frames - 1 - times[-1]) < 5:
                    complete.append((total + overdue[1 - kinds[-1], left], times, kinds[-1]))
    best, times, last = max(complete)
    earlier = np.empty((2, frames), dtype=np.int64)
    assert viterbi(evidence, waits, overdue, limits, earlier) == (pytest.approx(best), times[-1], last)
    assert earlier[last, times[-1]] == times[-2]
    odds = forward(evidence, waits, overdue, limits)
    for node, totals in reaching.items():
        assert np.log(odds[node]) == pytest.approx(logsumexp(totals))


def test_the_diastoles_of_real_recordings_are_found(shared):
    hits = spans = 0
    for archive in map(np.load, sorted((shared / "data" / "heart").glob("*.npz"))[::6]):
        edges = np.r_[0, archive["change_points"], len(archive["signal"])] / 4000
        true = np.column_stack([edges[:-1], edges[1:]])[archive["labels"] == "diastole"]
        found, others = matches(archive["signal"], true, 4000)
        hits, spans = hits + found.sum(), spans + len(true) + found.sum() + others
    assert 2 * hits / spans >= 0.9
