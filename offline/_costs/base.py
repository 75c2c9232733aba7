"""What a search needs from a cost."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._numerics.arrays import Floats, Indices
from .._options import Options
from .._progress import Progress

#: Sums that are too many to keep for every sample are kept at marks this far apart.
MARK = 128
_VALUES_A_SLICE = 400_000


class Levels(NamedTuple):
    """All that the squared distance to the mean depends on: n, Σx and Σ‖x‖² up to each place."""

    sizes: Floats
    sums: Floats
    squares: Floats

    def costs(self, edges: Indices, apart: int) -> Floats:
        """The cost from each of some places, given by number, to the one `apart` further down the list."""
        n, sums, squares = (values[edges[apart:]] - values[edges[:-apart]] for values in self)
        return np.asarray(np.maximum(squares - (sums**2).sum(axis=1) / n, 0))


class Table(ABC):
    """The cost of any segment of one signal.

    The search by penalty and screening rely on one law: cutting a segment in two never raises its cost.
    """

    #: True if costs are never negative and a sparse table is cheap, so that screening applies.
    screenable: ClassVar[bool] = False
    #: False if a table of a few starts and ends takes long when they lie far apart. No start then sleeps.
    jumps: ClassVar[bool] = True
    #: The fewest ends in a table that repay the work done once for each table.
    least_rows: ClassVar[int] = 32

    @abstractmethod
    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        """Set out[j, i] to the cost of samples [starts[i], ends[j]) wherever starts[i] < ends[j].

        Both arrays ascend. Other entries of `out` may be left with any value.
        """

    def levels(self, places: Indices) -> Levels | None:
        """If the cost is the squared distance to the mean of a few numbers, their sums at these places."""
        return None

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


class Choices(Table):
    """A cost that is the least, over a fixed set of choices, of a sum over the segment's samples."""

    @abstractmethod
    def totals(self, places: Indices) -> Floats:
        """For each place (rows) and choice (columns), that sum over the samples before the place."""

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        choices = self.totals(starts[:0]).shape[1]
        width = min(len(starts), _VALUES_A_SLICE // choices)
        rows = _VALUES_A_SLICE // (width * choices)
        for i in range(0, len(starts), width):
            at_starts = self.totals(starts[i : i + width])
            for j in range(0, len(ends), rows):
                out[j : j + rows, i : i + width] = (self.totals(ends[j : j + rows])[:, None] - at_starts).min(
                    axis=2
                )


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
        """Rough CPU time for each entry of a table, and for each sample that it walks over."""

    @staticmethod
    def setup_nanoseconds(n_samples: int, n_channels: int, options: Options) -> float:
        """Rough CPU time to build the cost, beyond a few passes over the signal."""
        return 0

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        """Rough count of the numbers held, beyond copies of the signal."""
        return 0

    @staticmethod
    def level_count(n_samples: int, n_channels: int, options: Options) -> int | None:
        """How many sums `levels` gives for each place, if it gives any."""
        return None

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 2

    @staticmethod
    def step(n_samples: int, options: Options) -> int:
        """The distance between candidate change points."""
        return options.frame_step or 1
