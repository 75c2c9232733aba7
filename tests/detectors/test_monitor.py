"""What a monitor promises to the code that drives it."""

import copy
import json
import zlib
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hinkley.detectors import Monitor, warm_up
from hinkley.detectors._checkpoint import decode, encode
from hinkley.detectors._engine import advance
from hinkley.recordings import simulate_walk

SETUPS = [
    {"sample_rate": 100},
    {"sample_rate": 100, "thresholds": "paper"},
    {"sample_rate": 100, "preset": "imu"},
    {"sample_rate": 17.6, "preset": "imu"},
    {"sample_rate": 128, "preset": "eeg"},
    {"sample_rate": 2000, "preset": "heart"},
]
setups = st.sampled_from([*SETUPS, {"sample_rate": 128, "preset": "ecg"}])
seeds = st.integers(0, 2**32 - 1)


def eventful(seed=0):
    """Two changes, a spike, scattered holes and a channel that drops out."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(6000, 3))
    x[2000:4000] *= 12
    x[700, 0] = 500
    x[rng.random(x.shape) < 0.002] = np.nan
    x[4800:5100, 2] = np.nan
    return x


@settings(max_examples=40)
@given(setups, seeds, st.lists(st.integers(0, 6000), max_size=25))
def test_neither_blocks_nor_round_trips_change_anything(setup, seed, cuts):
    x, whole = eventful(seed), Monitor(channels=["a", "b", "c"], **setup)
    expected = whole.update(x)
    assert expected
    # Cuts right at the alarms are the likeliest to go wrong.
    cuts += [alarm.index + offset for alarm in expected[:4] for offset in (-1, 0, 1)]
    monitor, alarms, statistics = Monitor(channels=["a", "b", "c"], **setup), [], []
    for start, end in pairwise([0, *sorted(cuts), len(x)]):
        raised = monitor.update(x[start:end])
        assert all(start <= alarm.index < end for alarm in raised)
        alarms += raised
        statistics.append(monitor.statistics)
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert alarms == expected
    np.testing.assert_array_equal(np.vstack(statistics), whole.statistics)
    assert monitor.to_bytes() == whole.to_bytes()


@settings(max_examples=60)
@given(setups, st.integers(0, 3000), st.one_of(st.integers(0, 300), st.integers(0, 20_000)))
def test_a_gap_is_the_same_as_missing_rows(setup, at, length):
    x, skipping, filled = eventful(), Monitor(channels=3, **setup), Monitor(channels=3, **setup)
    assert skipping.update(x[:at]) == filled.update(x[:at])
    assert skipping.skip(length) == filled.update(np.full((length, 3), np.nan))
    assert skipping.next_index == filled.next_index == at + length
    assert skipping.update(x[at:]) == filled.update(x[at:])
    np.testing.assert_array_equal(skipping.statistics, filled.statistics)


def test_a_monitor_works_on_after_an_enormous_gap():
    monitor, x = Monitor(100, 3), eventful()
    monitor.update(x[:500])
    (lost,) = monitor.skip(10**18)
    assert (lost.kind, lost.onset, lost.channels) == ("channel_lost", 500, (0, 1, 2))
    restored, change = monitor.update(x[:3000])
    assert (restored.kind, restored.onset) == ("channel_restored", 10**18 + 500)
    assert abs(change.onset - (10**18 + 2500)) < 10


@pytest.mark.parametrize("gap", [-1, 1.5, True, "3", 2**63])
def test_an_impossible_gap_is_refused(gap):
    with pytest.raises(ValueError, match="gap"):
        Monitor(100, 1).skip(gap)


def test_statistics_have_a_row_for_each_step_and_reach_one_at_an_alarm():
    monitor, x = Monitor(250, 3, detectors=["energy", "kullback_fused"]), eventful()[:3000]
    assert (monitor.detectors, monitor.statistics_step) == (("energy", "kullback_fused"), 25)
    (alarm,) = monitor.update(x)
    statistics = monitor.statistics
    assert (statistics.shape, statistics.dtype) == ((120, 2), np.float32)
    assert not statistics[:4].any()
    assert 0 < statistics[:80].max() < 1 <= statistics[80 : alarm.index // 25 + 1].max()
    monitor.update(x[:24])
    assert monitor.statistics.shape == (0, 2)


def test_alarms_are_strict_json():
    for alarm in Monitor(100, ["a", "b", "c"]).update(eventful()) + Monitor(100, 3).update(eventful()):
        fields = alarm.to_dict()
        assert json.loads(json.dumps(fields, allow_nan=False)) == fields
        assert fields["onset"] == min(fields["channel_onsets"]) <= fields["index"]
        assert len(fields["channels"]) == len(fields["channel_onsets"])


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (np.zeros((5, 2)), "3 channels"),
        (np.zeros(4), "3 channels"),
        (np.zeros((2, 3, 1), np.float32), "shape"),
        ([[0, 0, 0], [0, np.inf, 0]], "sample 1, channel 1"),
        (np.array([[0, 0, 0], [0, 0, -np.inf]], np.float32), "sample 1, channel 2"),
        ([[1e39, 0, 0]], "float32"),
        ([["a", "b", "c"]], "real numbers"),
    ],
)
def test_a_bad_block_is_refused_and_leaves_no_trace(block, cause):
    monitor = Monitor(100, 3)
    monitor.update(eventful()[:500])
    before = monitor.to_bytes()
    with pytest.raises(ValueError, match=cause):
        monitor.update(block)
    assert monitor.to_bytes() == before


def test_every_kind_of_array_gives_the_same_alarms_from_one_compiled_kernel():
    warm_up()
    x = eventful().astype(np.float32)
    received = np.frombuffer(x.tobytes(), np.float32).reshape(x.shape)
    unaligned = np.frombuffer(b"\0" + x.tobytes(), np.float32, offset=1).reshape(x.shape)
    expected = Monitor(100, 3).update(received)
    for block in (x, unaligned, np.asfortranarray(x), x.astype(">f4"), eventful(), x.tolist()):
        assert Monitor(100, 3).update(block) == expected
    assert Monitor(100, 3).update([]) == []
    assert x.flags.writeable
    assert len(advance.signatures) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("sample_rate", [0, -1, np.nan, np.inf, 1e9, 10**400, "100", None, True]),
        ("channels", [0, 257, 10**30, 2.0, "ab", [], ["a", "a"], [1], ["a" * 300], None]),
        ("preset", ["IMU", None, ["imu"]]),
        ("false_alarms_per_hour", [0, -1, np.nan, 1e5, "1"]),
        ("detectors", ["level", ["nothing"], [["level"]], 3]),
        ("sensitivity", [0, 11, np.nan, None]),
        ("thresholds", ["papers", 1]),
        ("limits", [[], {"2": (0, 1)}, {0: 5}, {0: (2, 1)}, {0: (np.nan, 1)}, {0: ("1", 2)}, {0: (1, 2, 3)}]),
        ("kinds", ["acc", ["acc"], ["acc", "lidar"], {"acc", "gyro"}, 2]),
    ],
)
def test_settings_out_of_range_are_refused(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name.rstrip("s")):
            Monitor(**{"sample_rate": 100, "channels": 2, name: value})


@pytest.mark.parametrize(
    ("preset", "sample_rate"),
    [
        *product(["generic", "imu", "eeg", "heart"], [1e-8, 1, 12.5, 43, 200_000]),
        *product(["ecg"], [50, 67.3, 200_000]),
    ],
)
def test_the_extremes_of_every_setting_run_in_bounded_memory(preset, sample_rate):
    for channels, rate, dial in ((1, 3600, 10), (7, 0.0001, 0.1), (256, 1, 1)):
        monitor = Monitor(sample_rate, channels, preset, rate, sensitivity=dial)
        size = len(monitor.to_bytes())
        monitor.update(np.random.default_rng(0).normal(size=(3000 // channels, channels)))
        assert np.isfinite(monitor.statistics).all()
        assert len(monitor.to_bytes()) == size < 2000 + 17_000 * channels


def test_a_copy_goes_its_own_way():
    monitor, x = Monitor(100, 3), eventful()
    monitor.update(x[:1000])
    twin = copy.deepcopy(monitor)
    assert twin.update(x[1000:]) == monitor.update(x[1000:]) != []


@given(st.data())
def test_damaged_bytes_are_refused(data):
    stored = bytearray(Monitor(100, 2, "imu").to_bytes())
    at = data.draw(st.integers(0, len(stored) - 1))
    with pytest.raises(ValueError, match="stored monitor"):
        Monitor.from_bytes(stored[:at])
    stored[at] ^= data.draw(st.integers(1, 255))
    with pytest.raises(ValueError, match="stored monitor"):
        Monitor.from_bytes(stored)


@settings(max_examples=60)
@given(setups, seeds)
def test_a_forged_state_with_a_right_checksum_still_runs(setup, seed):
    monitor, rng = Monitor(channels=3, **setup), np.random.default_rng(seed)
    monitor.update(eventful()[:1500])
    checkpoint = decode(monitor.to_bytes())
    words = np.frombuffer(checkpoint.state, np.int64).copy()
    forged = rng.random(len(words)) < rng.choice([0.01, 0.2, 1])
    words[forged] = rng.integers(-(2**63), 2**63 - 1, forged.sum()) >> rng.integers(64, size=forged.sum())
    monitor = Monitor.from_bytes(encode(checkpoint._replace(state=words.tobytes())))
    for alarm in monitor.skip(int(rng.choice([0, 10**12]))) + monitor.update(eventful()):
        json.dumps(alarm.to_dict(), allow_nan=False)
        assert 0 <= alarm.onset <= alarm.index < monitor.next_index
    with pytest.raises(ValueError, match="bytes of state"):
        Monitor.from_bytes(encode(checkpoint._replace(state=checkpoint.state[:-8])))


def test_a_state_from_other_kernels_keeps_its_settings_and_position():
    # Spelled out, since these bytes must open in every release.
    text = (
        b'{"sample_rate":100.0,"channels":["a","b","c"],"preset":"generic","false_alarms_per_hour":null,'
        b'"detectors":["energy"],"sensitivity":1.0,"thresholds":"calibrated"}'
    )
    body = b"HKMN\1\0" + bytes(4) + (12_345).to_bytes(8, "little") + len(text).to_bytes(4, "little")
    body += text + b"state of version 0"
    monitor = Monitor.from_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    assert (monitor.next_index, monitor.detectors) == (12_345, ("energy",))
    (alarm,) = monitor.update(eventful()[:3000])
    assert abs(alarm.onset - 14_345) < 10
    assert set(alarm.channels) <= {"a", "b", "c"}


def test_a_checkpoint_of_the_first_release_keeps_its_settings_and_position():
    text = (
        b'{"sample_rate":100.0,"channels":6,"preset":"imu","false_alarms_per_hour":null,'
        b'"detectors":null,"sensitivity":1.5,"thresholds":"calibrated"}'
    )
    body = b"HKMN\1\0\3\0\0\0" + (12_345).to_bytes(8, "little") + len(text).to_bytes(4, "little")
    body += text + bytes(28_000)
    monitor = Monitor.from_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    assert monitor.detectors == ("kullback_fused", "kullback_vectorial", "delta_squared", "level", "energy")
    assert (monitor.next_index, monitor.statistics_step) == (12_345, 10)
    assert text in monitor.to_bytes()
    walk = simulate_walk(0)
    onsets = [alarm.onset - 12_345 for alarm in monitor.update(walk.signal)]
    assert abs(onsets[0] - Monitor(100, 6, "imu").update(walk.signal)[0].onset) < 50


@pytest.mark.parametrize("setup", [setup for setup in SETUPS if "thresholds" not in setup])
def test_nothing_reaches_across_a_restart(setup):
    x, monitor = (
        np.random.default_rng(1).normal(size=(9000, 3)),
        Monitor(channels=3, false_alarms_per_hour=0.01, **setup),
    )
    x[3000:] = 20 * x[3000:] + 500
    x[6000:] *= 20
    monitor.update(x[:3000])
    monitor.restart()
    alarms = Monitor.from_bytes(monitor.to_bytes()).update(x[3000:])
    assert alarms == monitor.update(x[3000:])
    assert {alarm.kind for alarm in alarms} == {"change"}
    assert min(alarm.onset for alarm in alarms) > 3300
    assert any(6000 <= alarm.index < 6500 for alarm in alarms)


def test_a_channel_that_stays_away_after_a_restart_is_lost():
    x, monitor = eventful()[:1000], Monitor(100, 3)
    monitor.update(x[:500])
    monitor.restart()
    x[500:, 1] = np.nan
    assert [(a.kind, a.channels, a.onset, a.severity) for a in monitor.update(x[500:])] == [
        ("channel_lost", (1,), 500, "minor")
    ]
    assert [(alarm.channels, alarm.severity) for alarm in monitor.skip(500)] == [((0, 2), "major")]


def test_a_new_sensitivity_holds_at_once_and_keeps_what_was_learnt():
    x = np.random.default_rng(0).normal(size=(6000, 2))
    x[5000:] *= 2.2
    dull, keen = Monitor(100, 2, "eeg", sensitivity=0.2), Monitor(100, 2, "eeg", sensitivity=1.0)
    assert dull.update(x[:5000]) == keen.update(x[:5000]) == []
    turned = copy.deepcopy(dull)
    turned.set_sensitivity(1)
    assert dull.update(x[5000:]) == []
    assert Monitor.from_bytes(turned.to_bytes()).update(x[5000:]) == turned.update(x[5000:]) != []
    with pytest.raises(ValueError, match="sensitivity"):
        turned.set_sensitivity(0)
