"""A count that a process raises while it gets on with its work, and that another can watch."""

import ctypes
import time
from multiprocessing.sharedctypes import RawValue

# Of a longer wait between two looks, the watcher was frozen too, as with the whole machine.
_LONGEST_LOOK_SECONDS = 1


class Pulse:
    def __init__(self) -> None:
        self._beats = RawValue(ctypes.c_uint32)
        #: Not shared: a process sets it for a watcher of its own, once it has been told to stop.
        self.is_ending = False
        self._seen, self._looked_at, self._silence = 0, time.monotonic(), 0.0

    def beat(self) -> None:
        self._beats.value += 1

    def silence(self) -> float:
        """Seconds since the last beat; 0 before the first. Ask at least once a second."""
        beats, now = self._beats.value, time.monotonic()
        is_silent = beats == self._seen and beats > 0
        self._silence = (
            self._silence + min(now - self._looked_at, _LONGEST_LOOK_SECONDS) if is_silent else 0.0
        )
        self._seen, self._looked_at = beats, now
        return self._silence
