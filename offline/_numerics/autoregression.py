"""Three estimators of x[t] = Σ a[k] x[t − 1 − k] + e[t] (Abramovich and Zhuk, whose θ is −a).

All three work on the lagged products of the signal, so the samples are read once. The formulas use the
prediction-error filter β = (1, −a).
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ..._core.signals import as_signal

Floats = NDArray[np.float64]

MAX_ORDER = 32
# White noise this far below the signal's power keeps a pure tone's equations solvable.
_NOISE_FLOOR = 1e-12
_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class Autoregression:
    """x[t] − mean = Σ coefficients[k] (x[t − 1 − k] − mean) + noise of variance `noise_variance`."""

    coefficients: Floats
    noise_variance: float
    mean: float


def fit_autoregression(
    signal: ArrayLike, order: int, estimator: str = "least_squares", *, demean: bool = True
) -> Autoregression:
    """Fit one channel by "maximum_likelihood" (exact), "least_squares" or "yule_walker".

    NaN marks a missing sample; no product is taken across one.
    """
    order, estimator = as_order(order), as_estimator(estimator)
    values = as_signal(signal)
    if values.shape[1] != 1:
        raise ValueError(f"signal must have one channel; got {values.shape[1]}")
    samples = values[:, 0]
    if len(samples) < fewest_samples(order):
        raise ValueError(f"order {order} needs at least {fewest_samples(order)} samples; got {len(samples)}")
    present = samples[~np.isnan(samples)]
    if len(present) == 0 or present.min() == present.max():
        raise ValueError("signal is flat or wholly missing")
    standard, mean, spread = standardise(samples, demean)
    if (fit := fit_standardised(standard, order, estimator)) is None:
        raise ValueError(f"too many samples are missing for order {order}")
    return Autoregression(fit[0], fit[1] * spread * spread, mean)


def as_order(order: object) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= int(order) <= MAX_ORDER:
        raise ValueError(f"order must be a whole number from 1 to {MAX_ORDER}; got {order!r:.40}")
    return int(order)


def as_estimator(estimator: object) -> str:
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise ValueError(f"estimator must be one of {', '.join(ESTIMATORS)}; got {estimator!r:.40}")
    return estimator


def fewest_samples(order: int) -> int:
    """Enough for about three equations a coefficient."""
    return 4 * order + 2


def standardise(samples: Floats, demean: bool = True) -> tuple[Floats, float, float]:
    """Return (samples − mean) / spread, the mean and the spread, of a channel that is not flat."""
    present = ~np.isnan(samples)
    # A power of two divides exactly, and keeps the squares of huge or tiny values in range.
    unit = float(np.ldexp(0.5, np.frexp(np.abs(samples[present]).max())[1]))
    scaled = samples / unit
    mean = float(scaled[present].mean()) if demean else 0.0
    scaled -= mean
    spread = float(np.sqrt(np.mean(scaled[present] ** 2)))
    return scaled / spread, mean * unit, spread * unit


def fit_standardised(samples: Floats, order: int, estimator: str) -> tuple[Floats, float] | None:
    """Coefficients and noise variance of a channel of unit power; None if too little of it is unbroken."""
    windows = sliding_window_view(samples, order + 1)[:, ::-1]
    if np.isnan(samples).any():
        windows = windows[~np.isnan(windows).any(axis=1)]
    if len(windows) < fewest_samples(order) - order:
        return None
    return ESTIMATORS[estimator](samples, windows)


def _products(windows: Floats) -> Floats:
    """Σ x[t − i] x[t − j] over the windows, so that β'Gβ is the sum of squared residuals."""
    lags = np.ascontiguousarray(windows.T)
    products: Floats = lags @ lags.T + _NOISE_FLOOR * len(windows) * np.eye(len(lags))
    return products


def _minimise(form: Floats) -> tuple[Floats, float]:
    """The coefficients at which β'·form·β is least, and its value there."""
    coefficients = np.asarray(np.linalg.solve(form[1:, 1:], form[1:, 0]), dtype=np.float64)
    return coefficients, float(form[0, 0] - coefficients @ form[1:, 0])


def _least_squares(_: Floats, windows: Floats) -> tuple[Floats, float]:
    """Formula (14)."""
    coefficients, squares = _minimise(_products(windows))
    return coefficients, max(squares / len(windows), _NOISE_FLOOR)


