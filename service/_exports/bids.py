"""A BIDS events file."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Sequence
from typing import Any

from ..._core.text import csv_cell, printable
from .marks import MISSING, SKIPPED, Mark

_DETAILS = (
    *("note", "verdict", "severity", "channels", "changes", "magnitude", "jump"),
    *("event", "urgent", "state", "state_name", "traits", "verdict_by"),
)
_COLUMNS = ("onset", "duration", "trial_type", "sample", "source", "index", *_DETAILS)
_TRIAL_TYPES = {"gap": f"{SKIPPED} gap", "break": f"{SKIPPED} break", "missing": MISSING}
_PIECE_ROWS = 1000


async def events_tsv(marks: Sequence[Mark], zero: int, rate: float) -> AsyncIterator[str]:
    """`zero` is the session's index of the first sample of the recording that the events go with."""
    yield "\t".join(_COLUMNS) + "\n"
    for first in range(0, len(marks), _PIECE_ROWS):
        yield await asyncio.to_thread(_lines, marks[first : first + _PIECE_ROWS], zero, rate)


def _lines(marks: Sequence[Mark], zero: int, rate: float) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for start, end, source, label, details in marks:
        seconds = round((start - zero) / rate, 6), round((end - start) / rate, 6)
        label = _TRIAL_TYPES.get(source, label)
        writer.writerow(
            map(_cell, [*seconds, label, start - zero, source, start, *map(details.get, _DETAILS)])
        )
    return text.getvalue()


def _cell(value: Any) -> Any:
    value = "|".join(value) if isinstance(value, list) else value
    value = int(value) if isinstance(value, bool) else value
    if value is None or value == "":
        return "n/a"
    return csv_cell(printable(value)) if isinstance(value, str) else value
