"""The search by penalty on tables of costs: PELT, with the starts that are far behind put to sleep.

PELT (Killick et al. 2012) drops a start only after a change. Between changes nearly every start trails
the leader by about the penalty, which is far more than it can make up in a block of ends, however long.
So starts are looked at once for a long block, and those left once for each shorter block within it.
"""

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import least_sum, where_sum
from .._progress import Progress

ROWS = 64
#: The lengths of the blocks of ends through which a start can sleep.
NAPS = ROWS * 8**3, ROWS * 8**2, ROWS * 8, ROWS
_ENDS_A_TABLE = 4096
_CACHED_VALUES, FEWEST_ROWS = 500_000, 8


class PenalisedSearch:
    def __init__(self, cost: Table, places: Indices, usable: Indices, min_size: int, penalty: float) -> None:
        self._cost, self._places, self._usable = cost, places, usable
        self._min_size, self._penalty = min_size, float(penalty)
        self._best = np.append(0.0, np.full(len(places) - 1, np.inf))
        self._origin = np.zeros(len(places), np.int64)
        # A start that a cut at t beats stays for `min_size` more samples: until then that cut is not allowed.
        self._expiry = np.full(len(places), places[-1] + 1)
        #: Groups of starts, each with the end at which it wakes; the soonest is last.
        self._asleep: list[tuple[int, Indices]] = []
        self._buffer = np.zeros(0)

    def run(self, progress: Progress) -> Indices:
        """For each end, where the last segment of its best partition starts."""
        places, usable = self._places, self._usable
        live = np.zeros(0, np.int64)
        for low in range(1, len(places), ROWS):
            high = min(low + ROWS, len(places))
            while self._asleep and self._asleep[-1][0] <= low:
                live = np.sort(np.concatenate([self._asleep.pop()[1], live]), kind="stable")
            alive = self._expiry[live] > places[low]
            if self._cost.jumps:
                live = self._sift(live[alive], low, progress)
            elif len(live):
                # All samples since the earliest start are walked anyway, and fastest with none left out.
                live = live[alive.argmax() :]
            live = np.concatenate([live, np.arange(usable[low - 1], usable[high - 1])])
            if len(live):
                self._retire(live, self._take_in(live, low, high), high - 1)
            progress(high / len(places))
        return self._origin

    def _take_in(self, live: Indices, low: int, high: int) -> Floats:
        """Settle the ends in [low, high), and return what each start comes to at the last."""
        rows = min(max(_CACHED_VALUES // len(live), FEWEST_ROWS), ROWS)
        if len(self._buffer) < rows * len(live):
            self._buffer = np.zeros(2 * rows * len(live))
        starts = self._places[live]
        for first in range(low, high, rows):
            ends = self._places[first : min(first + rows, high)]
            table = self._buffer[: len(ends) * len(live)].reshape(len(ends), -1)
            self._cost.fill(starts, ends, table)
            _extend(table, first, live, self._usable, self._penalty, self._best, self._origin)
        return np.asarray(self._best[live] + table[-1])

    def _retire(self, starts: Indices, values: Floats, end: int) -> None:
        beaten = starts[(values >= self._best[end]) & (starts != self._origin[end])]
        self._expiry[beaten] = np.minimum(self._expiry[beaten], self._places[end] + self._min_size)

    def _sift(self, live: Indices, low: int, progress: Progress) -> Indices:
        """Put to sleep the starts that cannot win in a block of ends from `low`; return the others.

        From a mark on, the cost of any start grows by at least that of the samples since the mark. One that
        is too far behind at the mark cannot catch the leader, whose costs are computed.
        """
        cost, places, best = self._cost, self._places, self._best
        naps = [nap for nap in NAPS if (low - 1) % nap == 0 and len(live) > nap // 2]
        # The mark lies a little way back, as a model fits a handful of samples far too well.
        mark = max(self._usable[low] - 1, low - ROWS)
        if not naps or np.isinf(best[mark]) or live[0] >= mark:
            return live
        old, recent = np.split(live, [np.searchsorted(live, mark)])
        values = best[old] + cost.table(places[old], places[mark : mark + 1])[0]
        self._retire(old, values, mark)

        leader, ends, leads = self._origin[mark], places[low : low + naps[0]], []
        for at in range(0, len(ends), _ENDS_A_TABLE):
            table = cost.table(places[[leader, mark]], ends[at : at + _ENDS_A_TABLE])
            leads.append(table[:, 0] - table[:, 1])
            progress()
        lead = np.concatenate(leads)
        for nap in naps:
            limit = best[leader] + lead[:nap].max()
            awake = values <= limit + 1e-12 * abs(limit)
            awake |= old == leader
            self._asleep.append((low + nap, old[~awake]))
            old, values = old[awake], values[awake]
        return np.concatenate([old, recent])


@kernel()
def _extend(
    table: Floats, low: int, live: Indices, usable: Indices, penalty: float, best: Floats, origin: Indices
) -> None:
    before = np.empty(len(live))
    count = choice = 0
    for r in range(len(table)):
        while count < len(live) and live[count] < usable[low + r]:
            before[count] = best[live[count]]
            count += 1
        least = least_sum(before, table[r], count)
        if least < np.inf:
            choice = where_sum(least, before, table[r], count, choice)
            best[low + r], origin[low + r] = least + penalty, live[choice]
