"""Min/max decimation, for drawing."""

import asyncio

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from ...client._messages import SAMPLE_TYPE
from .._records import Session
from .._records.runs import Run
from .._store import Store

Table = list[list[float | None]]

_BATCH_BYTES = 2 * 2**20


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

    def add_overviews(self, first: int, step: int, stored: list[bytes]) -> None:
        """What `to_bytes` wrote for consecutive buffers. Their step must divide this one's."""
        rows = np.frombuffer(b"".join(stored), SAMPLE_TYPE).reshape(-1, self._peaks.shape[1])
        self._merge(first, step, rows, slice(None))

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


async def collect(store: Store, session: Session, start: int, end: int, step: int) -> Bins:
    """From the worker's stored bins where they are fine enough, and from raw samples for the rest."""
    bins, buffering = Bins.of(session, start, end, step), session.buffering
    start = batch_start = max(start, session.first_index)
    raw_ranges = []
    if step % buffering.overview_step == 0:
        batch: list[bytes] = []
        async for first, stored in store.buffers.overviews(session, start, end):
            if first != start or len(batch) * len(stored) >= _BATCH_BYTES:
                await asyncio.to_thread(bins.add_overviews, batch_start, buffering.overview_step, batch)
                raw_ranges.append((start, first))
                batch_start, batch = first, []
            batch.append(stored)
            start = first + buffering.buffer
        await asyncio.to_thread(bins.add_overviews, batch_start, buffering.overview_step, batch)
    for raw_range in (*raw_ranges, (start, end)):
        async for run in store.samples.runs(session, *raw_range):
            await asyncio.to_thread(bins.add_run, run, session.statistics_step)
    return bins
