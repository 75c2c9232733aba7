"""The recordings among some files, folders and patterns."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from .._core.text import counted
from ._formats.libraries import header_beside
from ._formats.parquet import parquet_files_in
from ._formats.physionet import is_wfdb_header
from ._labels import events_beside
from ._reading import listed

# Papers, pictures, code and settings, and the tables with which BIDS and PhysioNet describe recordings.
_NO_RECORDING = re.compile(
    r".*\.(png|jpe?g|gif|svg|pdf|eps|tiff?|mp4|mov|avi|md|rst|html?|docx?|pptx?|bib|tex"
    r"|py|pyc|ipynb|r|m|sh|json|ya?ml|toml|ini|cfg)"
    r"|(readme|licen[cs]e|changes|changelog|citation|copying|sha\d+sums|md5sums|annotators)(\.txt)?"
    r"|records|thumbs\.db|~\$.*|participants\.tsv|.*_(events|channels|electrodes|scans|sessions)\.tsv",
    re.IGNORECASE,
)
# How the tables of the commands begin.
_RESULT = re.compile(
    rb"(file,)?(segment,start,end,start_seconds|onset,index,onset_seconds|start,end,start_seconds,end_seconds"
    rb"|covering,states,cut_f1)|onset\tduration\ttrial_type\tsample\t|[\d,]+ (segment|alarm)s? in \d"
)
# The count of an EDF's signals and the first one's label, if it holds annotations alone.
_BARE_ANNOTATIONS = b"1   EDF Annotations"
_PARTS = re.compile(r"\d|(part|chunk|data)[-_.]?\d", re.IGNORECASE)


@dataclass
class Found:
    #: Each recording once, with the bytes that it and its companions take.
    sizes: dict[Path, int] = field(default_factory=dict)
    #: What named no recording, with the reason.
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Every file that reading them opens, which no output may replace.
    inputs: list[Path] = field(default_factory=list)


def is_one_recording(name: str) -> bool:
    """A file, a folder of nothing but Parquet parts, or a name that its reader will not find."""
    path = Path(name).expanduser()
    if path.is_dir():
        return bool(parquet_files_in(path)) and list(find_recordings([name]).sizes) == [path]
    return path.exists() or not re.search(r"[*?[]", name)


def find_recordings(names: Iterable[str | os.PathLike[str]], unwanted: os.stat_result | None = None) -> Found:
    """In the order given, and by name within a folder. `unwanted` is the file that output goes to."""
    found, paths = Found(), dict[Path, Path]()
    groups = {os.fspath(name): list(_paths_at(os.fspath(name), found)) for name in names}
    for path in (path for group in groups.values() for path in group):
        path = header_beside(path)
        paths.setdefault(path.resolve(), path)
    companions = {path: _companions(path) for path in paths.values()}
    belonging = {each.resolve() for group in companions.values() for each in group}
    skipped = []
    for resolved, path in paths.items():
        if resolved in belonging:
            continue
        if _is_no_recording(path, unwanted):
            skipped.append(path.name)
        else:
            files = [each for each in (path, *companions[path]) if each.is_file()]
            found.sizes[path] = sum(each.stat().st_size for each in files)
            found.inputs += [*files, *filter(None, [events_beside(path)])]
        if path.is_dir() and not all(_PARTS.match(each.name) for each in companions[path][1:]):
            found.notes.append(f"{path} is read as one table; for a result from each file, give '{path}/*'")
    for name, group in groups.items():
        if not group:
            cause = "it holds no files" if Path(name).is_dir() else "there is no such file"
            found.failures.setdefault(name, cause)
    if skipped:
        found.notes.append(
            f"passed over {counted(len(skipped), 'file')} with no signal: {listed(skipped, 4)}"
        )
    return found


def _paths_at(name: str, found: Found) -> Iterator[Path]:
    path = Path(name).expanduser()
    matches = [str(path)] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
    for match in sorted(map(Path, matches), key=_as_counted):
        yield from _below(match, found, set()) if match.is_dir() else [match]


def _below(folder: Path, found: Found, above: set[Path]) -> Iterator[Path]:
    if folder.resolve() in above:
        return
    try:
        entries = sorted(folder.iterdir(), key=_as_counted)
    except OSError as error:
        found.failures[str(folder)] = error.strerror or str(error)
        return
    if parquet_files_in(folder):
        yield folder
        entries = [path for path in entries if path.suffix != ".parquet" and not path.name.startswith("_")]
    for path in entries:
        if path.name.startswith((".", "__")):
            continue
        if path.is_dir():
            yield from _below(path, found, above | {folder.resolve()})
        elif path.is_file() or not path.exists():
            # A broken link is reported when it is read. A pipe would be waited on for ever.
            yield path


def _as_counted(path: Path) -> list[str | int]:
    """So that 2 comes before 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def _companions(path: Path) -> list[Path]:
    """The other files that are read with this one."""
    if path.is_dir():
        return parquet_files_in(path)
    named: list[str] = []
    if path.suffix in (".vhdr", ".ahdr"):
        named = re.findall(
            r"(?im)^(?:Data|Marker)File[ \t]*=([^\r\n]*)", _start(path).decode(errors="replace")
        )
        named += [path.stem + suffix for suffix in (".eeg", ".dat", ".vmrk", ".amrk")]
    elif path.suffix == ".set":
        named = [f"{path.stem}.fdt"]
    elif path.suffix == ".hea" and is_wfdb_header(start := _start(path)):
        named = re.findall(r"(?m)^([^#\s]+)[ \t]", start.decode(errors="replace"))[1:]
        named += [f"{name}.hea" for name in named]
        # An annotator may give its files any suffix.
        others = path.parent.glob(f"{glob.escape(path.stem)}.*")
        named += [each.name for each in others if each.suffix not in (".csv", ".edf", ".wav", ".npz")]
    elif path.suffix == ".fif":
        return _later_parts(path)
    beside = {path.parent / PureWindowsPath(name.strip()).name for name in named if len(name) < 200}
    return [each for each in beside if each != path and os.path.isfile(each)]  # noqa: PTH113


def _later_parts(path: Path) -> list[Path]:
    """MNE goes on from `a.fif` in `a-1.fif`, or from `split-01` in `split-02`. Each names the next."""
    following = [path.with_name(f"{path.stem}-1.fif")]
    if numbered := re.fullmatch(r"(.*split-)(\d+)(.*)|(.*-)(\d+)(\.fif)", path.name):
        before, number, after = (part for part in numbered.groups() if part is not None)
        following.append(path.with_name(f"{before}{int(number) + 1:0{len(number)}}{after}"))
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4096, 0))
        end = file.read()
        return [
            part
            for each in following
            if os.fsencode(each.name) in end and each.is_file()
            for part in (each, *_later_parts(each))
        ]
    return []


def _is_no_recording(path: Path, unwanted: os.stat_result | None) -> bool:
    if not path.is_file():
        return False
    if _NO_RECORDING.fullmatch(path.name) or (unwanted and os.path.samestat(path.stat(), unwanted)):
        return True
    start = _start(path, 512)
    return bool(_RESULT.match(start)) or start[252:].startswith(_BARE_ANNOTATIONS)


def _start(path: Path, size: int = 1 << 16) -> bytes:
    """Empty if it cannot be read, which its reader will report."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(size)
    return b""
