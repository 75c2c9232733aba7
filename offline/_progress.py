"""Progress of a run made of several stages."""

from collections.abc import Callable


class Progress:
    """Maps a stage's own fraction done into its share of the run. What the callback raises propagates."""

    def __init__(self, callback: Callable[[float], object] | None = None, low: float = 0, high: float = 1):
        self._callback, self._low, self._high = callback, low, high
        self._done = 0.0

    def __call__(self, fraction: float = 0) -> None:
        """Report; with no argument, only give the caller a chance to cancel."""
        self._done = min(max(self._done, fraction), 1.0)
        if self._callback is not None:
            self._callback(float(self._low + self._done * (self._high - self._low)))

    def stage(self, low: float, high: float) -> "Progress":
        return Progress(self, low, high)
