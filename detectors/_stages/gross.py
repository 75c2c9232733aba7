"""A hundredfold rise of power, which is beyond doubt by any statistic.

The EEG's tests of rhythm wait for seconds, and leave such a rise to `energy`. This runs where that does not.
"""

import math
from dataclasses import dataclass
from typing import Any

from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Stage

_RISE = math.log(100)
_LASTS, _LEAST_SHOWN, _MEMORY = 1.25, 3, 20  # In seconds. A blink is shorter.


@dataclass(frozen=True)
class Gross(Stage):
    """It sets `swing_leapt`."""

    layout = Layout(
        parameters={"rise": float, "lasts": int, "least_shown": int, "memory": int},
        state={},
        channel={"count": int, "squares": float, "shown": int, "usual": float, "run": int},
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "rise": _RISE * setup.caution,
            "lasts": setup.frames(_LASTS),
            "least_shown": setup.frames(_LEAST_SHOWN),
            "memory": setup.frames(_MEMORY),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, lead = stream.channels[c], own.channels[c]
            if channel.fresh:
                lead.shown = lead.run = channel.swing_leapt = 0
            lead.count += channel.usable
            lead.squares += channel.usable * channel.centred * channel.centred
            if stream.frame_ends and lead.count > 0:
                power = math.log(lead.squares / lead.count + channel.floor)
                lead.count, lead.squares = 0, 0.0
                if lead.shown >= own.least_shown and power > lead.usual + own.rise:
                    lead.run += 1
                else:
                    lead.run, lead.shown = 0, min(max(lead.shown, 0) + 1, own.memory)
                    lead.usual += (power - lead.usual) / lead.shown
                channel.swing_leapt = lead.run * stream.frame * (lead.run >= own.lasts)
