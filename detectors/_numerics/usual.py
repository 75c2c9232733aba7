"""How high a statistic has peaked in the present regime: with each stride, or at each blink."""

import math

from ..._core.jit import routine
from .records import Record, record

#: The values in the first block and in each later one, and how many blocks it takes to forget a peak.
WATCH = record(first_block=int, block=int, memory=float)
#: A `count` of 0 starts it afresh.
USUAL = record(count=int, due=int, peak=float, waiting=float, shown=float)


@routine
def shown_peak(usual: Record, watch: Record, value: float) -> float:
    """Take the next value, and return the highest of late; infinity during the first block, which only shows.

    A later block counts only when the next is over, so that a change does not become usual while it is
    judged.
    """
    if usual.count == 0:
        usual.due, usual.peak = watch.first_block, 0.0
    usual.count += 1
    usual.peak = max(usual.peak, value)
    if usual.count >= usual.due:
        if usual.count <= watch.first_block:
            usual.shown = usual.waiting = usual.peak
        usual.shown = max(usual.waiting, usual.shown + (usual.waiting - usual.shown) / watch.memory)
        usual.due, usual.waiting, usual.peak = usual.count + watch.block, usual.peak, 0.0
    return usual.shown if usual.count > watch.first_block else math.inf
