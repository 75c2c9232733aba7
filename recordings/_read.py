"""The one way in for files, uploads, frames and Raws. Formats are known by content, not by name."""

import bz2
import gzip
import io
import lzma
import math
import os
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from .._core.long_signal import MOST_VALUES_AT_ONCE
from .._core.options import taking
from .._core.text import printable
from ._assemble import assemble
from ._formats.arrays import read_npy, read_npz, read_wav
from ._formats.bundles import read_bundle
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
from ._wearables.actigraph import is_actigraph, scan_actigraph
from ._wearables.axivity import is_axivity, scan_axivity
from ._wearables.blocks import Blocks
from ._wearables.geneactiv import is_geneactiv, scan_geneactiv
from ._wearables.rows import recording_of

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from mne.io import BaseRaw

    Source: TypeAlias = str | os.PathLike[str] | bytes | IO[Any] | pd.DataFrame | pl.DataFrame | BaseRaw

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], object]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
# Enough for a header's comments to pass.
_BYTES_TO_KNOW_A_FORMAT = 1 << 16
_MOST_BYTES_IN_MEMORY = 32 << 20


@taking(Options)
def read_recording(path: "Source", options: Options) -> Recording:
    """Read a file from a path, bytes or a file object; or a pandas or polars frame; or an MNE `Raw`.

    A file may be delimited text, .xlsx, EDF, BDF, WAV, .npy, .npz, Parquet, MATLAB, XDF, WFDB, BrainVision,
    EEGLAB, FIF, GDF, Axivity .cwa, GENEActiv .bin, ActiGraph .gt3x or Garmin FIT.

    Args:
        {options}

    Raises:
        ValueError: The input cannot be read, or is ambiguous. The message names the cause.
        OSError: The path cannot be opened.
    """
    return _read(path, options, math.inf)


@taking(Options)
def open_recording(path: "Source", options: Options) -> Recording:
    """As `read_recording`, but the signal of a long .cwa, .bin or .gt3x stays in its file.

    `signal[first:end]` then reads those rows, and `pieces()` goes through them all.

    Args:
        {options}
    """
    return _read(path, options, MOST_VALUES_AT_ONCE)


def _read(source: "Source", options: Options, most_values_held: float) -> Recording:
    reading = Reading(**vars(options))
    with ExitStack() as files:
        name, read = _reader_for(source, reading, files)
        reading.name = reading.name or name
        try:
            with np.errstate(all="ignore"):
                found = read()
                if isinstance(found, Table):
                    return assemble(found, reading)
                recording = recording_of(found, reading)
                if math.prod(recording.signal.shape) <= most_values_held:
                    return replace(recording, signal=recording.signal[:])
        except Exception as error:
            raise ValueError(printable(f"cannot read {reading.name}: {cause_of(error)}")) from error
        # The blocks' decoder lives as long as any signal that reads from them.
        weakref.finalize(found.decode, files.pop_all().close)
        return recording


def _reader_for(source: Any, reading: Reading, files: ExitStack) -> tuple[str, Callable[[], Table | Blocks]]:
    """What to call the source, and how to read it. What is opened for it is left to `files` to close."""
    pandas, polars, mne = map(sys.modules.get, ("pandas", "polars", "mne"))
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        return "the frame", lambda: read_frame(source, reading)
    if polars and isinstance(source, polars.DataFrame | polars.LazyFrame | polars.Series):
        return "the frame", lambda: _read_polars(source, reading)
    if isinstance(source, bytes | bytearray | memoryview):
        return "the file", lambda: _read_stream(io.BytesIO(source), None, reading)
    if isinstance(source, str | os.PathLike):
        place, name = header_beside(Path(source).expanduser()), Path(source).name
        if place.is_dir() and parquet_files_in(place):
            return name, lambda: read_in_place(LibraryFormat(read_parquet), place, reading)
        file = files.enter_context(place.open("rb"))
        # A library opens the path anew, which a pipe does not allow.
        lasting = place.absolute() if place.is_file() and place.parts[1:2] != ("dev",) else None
        return name, lambda: _read_stream(
            file if file.seekable() else _copy_of(file, reading, files), lasting, reading
        )
    if callable(getattr(source, "read", None)):
        own_name = getattr(source, "name", None)
        name = Path(own_name).name if own_name and isinstance(own_name, str) else "the file"
        return name, lambda: _read_stream(_copy_of(source, reading, files), None, reading)
    if mne and isinstance(source, mne.io.BaseRaw):
        return "the Raw", lambda: read_raw(source, reading)
    raise ValueError(
        "path must be a path, bytes, a file object, a pandas or polars frame, or an MNE Raw; "
        f"got {type(source).__name__}"
    )


def _copy_of(file: IO[Any], reading: Reading, files: ExitStack) -> IO[bytes]:
    """From where the file stands. The copy can seek, outlives the file, and is on disk if it is large."""
    copy = files.enter_context(tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY))  # noqa: SIM115
    while chunk := file.read(BLOCK_BYTES):
        if isinstance(chunk, str):
            chunk, reading.encoding = chunk.encode(errors="replace"), None
        reading.allow_bytes(copy.tell() + len(chunk))
        copy.write(chunk)
    if not copy.tell() and getattr(file, "seekable", bool)() and file.tell():
        raise ValueError("the file object stands at its end; call seek(0) first")
    return copy


def _read_polars(data: Any, reading: Reading) -> Table:
    """Through Parquet, whose reader knows all of Arrow's types."""
    frame = data.to_frame() if hasattr(data, "to_frame") else data.lazy().collect()
    reading.allow_cells(frame.height * frame.width)
    with tempfile.TemporaryDirectory(prefix="hinkley-") as folder:
        frame.write_parquet(path := Path(folder, "frame.parquet"), compression="uncompressed")
        table = read_parquet(path, reading)
    table.format = "polars frame"
    return table


def _read_stream(stream: IO[bytes], path: Path | None, reading: Reading) -> Table | Blocks:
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
        if is_actigraph(archive):
            return scan_actigraph(archive, reading)
        if all(member.endswith(".npy") for member in archive.namelist()):
            return read_npz(archive, reading)
        refuse_other_archives(archive)
        if bundle := read_bundle(archive, reading):
            return bundle
        stream = archive.open(member := _pick_member(archive, reading))

    start = _peek(stream)
    if is_axivity(start):
        return scan_axivity(stream, reading)
    if is_geneactiv(start):
        return scan_geneactiv(stream, reading)
    if start.startswith(b"PK\x03\x04") and is_actigraph(inner := zipfile.ZipFile(stream)):
        _check_archive(inner, reading)
        return scan_actigraph(inner, reading)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(stream, reading)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return read_wav(_read_all(stream, reading), reading)
    if is_edf(start):
        return read_edf(_read_all(stream, reading), reading)
    if form := library_format(start):
        if path and stream is file and form.takes(path.suffix):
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
    if any(member.header_offset < 0 for member in archive.infolist()):
        raise ValueError("it is a zip archive from which a part is missing")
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
