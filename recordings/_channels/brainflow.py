"""The kinds of the columns that BrainFlow saves for OpenBCI's boards. Its files have no names."""

import numpy as np

from .._table import Column, Role

# By a file's width: the electrodes of a Ganglion, a Cyton, and a Cyton with a Daisy. Before them stands a
# byte that counts packets. After them come the accelerometer, spare inputs, Unix time and a marker.
_ELECTRODES = {15: 4, 24: 8, 32: 16}
_MOST_G = 16
_DAMAGED_SHARE = 0.02


def brainflow_kinds(columns: list[Column]) -> list[str] | None:
    """One for each of the file's columns, if they are laid out so. Other boards share these widths."""
    electrodes = _ELECTRODES.get(len(columns))
    if electrodes is None or any(column.named for column in columns):
        return None
    packets, stamps = columns[0].values, columns[-2]
    axes = columns[1 + electrodes : 4 + electrodes]
    if (
        stamps.role not in (Role.TIME, Role.OTHER_TIME)
        or np.mean((packets >= 0) & (packets <= 255) & (packets % 1 == 0)) < 1 - _DAMAGED_SHARE
        or any(np.mean(np.abs(axis.values) > _MOST_G) > _DAMAGED_SHARE for axis in axes)
    ):
        return None
    return ["other", *["eeg"] * electrodes, *["acc"] * 3, *["other"] * (len(columns) - electrodes - 4)]
