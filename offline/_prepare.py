"""Missing values, constant channels and units, dealt with before any cost sees the signal."""

from dataclasses import dataclass

import numpy as np

from ._numerics.arrays import Flags, Floats, Indices, runs
from ._progress import Progress
from ._summary import standardise

LONGEST_BRIDGE = 10
_UNSCALED_RANGE = 1e-50, 1e50


@dataclass(frozen=True)
class Prepared:
    #: Centred, with no missing value, and with one channel of zeros if none varies.
    signal: Floats
    #: The caller's index of each row; None if no row was taken out.
    rows: Indices | None
    #: Where a channel's long gap was filled while others went on; None if nowhere.
    absent: Flags | None
    #: The caller's index of each channel that varies.
    columns: Indices
    #: What 1 stands for in each of them, in the caller's units.
    units: Floats

    @property
    def seams(self) -> Indices:
        """The rows that follow a gap that was taken out."""
        return np.flatnonzero(np.diff([] if self.rows is None else self.rows) > 1) + 1

    def restore(self, change_points: list[int]) -> list[int]:
        return change_points if self.rows is None else self.rows[change_points].tolist()


def prepare(signal: Floats, scale: bool, progress: Progress) -> Prepared:
    """Drop channels that never vary, take out long gaps in all the others, and bridge what is left."""
    varying = np.zeros(signal.shape[1], bool)
    if len(signal):
        varying = np.fmin.reduce(signal, axis=0) < np.fmax.reduce(signal, axis=0)
    if not varying.any():
        zeros = np.zeros((0 if np.isnan(signal).all() else len(signal), 1))
        return Prepared(zeros, None, None, np.flatnonzero(varying), np.ones(1))
    missing = np.isnan(signal)[:, varying]
    rows = absent = None
    if (gone := _long_runs(np.asarray(missing.all(axis=1)))).any():
        rows = np.flatnonzero(~gone)
        missing = missing[rows]

    channels, units = np.empty(missing.shape[::-1]), np.ones(missing.shape[1])
    for k, (column, values) in enumerate(zip(np.flatnonzero(varying), channels, strict=True)):
        values[:] = signal[:, column] if rows is None else signal[rows, column]
        if (holes := missing[:, k]).any():
            values[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), values[~holes])
            if (long := _long_runs(holes)).any():
                absent = np.zeros(missing.shape, bool) if absent is None else absent
                absent[:, k] = long
        _, (spread,) = standardise(values[None])
        if scale:
            units[k] = spread
        else:
            if not _UNSCALED_RANGE[0] < spread < _UNSCALED_RANGE[1]:
                raise ValueError(
                    f"channel {column} has a spread of {spread:g}, too extreme to square; use scale=True"
                )
            values *= spread
        progress()
    return Prepared(channels.T, rows, absent, np.flatnonzero(varying), units)


def _long_runs(flags: Flags) -> Flags:
    long = flags.copy()
    lengths = np.diff(runs(flags)).ravel()
    long[flags] = np.repeat(lengths > LONGEST_BRIDGE, lengths)
    return long
