"""Places frames that give a time and no index. No I/O.

A frame follows the one before it, unless it is later by clearly more than the stamps jitter: then the
samples in between are a gap. Each is compared with the frame before it alone, so drift never adds up.
"""

import json
from dataclasses import astuple, dataclass

from .._records.changes import long_gap

_FIRST_JITTER_SECONDS = 0.08
_JITTERS_IN_A_GAP = 6
_FRAMES_REMEMBERED = 20
# A clock may be set back by this much and its frames still go on at the end.
_CORRECTION_SECONDS = 1.0


@dataclass
class Cadence:
    #: The last frame's time, and the index and time at which it ended.
    time: float
    end: int
    end_time: float
    jitter: float = _FIRST_JITTER_SECONDS
    frames: int = 1

    @classmethod
    def from_text(cls, text: str) -> "Cadence":
        return cls(*json.loads(text))

    def to_text(self) -> str:
        return json.dumps(astuple(self))

    def place(self, time: float, rate: float) -> int | None:
        """The frame's index; None if it reaches back into what is stored."""
        late = time - self.end_time
        if time <= self.time or late < -self._slack(rate):
            return None
        missing = round(late * rate)
        # After a longer silence the indices go on, and the clock notes a break.
        return self.end + missing if late > self._slack(rate) and missing < long_gap(rate) else self.end

    def is_correction(self, time: float) -> bool:
        return time != self.time and self.end_time - time <= _CORRECTION_SECONDS + 1e-6

    def advance(self, time: float, end: int, rows: int, rate: float) -> None:
        self.frames = min(self.frames + 1, _FRAMES_REMEMBERED)
        self.jitter += (min(abs(time - self.end_time), self._slack(rate)) - self.jitter) / self.frames
        self.time, self.end, self.end_time = time, end, time + rows / rate

    def _slack(self, rate: float) -> float:
        # Frames of one sample leave no more than a period between stamps, so a lost one must still show.
        return max(_JITTERS_IN_A_GAP * self.jitter, 0.75 / rate)
