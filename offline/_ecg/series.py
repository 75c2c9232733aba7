"""The beats of an ECG."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._core.channel_use import left_out
from ..._core.signals import as_signal
from .._numerics.arrays import Floats, Indices
from .._progress import Progress


@dataclass(frozen=True)
class BeatSeries:
    rate: float
    #: The sample of each beat.
    places: Indices

    def heart_rate(self, start: int, end: int) -> float | None:
        """In beats a minute."""
        inside = self.places[slice(*np.searchsorted(self.places, [start, end]))]
        return float(60 * self.rate / np.diff(inside).mean()) if len(inside) > 1 else None


def beat_series(
    values: Floats, rate: float | None, preset: str | None, progress: Progress
) -> BeatSeries | None:
    """None unless the preset is `ecg`."""
    return BeatSeries(rate, np.zeros(0, np.int64)) if preset == "ecg" and rate else None


def heart_rates(
    signal: ArrayLike, sample_rate: float, kinds: Sequence[str], spans: Iterable[tuple[int, int]]
) -> list[float | None]:
    """What `Segment.heart_rate` would be for each (start, end) of a signal that may hold other kinds too."""
    values = as_signal(signal)
    leads = np.delete(values, list(left_out("ecg", kinds, values, sample_rate)), axis=1)
    beats = beat_series(leads, sample_rate, "ecg", Progress())
    return [beats.heart_rate(start, end) if beats else None for start, end in spans]
