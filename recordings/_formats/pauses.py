"""Time that a file leaves out, or fills with made-up values. Either way it becomes missing samples."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.text import counted
from .._reading import Reading
from .._table import Event, Table
from .arrays import spread_out

# As MNE marks it, and the service's exports. After @@ comes the one channel that is meant.
_FILLER = re.compile(r"BAD_ACQ_SKIP(?: gap| padding)?|BAD_missing@@(?P<channel>.+)")
# Of MNE's joins, of BrainVision's and EEGLAB's once MNE has read them, and of the service's exports.
_JOIN = re.compile(r"BAD boundary|New Segment/.*|boundary|BAD_ACQ_SKIP break .*")


class Pause(NamedTuple):
    row: int
    """The first after it."""
    samples: float = np.nan
    """How many are missing; NaN if the file does not say."""


def open_pauses(table: Table, pauses: Sequence[Pause], reading: Reading) -> None:
    """Make room for each pause. The table's events count rows only, and stay on theirs."""
    assert table.rate
    rate, rows = table.rate, len(table.columns[0].values)
    pauses = [pause for pause in pauses if 0 < pause.row < rows]
    warn_of_joins([pause.row / rate for pause in pauses if not pause.samples >= 0], reading)
    known = [pause for pause in pauses if pause.samples > 0.5]
    if not known or reading.closes_gaps:
        return
    shifts = np.zeros(rows, np.int64)
    for row, samples in known:
        shifts[row] += round(min(samples, 2.0**40))
    np.cumsum(shifts, out=shifts)
    spread_out(table.columns, np.arange(rows) + shifts, rate, reading)

    def moved(onset: float, duration: float, text: str) -> Event:
        first, end = round(onset * rate), round((onset + duration) * rate)
        before, until = shifts[np.clip([first, max(first, end - 1)], 0, rows - 1)].tolist()
        return Event((first + before) / rate, (end + until - first - before) / rate, text)

    table.events = [moved(*event) for event in table.events]


def joins_among(events: Sequence[Event]) -> list[float]:
    return [event.onset for event in events if _JOIN.fullmatch(event.text)]


def warn_of_joins(seconds: Sequence[float], reading: Reading) -> None:
    if seconds:
        reading.warn(
            f"{counted(len({*seconds}), 'pause')} of unknown length closed up, from {min(seconds):,.6g} s "
            "into the samples; later clock times are too early, and a change found there may be only that"
        )


def blank_filler(table: Table, events: Sequence[Event]) -> None:
    """A format with no missing value writes a constant in its place, which would be a change."""
    for onset, duration, text in events:
        if not (match := _FILLER.fullmatch(text)):
            continue
        for column in table.columns:
            rate = column.rate or table.rate or 0
            if match["channel"] not in (None, column.name):
                continue
            span = slice(*(max(0, round(each * rate)) for each in (onset, onset + duration)))
            values = column.values[span]
            # The mark may be a sample off, or cover some real values too.
            if len(values) and (is_filler := values == np.median(values)).mean() > 0.5:
                column.values = np.require(column.values, requirements="W")
                column.values[span][is_filler] = np.nan
