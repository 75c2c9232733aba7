"""The sample at which one autoregression gives way to another, near a cut that frames have found."""

from typing import NamedTuple

import numpy as np

from .._intervals import Interval, plausible
from .._numerics.arrays import Flags, Floats, prefix_sums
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


def find_onset(
    values: Floats, known: Flags, cut: Cut, low: int, high: int, frame: int, slack: float
) -> Onset:
    """The likeliest sample in [low, high], under models that are fitted outside that range."""
    start = max(cut.start, min(cut.at - _FRAMES * frame, low))
    end = min(cut.end, max(cut.at + _FRAMES * frame, high))
    before, after = max(low, (start + cut.at + 1) // 2) - start, min(high, (cut.at + end) // 2) - start
    terms = np.ones((LAGS + 2, end - start))
    terms[1:] = values.take(np.arange(start, end) + np.arange(-LAGS, 1)[:, None], mode="clip")
    terms *= known[start:end]
    old, new = _surprise(terms, terms[:, :before]), _surprise(terms, terms[:, after:])
    walk = prefix_sums(old - new)
    at = low - start + int(walk[low - start : high - start + 1].argmin())
    first, last = plausible(walk, at)

    def slope(a: int, b: int) -> float:
        return float(walk[b] - walk[a]) / (b - a)

    # The first few samples after the cut are predicted from the wrong side of it.
    count, near = end - start, max(frame // 3, 1)
    settled = min(at + LAGS, count - 1)
    is_abrupt = slope(max(at - near, 0), at) <= _USUAL_LEAD * slope(0, before) + slack
    is_abrupt &= slope(settled, min(settled + near, count)) >= _USUAL_LEAD * slope(after, count) - slack
    lead = min(-slope(0, before), slope(after, count))
    return Onset(start + at, (start + first, start + last), is_abrupt, lead)


def _surprise(terms: Floats, fitted: Floats) -> Floats:
    """Twice the negative log-likelihood of each sample, under the autoregression of the `fitted` ones."""
    blur = np.array([1e-9, *[_BLUR**2] * (LAGS + 1)])
    # The last row of the inverse is the residual's weights, over its variance.
    weights = np.linalg.inv(fitted @ fitted.T / max(fitted[0].sum(), 1) + np.diag(blur))[-1]
    squares = (weights @ terms) ** 2 + weights**2 @ blur
    return np.asarray(terms[0] * (squares / weights[-1] - np.log(weights[-1])))
