"""The sample at which one autoregression gives way to another, near a cut that frames have found."""

from typing import NamedTuple

import numpy as np

from ..._core.jit import kernel
from .._intervals import Interval, plausible
from .._numerics.arrays import Flags, Floats
from .code_length import LAGS
from .description import Cut

# How far the models reach on each side, in frames.
_FRAMES = 4
# Differences below this share of a channel's spread are blurred away.
_BLUR = 0.1
# Beside an abrupt cut, samples keep this share of their side's lead.
_USUAL_LEAD = 0.7


class Onset(NamedTuple):
    at: int
    interval: Interval
    #: A gradual change, such as the start of a walk, has no one sample at which it happens.
    is_abrupt: bool
    #: By how much a sample favours its own side's model, on the side where that is less.
    lead: float


def find_onset(values: Floats, known: Flags, cut: Cut, low: int, high: int, frame: int) -> Onset:
    """The likeliest sample in [low, high], under models that are fitted outside that range."""
    start = max(cut.start, min(cut.at - _FRAMES * frame, low))
    end = min(cut.end, max(cut.at + _FRAMES * frame, high))
    before, after = max(low, (start + cut.at + 1) // 2) - start, min(high, (cut.at + end) // 2) - start
    # A sample with no past is not known, so whatever stands in for that past counts for nothing.
    padded = np.concatenate([np.zeros(max(LAGS - start, 0)), values[max(start - LAGS, 0) : end]])
    walk = _walk(padded, known[start:end].astype(np.float64), before, after)
    at = low - start + int(walk[low - start : high - start + 1].argmin())
    first, last = plausible(walk, at)

    def slope(a: int, b: int) -> float:
        return float(walk[b] - walk[a]) / (b - a)

    # The first few samples after the cut are predicted from the wrong side of it.
    count, near = end - start, max(frame // 3, 1)
    settled = min(at + LAGS, count - 1)
    is_abrupt = slope(max(at - near, 0), at) <= _USUAL_LEAD * slope(0, before)
    is_abrupt &= slope(settled, min(settled + near, count)) >= _USUAL_LEAD * slope(after, count)
    lead = min(-slope(0, before), slope(after, count))
    return Onset(start + at, (start + first, start + last), is_abrupt, lead)


@kernel()
def _walk(padded: Floats, known: Floats, before: int, after: int) -> Floats:
    """The running sum of how much more each sample surprises the first model than the second.

    Surprise is twice the negative log-likelihood. They are fitted up to `before`, and from `after` on.
    """
    terms, blur = np.empty((len(known), LAGS + 2)), np.full(LAGS + 2, _BLUR**2)
    terms[:, 0], blur[0], walk = known, 1e-9, np.zeros(len(known) + 1)
    for k in range(LAGS + 1):
        terms[:, k + 1] = known * padded[k : k + len(known)]
    for sign, fitted in (1, terms[:before]), (-1, terms[after:]):
        # The last row of the inverse is the residual's weights, over its variance.
        weights = np.linalg.inv(fitted.T @ fitted / max(fitted[:, 0].sum(), 1) + np.diag(blur))[-1].copy()
        squares = (terms @ weights) ** 2 + weights**2 @ blur
        walk[1:] += sign * known * (squares / weights[-1] - np.log(weights[-1]))
    return np.cumsum(walk)
