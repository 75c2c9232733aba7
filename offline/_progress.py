"""Progress of a run made of several stages."""

from collections.abc import Callable, Iterator

_NANOSECONDS_A_SLICE = 4e7


class Progress:
    """Maps a stage's own fraction done into its share of the run. What the callback raises propagates."""

    def __init__(self, callback: Callable[[float], object] | None = None, low: float = 0, high: float = 1):
        self._callback, self._low, self._high = callback, low, high
        self._done = 0.0

    def __call__(self, fraction: float = 0) -> None:
        """Report; with no argument, only give the caller a chance to cancel."""
        if self._callback is not None:
            self._done = min(max(self._done, fraction), 1.0)
            self._callback(float(self._low + self._done * (self._high - self._low)))

    def slices(self, count: int, nanoseconds_each: float) -> Iterator[slice]:
        """Divide `count` items into slices short enough to cancel between."""
        stride = max(1, int(_NANOSECONDS_A_SLICE / max(nanoseconds_each, 1)))
        for low in range(0, count, stride):
            yield slice(low, low + stride)
            self()

    def stage(self, low: float, high: float) -> "Progress":
        return Progress(None if self._callback is None else self, low, high)
