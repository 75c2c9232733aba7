"""A recording whose rows are decoded from the file's blocks when they are asked for."""

import threading
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.long_signal import LongSignal
from .._assemble import assemble
from .._reading import Reading, cause_of
from .._recording import Recording
from .._table import Column, Floats, Integers, Role, Table
from .blocks import Blocks
from .placing import Placing, place

# Blocks are decoded together in batches of at most this many, from about so many bytes.
_BATCH_BLOCKS, _BATCH_BYTES = 256, 1 << 18
_CIRCUMSTANCES = ("light", "temperature")


def recording_of(blocks: Blocks, reading: Reading) -> Recording:
    """Its signal is a `LongSignal`, which needs the blocks' stream to stay open."""
    placing = place(blocks, reading)
    units = blocks.units | {name: unit for name, (unit, _) in blocks.slow.items()}
    columns = [
        Column(name, np.zeros(1), unit, role=Role.STATUS if name in _CIRCUMSTANCES else Role.CHANNEL)
        for name, unit in units.items()
    ]
    # One row stands in for the signal, so that channels, zone and rate are settled as for any other file.
    start = float(placing.blocks.index["time"][0])
    recording = assemble(Table(blocks.format, columns, placing.rate, start, whole=True), reading)
    if placing.rate != blocks.rate:
        reading.notes.remove(f"{placing.rate:g} Hz from the header")
    if reading.time_zone is None and blocks.zone and blocks.zone[1:] != "00:00":
        reading.warn(
            f"times are as the device's clock shows them, which the file puts at UTC{blocks.zone}; "
            f"--time-zone={blocks.zone} turns them into UTC"
        )
    shape = placing.length, len(recording.channels)
    reading.allow_values(shape[0] * shape[1])
    rows = _Rows(placing, [[*units].index(name) for name in recording.channels], reading.name or "the file")
    return replace(recording, signal=cast(Floats, LongSignal(shape, rows.read)))


class _Rows:
    """Keeps the last batch, so that reading on never seeks back, which is slow in a compressed file."""

    def __init__(self, placing: Placing, channels: list[int], name: str) -> None:
        self._placing, self._channels, self._name = placing, channels, name
        offsets = placing.blocks.index["offset"]
        batches = offsets // _BATCH_BYTES + np.arange(len(offsets)) // _BATCH_BLOCKS
        self._edges = np.r_[np.flatnonzero(np.diff(batches, prepend=-1)), len(offsets)]
        self._first_rows = placing.firsts[self._edges[:-1]]
        self._last: tuple[int, Integers, Floats] | None = None
        self._lock = threading.Lock()

    def read(self, first: int, end: int) -> Floats:
        signal = np.full((end - first, len(self._channels)), np.nan)
        starts = self._first_rows
        for batch in range(starts.searchsorted(first, "right") - 1, starts.searchsorted(end)):
            with self._lock:
                if self._last is None or self._last[0] != batch:
                    self._last = batch, *self._decode(slice(*self._edges[batch : batch + 2]))
                _, rows, values = self._last
            low, high = rows.searchsorted([first, end])
            if low < high and rows[high - 1] - rows[low] == high - 1 - low:
                signal[rows[low] - first : rows[high - 1] + 1 - first] = values[low:high]
            else:
                signal[rows[low:high] - first] = values[low:high]
        return signal

    def _decode(self, batch: slice) -> tuple[Integers, Floats]:
        """The rows of the grid that these blocks fill, and their values."""
        blocks, spans = self._placing.blocks, self._placing.spans[batch]
        index = blocks.index[batch]
        offsets, widest = index["offset"] - index["offset"][0], int(index["size"].max())
        data = self._bytes(int(index["offset"][0]), int(offsets[-1] + index["size"][-1])) + bytes(widest)
        decoded = blocks.decode(sliding_window_view(np.frombuffer(data, np.uint8), widest)[offsets])

        block = np.repeat(np.arange(len(spans)), spans)
        within = np.arange(len(block)) - (spans.cumsum() - spans)[block]
        # The nearest sample, where a block fills more or fewer rows than it has.
        sample = ((within + 0.5) * (index["count"] / np.maximum(spans, 1))[block]).astype(np.int64)
        values = decoded.reshape(-1, decoded.shape[2]).take(block * decoded.shape[1] + sample, axis=0)
        if max(self._channels) >= values.shape[1]:
            values = np.column_stack([values, *(each[batch][block] for _, each in blocks.slow.values())])
        return self._placing.firsts[batch][block] + within, values.take(self._channels, axis=1)

    def _bytes(self, offset: int, size: int) -> bytes:
        stream = self._placing.blocks.stream
        try:
            stream.seek(offset)
            data = stream.read(size)
        except Exception as error:
            raise ValueError(f"cannot read on in {self._name}: {cause_of(error)}") from error
        if len(data) < size:
            raise ValueError(f"cannot read on in {self._name}: it has become shorter since it was opened")
        return data
