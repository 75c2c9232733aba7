"""WFDB records, as PhysioNet keeps them, through wfdb."""

import re
from datetime import UTC
from pathlib import Path
from typing import Any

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
_ANNOTATORS = ("atr", "ann", "qrs", "apn", "st", "ari", "man")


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
        record = wfdb.rdrecord(name, smooth_frames=False)
    reading.allow_values(sum(map(len, record.e_p_signal)))
    signals = zip(record.sig_name, record.e_p_signal, record.units, record.samps_per_frame, strict=True)
    columns = [
        signal_column(label or "", values, unit or "", float(record.fs * count))
        for label, values, unit, count in signals
    ]
    began = record.base_datetime
    start_time = began.replace(tzinfo=UTC).timestamp() if began else None
    return Table("WFDB", columns, None, start_time, _events(wfdb, path, record.fs, reading), whole=True)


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


def _events(wfdb: Any, path: Path, rate: float, reading: Reading) -> list[Event]:
    annotator = next((each for each in _ANNOTATORS if path.with_suffix(f".{each}").is_file()), None)
    if annotator is None:
        return []
    try:
        marks = wfdb.rdann(str(path.with_suffix("")), annotator)
    except (ValueError, IndexError):
        reading.warn(f"the annotations in the .{annotator} file are damaged, and were left out")
        return []
    reading.note(f"annotations from the .{annotator} file")
    return [
        Event(int(sample) / (marks.fs or rate), 0.0, f"{symbol} {note.strip(chr(0))}".strip())
        for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True)
    ]
