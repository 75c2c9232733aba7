"""The beats under the `ecg` preset, against the simulator's own and wfdb's, and the test on their series."""

import numpy as np
import pytest

from hinkley.detectors import Monitor, _heartbeats
from hinkley.detectors._heartbeats import find_heartbeats
from hinkley.recordings import simulate_ecg

WITH_BEATS = [(name, 15) for name in ("steady", "fast", "slow", "irregular", "alternating", "wide", "racing")]


def share_near(these, those, slack):
    return np.mean(np.abs(np.subtract.outer(these, those)).min(axis=1) <= slack)


@pytest.mark.parametrize(
    ("rate", "leads", "units"), [(50, 1, 1), (100, 1, -1e-3), (257.3, 12, 1), (1000, 2, 1e6)]
)
def test_every_simulated_beat_is_found_and_no_other(rate, leads, units):
    ecg = simulate_ecg(sample_rate=rate, leads=leads, rhythms=WITH_BEATS)
    found = find_heartbeats(units * ecg.signal, rate)
    np.testing.assert_allclose(found.rows / rate, np.array(ecg.beats) / rate, atol=0.05)
    np.testing.assert_allclose(np.linalg.norm(found.shapes, axis=2), 1, rtol=1e-4)


def test_a_long_pause_has_no_beats():
    ecg = simulate_ecg(rhythms=[("steady", 20), ("pause", 300), ("steady", 20)])
    found = find_heartbeats(ecg.signal, ecg.sample_rate)
    np.testing.assert_allclose(found.rows, ecg.beats, atol=10)
    assert found.silent_for.max() == pytest.approx(300, abs=1.5)


def test_a_lost_lead_does_not_stop_the_engine_at_every_row(monkeypatch):
    x, calls = simulate_ecg(leads=2, rhythms=[("steady", 30)]).signal, []
    x[1000:, 0] = np.nan
    advance = _heartbeats.advance
    monkeypatch.setattr(_heartbeats, "advance", lambda *arguments: calls.append(1) or advance(*arguments))
    assert np.isnan(find_heartbeats(x, 250).shapes[-1]).all(axis=1).tolist() == [True, False]
    assert len(calls) < 200


@pytest.mark.parametrize("rows", [0, 1, 30, 1000])
def test_a_signal_of_nothing_has_no_beats(rows):
    for value in 0.0, np.nan:
        found = find_heartbeats(np.full((rows, 2), value), 250)
        assert (found.shapes.shape, found.is_seen.any()) == ((0, 2, 16), False)


@pytest.mark.parametrize("record", ["r105", "r119", "r217", "r221"])
def test_real_beats_agree_with_wfdbs(shared, record):
    processing = pytest.importorskip("wfdb.processing")
    stored = np.load(shared / "data" / "ecg_rhythms" / f"{record}.npz")
    rate = float(stored["fs"])
    x = stored["signal"][: round(300 * rate)].astype(float)
    ours, theirs = find_heartbeats(x, rate).rows, processing.xqrs_detect(x[:, 0], rate, verbose=False)
    assert min(share_near(ours, theirs, 0.15 * rate), share_near(theirs, ours, 0.15 * rate)) > 0.99


def test_the_statistic_of_the_rate_is_that_of_the_true_beats():
    ecg = simulate_ecg(sample_rate=1000, rhythms=[("steady", 30), ("fast", 3.5)])
    monitor = Monitor(1000, 1, "ecg", detectors=["level"], sensitivity=0.5)
    assert monitor.update(ecg.signal) == []
    # The first two seconds teach the beats' height, and a beat is found half a second late.
    beats = np.array([beat for beat in ecg.beats if 2400 < beat < len(ecg.signal) - 700]) / 1000
    series = np.log(beats[2:] - beats[:-2])
    held = np.searchsorted(np.cumsum(np.diff(beats)[::-1]), 12) + 1
    before, after = series[:-held], series[-held:]
    error = np.sqrt(before.var() / len(before) + after.var() / len(after))
    expected = 0.5 * abs(before.mean() - after.mean()) / (0.15 + 2.5 * error)
    assert monitor.statistics[-1, 0] == pytest.approx(expected, rel=0.03)
