"""Stray samples, which are no change and must hide none."""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats

# A sample is stray if it lies this many times further from the median of five than all but one step in
# `_RARE`, and a few more, are long.
_FAR, _RARE, _FEW = 2.5, 50, 5
_MOST_SAMPLED = 20_000


def mend_strays(channel: Floats) -> None:
    """Replace each run of one or two stray samples by the median of five, in place.

    One limit holds throughout, so events that come steadily are either all kept or all taken out.
    """
    steps = np.diff(channel)
    if len(steps) > _MOST_SAMPLED:
        steps = np.random.default_rng(0).choice(steps, _MOST_SAMPLED)
    if len(steps) > 2 * _FEW:
        _mend(channel, _FAR * np.sort(np.abs(steps))[-_FEW - len(steps) // _RARE])


@kernel()
def _mend(values: Floats, limit: float) -> None:
    for at in range(len(values)):
        k = min(max(at - 2, 0), len(values) - 5)
        a, b, c, d = values[k], values[k + 1], values[k + 2], values[k + 3]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        median = max(min(low, high), min(max(low, high), values[k + 4]))
        if abs(values[at] - median) > limit:
            values[at] = median
