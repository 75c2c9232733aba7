"""Each fast formula against a slow and obvious one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, stats

from hinkley.detectors import Monitor, delta_squared
from hinkley.detectors import _filters as filters
from hinkley.detectors._kullback import brownian_threshold, kullback
from hinkley.detectors._lattice import FORGETTING, FORWARD, GAMMA, RESIDUAL, lattice_step, stage_count
from hinkley.detectors._layout import CELL_FIELDS, LANE_FIELDS
from hinkley.detectors._simd import padded

seeds = st.integers(0, 2**32 - 1)


def lattice_residuals(x, group_size, order, forgetting):
    """Samples × channels × (long, short)."""
    channels = x.shape[1]
    lanes = np.zeros((LANE_FIELDS, padded(2 * channels)))
    cells = np.zeros((stage_count(group_size, order), CELL_FIELDS, lanes.shape[1]))
    used, residuals = slice(2 * channels), []
    for row in x:
        lanes[FORWARD, used], lanes[GAMMA, used] = np.repeat(row, 2), 1
        lanes[FORGETTING, used] = np.tile([1, forgetting], channels)
        lattice_step(cells, lanes, channels, group_size, order)
        residuals.append(lanes[RESIDUAL, used].reshape(channels, 2).copy())
    return np.array(residuals)


def least_squares_residual(group, member, order, forgetting):
    """The error on the last sample of a fit to all earlier ones, with zeros before the first."""
    extended = np.vstack([np.zeros((order, group.shape[1])), group])
    past = [extended[order - lag : len(extended) - lag] for lag in range(1, order + 1)]
    regressors, target = np.hstack([*past, group[:, :member]]), group[:, member]
    weights = np.sqrt(forgetting ** np.arange(len(group) - 1)[::-1])
    fit = np.linalg.lstsq(regressors[:-1] * weights[:, None], target[:-1] * weights, rcond=None)[0]
    return target[-1] - regressors[-1] @ fit


@given(seeds, st.integers(1, 7), st.integers(1, 4), st.integers(1, 6), st.floats(0.95, 0.999))
def test_lattice_residuals_match_weighted_least_squares(seed, channels, group_size, order, forgetting):
    rng = np.random.default_rng(seed)
    mixed = rng.normal(size=(200, channels)) @ (
        np.eye(channels) + 0.3 * rng.normal(size=(channels, channels))
    )
    x = signal.lfilter([1], [1, -1.2, 0.7], mixed, axis=0)
    residuals = lattice_residuals(x, group_size, order, forgetting)
    for channel in range(channels):
        member = channel % group_size
        group = x[:, channel - member : channel - member + group_size]
        for end in (120, 200):
            expected = [least_squares_residual(group[:end], member, order, f) for f in (1, forgetting)]
            np.testing.assert_allclose(residuals[end - 1, channel], expected, atol=1e-7)


@given(st.floats(-3, 3), st.floats(-2, 2), st.floats(0.3, 3), st.floats(0.3, 3))
def test_w_is_the_log_likelihood_ratio_less_its_mean_before_the_change(y, mean1, sd0, sd1):
    def ratio(value):
        return np.log(sd0 / sd1) + (value / sd0) ** 2 / 2 - ((value - mean1) / sd1) ** 2 / 2

    mean = integrate.quad(lambda u: ratio(u * sd0) * np.exp(-u * u / 2), -12, 12)[0] / np.sqrt(2 * np.pi)
    assert kullback(y, y - mean1, sd0**2, sd1**2) == pytest.approx(ratio(y) - mean, abs=1e-6)


@given(st.floats(16, 1e12), st.floats(1e-4, 100))
def test_the_papers_threshold_solves_the_brownian_formula(interval, variance):
    h, gamma = brownian_threshold(interval, 0.1, variance), 0.1 / variance
    assert (np.expm1(2 * gamma * h) / (2 * gamma) - h) / 0.1 == pytest.approx(interval, rel=1e-4)


def direct_delta_squared(x, position, half, smoothing):
    bins = np.arange(1, 1 + half // 2 // smoothing * smoothing)
    waves = np.exp(2j * np.pi * np.outer(bins, np.arange(half)) / half)
    s1, s2 = (
        (np.abs(waves @ x[start : start + half]) ** 2).reshape(-1, smoothing).mean(axis=1)
        for start in (position - half, position)
    )
    return np.sum((s1 - s2) ** 2) / np.sum(s1**2 + s2**2)


@given(seeds, st.integers(16, 70), st.integers(7, 40), st.integers(1, 8))
def test_the_scan_matches_a_direct_computation(seed, half, step, smoothing):
    x = np.random.default_rng(seed).normal(size=250).cumsum()
    scan = delta_squared(x, half, step=step, smoothing=smoothing)
    assert scan.positions.tolist() == list(range(half, 250 - half + 1, step))
    expected = [direct_delta_squared(x, position, half, smoothing) for position in scan.positions]
    np.testing.assert_allclose(scan.values, expected, rtol=1e-9)


@pytest.mark.parametrize("channels", [1, 5])
def test_the_online_statistic_matches_a_direct_computation(channels):
    x = np.random.default_rng(channels).normal(size=(1600, channels)).astype(np.float32).astype(float)
    monitor = Monitor(80, channels, detectors=["delta_squared"], thresholds="paper")
    assert monitor.update(x) == []
    level = 16 / (80 * 3600 * channels)  # One place of the window in so many may pass the threshold.
    threshold = (np.sqrt(2) * stats.norm.isf(level) + 1) / 8
    for end in range(512, 1600, 16):
        # The door works one row late.
        expected = max(direct_delta_squared(column, end - 1 - 128, 128, 8) for column in x.T)
        assert monitor.statistics[end // 8 - 1, 0] == pytest.approx(expected / threshold, rel=1e-3)


def test_the_scan_finds_a_change_of_spectrum_and_passes_over_holes_and_silence():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=1000), signal.lfilter([1], [1, -1.2, 0.8], rng.normal(size=300))]
    scan = delta_squared(x, 256, step=8, smoothing=16)
    assert len(found := scan.change_points(0.7)) == 1
    assert abs(found[0] - 1000) <= 128
    assert scan.threshold(0.001) == pytest.approx((np.sqrt(2) * 3.090232 + 1) / 16)
    np.testing.assert_allclose(delta_squared(x * 1e-200, 256, step=8, smoothing=16).values, scan.values)
    x[300] = np.nan
    holed = delta_squared(x, 256, step=8, smoothing=16)
    np.testing.assert_array_equal(np.isnan(holed.values), holed.positions - 256 <= 300)
    assert not delta_squared(np.full(600, 0.1)).values.any()
    assert len(delta_squared(x[:100]).change_points()) == 0


@pytest.mark.parametrize(
    "arguments", [{"half_window": 0}, {"step": 1.5}, {"smoothing": 65}, {"band": (0.3, 0.2)}]
)
def test_the_scan_refuses_impossible_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        delta_squared(np.zeros(500), **arguments)


@pytest.mark.parametrize(
    ("sections", "reference"),
    [
        (filters.band_pass(0.03, 0.4), signal.butter(2, (0.03, 0.4), "bandpass", fs=1)),
        (filters.band_pass(0.1, 0.6), signal.butter(2, 0.1, "highpass", fs=1)),
        ([filters.low_pass(0.13)], signal.butter(2, 0.13, fs=1)),
    ],
)
def test_filters_match_scipy(sections, reference):
    x, memory = np.random.default_rng(0).normal(size=200), np.zeros((len(sections), 2))
    filtered = [filters.apply_sections(np.array(sections), memory, len(sections), value) for value in x]
    np.testing.assert_allclose(filtered, signal.lfilter(*reference, x), atol=1e-10)
