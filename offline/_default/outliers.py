"""Stray samples, which are no change and must hide none."""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices

_REACH = 24
# A sample is stray if it lies this many times further out than all but a sixth of the steps around it.
_FAR, _FEW = 2.5, 6


def mend_strays(channel: Floats) -> bool:
    """Replace each run of one or two stray samples by the median of five, in place; say if there was any."""
    if len(channel) < 2 * _FEW:
        return False
    steps = np.abs(np.diff(channel))
    jumps = np.flatnonzero(steps > 3 * steps.mean())
    return _mend(channel, steps, jumps)


@kernel()
def _mend(values: Floats, steps: Floats, jumps: Indices) -> bool:
    mended = False
    for jump in jumps:
        for at in range(jump, jump + 2):
            k = min(max(at - 2, 0), len(values) - 5)
            a, b, c, d = values[k], values[k + 1], values[k + 2], values[k + 3]
            low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            median = max(min(low, high), min(max(low, high), values[k + 4]))
            limit, large = abs(values[at] - median) / _FAR, 0
            first, last = max(at - _REACH, 0), min(at + _REACH, len(steps))
            for i in range(first, last):
                large += steps[i] >= limit
            if large * _FEW <= last - first:
                values[at], mended = median, True
    return mended
