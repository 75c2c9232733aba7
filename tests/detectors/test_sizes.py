"""A larger change is never harder to find than a smaller one, however young the regime."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hinkley.detectors import Monitor

SEEDS = range(12)


def resonant(noise, radius):
    """Of unit variance, so that only the spectrum changes."""
    filtered = lfilter([1], [1, -2 * radius * np.cos(1.2), radius**2], noise, axis=0)
    return filtered / filtered.std(axis=0)


CHANGES = {
    "level": (lambda noise, size: noise + size, [1, 2, 3, 6, 20, 1000, 1e5]),
    "more power": (lambda noise, size: noise * size, [1.5, 2, 4, 20, 1000, 1e8]),
    "less power": (lambda noise, size: noise / size, [1.5, 2, 4, 20, 1000]),
    "spectrum": (resonant, [0.5, 0.8, 0.9, 0.97, 0.995]),
}


def delay(monitor, before, after):
    monitor.update(before)
    raised = [alarm.index - len(before) for alarm in monitor.update(after) if alarm.kind == "change"]
    return raised[0] if raised else np.inf


def assert_no_harder(delays, slack):
    """`delays` is seeds × sizes. Once a size is found, every larger one is; and typically no later."""
    found = np.isfinite(delays)
    assert found[:, -2:].all(), delays
    assert (found[:, 1:] >= found[:, :-1]).all(), delays
    typical = np.median(delays, axis=0)
    assert (typical[1:] <= typical[:-1] + slack).all(), typical


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("moment", ["after warm-up", "after an alarm", "late"])
def test_generic_finds_a_larger_change_no_later(change, moment):
    alter, sizes = CHANGES[change]
    delays = []
    for seed in SEEDS:
        noise = np.random.default_rng(seed).normal(size=(1500, 1))
        before = {
            "after warm-up": noise[:250],
            "after an alarm": np.r_[noise[:600] + 8, noise[600:890]],
            "late": noise[:1200],
        }[moment]
        delays.append([delay(Monitor(100, 1), before, alter(noise[1200:], size)) for size in sizes])
    assert_no_harder(np.array(delays), slack=8)


@pytest.mark.parametrize(
    ("preset", "change", "ready"),
    [("imu", "level", 60), ("imu", "more power", 100), ("imu", "spectrum", 180), ("eeg", "more power", 450)],
)
@pytest.mark.parametrize("after_alarm", [False, True])
def test_a_preset_finds_a_larger_change_no_later(preset, change, ready, after_alarm):
    alter, sizes = CHANGES[change]
    rate, delays = 25 if preset == "imu" else 64, []
    for seed in SEEDS[:6]:
        noise = np.random.default_rng(seed).normal(size=(4000, 3))
        before = (
            np.r_[noise[:2000] / 100, noise[2000 : 2000 + 5 * rate // 2 + ready]]
            if after_alarm
            else noise[:ready]
        )
        delays.append([delay(Monitor(rate, 3, preset), before, alter(noise[3000:], size)) for size in sizes])
    assert_no_harder(np.array(delays), slack=16)


@pytest.mark.parametrize("period", [3600, 86_400])
def test_hourly_and_daily_series_are_watched_with_no_storm(period):
    x = np.random.default_rng(0).normal(size=1500)
    x[1000:] += 3
    (alarm,) = Monitor(1 / period, 1).update(x)
    assert abs(alarm.onset - 1000) <= 4
