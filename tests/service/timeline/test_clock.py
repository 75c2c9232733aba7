import numpy as np
import pytest

from hinkley.service._records.clock import RECENT_ANCHORS, Anchor, DeviceClock


def observed(times, declared):
    clock = DeviceClock(declared, [], None)
    return clock, list(filter(None, [clock.observe(Anchor(25 * n, time)) for n, time in enumerate(times)]))


@pytest.mark.parametrize(("declared", "is_off"), [(256, True), (250, False)])
def test_the_rate_is_measured_through_jitter_and_a_pause(declared, is_off):
    times = 1e9 + np.arange(1000) / 10 + np.random.default_rng(0).uniform(0, 0.03, 1000)
    times[600:] += 3600
    clock, _ = observed(times, declared)
    assert clock.measured_rate == pytest.approx(250, rel=0.002)
    assert clock.rate_is_off == is_off
    assert [clock.time_at(25 * n) for n in (599, 600)] == pytest.approx(times[599:601], abs=0.05)


def test_a_clock_rebuilt_from_its_last_anchors_goes_on_alike():
    clock, anchors = observed(1e9 + np.cumsum(np.random.default_rng(1).uniform(0.05, 0.15, 3000)), 250)
    rebuilt = DeviceClock(250, anchors[-RECENT_ANCHORS:], clock.measured_rate)
    later = Anchor(anchors[-1].sample + 600, anchors[-1].time + 2.5)
    assert (rebuilt.observe(later), rebuilt.measured_rate) == (clock.observe(later), clock.measured_rate)


def test_a_stopped_clock_gives_no_rate():
    assert observed([5.0] * 500, 250)[0].measured_rate is None


def breaks_in(anchors):
    return [(each.sample, round(each.jump)) for each in anchors if each.jump is not None]


@pytest.mark.parametrize("jump", [5, -5, 86_400, -3600])
def test_a_jump_is_one_break_among_jitter_drift_and_corrections(jump):
    times = 1e9 + np.arange(6000) / 10 * 1.002 + np.random.default_rng(2).uniform(0, 0.3, 6000)
    times[1000:] += 1.5
    times[2000:] -= 1.0
    times[4000:] += jump
    assert breaks_in(observed(times, 250)[1]) == [(25 * 4000, jump)]


def test_daily_batches_are_breaks_and_no_rate():
    clock = DeviceClock(100, [], None)
    anchors = [clock.observe(Anchor(3000 * day, 1e9 + 86_400 * day)) for day in range(6)]
    assert breaks_in(anchors) == [(3000 * day, 86_370) for day in range(1, 6)]
    assert clock.measured_rate is None


def test_a_clock_in_milliseconds_is_a_wrong_rate_and_not_endless_breaks():
    clock, anchors = observed(np.arange(500) * 100.0, 250)
    assert (len(breaks_in(anchors)), clock.measured_rate) == (3, pytest.approx(0.25))


def test_a_steady_clock_needs_an_anchor_a_minute():
    assert len(observed(1e9 + np.arange(36_000) / 10, 250)[1]) <= RECENT_ANCHORS + 60


@pytest.mark.parametrize("pace", [0.001, 0.98, 1, 1.02, 5])
def test_arrival_times_follow_the_arrivals_and_never_run_backwards(pace):
    clock, anchors = DeviceClock(100, [], None), []
    arrivals = 1e9 + np.arange(3000) / 10 * pace + 500 * (np.arange(3000) >= 2000)
    for number, now in enumerate(arrivals):
        anchors += filter(None, [clock.observe_arrival(10 * number, 10 * number + 10, now)])
    stored = [
        Anchor.from_fields(a.sample, dict(zip(*[iter(a.to_fields())] * 2, strict=True))) for a in anchors
    ]
    times = DeviceClock(100, stored, None).times(np.arange(30_000))
    assert np.diff(times).min() >= -1e-6
    assert np.abs(times[9::10] - arrivals).max() <= 1.05
    assert times[12_345] == DeviceClock(100, anchors, None).time_at(12_345)
