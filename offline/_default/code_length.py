"""The scale on which descriptions are compared: how briefly each lets the samples be written down.

Whatever a description leaves is coded as noise that may have a memory. Each sample is predicted from the last
few and from running means over ever longer pasts, so that red noise, a drift or a wave is as cheap as it
should be without a cut. A length is −2 log likelihood, plus log n for each number fitted (Schwarz, 1978).
"""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Flags, Floats, Indices
from .._numerics.simd import VECTORISE

LAGS = 4
_MEMORIES = 8.0, 32.0, 128.0
# A one, the lags, the running means, and the sample itself.
_TERMS = 1 + LAGS + len(_MEMORIES) + 1
_IDENTITY, _FITTED = np.eye(_TERMS), np.arange(1, _TERMS)
# The variance that white noise of variance 1 gives each term.
_WHITE_NOISE = np.array([0, *[1] * LAGS, *(0.5 / each for each in _MEMORIES), 1])
_BLOCK = 256
# A channel is quantised if its least step makes up this share of its steps, and occurs this often.
_QUANTISED_SHARE, _LEAST_STEPS = 0.02, 12


def moments(channels: Floats, known: Flags, edges: list[int]) -> Floats:
    """Segments × channels × terms × terms: the summed products of the terms, over the samples known."""
    out = np.zeros((len(edges) - 1, len(channels), _TERMS, _TERMS))
    for c, channel in enumerate(channels):
        _add_moments(np.ascontiguousarray(channel), np.ascontiguousarray(known[c]), np.array(edges), c, out)
    return out


def lengths(products: Floats, floors: Floats, counts: Floats | None = None) -> Floats:
    """The length of each stretch of each channel, under the autoregression that makes it least.

    White noise of variance `floors` is added, in expectation. With `counts`, the samples that were not
    known are charged like the rest.
    """
    noise = floors[:, None] * _WHITE_NOISE
    known = np.maximum(products[..., :1, 0], 1)
    ridge = known * noise + 1e-12 * (1 + products.diagonal(axis1=-2, axis2=-1))
    factor = np.linalg.cholesky(products + ridge[..., None] * _IDENTITY)
    # Column k: the squares left by the first k + 1 terms.
    left = np.cumsum(factor[..., -1, :0:-1] ** 2, axis=-1)[..., ::-1]
    counts = products[..., 0, 0] if counts is None else counts
    each = counts[..., None] * np.log(left / known) + (_FITTED + 1) * np.log(known + 1)
    # A few samples fit any model.
    return np.asarray(np.where(np.maximum(known, 4) >= 4 * _FITTED, each, np.inf).min(axis=-1))


def shared_noise(products: Floats) -> Floats:
    """The products of all segments as one, each taken around its own means."""
    counts = np.maximum(products[..., :1, :1], 1)
    pooled = np.sum(products - products[..., :1] * products[..., :1, :] / counts, axis=0)
    pooled[..., 0, 0] = products[..., 0, 0].sum(axis=0)
    return np.asarray(pooled)


def burstiness(channels: Floats, known: Flags, cuts: list[int], firsts: Indices, floors: Floats) -> float:
    """How many times more the noise's power comes and goes than that of Gaussian noise does.

    `cuts` part the signal into blocks, and `firsts` are those at which a segment starts.
    """
    total = 0.0
    for c in range(len(channels)):
        blocks = moments(channels[c : c + 1], known[c : c + 1], [0, *cuts, channels.shape[1]])[:, 0]
        counts, sizes = blocks[:, 0, 0], np.diff(firsts, append=len(blocks))
        blocks += (1e-9 + counts[:, None, None] * floors[c]) * _IDENTITY
        # The last row of a segment's inverse is the residual of its autoregression.
        weights = np.repeat(np.linalg.inv(np.add.reduceat(blocks, firsts))[:, -1], sizes, axis=0)
        squares = np.einsum("bi,bij,bj->b", weights, blocks, weights) + 1e-300
        usual = np.add.reduceat(squares, firsts) / np.maximum(np.add.reduceat(counts, firsts), 1)
        total += counts @ np.log(np.repeat(usual, sizes) * np.maximum(counts, 1) / squares)
    return total / len(channels) / (len(cuts) + 1)


def rounding(channels: Floats) -> Floats:
    """For each channel, the variance below which a difference is put down to rounding."""
    floors = np.full(len(channels), 1e-10)
    for c, channel in enumerate(channels):
        steps = np.abs(np.diff(channel))
        steps = steps[steps > 1e-9]
        if len(steps):
            least = steps.min()
            if np.count_nonzero(steps < 1.001 * least) >= max(_LEAST_STEPS, _QUANTISED_SHARE * len(channel)):
                floors[c] += least**2 / 2
    return floors


@kernel(fastmath=VECTORISE)
def _add_moments(values: Floats, known: Flags, edges: Indices, channel: int, out: Floats) -> None:
    terms = np.zeros((_TERMS, _BLOCK))
    short = middle = long = values[0]
    for k in range(len(edges) - 1):
        for low in range(edges[k], edges[k + 1], _BLOCK):
            count = min(_BLOCK, edges[k + 1] - low)
            for i in range(count):
                at = low + i
                weight, value = 1.0 if known[at] else 0.0, values[at]
                terms[0, i], terms[_TERMS - 1, i] = weight, weight * value
                for lag in range(1, LAGS + 1):
                    terms[lag, i] = weight * values[max(at - lag, 0)]
                terms[LAGS + 1, i], terms[LAGS + 2, i] = weight * short, weight * middle
                terms[LAGS + 3, i] = weight * long
                short += (value - short) * (1 / _MEMORIES[0])
                middle += (value - middle) * (1 / _MEMORIES[1])
                long += (value - long) * (1 / _MEMORIES[2])
            for a in range(_TERMS):
                for b in range(a + 1):
                    total = 0.0
                    for i in range(count):
                        total += terms[a, i] * terms[b, i]
                    out[k, channel, a, b] += total
                    out[k, channel, b, a] = out[k, channel, a, b]
