"""Finds the labelled fragments in what the user gives to `hinkley train`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._core.text import printable
from ...recordings import Annotation, Recording
from ...recordings._finding import find_recordings, is_one_recording
from ...recordings._formats.parquet import parquet_files_in
from ...recordings._labels import events_beside, labels_of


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
            found = _labelled_by_folder(Path(source), len(sources) == 1)
        elif sign and label and place and not Path(source).exists():
            found = [(file, label) for file in _files_at(Path(place).expanduser())]
        else:
            is_file = is_one_recording(source)
            found = [(file, None) for file in ([Path(source)] if is_file else _files_at(Path(source)))]
        if not found:
            raise ValueError(f"no files in {printable(source)}")
        files += found
    return files


def _labelled_by_folder(folder: Path, is_only_source: bool) -> list[tuple[Path, str | None]]:
    """A folder of folders holds a class in each, and one among other sources is a class itself.

    Where that would make one class of all, or of each BIDS subject, the files must bear their own labels.
    """
    classes = [path for path in sorted(folder.iterdir()) if path.is_dir() and not path.name.startswith(".")]
    files = [(file, path.name) for path in classes or [folder.resolve()] for file in _files_at(path)]
    is_one_class = is_only_source and len({label for _, label in files}) < 2
    if is_one_class or (folder / "dataset_description.json").is_file():
        return [(file, None) for file in _files_at(folder)]
    return list(files)


def _files_at(place: Path) -> list[Path]:
    """A file, the recordings below a folder, or those that match a pattern. Each Parquet file is one."""
    if place.is_file():
        return [place]
    found = find_recordings([place]).sizes
    return [file for path in found for file in (parquet_files_in(path) if path.is_dir() else [path])]


def recordings_at(name: str) -> list[str]:
    """One recording keeps its name as it was typed."""
    if is_one_recording(name):
        return [name]
    found = find_recordings([name])
    for note in found.notes:
        _warn(note)
    if found.failures or not found.sizes:
        causes = [f"{place}: {cause}" for place, cause in found.failures.items()]
        raise ValueError(printable("; ".join(causes) or f"no recordings in {name}"))
    return list(map(str, found.sizes))


def intervals(path: Path, recording: Recording, events: Path | None, column: str) -> list[Annotation]:
    """From `events`, else from a BIDS events file beside the recording, else from the recording itself."""
    marks = labels_of(recording, events or events_beside(path), column, _warn)
    inside = [(max(m.index, 0), min(m.index + m.length, len(recording.signal)), m.text) for m in marks]
    return [Annotation(start, end - start, text) for start, end, text in inside if start < end and text]


def _warn(message: str) -> None:
    print(printable(message), file=sys.stderr)


def uncovered(marks: list[Annotation], length: int, label: str) -> list[Annotation]:
    gaps, reached = [], 0
    for mark in [*sorted(marks, key=lambda mark: mark.index), Annotation(length, 0, "")]:
        if mark.index > reached:
            gaps.append(Annotation(reached, mark.index - reached, label))
        reached = max(reached, mark.index + mark.length)
    return gaps
