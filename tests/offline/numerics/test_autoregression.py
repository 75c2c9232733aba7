import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from hinkley.offline import fit_autoregression

ESTIMATORS = ["maximum_likelihood", "least_squares", "yule_walker"]
MODELS = [[0.95], [1.2, -0.6], [0.5, -0.3, 0.2, -0.4]]


def simulate(coefficients, length, seed=0):
    noise = np.random.default_rng(seed).normal(size=length + 500)
    return 3 * lfilter([1], np.r_[1, -np.array(coefficients)], noise)[500:] + 7


@pytest.mark.parametrize("truth", MODELS)
def test_least_squares_agrees_with_statsmodels(truth):
    signal = simulate(truth, 120)
    fit = fit_autoregression(signal, len(truth), "least_squares")
    peer = AutoReg(signal - signal.mean(), len(truth), trend="n").fit()
    np.testing.assert_allclose([*fit.coefficients, fit.noise_variance], [*peer.params, peer.sigma2], 1e-8)
    assert fit.mean == pytest.approx(signal.mean())


@pytest.mark.parametrize("truth", MODELS)
def test_yule_walker_agrees_with_statsmodels(truth):
    signal = simulate(truth, 120)
    fit = fit_autoregression(signal, len(truth), "yule_walker")
    coefficients, deviation, *_ = yule_walker(signal, len(truth), method="adjusted", result_object=False)
    np.testing.assert_allclose([*fit.coefficients, fit.noise_variance], [*coefficients, deviation**2], 1e-8)


@pytest.mark.parametrize("truth", MODELS)
@pytest.mark.parametrize("length", [20, 120])
def test_maximum_likelihood_agrees_with_statsmodels_and_is_no_less_likely(truth, length):
    signal = simulate(truth, length) - 7
    fit = fit_autoregression(signal, len(truth), "maximum_likelihood", demean=False)
    model = ARIMA(signal, order=(len(truth), 0, 0), trend="n")
    peer, ours = model.fit(), np.r_[fit.coefficients, fit.noise_variance]
    np.testing.assert_allclose(ours, peer.params, rtol=2e-3, atol=1e-3)
    assert model.loglike(ours) >= peer.llf - 1e-8


def test_maximum_likelihood_takes_each_unbroken_run_as_its_own_realisation():
    signal = simulate([1.2, -0.6], 62) - 7
    runs = [signal[:25], signal[26:40], signal[45:]]
    signal[[25, 40, 41, 42, 43, 44]] = np.nan

    def deviance(parameters):
        covariances = arma_acovf(np.r_[1, -parameters[:2]], [1], 25, parameters[2])
        return -sum(multivariate_normal(cov=toeplitz(covariances[: len(x)])).logpdf(x) for x in runs)

    best = minimize(deviance, [1.2, -0.6, 9], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
    fit = fit_autoregression(signal, 2, "maximum_likelihood", demean=False)
    np.testing.assert_allclose([*fit.coefficients, fit.noise_variance], best.x, rtol=1e-4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_missing_samples_do_not_bias_the_fit(estimator):
    signal = simulate([0.9, -0.5], 40_000)
    signal[np.random.default_rng(1).random(len(signal)) < 0.2] = np.nan
    fit = fit_autoregression(signal, 2, estimator)
    np.testing.assert_allclose([*fit.coefficients, fit.noise_variance], [0.9, -0.5, 9], rtol=0.06)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("gain", "offset"), [(1e-200, 0), (1e140, 0), (1, -187_500)])
def test_coefficients_do_not_depend_on_units_or_offset(estimator, gain, offset):
    signal = simulate([1.2, -0.6], 300)
    moved = fit_autoregression(gain * signal + offset, 2, estimator)
    np.testing.assert_allclose(
        moved.coefficients, fit_autoregression(signal, 2, estimator).coefficients, 1e-6
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    "signal",
    [np.sin(0.3 * np.arange(200)), np.arange(200), 1.1 ** np.arange(200), np.arange(200) % 2, np.eye(200)[0]],
    ids=["tone", "ramp", "explosive", "alternating", "impulse"],
)
def test_signals_without_noise_get_a_finite_fit(estimator, signal):
    fit = fit_autoregression(signal, 8, estimator)
    assert np.isfinite(fit.coefficients).all()
    assert 0 < fit.noise_variance <= 1.1 * np.var(signal)
    if estimator == "maximum_likelihood":
        assert np.abs(np.roots(np.r_[1, -fit.coefficients])).max() < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.arange(9), 2), "needs at least 10 samples"),
        ((np.ones(50), 2), "flat"),
        ((np.full(50, np.nan), 2), "missing"),
        ((np.tile([1, 2, np.nan], 50), 2), "too many samples are missing"),
        ((np.eye(50), 2), "one channel"),
        ((np.arange(50), 0), "order"),
        ((np.arange(50), 2.0), "order"),
        ((np.arange(50), 2, "burg"), "estimator"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit_autoregression(*arguments)
