"""`low` and `high`: a channel stays beyond the user's limit for five seconds, and at least three values.

It reads the rows as they arrive, so it also watches a channel that the preset leaves out, or that is frozen.
"""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import kernel
from ..._core.monitor_settings import Settings
from .._alarm import Alarm
from .._numerics.records import Floats, record

_LASTS, _LEAST_VALUES = 5.0, 3
_RETURN = 2  # A return must last this many times as long, so that hovering at a limit raises few alarms.
_AGAINST = 2  # A value on the other side takes back this many times what one gives.

_WITHIN, _LOW, _HIGH = range(3)
_EVENTS = ("within_limits", "low", "high")
#: `side` is where the channel was last said to be. Each side has the rows that speak for it, and their first.
_CHANNEL = record(side=int, last_row=int, credits=(float, 3), onsets=(int, 3), raised=int)


class Limits:
    def __init__(self, settings: Settings) -> None:
        self.state = np.zeros(settings.channel_count, _CHANNEL)
        self._rows = max(_LASTS * settings.sample_rate, _LEAST_VALUES)
        self._names = settings.names
        self.change(settings)

    def change(self, settings: Settings) -> None:
        """A channel that is still beyond its new limit is not reported again."""
        limits = settings.limits or {}
        self._columns = np.array([c for c, name in enumerate(self._names) if str(name) in limits], np.int64)
        pairs = [limits[str(self._names[c])] for c in self._columns]
        self._bounds = np.array(pairs, np.float64).reshape(-1, 2)  # No bound is NaN, which nothing passes.
        unlimited = np.ones(len(self.state), bool)
        unlimited[self._columns] = False
        self.state[unlimited] = 0
        self.any = bool(pairs)

    def restart(self) -> None:
        self.state["credits"] = 0

    def update(self, block: Floats, start: int) -> list[Alarm]:
        alarms, row = [], 0
        while row := watch(self.state, self._columns, self._bounds, self._rows, block, row, start):
            index, by_side = start + row - 1, defaultdict(list)
            for c in np.flatnonzero(self.state["raised"]).tolist():
                side = int(self.state["side"][c]) % 3
                by_side[side].append((min(max(int(self.state["onsets"][c, side]), 0), index), c))
            self.state["raised"] = 0
            for side, began in sorted(by_side.items()):
                onsets, columns = zip(*sorted(began), strict=True)
                alarms.append(
                    Alarm(
                        index,
                        onsets[0],
                        tuple(self._names[c] for c in columns),
                        onsets,
                        changes=("level",),
                        severity="minor" if side == _WITHIN else "major",
                        event=_EVENTS[side],
                        urgent=side != _WITHIN,
                    )
                )
        return alarms


@kernel(no_cfunc_wrapper=True, _nrt=False)
def watch(
    state: NDArray[np.void],
    columns: NDArray[np.int64],
    bounds: Floats,
    rows: float,
    block: Floats,
    first_row: int,
    start: int,
) -> int:
    """Returns the row after the next that raises an alarm, or 0 at the block's end."""
    for row in range(first_row, len(block)):
        raised = False
        for at in range(len(columns)):
            channel, value = state[columns[at]], block[row, columns[at]]
            if math.isnan(value):
                continue
            # A value that is at the limit stays there when the wire has rounded it to float32.
            is_low = value < bounds[at, 0] and value != np.float32(bounds[at, 0])
            is_high = value > bounds[at, 1] and value != np.float32(bounds[at, 1])
            here = _LOW if is_low else _HIGH if is_high else _WITHIN
            # A sparse channel's value stands for the time since its last.
            weight = min(max(start + row - channel.last_row, 1), rows / _LEAST_VALUES)
            channel.last_row = start + row
            for side in range(3):
                if side != here or side == channel.side:
                    channel.credits[side] = max(channel.credits[side] - _AGAINST * weight, 0.0)
                    continue
                if channel.credits[side] == 0:
                    channel.onsets[side] = start + row
                channel.credits[side] += weight
                if channel.credits[side] >= rows * (_RETURN if side == _WITHIN else 1) - 1e-6:
                    channel.side, channel.credits[side], channel.raised, raised = side, 0.0, 1, True
        if raised:
            return row + 1
    return 0
