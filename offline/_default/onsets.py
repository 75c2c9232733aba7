"""The sample at which one autoregression gives way to another, near a cut that frames have found."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.jit import kernel
from .._intervals import Interval, plausible
from .._numerics.arrays import Flags, Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .code_length import LAGS
from .cuts import Cut
from .description import Subject

# How far the models reach on each side: so many frames, but no more than an ample number of samples.
_FRAMES, _AMPLE = 4, 20_000
# Differences below this share of a channel's spread are blurred away.
_BLUR = 0.1
# Beside an abrupt cut, samples keep this share of their side's lead, less a slack, and are at most this
# much more surprising.
_USUAL_LEAD, _SLACK, _MISFIT = 0.7, 0.15, 1.5


class Onset(NamedTuple):
    at: int
    interval: Interval
    #: A gradual change, such as the start of a walk, has no one sample at which it happens.
    is_abrupt: bool
    #: By how much a sample favours its own side's model, on the side where that is less.
    lead: float


def find_onset(subject: Subject, channels: Indices, cut: Cut, low: int, high: int, frame: int) -> Onset:
    """The likeliest sample in [low, high], under models that are fitted outside that range."""
    reach = min(_FRAMES * frame, frame + _AMPLE)
    start, end = max(cut.start, min(cut.at - reach, low)), min(cut.end, max(cut.at + reach, high))
    before, after = max(low, (start + cut.at + 1) // 2) - start, min(high, (cut.at + end) // 2) - start
    # For each sample, twice its negative log-likelihood under the models before the cut, and after it.
    surprises = np.zeros((2, end - start))
    for channel in channels:
        values, known = subject.channels[channel], subject.known[channel]
        _add_surprise(values, known, start, start, start + before, surprises[0])
        _add_surprise(values, known, start, start + after, end, surprises[1])
    old, new = prefix_sums(surprises[0]), prefix_sums(surprises[1])
    walk = old - new
    at = low - start + int(walk[low - start : high - start + 1].argmin())
    first, last = plausible(walk, at)

    def is_typical(own: Floats, other: Floats, near: tuple[int, int], far: tuple[int, int]) -> bool:
        """Whether the samples near the cut fit and favour their own side's model as those far from it do."""
        near_own, near_other, far_own, far_other = (
            (sums[b] - sums[a]) / (b - a) for a, b in (near, far) for sums in (own, other)
        )
        favoured = near_other - near_own >= _USUAL_LEAD * (far_other - far_own) - _SLACK
        return bool(favoured and near_own <= far_own + _MISFIT * len(channels))

    # The first few samples after the cut are predicted from the wrong side of it.
    count, near = end - start, max(frame // 3, 1)
    settled = min(at + LAGS, count - 1)
    is_abrupt = is_typical(old, new, (max(at - near, 0), at), (0, before)) and is_typical(
        new, old, (settled, min(settled + near, count)), (after, count)
    )
    lead = min(-walk[before] / before, (walk[count] - walk[after]) / (count - after))
    return Onset(start + at, (start + first, start + last), is_abrupt, lead)


@kernel(fastmath=VECTORISE)
def _add_surprise(values: Floats, known: Flags, start: int, low: int, high: int, out: Floats) -> None:
    """Fit samples [low, high) by least squares, and judge those from `start` on by that model."""
    size = LAGS + 2
    terms, products = np.zeros((size, len(out))), np.zeros((size, size))
    for i in range(len(out)):
        terms[0, i] = 1.0 if known[start + i] else 0.0
    for a in range(1, size):
        for i in range(len(out)):
            terms[a, i] = terms[0, i] * values[max(start + i + a + 1 - size, 0)]
    for a in range(size):
        for b in range(a + 1):
            one, other, total = terms[a, low - start :], terms[b, low - start :], 0.0
            for i in range(high - low):
                total += one[i] * other[i]
            products[a, b] = products[b, a] = total
    count = max(products[0, 0], 1.0)
    for a in range(size):
        products[a, a] += count * (_BLUR**2 if a else 1e-9)
    # Gauss-Jordan elimination leaves the coefficients in the last column, and the squares left below them.
    for a in range(size - 1):
        for b in range(size):
            if b != a:
                ratio = products[b, a] / products[a, a]
                for c in range(size):
                    products[b, c] -= ratio * products[a, c]
    residuals, blur, variance = terms[size - 1], _BLUR**2, products[size - 1, size - 1] / count
    for a in range(size - 1):
        coefficient = products[a, size - 1] / products[a, a]
        blur += (_BLUR * coefficient) ** 2 if a else 0.0
        for i in range(len(out)):
            residuals[i] -= coefficient * terms[a, i]
    size_of_noise = math.log(variance)
    for i in range(len(out)):
        out[i] += terms[0, i] * ((residuals[i] ** 2 + blur) / variance + size_of_noise)