def _yule_walker(samples: Floats, windows: Floats) -> tuple[Floats, float]:
    """Formula (15), which divides lag j by T − j; by T where that would give no valid covariance."""
    return _solve_yule_walker(samples, windows.shape[1] - 1)


def _solve_yule_walker(samples: Floats, order: int) -> tuple[Floats, float]:
    present = (~np.isnan(samples)).astype(np.float64)
    lags = np.arange(order + 1)
    sums, pairs = (
        np.array([series[lag:] @ series[: len(series) - lag] for lag in lags])
        for series in (np.nan_to_num(samples), present)
    )
    sums[0] *= 1 + _NOISE_FLOOR
    toeplitz = np.abs(lags[:, None] - lags)
    covariance = (sums / pairs)[toeplitz]
    if np.linalg.eigvalsh(covariance)[0] < _NOISE_FLOOR:
        covariance = (sums / pairs[0])[toeplitz]
    return _minimise(covariance)


def _maximum_likelihood(samples: Floats, windows: Floats) -> tuple[Floats, float]:
    """Formulas (9) and (10), by damped Newton steps. Each unbroken run counts as its own realisation."""
    order = windows.shape[1] - 1
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(samples), False])).reshape(-1, 2)
    starts = edges[edges[:, 1] - edges[:, 0] > order, 0]
    heads = samples[starts[:, None] + np.arange(order)]
    runs, count = len(heads), len(windows) + heads.size

    # R⁻¹ is quadratic in β, so the first samples of each run add to the same form as the residuals.
    ahead, behind = _triangles(np.eye(order + 1))
    form = _products(windows)
    for sign, triangles in ((1, ahead), (-1, behind)):
        filtered = (heads @ triangles).reshape(order + 1, -1)
        form += sign * filtered @ filtered.T

    def deviance(coefficients: Floats) -> float:
        beta = np.r_[1, -coefficients]
        eigenvalues, squares = np.linalg.eigvalsh(precision(coefficients)), beta @ form @ beta
        if eigenvalues[0] <= _NOISE_FLOOR or squares <= 0:
            return np.inf
        return float(count * np.log(squares) - runs * np.log(eigenvalues).sum())

    guesses = [np.zeros(order), _minimise(_products(windows))[0], _solve_yule_walker(samples, order)[0]]
    coefficients = min(guesses, key=deviance)
    least = deviance(coefficients)
    for _ in range(_NEWTON_STEPS):
        beta = np.r_[1, -coefficients]
        lower, upper = _triangles(beta)
        half = ahead[1:] @ lower.T - behind[1:] @ upper.T
        slopes = np.linalg.inv(precision(coefficients)) @ (half + half.transpose(0, 2, 1))
        weight = 2 * count / (beta @ form @ beta)
        gradient = weight * (form @ beta)[1:] - runs * np.trace(slopes, axis1=1, axis2=2)
        curvature = weight * form[1:, 1:] + runs * np.einsum("iab,jba->ij", slopes, slopes)
        step = np.linalg.lstsq(curvature, gradient)[0]
        while abs(step @ gradient) > 1e-10 and deviance(coefficients + step) >= least:
            step /= 2
        if abs(step @ gradient) <= 1e-10:
            break
        coefficients = coefficients + step
        least = deviance(coefficients)
    beta = np.r_[1, -coefficients]
    return coefficients, max(float(beta @ form @ beta) / count, _NOISE_FLOOR)


def _triangles(beta: Floats) -> tuple[Floats, Floats]:
    """Lower triangular Toeplitz matrices of β[0], …, β[p − 1] and of β[p], …, β[1]."""
    order = beta.shape[-1] - 1
    lag = np.subtract.outer(np.arange(order), np.arange(order))
    return np.tril(beta[..., np.abs(lag)]), np.tril(beta[..., order - np.abs(lag)])


def precision(coefficients: Floats) -> Floats:
    """σ²R⁻¹ of formula (17), by Gohberg and Semencul. Positive definite only for a stationary model."""
    lower, upper = _triangles(np.r_[1, -coefficients])
    return lower @ lower.T - upper @ upper.T


ESTIMATORS: dict[str, Callable[[Floats, Floats], tuple[Floats, float]]] = {
    "maximum_likelihood": _maximum_likelihood,
    "least_squares": _least_squares,
    "yule_walker": _yule_walker,
}
