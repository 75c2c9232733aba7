"""What a search needs from a cost."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._numerics.arrays import Floats, Indices
from .._options import Options
from .._progress import Progress


class Table(ABC):
    """The cost of any segment of one signal.

    Pruning relies on one law: cutting a segment in two never raises its cost.
    """

    #: False for a cost that breaks that law. It then suits only the search by count.
    prunable: ClassVar[bool] = True
    #: True if costs are never negative and a sparse table is cheap, so that screening applies.
    screenable: ClassVar[bool] = False
    #: The fewest ends in a table that repay the work done once for each table.
    least_rows: ClassVar[int] = 32

    @abstractmethod
    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        """Set out[j, i] to the cost of samples [starts[i], ends[j]) wherever starts[i] < ends[j].

        Both arrays ascend. Other entries of `out` may be left with any value.
        """

    def table(self, starts: Indices, ends: Indices) -> Floats:
        """Costs by end (rows) and start (columns); zero for an empty segment."""
        out = np.zeros((len(ends), len(starts)))
        self.fill(starts, ends, out)
        out[ends[:, None] <= starts] = 0
        return out

    def between(self, start: int, end: int) -> float:
        return float(self.table(np.array([start]), np.array([end]))[0, 0])

    def split(self, start: int, cut: int, end: int) -> tuple[float, float, float]:
        """The costs of [start, cut), of [cut, end) and of the two together."""
        (left, _), (both, right) = self.table(np.array([start, cut]), np.array([cut, end]))
        return left, right, both


class Cost(Table):
    """A table that `segment` builds by name, and can size up before it has the data."""

    representation: ClassVar[str] = "samples"
    #: The names in `Options` that only some costs read, and this one does.
    reads: ClassVar[tuple[str, ...]] = ()

    #: The settings in force, defaults filled in, under the names that `segment` takes.
    settings: dict[str, Any]

    @abstractmethod
    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        """Take a centred signal with no missing values. Long loops call `progress()` between slices."""

    @staticmethod
    @abstractmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        """Rough CPU time for each entry of a table, and for each sample that a table spans."""

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        """Rough count of the numbers held, beyond copies of the signal."""
        return 0

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 2

    @staticmethod
    def step(n_samples: int, options: Options) -> int:
        """The distance between candidate change points."""
        return options.frame_step or 1
