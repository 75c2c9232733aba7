"""The one way in for files, uploads, frames and Raws. Formats are known by content, not by name."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, cast

import numpy as np

from .._core.options import taking
from .._core.text import printable
from ._assemble import assemble
from ._formats.arrays import read_npy, read_npz, read_wav
from ._formats.edf import is_edf, read_edf
from ._formats.libraries import (
    HEADER_SUFFIXES,
    LibraryFormat,
    header_beside,
    library_format,
    read_copy,
    read_in_place,
)
from ._formats.mne_files import read_raw
from ._formats.parquet import parquet_files_in, read_parquet
from ._formats.refusals import refuse_other_archives, refuse_other_formats
from ._formats.sheets import read_frame, read_xlsx
from ._options import Options
from ._reading import Reading, cause_of, listed, quoted
from ._recording import Recording
from ._table import Table
from ._text.decoding import BLOCK_BYTES, text_blocks
from ._text.delimited import read_delimited

if TYPE_CHECKING:
    import pandas as pd
    from mne.io import BaseRaw

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], object]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
# Enough for a header's comments to pass.
_BYTES_TO_KNOW_A_FORMAT = 1 << 16


@taking(Options)
def read_recording(
    path: "str | os.PathLike[str] | bytes | pd.DataFrame | BaseRaw", options: Options
) -> Recording:
    """Read a file from a path or from bytes, a pandas frame, or an MNE `Raw`.

    A file may be delimited text, .xlsx, EDF, BDF, WAV, .npy, .npz, Parquet, MATLAB, XDF, WFDB, BrainVision,
    EEGLAB, FIF or GDF.

    Args:
        {options}

    Raises:
        ValueError: The input cannot be read, or is ambiguous. The message names the cause.
        OSError: The path cannot be opened.
    """
    reading, name = Reading(**vars(options)), options.name
    pandas, mne = sys.modules.get("pandas"), sys.modules.get("mne")
    if pandas and isinstance(path, pandas.DataFrame | pandas.Series):
        return _guarded(lambda: read_frame(path, reading), name or "the frame", reading)
    if isinstance(path, bytes | bytearray | memoryview):
        return _guarded(lambda: _read_stream(io.BytesIO(path), None, reading), name or "the file", reading)
    if not isinstance(path, str | os.PathLike):
        if mne and isinstance(path, mne.io.BaseRaw):
            return _guarded(lambda: read_raw(path, reading), name or "the Raw", reading)
        raise ValueError(
            f"path must be a path, bytes, a pandas frame or an MNE Raw; got {type(path).__name__}"
        )
    place, name = header_beside(Path(path).expanduser()), name or Path(path).name
    if place.is_dir() and parquet_files_in(place):
        return _guarded(lambda: read_in_place(LibraryFormat(read_parquet), place, reading), name, reading)
    with place.open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        # A library opens the path anew, which a pipe does not allow.
        lasting = place.absolute() if place.is_file() and place.parts[1:2] != ("dev",) else None
        return _guarded(lambda: _read_stream(stream, lasting, reading), name, reading)


@taking(Options)
def open_recording(
    path: "str | os.PathLike[str] | bytes | pd.DataFrame | BaseRaw", options: Options
) -> Recording:
    """As `read_recording`, but a long signal stays in its file.

    Args:
        {options}
    """
    return read_recording(path, **vars(options))


def _guarded(read: Callable[[], Table], name: str, reading: Reading) -> Recording:
    try:
        with np.errstate(all="ignore"):
            return assemble(read(), reading)
    except Exception as error:
        raise ValueError(printable(f"cannot read {name}: {cause_of(error)}")) from error


def _read_stream(stream: IO[bytes], path: Path | None, reading: Reading) -> Table:
    file, size = stream, stream.seek(0, os.SEEK_END)
    start, archive, member = _peek(stream), None, ""
    for magic, (compression, decompress) in _COMPRESSIONS.items():
        if start.startswith(magic):
            reading.note(f"compressed with {compression}")
            stream = cast(IO[bytes], decompress(stream))
    if _peek(stream).startswith(b"PK\x03\x04"):
        stream = stream if stream is file else io.BytesIO(_read_all(stream, reading))
        archive = zipfile.ZipFile(stream)
        _check_archive(archive, reading)
        if "xl/workbook.xml" in archive.namelist():
            return read_xlsx(stream, reading)
        if all(member.endswith(".npy") for member in archive.namelist()):
            return read_npz(archive, reading)
        stream = archive.open(member := _pick_member(archive, reading))

    start = _peek(stream)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(stream, reading)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return read_wav(_read_all(stream, reading), reading)
    if is_edf(start):
        return read_edf(_read_all(stream, reading), reading)
    if form := library_format(start):
        if path and stream is file and form.suffix in ("", path.suffix):
            return read_in_place(form, path, reading)
        return read_copy(form, stream, reading, archive, member)
    refuse_other_formats(start)

    def blocks() -> Iterator[bytes]:
        for block in text_blocks(stream, reading):
            if reading.progress:
                reading.progress(file.tell() / size)
            yield block

    return read_delimited(blocks(), reading)


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(_BYTES_TO_KNOW_A_FORMAT)
    stream.seek(0)
    return start


def _read_all(stream: IO[bytes], reading: Reading) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(BLOCK_BYTES):
        content.write(chunk)
        reading.allow_bytes(content.tell())
    return content.getvalue()


def _check_archive(archive: zipfile.ZipFile, reading: Reading) -> None:
    """zipfile stops at a member's declared size, but only for deflate does it also unpack in small steps."""
    reading.allow_bytes(sum(member.file_size for member in archive.infolist()))
    if any(
        member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for member in archive.infolist()
    ):
        raise ValueError("it is a zip archive with an unusual compression; unpack it first")


def _pick_member(archive: zipfile.ZipFile, reading: Reading) -> str:
    names = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    refuse_other_archives(archive)
    # Apps put their settings in a folder beside the data, and a header stands for its data files.
    candidates = [name for name in names if "/" not in name] or names
    candidates = [name for name in candidates if name.endswith(HEADER_SUFFIXES)] or candidates
    named = [name for name in names if reading.part in (name, PurePosixPath(name).name)]
    if named:
        # It named the file, so it is no name of a stream or an array within.
        candidates, reading.part = named, None
    elif reading.part is not None and candidates[:1] and not candidates[0].endswith((".mat", ".xdf")):
        candidates = []
    if len(candidates) != 1:
        raise ValueError(f"it is a zip archive of {listed(names)}; name one with --part")
    reading.note(f"{quoted(candidates[0])} in a zip archive")
    return candidates[0]
