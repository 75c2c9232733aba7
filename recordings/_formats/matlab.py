"""MATLAB files: up to version 7 through SciPy, and 7.3, which is HDF5, through pymatreader."""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._reading import Reading, quoted
from .._table import Table
from .matlab_variables import variables_table
from .mne_files import read_eeglab
from .needs import library
from .physionet import header_of, read_wfdb

Variables = dict[str, Any]

_DEEPEST = 32
_MOST_CELLS = 1000


def is_matlab(start: bytes) -> bool:
    if start[126:128] in (b"IM", b"MI") and start[124:126] in (b"\0\1", b"\1\0", b"\0\2", b"\2\0"):
        return True
    # Version 4 has no mark: it opens with its first matrix's type, shape and name.
    kind, _, _, imaginary, length = struct.unpack("<5I", start[:20].ljust(20, b"\xff"))
    return (
        kind < 53
        and imaginary < 2
        and bool(re.fullmatch(rb"[A-Za-z]\w*\0", start[20 : 20 + min(length, 65)]))
    )


def read_matlab(path: Path, reading: Reading) -> Table:
    if reading.part is None and (header := header_of(path)):
        try:
            return read_wfdb(header, reading)
        except ValueError as error:
            reading.warn(f"{quoted(header.name)} was not used, so values are raw and have no rate: {error}")
    variables = _load(path, reading)
    # EEGLAB saves its structure whole, or field by field.
    levels = [variables]
    while isinstance(levels[-1].get("EEG"), dict):
        levels.append(levels[-1]["EEG"])
    if (
        {"data", "nbchan", "pnts", "srate"} <= levels[-1].keys()
        and "EEG" not in levels[-1]
        and reading.part is None
    ):
        return _eeglab(path, levels, reading)
    return variables_table(dict(_flattened(variables, "", 0)), reading)


def _eeglab(path: Path, levels: list[Variables], reading: Reading) -> Table:
    fields = levels[-1]
    if int(fields.get("trials", 1)) != 1:
        raise ValueError(f"it is an EEGLAB set of {int(fields['trials']):,} epochs; save the continuous data")
    reading.allow_cells(int(fields["nbchan"]) * int(fields["pnts"]))
    data_files = []
    for data in (np.asarray(level["data"]) for level in levels if "data" in level):
        if data.dtype.kind == "U" and data.size == 1:
            data_files.append(str(data.item()))
        elif data.dtype.kind not in "biuf":
            raise ValueError("it is an EEGLAB set whose data are neither numbers nor a file's name")
    return read_eeglab(path, data_files, fields.get("event", []), reading)


def _load(path: Path, reading: Reading) -> Variables:
    from scipy.io import matlab

    with reading.aside().noting_library_warnings(), path.open("rb") as file:
        if matlab.matfile_version(file)[0] < 2:
            reading.allow_bytes(8 * sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)))
            file.seek(0)
            return dict(matlab.loadmat(file, simplify_cells=True))
        form = "a MATLAB 7.3 file"
        h5py, pymatreader = library("h5py", "matlab", form), library("pymatreader", "matlab", form)
        with h5py.File(file) as root:
            _check_hdf5(h5py, root, reading)
        return dict(pymatreader.read_mat(path))


def _check_hdf5(h5py: Any, root: Any, reading: Reading) -> None:
    """HDF5 can take its data from other files, which MATLAB never does, and can claim any size."""
    elsewhere = ValueError("it is an HDF5 file that refers to other files")
    waiting, seen, size = [root], set(), 0
    while waiting:
        if (node := waiting.pop()).id in seen:
            continue
        seen.add(node.id)
        if isinstance(node, h5py.Group):
            if not all(isinstance(node.get(key, getlink=True), h5py.HardLink) for key in node):
                raise elsewhere
            waiting += node.values()
        elif isinstance(node, h5py.Dataset):
            if node.external or node.is_virtual:
                raise elsewhere
            size += max(8, node.dtype.itemsize) * (node.size or 0)
            reading.allow_bytes(size)
            if node.dtype.kind == "O":
                # Cells refer to data that need be in no group.
                waiting += [root[reference] for reference in np.ravel(node[()]) if reference]


def _flattened(value: Any, name: str, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array of numbers or of text, named as MATLAB would: `trial.acc`, `runs{2}`."""
    if depth > _DEEPEST or value is None:
        return
    if hasattr(value, "_fieldnames"):
        value = {key: getattr(value, key) for key in value._fieldnames}
    if isinstance(value, dict):
        for key in (key for key in value if not key.startswith("__")):
            yield from _flattened(value[key], f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        cells = value if isinstance(value, list) else value.ravel().tolist()
        if cells and all(isinstance(cell, str) for cell in cells):
            yield name, np.array(cells)
            return
        for number, cell in enumerate(cells[:_MOST_CELLS], 1):
            yield from _flattened(cell, f"{name}{{{number}}}" if len(cells) > 1 else name, depth + 1)
    elif (array := np.asarray(value)).dtype.kind in "biufcU":
        yield name, array.squeeze()
