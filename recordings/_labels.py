"""A recording's labels, where they stand in a file of their own."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from .._core.text import counted, printable
from ._reading import Reading
from ._recording import Annotation, Recording
from ._text.decoding import text_blocks

LABEL_COLUMN = "trial_type"
# What `hinkley segment` and `hinkley detect` write as events. A result is no label to check itself against.
_RESULT = re.compile(r"segment \d+|change|channel_lost|channel_restored")

_Event = tuple[float, float, str]


def events_beside(path: Path, warn: Callable[[str], object] = lambda _: None) -> Path | None:
    stem = re.sub(r"\.(gz|bz2|xz)$", "", path.name).rpartition(".")[0] or path.name
    # BIDS puts the kind of data, such as _eeg, where the events file has _events.
    own, shorter = (path.parent / f"{name}_events.tsv" for name in (stem, re.sub(r"_[^_]*$", "", stem)))
    # Unlike Path.is_file, this takes a name that is too long for no file.
    found = next(filter(os.path.isfile, (own, shorter)), None)
    if found and found != own and not stem.startswith("sub-"):
        warn(f"{path.name}: its labels are taken from {found.name}")
    return found


def labels_of(
    recording: Recording, events: Path | None, column: str, warn: Callable[[str], object]
) -> list[Annotation]:
    """Those in `events`, which is a table or an EDF+ file, or else the recording's own."""
    if events is None:
        return recording.annotations
    try:
        found = events_in(events.read_bytes(), events.name, recording.sample_rate, column, warn)
    except ValueError as error:
        raise ValueError(printable(f"{events}: {error}")) from None
    return found or recording.annotations


def events_in(
    content: bytes, name: str, rate: float | None, column: str, warn: Callable[[str], object]
) -> list[Annotation]:
    """The labels in a table of events, or in EDF+ annotations if `name` says so."""
    if rate is None:
        raise ValueError("the file gives no sample rate, and an events file needs one; give --rate HZ")
    timed = (
        _edf_events(content) if name.lower().endswith(".edf") else _table_events(content, name, column, warn)
    )
    if not all(math.isfinite((onset + duration) * rate) for onset, duration, _ in timed):
        raise ValueError("onsets and durations must be finite")
    # Both ends are rounded alike, so that labels which meet in time meet in samples.
    ends = [(round(onset * rate), round((onset + duration) * rate), text) for onset, duration, text in timed]
    return [Annotation(start, max(end - start, 0), text) for start, end, text in ends]


def _table_events(content: bytes, source: str, column: str, warn: Callable[[str], object]) -> list[_Event]:
    text = b"".join(text_blocks(io.BytesIO(content), reading := Reading())).decode()
    for warning in reading.warnings:
        warn(f"{source}: {warning.replace('give --encoding', 'save it as UTF-8')}")
    lines = unicodedata.normalize("NFC", text).splitlines(keepends=True)
    delimiter = next((mark for mark in "\t;" if mark in "".join(lines[:1])), ",")
    rows = csv.DictReader(lines, delimiter=delimiter, restval="")
    events, untimed = [], 0
    try:
        rows.fieldnames = names = [name.strip().lower() for name in rows.fieldnames or []]
        if column == LABEL_COLUMN and column not in names and "value" in names:
            column = "value"
        wanted = ("onset", "duration", column.lower())
        if missing := [name for name in wanted if name not in names]:
            raise ValueError(f"no column {missing[0]!r} among {names}; see --label-column")
        for row in rows:
            onset, duration, label = (row[name].strip() for name in wanted)
            if label in ("", "n/a"):
                continue
            if onset == "n/a":
                untimed += 1
            else:
                length = 0.0 if duration in ("", "n/a") else _seconds(duration, "duration")
                events.append((_seconds(onset, "onset"), length, label))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {rows.line_num}: {error}") from None
    if untimed:
        warn(f"{source}: left out {counted(untimed, 'label')} whose onset is n/a")
    is_result = {"strength", "magnitude"} & {*names} and all(_RESULT.fullmatch(each[2]) for each in events)
    return [] if is_result else events


def _seconds(cell: str, column: str) -> float:
    # 1,234 may be a thousand and more, or about one.
    is_ambiguous = re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)
    try:
        return float(cell if is_ambiguous else cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column} {cell!r} is not plainly a number of seconds, such as 1234.5") from None


def _edf_events(content: bytes) -> list[_Event]:
    import edfio

    try:
        return [(onset, span or 0.0, text) for onset, span, text in edfio.read_edf(content).annotations]
    except Exception as error:  # edfio raises whatever a damaged header leads to.
        raise ValueError(f"no readable EDF+ annotations: {error}") from None
