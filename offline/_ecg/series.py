"""The beats of an ECG."""

from dataclasses import dataclass

import numpy as np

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
