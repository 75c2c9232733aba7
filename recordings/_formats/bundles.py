"""A zip with a table for each sensor of one recording, as Sensor Logger, phyphox and Empatica save them."""

import csv
import io
import re
import zipfile
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePosixPath

from ..._core.kinds import kind_of, sensors_in
from .._channels.kinds import take_hint
from .._channels.roles import assign_roles, epoch_unit
from .._options import SECONDS_IN
from .._reading import Reading, listed, quoted
from .._table import Event, Role, Table, words_of
from .._text.decoding import text_blocks
from .._text.delimited import read_delimited
from .libraries import HEADER_SUFFIXES

_SUFFIXES = (".csv", ".tsv", ".txt")
_OTHER_RECORDINGS = (*HEADER_SUFFIXES, ".edf", ".bdf", ".gdf", ".fif", ".xdf", ".mat", ".npy", ".parquet")
# These name another form of the same sensor's values.
_VARIANT = re.compile(r"uncalibrated|calibrated|total|linear|raw|user|gravity")
_MARKS = re.compile(r"annotations?|tags|markers|events|labels")
_SETTINGS = re.compile(r"meta(data)?|info|device|readme|time")
_TEXT_NAMES = ("text", "label", "annotation", "event", "description")
_LONGEST_PREFIX = 32


def read_bundle(archive: zipfile.ZipFile, reading: Reading) -> Table | None:
    """None unless the archive's names show one recording, or `part` names several of its tables."""
    files = [
        member.filename
        for member in archive.infolist()
        if member.file_size and not PurePosixPath(member.filename).name.startswith(".")
    ]
    names = [name for name in files if name.lower().endswith(_SUFFIXES)]
    marks = [name for name in names if _MARKS.fullmatch(_stem(name).lower())]
    # Apps put their settings in a folder beside the data.
    tables = [name for name in files if "/" not in name] or files
    tables = [name for name in tables if name not in marks and not _SETTINGS.fullmatch(_stem(name).lower())]
    if reading.part is not None:
        chosen = _named(names, reading.part)
    elif any(name.lower().endswith(_OTHER_RECORDINGS) for name in tables):
        return None
    else:
        chosen = _one_recording([name for name in tables if name in names])
    folders = {PurePosixPath(name).parent for name in chosen}
    marks = [name for name in marks if PurePosixPath(name).parent in folders and name not in chosen]
    if not chosen or len(files) == 1 or (len(chosen) == 1 and reading.part is not None and not marks):
        return None
    if reading.part is None and (others := [name for name in tables if name not in chosen]):
        reading.warn(f"not read: {listed(others)}; --part takes several files, as in a.csv,b.csv")
    parts = _read_tables(archive, chosen, reading)
    if len(parts) > 1:
        _name_after_files(parts)
    reading.note(f"{listed([*parts])} in a zip archive")
    first, columns = next(iter(parts.values())), [c for part in parts.values() for c in part.columns]
    table = Table("delimited text", columns, parts=[*parts.values()]) if len(parts) > 1 else first
    table.dated_events = [event for name in marks for event in _events(archive, name, reading)]
    return table


def _stem(name: str) -> str:
    return PurePosixPath(name).stem


def _named(names: list[str], part: str) -> list[str]:
    terms = [term.strip() for term in part.split(",")]
    found = [[name for name in names if term in (name, PurePosixPath(name).name)] for term in terms]
    return [*dict.fromkeys(each[0] for each in found)] if all(len(each) == 1 for each in found) else []


def _one_recording(names: list[str]) -> list[str]:
    """The plainest file of each sensor, among those whose names differ only in the sensor."""
    recordings: dict[tuple[PurePosixPath, str], dict[str, str]] = defaultdict(dict)
    for name in sorted(names, key=lambda name: len(_VARIANT.findall(_stem(name).lower()))):
        words = words_of(re.sub(r"(?i)[\d.]+ ?Hz", "", _stem(name)))
        kinds = {kind for word in words for kind in sensors_in(word)}
        rest = [word for word in words if not (sensors_in(word) or _VARIANT.fullmatch(word))]
        if len(kinds) == 1:
            recordings[PurePosixPath(name).parent, " ".join(rest)].setdefault(kinds.pop(), name)
    # Beside a phone's own sensors stand those of a watch or of headphones.
    plain = [key for key in recordings if not key[1]] or [*recordings]
    if len(plain) != 1 or (plain[0][1] and len(recordings[plain[0]]) == 1):
        return []
    return [name for name in names if name in recordings[plain[0]].values()]


def _read_tables(archive: zipfile.ZipFile, names: list[str], reading: Reading) -> dict[str, Table]:
    parts, cells, failures = {}, 0, []
    for name in names:
        own = replace(reading, part=None)
        try:
            with archive.open(name) as stream:
                table = read_delimited(text_blocks(stream, own), own)
        except ValueError as error:
            failures.append(f"{quoted(name)}: {error}")
            # A sensor that was switched off leaves a line of names.
            if reading.part is not None or archive.getinfo(name).file_size > 1000:
                raise ValueError(failures[-1]) from error
            reading.warn(f"not read: {failures[-1]}")
            continue
        reading.allow_cells(cells := cells + sum(len(column.values) for column in table.columns))
        assign_roles(table.columns, reading)
        for column in table.columns:
            take_hint(column, _stem(name))
        parts[name] = table
    if not parts:
        raise ValueError(failures[0])
    return parts


def _name_after_files(parts: dict[str, Table]) -> None:
    """`x` becomes `Gyroscope x`. A name that tells its sensor, and is no other file's, stays."""
    every = [column.name for part in parts.values() for column in part.columns]
    stems = [_stem(name) for name in parts]
    prefixes = [s if len(s) <= _LONGEST_PREFIX else next(iter(sensors_in(s)), s) for s in stems]
    if len({*prefixes}) < len(prefixes):
        prefixes = [name.rpartition(".")[0] for name in parts]
    for prefix, part in zip(prefixes, parts.values(), strict=True):
        for column in part.columns:
            if column.role is not Role.TIME and (every.count(column.name) > 1 or not kind_of(column.name)):
                column.name = f"{prefix} {column.name}"


def _events(archive: zipfile.ZipFile, name: str, reading: Reading) -> list[Event]:
    """Each row starts with an epoch time, and may have a text."""
    with archive.open(name) as stream:
        text = b"".join(text_blocks(stream, reading.aside())).decode()
    rows = [row for row in csv.reader(io.StringIO(text)) if row]
    names = [cell.strip().lower() for cell in rows[0]] if rows else []
    place = next((names.index(each) for each in _TEXT_NAMES if each in names), None)
    events = []
    for row in rows:
        if re.fullmatch(r"\d{10,19}(\.\d*)?", row[0]) and (unit := epoch_unit(float(row[0]))):
            label = row[place].strip() if place is not None and place < len(row) else ""
            events.append(Event(float(row[0]) * SECONDS_IN[unit], 0.0, label or _stem(name)))
    if len(events) < len(rows) - 1:
        reading.warn(f"rows of {quoted(name)} that start with no epoch time were left out")
    return events
