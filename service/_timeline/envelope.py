"""Min/max decimation, for drawing. No I/O."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from ...client._messages import SAMPLE_TYPE
from .._records import Session
from .._store.samples import Run

Table = list[list[float | None]]


class Envelope(BaseModel):
    """Bin k covers the samples from start + k × step on. An empty bin is null."""

    start: int
    end: int
    step: int
    channels: list[str]
    min: Table = Field(description="channels × bins")
    max: Table = Field(description="channels × bins")
    detectors: list[str]
    statistics: Table = Field(description="detectors × bins: the peak statistic, with the threshold at 1")


class Bins:
    """Columns: each channel's minimum, negated; each channel's maximum; each detector's peak."""

    def __init__(self, start: int, end: int, step: int, channels: list[str], detectors: list[str]) -> None:
        self._start, self._end, self._step = start, end, step
        self._channels, self._detectors = channels, detectors
        shape = (-((start - end) // step), 2 * len(channels) + len(detectors))
        self._peaks = np.full(shape, np.nan, SAMPLE_TYPE)

    @classmethod
    def of(cls, session: Session, start: int, end: int, step: int) -> "Bins":
        return cls(start, end, step, session.channels, session.detectors)

    def add_samples(self, first: int, samples: NDArray[np.floating]) -> None:
        width = len(self._channels)
        self._merge(first, 1, -samples, slice(0, width))
        self._merge(first, 1, samples, slice(width, 2 * width))

    def add_run(self, run: Run, statistics_step: int) -> None:
        self.add_samples(run.first, run.samples)
        first_step_ends = (run.first // statistics_step + 1) * statistics_step - 1
        self._merge(first_step_ends, statistics_step, run.statistics, slice(2 * len(self._channels), None))

    def add_overview(self, first: int, step: int, stored: bytes, size: int) -> None:
        """Bins that `to_bytes` wrote for `size` samples. Their step must divide this one's."""
        rows = np.frombuffer(stored, SAMPLE_TYPE).reshape(size // step, -1)
        # Another release may have run other detectors.
        width = rows.shape[1] if rows.shape[1] == self._peaks.shape[1] else 2 * len(self._channels)
        self._merge(first, step, rows[:, :width], slice(0, width))

    def to_bytes(self) -> bytes:
        return self._peaks.tobytes()

    def to_envelope(self, chosen: list[int] | None = None) -> Envelope:
        width = len(self._channels)
        picked = np.arange(width) if chosen is None else np.array(chosen, int)
        return Envelope.model_construct(
            start=self._start,
            end=self._end,
            step=self._step,
            channels=[self._channels[each] for each in picked],
            min=(-self._peaks.T[picked]).tolist(),
            max=self._peaks.T[width + picked].tolist(),
            detectors=self._detectors,
            statistics=self._peaks.T[2 * width :].tolist(),
        )

    def _merge(self, first: int, spacing: int, rows: NDArray[np.floating], columns: slice) -> None:
        indices = first + spacing * np.arange(len(rows))
        inside = slice(*np.searchsorted(indices, [self._start, self._end]))
        bins, starts = np.unique((indices[inside] - self._start) // self._step, return_index=True)
        if len(bins):
            with np.errstate(over="ignore"):
                peaks = np.fmax.reduceat(rows[inside], starts)
                self._peaks[bins, columns] = np.fmax(self._peaks[bins, columns], peaks)
