"""Which cuts or alarms stand for a labelled change."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median

# People label a movement to about a second. A rhythm takes longer to show, to them and to a monitor.
_SECONDS = {"imu": (1, 3), "eeg": (2, 10), "ecg": (3, 20)}


@dataclass(frozen=True)
class Matches:
    """Cuts or alarms against labelled changes. Those of several recordings add up with `+`."""

    found: int = 0
    missed: int = 0
    false: int = 0
    #: For each change that was found, and that the labels place exactly, how many seconds later.
    delays: tuple[float, ...] = field(default=(), repr=False)

    def __add__(self, other: "Matches") -> "Matches":
        return Matches(
            self.found + other.found,
            self.missed + other.missed,
            self.false + other.false,
            self.delays + other.delays,
        )

    @property
    def f1(self) -> float:
        """1 also where there was nothing to find, and nothing was claimed."""
        total = 2 * self.found + self.missed + self.false
        return 2 * self.found / total if total else 1.0

    @property
    def median_delay(self) -> float | None:
        return median(self.delays) if self.delays else None


def match(
    points: Iterable[int],
    changes: Sequence[tuple[int, int]],
    unjudged: Sequence[tuple[int, int]],
    early: float,
    late: float,
    rate: float = 1.0,
) -> Matches:
    """Pair as many points as can be with changes, one to one. All is in samples, and all ascends.

    A change lies somewhere from its first to its last sample. Its point may come up to `early` before that
    and `late` after. A point left over is false, unless it lies as near to a stretch that is `unjudged`.
    """
    ordered = sorted(points)
    is_spare, delays, free, found = [True] * len(ordered), list[float](), 0, 0
    for first, last in changes:
        free = max(free, bisect_left(ordered, first - early))
        if free < len(ordered) and (point := ordered[free]) <= last + late:
            delays += [(point - first) / rate] * (first == last)
            is_spare[free], free, found = False, free + 1, found + 1
    for start, end in unjudged:
        low, high = bisect_left(ordered, start - early), bisect_right(ordered, end + late)
        is_spare[low:high] = [False] * (high - low)
    return Matches(found, len(changes) - found, sum(is_spare), tuple(delays))


def tolerances(preset: str, lengths: Sequence[int], rate: float) -> tuple[float, float]:
    """In samples: how far from its change a cut may lie, and how late an alarm may come.

    Where the kind of signal does not tell, the `lengths` of the labelled stretches do, if there are any.
    """
    if preset in _SECONDS or not lengths:
        margin, delay = _SECONDS.get(preset, _SECONDS["imu"])
        return max(margin * rate, 1), max(delay * rate, 1)
    return max(median(lengths) / 10, 1), max(median(lengths) / 2, 1)
