import numpy as np
import pytest

from hinkley.service._timeline.clock import RECENT_ANCHORS, Anchor, DeviceClock


def observed(times, declared):
    clock = DeviceClock(declared, [], None)
    return clock, [
        Anchor(25 * n, time) for n, time in enumerate(times) if clock.observe(Anchor(25 * n, time))
    ]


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
