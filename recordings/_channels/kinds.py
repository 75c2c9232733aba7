"""Each channel's kind: from its name and unit, else from what the header or the banner says of it."""

import re

from ..._core.channel_use import USED_KINDS, preset_for
from ..._core.kinds import kind_of, kinds_of, sensors_in
from .._table import Column, Role, Table
from .brainflow import brainflow_kinds

_CHANNEL_COUNT = re.compile(
    r"(?:number of channels|channel count|n_?channels)\W{1,4}(\d{1,4})\b", re.IGNORECASE
)
_VOLTAGES = ("ecg", "emg", "eog")
_WITH_THREE_AXES = ("acc", "gyro", "mag")


def take_hint(column: Column, about: str) -> None:
    """`about` is a group's name, a sensor's type or the like. The column's own name goes before it."""
    if hinted := kind_of(about):
        own = kind_of(column.name, column.unit)
        # Microvolts alone are taken for EEG only for want of more.
        is_overruled = own == "eeg" and not kind_of(column.name) and hinted in _VOLTAGES
        column.measures = own if own and not is_overruled else hinted


def own_kinds(columns: list[Column]) -> list[str]:
    named = kinds_of([column.name for column in columns], [column.unit for column in columns])
    # An amplifier calls all its inputs EEG, though their names may be those of the heart's leads.
    return [
        kind if (column.measures, kind) == ("eeg", "ecg") else column.measures or kind
        for column, kind in zip(columns, named, strict=True)
    ]


def suited_kinds(preset: str | None, usual: list[str], offered: list[str]) -> tuple[str, ...]:
    """Of the kinds that a file has on offer, those to look for. `usual` are read if there are none."""
    if preset == "auto":
        preset = preset_for(offered) if preset_for(usual) == "generic" else None
    wanted = ("sound",) if preset == "heart" else USED_KINDS.get(preset or "", ())
    return tuple(kind for kind in wanted if kind in offered)


def suited_parts(parts: list[list[Column]], usual: int, preset: str | None) -> list[int]:
    """The places of a file's streams or arrays that hold a channel for `preset`."""
    kinds = [own_kinds(columns) for columns in parts]
    wanted = suited_kinds(preset, kinds[usual], [kind for each in kinds for kind in each])
    return [place for place, each in enumerate(kinds) if {*each} & {*wanted}]


def kinds_in(table: Table, chosen: list[Column]) -> list[str]:
    """All the file's columns bear on a kind, so it is the same whichever are picked."""
    if board := brainflow_kinds(table.columns):
        return [board[column.position] for column in chosen]
    signals = [c for c in table.columns if c.role in (Role.CHANNEL, Role.CONSTANT)]
    # Not so for a column that was picked though it is no signal, or for sensors that take turns by row.
    is_subset = {column.name for column in chosen} <= {column.name for column in signals}
    columns = signals if is_subset else chosen
    names = [column.name for column in columns]
    kinds = own_kinds(columns)
    # Microvolts alone are taken for EEG, which a banner may know better.
    if (
        is_subset
        and {*kinds} <= {"unknown", "eeg"}
        and not any(c.measures or kind_of(c.name) for c in columns)
    ):
        kinds = _from_banner(table.banner, len(columns)) or kinds
    by_name = dict(zip(names, kinds, strict=True))
    return [by_name[column.name] for column in chosen]


def _from_banner(lines: list[str], width: int) -> list[str] | None:
    """Only where it is plain which columns the banner speaks of."""
    sensors = list(dict.fromkeys(kind for line in lines for kind in sensors_in(line)))
    if not sensors:
        return None
    declared = next((int(match[1]) for match in filter(None, map(_CHANNEL_COUNT.search, lines))), None)
    if declared and declared <= width and sensors[0] not in _WITH_THREE_AXES:
        # A board counts its electrodes, and adds its accelerometer and spare inputs behind them.
        rest = sensors[1] if len(sensors) > 1 and width - declared == 3 else "other"
        return [sensors[0]] * declared + [rest] * (width - declared)
    if len(sensors) == 1 and (width == 3 if sensors[0] in _WITH_THREE_AXES else not declared):
        return sensors * width
    return None
