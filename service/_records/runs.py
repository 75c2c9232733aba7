"""Consecutive samples, with the detectors' statistics beside them."""

from typing import NamedTuple

import numpy as np

from ...client._messages import SAMPLE_TYPE, Samples


class Columns(NamedTuple):
    """What statistics hold. An upgrade may change it in the middle of a session."""

    detectors: list[str]
    step: int


class Run(NamedTuple):
    """Consecutive stored samples. Statistics row k covers the k-th step that ends after `first`."""

    first: int
    samples: Samples
    statistics: Samples

    @property
    def end(self) -> int:
        return self.first + len(self.samples)

    def clipped(self, start: int, end: int, step: int) -> "Run":
        start, end = max(start, self.first), min(end, self.end)
        rows = slice(start // step - self.first // step, end // step - self.first // step)
        return Run(start, self.samples[start - self.first : end - self.first], self.statistics[rows])

    def translated(self, stored: Columns, wanted: Columns) -> "Run":
        """With statistics matched by their detector's name; NaN for one that did not run then."""
        if stored == wanted:
            return self
        shape = (self.end // wanted.step - self.first // wanted.step, len(wanted.detectors))
        statistics = np.full(shape, np.nan, SAMPLE_TYPE)
        last_samples = np.arange(self.first // stored.step + 1, self.end // stored.step + 1) * stored.step - 1
        rows = last_samples // wanted.step - self.first // wanted.step
        named = by_name(self.statistics, stored.detectors, wanted.detectors)
        np.fmax.at(statistics, rows[rows < shape[0]], named[rows < shape[0]])
        return self._replace(statistics=statistics)


def by_name(rows: Samples, stored: list[str], wanted: list[str]) -> Samples:
    named = np.full((len(rows), len(wanted)), np.nan, SAMPLE_TYPE)
    for column, name in enumerate(wanted):
        if name in stored:
            named[:, column] = rows[:, stored.index(name)]
    return named
