"""The one way in for files, uploads and pandas frames. Formats are known by content, not by name."""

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
from ._formats.sheets import read_frame, read_xlsx
from ._options import Options
from ._reading import Reading, listed, quoted
from ._recording import Recording
from ._table import Table
from ._text.decoding import BLOCK_BYTES, text_blocks
from ._text.delimited import read_delimited

if TYPE_CHECKING:
    import pandas as pd

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], object]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"XDF:": "an XDF file",
    b"MD\xfc\x03": "an Axivity .cwa file",
    b"Device Identity\r\nDevice Unique": "a GENEActiv .bin file",
    b"Brain Vision Data": "a BrainVision header",
    b"%PDF": "a PDF",
}


@taking(Options)
def read_recording(path: "str | os.PathLike[str] | bytes | pd.DataFrame", options: Options) -> Recording:
    """Read delimited text, EDF, BDF, WAV, .npy, .npz or .xlsx from a path or from bytes, or a pandas frame.

    Args:
        {options}

    Raises:
        ValueError: The input cannot be read, or is ambiguous. The message names the cause.
        OSError: The path cannot be opened.
    """
    reading, name, progress = Reading(**vars(options)), options.name, options.progress
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(path, pandas.DataFrame | pandas.Series):
        return _guarded(lambda: read_frame(path, reading), name or "the frame", reading)
    if isinstance(path, bytes | bytearray | memoryview):
        return _guarded(
            lambda: _read_stream(io.BytesIO(path), reading, progress), name or "the file", reading
        )
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a path, bytes or a pandas frame; got {type(path).__name__}")
    with Path(path).expanduser().open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        return _guarded(lambda: _read_stream(stream, reading, progress), name or Path(path).name, reading)


def _guarded(read: Callable[[], Table], name: str, reading: Reading) -> Recording:
    try:
        with np.errstate(all="ignore"):
            return assemble(read(), reading)
    except Exception as error:
        # The libraries behind the formats meet a damaged file with all kinds of exceptions.
        cause = (
            str(error)
            if isinstance(error, ValueError)
            else f"it is damaged ({type(error).__name__}: {error})"
        )
        if isinstance(error, MemoryError):
            cause = "it does not fit in memory"
        raise ValueError(printable(f"cannot read {name}: {cause}")) from error


def _read_stream(stream: IO[bytes], reading: Reading, progress: Callable[[float], None] | None) -> Table:
    file, size = stream, stream.seek(0, os.SEEK_END)
    start = _peek(stream)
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
        stream = archive.open(_pick_member(archive, reading))

    start = _peek(stream)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(stream, reading)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return read_wav(_read_all(stream, reading), reading)
    if is_edf(start):
        return read_edf(_read_all(stream, reading), reading)
    for magic, description in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise ValueError(f"it is {description}; export it as CSV, EDF or .xlsx")

    def blocks() -> Iterator[bytes]:
        for block in text_blocks(stream, reading):
            if progress:
                progress(file.tell() / size)
            yield block

    return read_delimited(blocks(), reading)


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(256)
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
    if "mimetype" in names:
        raise ValueError("it is an OpenDocument file; export it as CSV or .xlsx")
    # Apps put their settings in a folder beside the data.
    candidates = [name for name in names if "/" not in name] or names
    if reading.part is not None:
        candidates = [name for name in names if reading.part in (name, PurePosixPath(name).name)]
    if len(candidates) != 1:
        raise ValueError(f"it is a zip archive of {listed(names)}; name one with --part")
    reading.note(f"{quoted(candidates[0])} in a zip archive")
    return candidates[0]
