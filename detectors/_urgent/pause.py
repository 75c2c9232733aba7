"""`pause`: after familiar beats, every lead that has not come loose is silent for five seconds."""

from dataclasses import dataclass
from typing import Any

from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Urgent
from .._stream import NEW_SIGNAL, PAUSE, raise_urgent

SECONDS = 5
_BEATS = 4  # Familiar ones, before the first pause and between two.


@dataclass(frozen=True)
class Pause(Urgent):
    event, change = "pause", "power"

    layout = Layout(parameters={"least": int, "rate": float}, state={"beats": int}, channel={"unused": int})

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"least": setup.samples(SECONDS), "rate": setup.rate}

    def elements(self, setup: Setup) -> int:
        return 0

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        goes_on, leads, silent = False, 0, 0
        for c in range(stream.count):
            channel = stream.channels[c]
            goes_on |= channel.active and channel.fresh != NEW_SIGNAL
            if channel.trust > 0 and not channel.door.loose_for:
                leads, silent = leads + 1, silent + (channel.silent_for >= own.least)
        own.beats = own.beats + (stream.beat and stream.familiar > 0) if goes_on else 0
        if own.beats >= _BEATS and silent == leads > 0:
            own.beats = 0
            for c in range(stream.count):
                channel = stream.channels[c]
                if channel.trust > 0 and not channel.door.loose_for:
                    raise_urgent(
                        stream,
                        PAUSE,
                        c,
                        stream.sample + 1 - channel.silent_for,
                        channel.silent_for / own.rate,
                    )
