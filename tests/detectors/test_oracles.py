"""Each fast formula against a slow and obvious one."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, stats

from hinkley.detectors import Monitor, delta_squared
from hinkley.detectors._catalogue.kullback_paper import brownian_threshold
from hinkley.detectors._numerics import filters, rings, spectra
from hinkley.detectors._numerics.lattice import CELL, learn, whiten
from hinkley.detectors._stages.models import kullback

seeds = st.integers(0, 2**32 - 1)


def blank(dtype, count=1):
    return np.zeros(count, dtype).view(np.recarray)


def lattice_residuals(group, order, forgetting):
    """The routine runs as plain Python here. Returns the residuals and the cells."""
    size = group.shape[1]
    run = size * (order + 1)
    cells = [SimpleNamespace(**dict.fromkeys(CELL.names, 0.0)) for _ in range(size * run)]
    residuals = [
        [learn(cells, m * run, 0, size * order + m, value, 1.0, forgetting)[0] for m, value in enumerate(row)]
        for row in group.tolist()
    ]
    return np.array(residuals), cells


def least_squares_residual(group, member, order, forgetting):
    """The error on the last sample of a fit to all earlier ones, with zeros before the first."""
    extended = np.vstack([np.zeros((order, group.shape[1])), group])
    past = [extended[order - lag : len(extended) - lag] for lag in range(1, order + 1)]
    regressors, target = np.hstack([*past, group[:, :member]]), group[:, member]
    weights = np.sqrt(forgetting ** np.arange(len(group) - 1)[::-1])
    fit = np.linalg.lstsq(regressors[:-1] * weights[:, None], target[:-1] * weights, rcond=None)[0]
    return target[-1] - regressors[-1] @ fit


@given(seeds, st.integers(1, 4), st.integers(1, 6), st.one_of(st.just(1.0), st.floats(0.95, 0.999)))
def test_lattice_residuals_match_weighted_least_squares(seed, size, order, forgetting):
    rng = np.random.default_rng(seed)
    mixed = rng.normal(size=(200, size)) @ (np.eye(size) + 0.3 * rng.normal(size=(size, size)))
    x = signal.lfilter([1], [1, -1.2, 0.7], mixed, axis=0)
    residuals, _ = lattice_residuals(x, order, forgetting)
    for end in (120, 200):
        expected = [least_squares_residual(x[:end], member, order, forgetting) for member in range(size)]
        np.testing.assert_allclose(residuals[end - 1], expected, atol=1e-7)


def test_a_learnt_lattice_whitens_another_stretch_of_the_signal():
    noise = np.random.default_rng(0).normal(size=5500)
    x = signal.lfilter([1], [1, -1.2, 0.7], noise)
    _, cells = lattice_residuals(x[:5000, None], 2, 1.0)
    delays = [0.0, 0.0]
    residuals = [whiten(cells, delays, value) for value in x[5000:]]
    np.testing.assert_allclose(residuals[2:], noise[5002:], atol=0.15)


@pytest.mark.parametrize("size", [16, 32, 64, 128])
def test_the_transform_matches_numpy(size):
    ring, transforms = np.random.default_rng(size).normal(size=128), blank(spectra.TRANSFORM)
    transforms[0] = spectra.transform_of(size, 2.0)
    transform = SimpleNamespace(**{name: transforms[name][0] for name in spectra.TRANSFORM.names})
    spectra.fourier(transform, ring, 1000)
    expected = np.fft.rfft(ring[np.arange(1000 - size, 1000) % 128] * transform.taper[:size])
    np.testing.assert_allclose((transform.real + 1j * transform.imaginary)[1 : size // 2 + 1], expected[1:])


def test_rings_give_the_means_and_quantiles_that_numpy_does():
    x, track = np.random.default_rng(0).normal(size=200), blank(rings.TRACK)[0]
    ring, ordered = np.zeros(64), np.zeros(64)
    for end, value in enumerate(x, 1):
        rings.extend(track, value)
        ring[(end - 1) % 64] = value
        if end >= 63:
            assert rings.mean_of(track, 20, 43) == pytest.approx(x[end - 63 : end - 20].mean())
            rings.sort_into(ordered, ring, end, 9)
            assert rings.quantile(ordered, 9, 0.15) == pytest.approx(np.quantile(x[end - 9 : end], 0.15))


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
