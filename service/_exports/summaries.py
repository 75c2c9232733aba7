"""Each channel's mean, spread and dominant frequency in a stored segment, as `segment` gives them."""

import asyncio

import numpy as np
from numpy.typing import NDArray

from ...offline._progress import Progress
from ...offline._summary import _LONGEST_TRANSFORM, power_spectrum, summarise
from .._timeline.figures import FIGURES
from .reading import Stretches

_HELD_VALUES = 2**21

Floats = NDArray[np.float64]


async def summary(stretches: Stretches, start: int, end: int, width: int, rate: float) -> Floats:
    """Figures × channels."""
    rows = max(1, _HELD_VALUES // width // _LONGEST_TRANSFORM) * _LONGEST_TRANSFORM
    if end - start <= rows:
        signal = await stretches.read(start, end)
        found = await asyncio.to_thread(
            lambda: summarise(signal.astype(np.float64), 0, end - start, rate, Progress())
        )
        return np.array([getattr(found, figure) for figure in FIGURES])
    # A segment may last for days, so this one is read twice and never held.
    figures = _Running(width)
    for step in (figures.add_to_moments, figures.add_to_spectrum):
        for first in range(start, end, rows):
            await asyncio.to_thread(step, await stretches.read(first, min(first + rows, end)))
    return figures.result(rate)


class _Running:
    def __init__(self, width: int) -> None:
        self._count, self._sum, self._squares = np.zeros((3, width))
        self._power = np.zeros((_LONGEST_TRANSFORM // 2 + 1, width))

    @property
    def _mean(self) -> Floats:
        mean: Floats = self._sum / np.where(self._count, self._count, np.nan)
        return mean

    def add_to_moments(self, samples: NDArray[np.float32]) -> None:
        self._count += np.count_nonzero(~np.isnan(samples), axis=0)
        self._sum += np.nansum(samples, axis=0, dtype=np.float64)

    def add_to_spectrum(self, samples: NDArray[np.float32]) -> None:
        centred = np.nan_to_num(samples - self._mean, copy=False)
        self._squares += np.einsum("ij,ij->j", centred, centred)
        self._power += power_spectrum(centred, _LONGEST_TRANSFORM, _LONGEST_TRANSFORM, Progress())

    def result(self, rate: float) -> Floats:
        spread = np.sqrt(self._squares / np.where(self._count, self._count, np.nan))
        peak = (self._power[1:].argmax(axis=0) + 1) / _LONGEST_TRANSFORM * rate
        return np.array([self._mean, spread, np.where(spread > 0, peak, np.nan)])
