"""Rows of zeros that an accelerometer writes while it sleeps. One that feels gravity never reads so."""

import numpy as np

from ..._core.channel_use import GRAVITIES, GRAVITY_SLACK
from ..._core.text import counted
from .._reading import Reading, listed
from .._table import Column, Floats, Role, runs_of
from .kinds import own_kinds

_ROWS_TO_STUDY = 10_000
# Fewer readings in a row are those of a slow sensor, which a board pads with zeros.
_FEWEST_ROWS_AWAKE = 5


def blank_idle_rows(columns: list[Column], reading: Reading) -> None:
    channels = [column for column in columns if column.role is Role.CHANNEL and len(column.values)]
    kinds = own_kinds(channels)
    is_named = "acc" in kinds
    axes = [column for column, kind in zip(channels, kinds, strict=True) if kind == "acc" or not is_named]
    if len(axes) % 3 or not (is_named or kinds == ["unknown"] * 3):
        return
    for first in range(0, len(axes), 3):
        sensor = axes[first : first + 3]
        if not len(rows := _idle_rows([axis.values for axis in sensor], sensor[0].unit == "mg", is_named)):
            continue
        # A gyroscope or a magnitude beside it sleeps too.
        for column in channels:
            if not column.values[rows].any():
                column.values = column.values.copy()
                column.values[rows] = np.nan
        names = listed([axis.name for axis in sensor])
        reading.warn(f"{counted(len(rows), 'row')} of zeros in {names} taken as missing, as when it sleeps")


def _idle_rows(axes: list[Floats], in_thousandths: bool, is_named: bool) -> np.ndarray:
    is_zero, none = (axes[0] == 0) & (axes[1] == 0) & (axes[2] == 0), np.empty(0, np.int64)
    if not is_zero.any() or is_zero.all():
        return none

    def magnitudes(rows: np.ndarray) -> Floats:
        return np.asarray(np.sqrt(sum(axis[rows] ** 2 for axis in axes)) / (1000 if in_thousandths else 1))

    awake = np.flatnonzero(~is_zero)
    usual = magnitudes(awake[:: len(awake) // _ROWS_TO_STUDY + 1])
    gravity = min(GRAVITIES, key=lambda each: abs(np.log(np.nanmedian(usual) / each)))
    starts, lengths = runs_of(is_zero.astype(np.float64))
    if (
        np.mean(np.abs(usual / gravity - 1) < GRAVITY_SLACK) < (0.25 if is_named else 0.75)
        or np.median(lengths[~is_zero[starts]]) < _FEWEST_ROWS_AWAKE
    ):
        return none
    # A free fall reads near zero too, but comes to it by degrees.
    around = np.fmax(*(magnitudes(np.clip(r, 0, len(is_zero) - 1)) for r in (starts - 1, starts + lengths)))
    return np.flatnonzero(np.repeat(is_zero[starts] & ~(around < gravity / 2), lengths))
