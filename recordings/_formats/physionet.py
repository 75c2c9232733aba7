"""WFDB records, as PhysioNet keeps them, through wfdb."""

import re
from datetime import UTC
from itertools import compress, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._reading import Reading, quoted
from .._table import Event, Table, allow_columns
from .arrays import signal_column
from .needs import companion, library

_FORM = "a WFDB header"
_RECORD = re.compile(r"[-\w]+(?:/(?P<segments>\d{1,9}))?[ \t]+(?P<signals>\d{1,9})(?:[ \t]+\d.*)?")
_STORAGE = "0|8|16|24|32|61|80|160|212|310|311|508|516|524"
# The data file, how it stores its samples, and a gain.
_SIGNAL = re.compile(rf"(?:~|\S*[A-Za-z]\S*)[ \t]+(?:{_STORAGE})(?:[x:+]\d+)*(?:[ \t]+-?[\d.].*)?")
_SEGMENT = re.compile(r"(?:[-\w]+|~)[ \t]+\d+")
# The reference annotations come first.
_ANNOTATORS = ("atr", "ann", "qrs", "ari", "man")
# Each mark of these describes so many seconds from it: a minute's apnoea, or a sleep stage.
_EPOCH_SECONDS = {"apn": 60.0, "st": 30.0}


class _Mark(NamedTuple):
    seconds: float
    symbol: str
    note: str


def is_wfdb_header(start: bytes) -> bool:
    lines = _lines(start)
    if len(lines) < 2 or not (record := _RECORD.fullmatch(lines[0])):
        return False
    # A table under a title may start alike, but it has more rows than its title counts.
    pattern, count = (_SEGMENT, record["segments"]) if record["segments"] else (_SIGNAL, record["signals"])
    return len(lines) - 1 <= int(count) and all(map(pattern.fullmatch, lines[1 : max(2, len(lines) - 1)]))


def _lines(text: bytes) -> list[str]:
    lines = (line.strip() for line in text.decode("ascii", "ignore").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def read_wfdb(path: Path, reading: Reading) -> Table:
    _find_data_files(path)
    wfdb = library("wfdb", "wfdb", _FORM)
    name = str(path.with_suffix(""))
    with reading.noting_library_warnings():
        header = wfdb.rdheader(name)
        allow_columns(header.n_sig)
        frame = sum(getattr(header, "samps_per_frame", None) or [header.n_sig])
        reading.allow_values(frame * (header.sig_len or 0))
        if getattr(header, "layout", None) == "fixed":
            record = _joined(wfdb.rdrecord(name, smooth_frames=False, m2s=False))
        else:
            record = wfdb.rdrecord(name, smooth_frames=False)
    reading.allow_values(sum(map(len, record.e_p_signal)))
    signals = zip(record.sig_name, record.e_p_signal, record.units, record.samps_per_frame, strict=True)
    columns = [
        signal_column(label or "", values, unit or "", float(record.fs * count))
        for label, values, unit, count in signals
    ]
    began = header.base_datetime
    start_time = began.replace(tzinfo=UTC).timestamp() if began else None
    frames = len(record.e_p_signal[0]) / record.samps_per_frame[0]
    events = _events(wfdb, path, record.fs, frames / record.fs, reading)
    return Table("WFDB", columns, None, start_time, events, whole=True)


def _joined(record: Any) -> Any:
    """wfdb fails to join the segments of a fixed layout if one of them is a pause."""
    first = next(filter(None, record.segments))
    first.e_p_signal = [
        np.concatenate(
            [
                segment.e_p_signal[place] if segment else np.full(frames * count, np.nan)
                for segment, frames in zip(record.segments, record.seg_len, strict=True)
            ]
        )
        for place, count in enumerate(first.samps_per_frame)
    ]
    return first


def header_of(data: Path) -> Path | None:
    """The header beside a file, if it gives that file as its data."""
    header = data.with_suffix(".hea")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        start = file.read(1 << 16)
    return header if any(line.split()[0] == data.name for line in _lines(start)[1:]) else None


def _find_data_files(header: Path, is_segment: bool = False) -> None:
    """wfdb takes no folder in a file's name. This says so plainly, and names the file that is missing."""
    first, *lines = _lines(header.read_bytes())
    has_segments = "/" in first.split()[0]
    if has_segments and is_segment:
        raise ValueError(f"its segment {quoted(header.name)} has segments of its own")
    for name in {line.split()[0] for line in lines} - {"~"}:
        if re.search(r"[/\\:]", name):
            raise ValueError(f"it is {_FORM} whose data file {quoted(name)} is not in its own folder")
        found = companion(header, f"{name}.hea" if has_segments else name, _FORM)
        if has_segments:
            _find_data_files(found, is_segment=True)


def _events(wfdb: Any, path: Path, rate: float, end: float, reading: Reading) -> list[Event]:
    present = [each for each in (*_ANNOTATORS, *_EPOCH_SECONDS) if path.with_suffix(f".{each}").is_file()]
    events = []
    for annotator in (each for each in present if each == present[0] or each in _EPOCH_SECONDS):
        try:
            found = wfdb.rdann(str(path.with_suffix("")), annotator)
        except (ValueError, IndexError):
            reading.warn(f"the annotations in the .{annotator} file are damaged, and were left out")
            continue
        reading.note(f"annotations from the .{annotator} file")
        marks = [
            _Mark(int(sample) / (found.fs or rate), str(symbol), note.strip("\0 "))
            for sample, symbol, note in zip(found.sample, found.symbol, found.aux_note, strict=True)
        ]
        seconds = _EPOCH_SECONDS.get(annotator)
        events += _epochs(marks, seconds, end) if seconds else _beats_and_rhythms(marks, end)
    return events


def _beats_and_rhythms(marks: list[_Mark], end: float) -> list[Event]:
    """A rhythm, as in `(AFIB`, lasts until the next. Flutter or fibrillation may also lie between [ and ]."""
    is_rhythm = [mark.symbol == "+" and mark.note.startswith("(") for mark in marks]
    changes = [(mark.seconds, mark.note[1:]) for mark in compress(marks, is_rhythm)]
    if not any(name.startswith("VF") for _, name in changes):
        changes, current = [], ""
        for mark, begins in zip(marks, is_rhythm, strict=True):
            current = mark.note[1:] if begins else current
            if begins or mark.symbol in ("[", "]"):
                changes.append((mark.seconds, "VF" if mark.symbol == "[" else current))
    rhythms = [
        Event(start, max(0.0, min(stop, end) - start), name)
        for (start, name), (stop, _) in pairwise([*changes, (end, "")])
        if name
    ]
    return rhythms + [Event(mark.seconds, 0.0, f"{mark.symbol} {mark.note}".strip()) for mark in marks]


def _epochs(marks: list[_Mark], seconds: float, end: float) -> list[Event]:
    """Neighbours with one text are one span."""
    events: list[Event] = []
    for mark, following in pairwise([*marks, _Mark(end, "", "")]):
        text, stop = mark.note or mark.symbol, min(mark.seconds + seconds, following.seconds)
        start = mark.seconds
        if events and events[-1].text == text and start - events[-1].onset - events[-1].duration < 1e-6:
            start = events.pop().onset
        events.append(Event(start, max(0.0, stop - start), text))
    return events
