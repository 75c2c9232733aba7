"""Finds the labelled fragments in what the user gives to `hinkley train`."""

import csv
import math
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._core.text import printable
from ...recordings import Annotation, Recording
from ...recordings._reading import Reading
from ...recordings._text.decoding import text_blocks
from .._flags.files import known_rate


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Among many files, a refusal must say which one it is about."""
    try:
        yield
    except ValueError as error:
        named = str(error) if Path(path).name in str(error) else f"{path}: {error}"
        raise ValueError(printable(named)) from None


def labelled_files(sources: list[str]) -> list[tuple[Path, str | None]]:
    """Each file with its label, or with None if its intervals are labelled."""
    files: list[tuple[Path, str | None]] = []
    for source in sources:
        label, sign, place = source.partition("=")
        found: list[tuple[Path, str | None]]
        if Path(source).is_dir():
            found = _labelled_by_folder(Path(source))
        elif sign and label and place and not Path(source).exists():
            found = [(file, label) for file in _files_at(Path(place).expanduser())]
        else:
            found = [(Path(source), None)]
        if not found:
            raise ValueError(f"no files in {printable(source)}")
        files += found
    return files


def _labelled_by_folder(folder: Path) -> list[tuple[Path, str | None]]:
    """A folder of folders holds a class in each; any other folder is one class."""
    classes = [path for path in sorted(folder.iterdir()) if path.is_dir() and not path.name.startswith(".")]
    return [(file, path.name) for path in classes or [folder.resolve()] for file in _files_at(path)]


def _files_at(place: Path) -> list[Path]:
    """A file, all the visible files below a folder, or those that match a pattern."""
    if place.is_file():
        return [place]
    if place.is_dir():
        below = [path.relative_to(place) for path in sorted(place.rglob("*")) if path.is_file()]
        return [place / path for path in below if not any(part.startswith(".") for part in path.parts)]
    return [
        path
        for path in sorted(Path(place.anchor).glob(str(place.relative_to(place.anchor))))
        if path.is_file()
    ]


def intervals(path: Path, recording: Recording, events: Path | None, column: str) -> list[Annotation]:
    """From `events`, else from a BIDS events file beside the recording, else from the recording itself."""
    # BIDS puts the kind of data, such as _eeg, where the events file has _events.
    stems = [path.stem, re.sub(r"_[^_]*$", "", path.stem)]
    beside = (path.with_name(f"{stem}_events.tsv") for stem in stems)
    if events := events or next(filter(Path.is_file, beside), None):
        rate = known_rate(recording, "an events file")
        with naming(events):
            timed = _edf_events(events) if events.suffix.lower() == ".edf" else _table_events(events, column)
            if not all(math.isfinite((onset + duration) * rate) for onset, duration, _ in timed):
                raise ValueError("onsets and durations must be finite")
        marks = [Annotation(round(onset * rate), round(span * rate), text) for onset, span, text in timed]
    else:
        marks = recording.annotations
    inside = [(max(m.index, 0), min(m.index + m.length, len(recording.signal)), m.text) for m in marks]
    return [Annotation(start, end - start, text) for start, end, text in inside if start < end and text]


def uncovered(marks: list[Annotation], length: int, label: str) -> list[Annotation]:
    gaps, reached = [], 0
    for mark in [*sorted(marks, key=lambda mark: mark.index), Annotation(length, 0, "")]:
        if mark.index > reached:
            gaps.append(Annotation(reached, mark.index - reached, label))
        reached = max(reached, mark.index + mark.length)
    return gaps


def _table_events(path: Path, column: str) -> list[tuple[float, float, str]]:
    with path.open("rb") as file:
        text = b"".join(text_blocks(file, reading := Reading())).decode()
    for warning in reading.warnings:
        print(
            printable(f"{path.name}: {warning.replace('give --encoding', 'save it as UTF-8')}"),
            file=sys.stderr,
        )
    lines = unicodedata.normalize("NFC", text).splitlines(keepends=True)
    delimiter = next((mark for mark in "\t;" if mark in "".join(lines[:1])), ",")
    rows = csv.DictReader(lines, delimiter=delimiter, restval="")
    wanted, events = ("onset", "duration", column.lower()), []
    try:
        rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or []]
        if missing := [name for name in wanted if name not in rows.fieldnames]:
            raise ValueError(f"no column {missing[0]!r} among {rows.fieldnames}; see --label-column")
        for row in rows:
            onset, duration, label = (row[name].strip() for name in wanted)
            if not {duration, label} & {"", "n/a"}:
                events.append((_seconds(onset, "onset"), _seconds(duration, "duration"), label))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {rows.line_num}: {error}") from None
    return events


def _seconds(cell: str, column: str) -> float:
    # 1,234 may be a thousand and more, or about one.
    is_ambiguous = re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)
    try:
        return float(cell if is_ambiguous else cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column} {cell!r} is not plainly a number of seconds, such as 1234.5") from None


def _edf_events(path: Path) -> list[tuple[float, float, str]]:
    import edfio

    content = path.read_bytes()
    try:
        return [(onset, span or 0.0, text) for onset, span, text in edfio.read_edf(content).annotations]
    except Exception as error:  # edfio raises whatever a damaged header leads to.
        raise ValueError(f"no readable EDF+ annotations: {error}") from None
