"""The test that cuts must pass: whether they let the samples be written down more briefly.

Each sample is predicted from the last few, so that red noise, a drift or a wave is as cheap as it should be
without a cut. A length is −2 log likelihood, plus log n for each number fitted (Schwarz, 1978).
"""

import math

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Flags, Floats, Indices
from .._numerics.simd import VECTORISE

LAGS = 4
# A one, the lags, and the sample itself.
_TERMS = LAGS + 2
_IDENTITY, _FITTED = np.eye(_TERMS), np.arange(1, _TERMS)
# A channel is quantised if its least step makes up this share of its steps, and occurs this often.
_QUANTISED_SHARE, _LEAST_STEPS = 0.01, 4


def place_length(choices: float) -> float:
    """The code length of a change point's place."""
    return 2 * math.log(choices)


def moments(channels: Floats, known: Flags, points: list[int]) -> Floats:
    """Segments × channels × terms × terms: the summed products of the terms, over the samples known."""
    edges = np.array([0, *points, channels.shape[1]])
    padded = (np.concatenate([[channel[0]] * LAGS, channel]) for channel in channels)
    return np.stack([_moments(values, 1.0 * known[c], edges) for c, values in enumerate(padded)], axis=1)


def lengths(products: Floats, floors: Floats) -> Floats:
    """The length of each stretch of each channel, under the autoregression that makes it least.

    White noise of variance `floors` is added, in expectation.
    """
    count = np.maximum(products[..., :1, 0], 1)
    ridge = count * floors[:, None] * (np.arange(_TERMS) > 0) + 1e-12 * (1 + products.diagonal(0, -2, -1))
    factor = np.linalg.cholesky(products + ridge[..., None] * _IDENTITY)
    # Column k: the squares left by the first k + 1 terms.
    left = np.cumsum(factor[..., -1, :0:-1] ** 2, axis=-1)[..., ::-1]
    each = products[..., :1, 0] * np.log(left / count) + (_FITTED + 1) * np.log(count + 1)
    # A few samples fit any model.
    return np.asarray(np.where(np.maximum(count, 4) >= 4 * _FITTED, each, np.inf).min(axis=-1))


def shared_noise(products: Floats) -> Floats:
    """The products of all segments as one, each taken around its own means."""
    counts = np.maximum(products[..., :1, :1], 1)
    pooled = np.sum(products - products[..., :1] * products[..., :1, :] / counts, axis=0)
    pooled[..., 0, 0] = products[..., 0, 0].sum(axis=0)
    return np.asarray(pooled)


def rounding(channel: Floats) -> float:
    """The variance below which a difference is put down to rounding."""
    steps = np.abs(np.diff(channel))
    steps = steps[steps > 1e-9]
    least = steps.min(initial=np.inf)
    is_quantised = np.sum(steps < 1.001 * least) >= max(_LEAST_STEPS, _QUANTISED_SHARE * len(channel))
    return 1e-10 + (least**2 / 2 if is_quantised else 0)


@kernel(fastmath=VECTORISE)
def _moments(padded: Floats, weights: Floats, edges: Indices) -> Floats:
    out = np.zeros((len(edges) - 1, _TERMS, _TERMS))
    for k in range(len(out)):
        known = weights[edges[k] : edges[k + 1]]
        terms = [known] + [padded[edges[k] + LAGS - lag % (LAGS + 1) :] for lag in range(1, _TERMS)]
        for a in range(_TERMS):
            for b in range(a + 1):
                one, other, total = terms[a], terms[b], 0.0
                for i in range(len(known)):
                    total += known[i] * one[i] * other[i]
                out[k, a, b] = out[k, b, a] = total
    return out
