"""The formats that a library reads from a file on disk: how each is known, and what it needs."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from .._reading import Reading
from .._table import Table
from .._text.decoding import BLOCK_BYTES
from .brainvision import read_brainvision
from .confined import read_confined
from .garmin import is_fit, read_fit
from .gdf import read_gdf
from .matlab import is_matlab, read_matlab
from .mne_files import read_fif
from .parquet import read_parquet
from .physionet import is_wfdb_header, read_wfdb
from .refusals import is_binary
from .xdf import read_xdf

# A header's suffix, by that of the files which belong to it.
_HEADERS = {
    ".dat": (".hea", ".vhdr", ".ahdr"),
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
}
HEADER_SUFFIXES = (".hea", ".vhdr", ".ahdr", ".set")
_MOST_COMPANIONS = 5000


class LibraryFormat(NamedTuple):
    read: Callable[[Path, Reading], Table]
    suffix: str = ""
    """The one that its library insists on."""
    has_companions: bool = False

    def takes(self, suffix: str) -> bool:
        # An .ahdr reads like a .vhdr, but its data hold one more channel, so it must keep its name.
        return self.suffix in ("", suffix) or (self.suffix, suffix) == (".vhdr", ".ahdr")


def library_format(start: bytes) -> LibraryFormat | None:
    if re.match(rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File", start):
        return LibraryFormat(read_brainvision, ".vhdr", has_companions=True)
    if not is_binary(start):
        return LibraryFormat(read_wfdb, ".hea", has_companions=True) if is_wfdb_header(start) else None
    if start.startswith(b"PAR1"):
        return LibraryFormat(read_parquet)
    if is_fit(start):
        return LibraryFormat(read_fit)
    if start.startswith(b"XDF:"):
        return LibraryFormat(read_xdf)
    if is_matlab(start):
        return LibraryFormat(read_matlab, has_companions=True)
    if start.startswith(b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"):
        return LibraryFormat(read_fif, ".fif", has_companions=True)
    return LibraryFormat(read_gdf, ".gdf") if re.match(rb"GDF \d\.\d\d", start) else None


def header_beside(path: Path) -> Path:
    """A file of bare samples is read through its header. Any other file stands for itself."""
    for suffix in _HEADERS.get(path.suffix, ()):
        if (header := path.with_suffix(suffix)).is_file() and path.is_file():
            with header.open("rb") as file:
                if library_format(file.read(1 << 16)):
                    return header
    return path


def read_in_place(form: LibraryFormat, path: Path, reading: Reading) -> Table:
    return form.read(path, reading) if reading.max_values is None else read_confined(form.read, path, reading)


def read_copy(
    form: LibraryFormat, stream: IO[bytes], reading: Reading, archive: zipfile.ZipFile | None, member: str
) -> Table:
    """From a new folder, in which a header finds nothing but what came in the same archive."""
    with tempfile.TemporaryDirectory(prefix="hinkley-") as name:
        folder, place = Path(name).resolve(), PurePosixPath(member)
        if archive and form.has_companions:
            _unpack_neighbours(archive, place, folder)
        is_usable = _is_plain(place.name) and form.takes(place.suffix)
        path = folder / (place.name if is_usable else f"recording{form.suffix}")
        with path.open("wb") as file:
            while chunk := stream.read(BLOCK_BYTES):
                reading.allow_bytes(file.tell() + len(chunk))
                file.write(chunk)
        try:
            return read_in_place(form, path, reading)
        except ValueError as error:
            raise ValueError(str(error).replace(f"{folder}/", "")) from error


def _is_plain(name: str) -> bool:
    return bool(re.fullmatch(r"\w[\w .,+()-]{0,120}", name))


def _unpack_neighbours(archive: zipfile.ZipFile, place: PurePosixPath, folder: Path) -> None:
    members = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
    neighbours = [path for path in members if path.parent == place.parent and path != place]
    if len(neighbours) > _MOST_COMPANIONS:
        raise ValueError(f"it is a zip archive of more than the limit of {_MOST_COMPANIONS:,} files")
    for path in neighbours:
        if _is_plain(path.name):
            with archive.open(members[path]) as source, (folder / path.name).open("wb") as copy:
                shutil.copyfileobj(source, copy)
