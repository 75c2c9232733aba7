"""MATLAB files: up to version 7 through SciPy, and 7.3, which is HDF5, through pymatreader."""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.signals import as_sample_rate
from .._channels.kinds import take_hint
from .._reading import Reading, listed, quoted
from .._table import Column, Role, Table
from .arrays import NAME_KEYS, RATE_KEYS, SIGNAL_KEYS, TIME_KEYS, array_column, array_columns
from .mne_files import read_eeglab
from .needs import library

Variables = dict[str, Any]

_DEEPEST = 4
_MOST_CELLS = 1000
# With FieldTrip's and PhysioNet's words.
_SIGNAL_KEYS = (*SIGNAL_KEYS, "trial", "val")
_RATE_KEYS = (*RATE_KEYS, "fsample", "samplingrate", "sampling_frequency", "samplingfrequency", "freq")
_NAME_KEYS = (*NAME_KEYS, "label", "labels", "chnames", "channelnames", "channel_labels")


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
    return _table(dict(_flattened(variables, "", 0)), reading)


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
    return read_eeglab(path, data_files, reading)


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


def _table(arrays: dict[str, NDArray[Any]], reading: Reading) -> Table:
    series = {name: each for name, each in arrays.items() if each.dtype.kind != "U" and each.size > 1}
    keys = _signal_keys(series, reading)
    structure = keys[0].rpartition(".")[0]

    def beside(words: tuple[str, ...]) -> list[NDArray[Any]]:
        """In the signal's own structure, or in one that holds it or that it holds."""
        named = [name for word in words for name in arrays if _last_word(name) == word and name not in keys]
        parents = {name: name.rpartition(".")[0] for name in named}
        near = [
            n for n, p in parents.items() if f"{structure}.".startswith(f"{p}.") or not p or not structure
        ]
        return [arrays[name] for name in sorted(near, key=lambda name: parents[name] != structure)]

    if len(keys) == 1:
        shape = series[keys[0]].shape
        widths = shape if len(shape) > 1 else (1,)
        names = next(
            (each for each in beside(_NAME_KEYS) if each.dtype.kind == "U" and each.size in widths), None
        )
        columns = array_columns(series[keys[0]], None if names is None else names.ravel().tolist(), reading)
        if names is None and _last_word(keys[0]) not in _SIGNAL_KEYS:
            columns = _named_after(keys[0], columns, keep_names=len(columns) > 1)
    else:
        columns = [
            column for key in keys for column in _named_after(key, array_columns(series[key], None, reading))
        ]
        for column in columns:
            column.role = None
    rows = len(columns[0].values)
    if any(len(column.values) != rows for column in columns):
        raise ValueError(f"{listed(keys)} differ in length")
    reading.allow_cells(rows * len(columns))
    reading.note(f"from {listed(keys)}")
    if (times := next((each for each in beside(TIME_KEYS) if each.shape == (rows,)), None)) is not None:
        columns.append(array_column("time", times))
        columns[-1].role = Role.TIME
    rate = next((each for each in beside(_RATE_KEYS) if each.size == 1 and each.dtype.kind != "U"), None)
    return Table("MATLAB", columns, None if rate is None else as_sample_rate(rate.item()), whole=True)


def _last_word(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _named_after(key: str, columns: list[Column], keep_names: bool = False) -> list[Column]:
    for place, column in enumerate(columns):
        if not keep_names:
            column.name = key if len(columns) == 1 else f"{key} {place}"
        take_hint(column, key)
    return columns


def _signal_keys(series: dict[str, NDArray[Any]], reading: Reading) -> list[str]:
    """The one array that is the signal, or the vectors that are its columns."""
    if not series:
        raise ValueError(
            "it holds no array of numbers; MATLAB's tables and other objects must be saved as arrays, "
            "as table2array gives them"
        )
    if reading.part is not None:
        wanted = [name.strip() for name in reading.part.split(",")]
        if all(name in series for name in wanted):
            return wanted
        inside = {name: each for name, each in series.items() if name.startswith(f"{reading.part}.")}
        if not inside:
            raise ValueError(f"it has no array {quoted(reading.part)}, only {listed(list(series))}")
        series = inside
    series = {name: each for name, each in series.items() if _last_word(name) not in TIME_KEYS} or series
    longest = max(max(each.shape) for each in series.values())
    # Far shorter arrays are settings, or events.
    long = [name for name, each in series.items() if max(each.shape) > longest / 20]
    named = [name for name in long if _last_word(name) in _SIGNAL_KEYS]
    if len(named) == 1:
        return named
    matrices = [name for name in long if series[name].ndim > 1]
    if len(matrices) == 1 and all(max(series[name].shape) == longest for name in long):
        if others := [name for name in long if name not in matrices]:
            reading.warn(
                f"{quoted(matrices[0])} was read, but not {listed(others)}; --part takes several names"
            )
        return matrices
    if len(long) == 1 or all(series[name].shape == (longest,) for name in long):
        return long
    raise ValueError(f"it holds the arrays {listed(long)}; name the signal with --part")
