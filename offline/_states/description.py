"""What the book of states needs to know of a kind of signal."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Flags, Floats, Indices
from .._progress import Progress


class Traits(NamedTuple):
    #: Such as "moving, 1.8 Hz, 0.25 g".
    text: str
    #: None where the signal does not tell.
    is_moving: bool | None = None


class Description(ABC):
    """Turns segments into rows of numbers, in units that do not depend on what else the signal holds."""

    #: Rows can be compared, and averaged, only if their descriptions have the same key.
    key: str

    @abstractmethod
    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        """A row for each segment. NaN stands for what its samples do not show."""

    def calibrate(self, rows: Floats, counts: Floats) -> None:  # noqa: B027
        """Hear of all that has been seen, and for how many samples, before any distance is asked for."""

    @abstractmethod
    def distances(self, known: Floats, row: Floats) -> Floats:
        """From `row` to each of the known rows, or from each of as many rows to its counterpart."""

    @abstractmethod
    def reaches(self, rows: Floats, counts: Indices) -> Floats:
        """For each segment, of so many samples, the distance up to which a state is the same thing."""

    def misfits(self, known: Floats, row: Floats, reach: float, crowding: float) -> Floats:
        """Up to 1 where a segment may join a state. `crowding` rises from 1 as the book fills."""
        return self.distances(known, row) / max(reach * crowding, 1e-12)

    def look_closer(self, segment: int, founders: dict[int, int], misfits: Floats, crowding: float) -> Floats:
        """The misfits again, for a description that can also set one segment's samples against another's.

        `founders` gives the segment that started a state, by the state's place in `misfits`.
        """
        return misfits

    def detours(self, rows: Floats, counts: Indices, returns: Flags) -> Flags:
        """For each segment but the first and last, whether it is only a part of the state around it.

        `returns` says which of them have one state on both sides.
        """
        return np.zeros_like(returns)

    @abstractmethod
    def traits(self, row: Floats) -> Traits: ...


def mean_of_known(values: Floats) -> Floats:
    """Along the last axis, leaving NaN out; infinite if all are NaN."""
    known = ~np.isnan(values)
    counts = known.sum(axis=-1)
    return np.where(counts, values.sum(axis=-1, where=known) / np.maximum(counts, 1), np.inf)


def mean_of_worst(values: Floats) -> Floats:
    """That of the √n largest along the last axis, so that a change in a few sensors of many is not lost."""
    worst = math.ceil(math.sqrt(values.shape[-1]))
    return mean_of_known(values if worst == values.shape[-1] else -np.sort(-values)[..., :worst])
