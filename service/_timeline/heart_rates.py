"""The heart rate of any range, from those that the worker stored for its stretches. No I/O."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from .._records.results import BufferResult, Pulse

DECIMALS = 1


def pulses_until(pulses: Iterable[Pulse], end: int) -> list[Pulse]:
    return [each._replace(end=min(each.end, end)) for each in pulses if each.start < end]


class HeartRates:
    def __init__(self, results: Sequence[BufferResult]) -> None:
        self.pulses: list[Pulse] = []
        for number, result in enumerate(results, 1):
            until = results[number].handover if number < len(results) else result.end
            self.pulses += pulses_until(result.pulses, until)
        self._starts, self._ends = [each.start for each in self.pulses], [each.end for each in self.pulses]

    def at(self, index: int) -> float | None:
        return self.of(index, index + 1)

    def of(self, start: int, end: int) -> float | None:
        """The mean over time. None if most of the range has none, since a few beats cannot speak for it."""
        beats = timed = untimed = 0.0
        overlapping = slice(bisect_right(self._ends, start), bisect_left(self._starts, end))
        for first, last, rate in self.pulses[overlapping]:
            length = min(last, end) - max(first, start)
            if rate is None:
                untimed += length
            else:
                beats, timed = beats + rate * length, timed + length
        return round(beats / timed, DECIMALS) if timed > untimed else None
