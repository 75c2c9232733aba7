"""What reading a file gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._core.channel_use import preset_for
from .._core.kinds import kinds_of
from .._core.long_signal import pieces
from .._core.text import counted
from ._reading import listed


@dataclass(frozen=True)
class Annotation:
    """An event that the file marks. It covers `length` samples from `index`; an instant has length 0."""

    index: int
    length: int
    text: str


@dataclass(frozen=True, eq=False)
class Recording:
    """A signal on a regular grid: sample `i` was taken `i / sample_rate` seconds after the first."""

    signal: NDArray[np.float64]
    """Samples × channels, with NaN for what is missing. From `open_recording`, it may be read when sliced."""
    sample_rate: float | None
    channels: list[str]
    units: list[str]
    """One for each channel; empty where the file gives none."""
    start_time: float | None = None
    """Of the first sample, in epoch seconds. Times that the file gives with no zone are taken as UTC."""
    format: str = ""
    notes: list[str] = field(default_factory=list)
    """What was understood, repaired and left out."""
    warnings: list[str] = field(default_factory=list)
    """The notes that a user should see: repairs, and readings that rest on a convention."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The file's other columns, each with the reason why it is no channel."""
    annotations: list[Annotation] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)
    """What each channel measures: "acc", "gyro", "mag", "eeg" and so on, "other", or "unknown"."""

    def __post_init__(self) -> None:
        if not self.kinds:
            units = self.units if len(self.units) == len(self.channels) else None
            object.__setattr__(self, "kinds", kinds_of(self.channels, units))

    @property
    def preset(self) -> str:
        """The one that "auto" chooses for these kinds of channel."""
        return preset_for(self.kinds)

    def pieces(self, rows: int | None = None) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """The index of each piece's first sample, and its `rows` samples: by default, a million values."""
        if rows is not None and not (isinstance(rows, int | np.integer) and rows > 0):
            raise ValueError(f"rows must be a whole number from 1; got {rows!r}")
        return pieces(self.signal, rows)

    def __repr__(self) -> str:
        rate = f" at {self.sample_rate:g} Hz" if self.sample_rate else ""
        extras = {"annotation": len(self.annotations), "warning": len(self.warnings)}
        counts = "".join(f", {counted(count, word)}" for word, count in extras.items() if count)
        return f"<Recording: {counted(len(self.signal), 'sample')}{rate} of {listed(self.channels)}{counts}>"
