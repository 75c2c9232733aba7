"""NumPy files and WAV, and what all formats share in which every column is a channel."""

import io
import math
import zipfile
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._core.signals import as_sample_rate
from ..._core.text import counted
from .._channels.kinds import take_hint
from .._channels.roles import bookkeeping_role
from .._reading import Reading, listed, quoted
from .._table import Column, Event, Floats, Integers, Kind, Role, Table, allow_columns

# With no limit given, the pauses of an interrupted recording may take 2 GB.
MOST_VALUES_IN_PAUSES = 250_000_000
SIGNAL_KEYS = ("signal", "signals", "data", "samples", "eeg")
RATE_KEYS = ("fs", "sample_rate", "sampling_rate", "samplerate", "sfreq", "srate", "sr", "rate")
NAME_KEYS = ("channels", "ch_names", "channel_names", "columns", "names")
TIME_KEYS = ("time", "times", "t", "timestamp", "timestamps")


def read_wav(content: bytes, reading: Reading) -> Table:
    """Whole-number samples are scaled to ±1."""
    from scipy.io import wavfile

    reading.allow_values(len(content) // 8 - 1024)
    with reading.noting_library_warnings():
        rate, samples = wavfile.read(io.BytesIO(content))
    reading.allow_values(samples.size)
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.dtype.itemsize - 1)
        samples = samples / half - (samples.dtype.kind == "u")
    columns = _channels(samples[:, None] if samples.ndim == 1 else samples)
    for column in columns:
        column.measures = "sound"
    return Table("WAV", columns, as_sample_rate(rate), whole=True)


def read_npy(stream: IO[bytes], reading: Reading) -> Table:
    return Table("NumPy array", array_columns(_load(stream, reading), None, reading), whole=True)


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Table:
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}

    def find(keys: tuple[str, ...]) -> str | None:
        return next((name for key in keys for name in members if name.lower() == key), None)

    def load(name: str) -> NDArray[Any]:
        with archive.open(members[name]) as stream:
            return _load(stream, reading)

    rate_key, names_key, time_key = find(RATE_KEYS), find(NAME_KEYS), find(TIME_KEYS)
    others = [name for name in members if name not in (rate_key, names_key, time_key)]
    key = reading.part or find(SIGNAL_KEYS) or (others[0] if len(others) == 1 else None)
    if key not in members:
        raise ValueError(f"it holds the arrays {listed(list(members))}; name the signal with --part")
    names = None
    if names_key:
        try:
            names = [
                name.decode(errors="replace") if isinstance(name, bytes) else str(name)
                for name in load(names_key).ravel()[:4096].tolist()
            ]
        except _Pickled:
            reading.warn(f"{quoted(names_key)} needs pickle, and was not read; save it with dtype=str")
    columns = array_columns(load(key), names, reading)
    rows = len(columns[0].values)
    if time_key and (times := load(time_key)).shape == (rows,):
        columns.append(array_column(time_key, times))
        columns[-1].role = Role.TIME
    rate = None
    if rate_key:
        rates = load(rate_key)
        rate = as_sample_rate(rates.item() if rates.size == 1 else f"an array of shape {rates.shape}")
    table = Table("NumPy archive", columns, rate, whole=True)
    if rate and {"change_points", "labels"} <= members.keys():
        edges, labels = [0, *load("change_points").ravel().tolist(), rows], load("labels").ravel()
        if len(labels) == len(edges) - 1 <= rows:
            spans = zip(pairwise(edges), labels.tolist(), strict=True)
            table.events = [
                Event(start / rate, (end - start) / rate, str(label)) for (start, end), label in spans
            ]
    return table


class _Pickled(ValueError):
    pass


def _load(stream: IO[bytes], reading: Reading) -> NDArray[Any]:
    """Check the size that the header claims before anything is allocated."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject:
        raise _Pickled("it holds Python objects, which only pickle can read; save an array of numbers")
    size = math.prod(shape)
    reading.allow_values(size * max(1, len(dtype.names or ())))
    reading.allow_bytes(size * dtype.itemsize)
    content = stream.read(size * dtype.itemsize)
    if len(content) < size * dtype.itemsize:
        raise ValueError(f"it is cut short: an array of shape {shape} needs {size * dtype.itemsize:,} bytes")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")


def array_columns(array: NDArray[Any], names: list[str] | None, reading: Reading) -> list[Column]:
    if array.dtype.names and array.ndim == 1:
        return [array_column(name, array[name]) for name in array.dtype.names]
    if array.dtype.kind not in "biuf":
        raise ValueError(f"its values are of type {array.dtype}, not real numbers")
    if array.size == 0:
        raise ValueError("it holds no samples")
    if array.ndim not in (1, 2):
        raise ValueError(f"its array has shape {array.shape}; it must be samples × channels")
    array = array.reshape(len(array), -1)
    rows, width = array.shape
    if (len(names) == rows != width) if names else width > max(rows, 32):
        reading.warn(f"the array of shape {array.shape} was taken as channels × samples")
        array = array.T
    if names and len(names) != array.shape[1]:
        raise ValueError(f"it has {len(names)} channel names for an array of shape {array.shape}")
    columns = _channels(array, names)
    if (
        not names
        and len(array) >= 16
        and width > 1
        and not reading.time_column
        and (np.diff(columns[0].values) > 0).all()
    ):
        reading.warn(
            "the first column only rises, but was kept as a channel; if it is time, give --time-column 0"
        )
    return columns


def _channels(array: NDArray[Any], names: list[str] | None = None) -> list[Column]:
    allow_columns(array.shape[1])
    series = np.ascontiguousarray(array.T, dtype=np.float64)
    return [
        Column(name, values, role=Role.CHANNEL)
        for name, values in zip(names or [""] * len(series), series, strict=True)
    ]


def signal_column(name: str, values: Floats, unit: str, rate: float | None, about: str = "") -> Column:
    """What a format calls a signal is a channel even if it is flat, unless it only keeps the books."""
    column = Column(name, values, unit, rate=rate)
    column.role = bookkeeping_role(column) or Role.CHANNEL
    take_hint(column, about)
    return column


def spread_out(columns: list[Column], positions: Integers, rate: float, reading: Reading) -> None:
    """Put each row at its position, which rises from 0, with NaN between."""
    length, steps = int(positions[-1]) + 1, np.diff(positions)
    if length == len(positions):
        return
    reading.allow_values(length * len(columns))
    if not 0 < (length - len(positions)) * len(columns) <= MOST_VALUES_IN_PAUSES:
        raise ValueError(
            f"it is interrupted for {steps.max() / rate:,.0f} s, which is too long to hold as missing samples"
        )
    for column in columns:
        values, column.values = column.values, np.full(length, np.nan)
        column.values[positions] = values
    reading.warn(
        f"the recording is interrupted {counted(int((steps > 1).sum()), 'time')}, "
        f"for {(length - len(positions)) / rate:g} s in all"
    )


def array_column(name: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind in "Mm":
        kind = Kind.DATE if values.dtype.kind == "M" else Kind.CLOCK
        elapsed = values - np.datetime64(0, "s") if kind is Kind.DATE else values
        return Column(name, elapsed / np.timedelta64(1, "s"), kind=kind)
    if values.dtype.kind in "biuf" and values.ndim == 1:
        return Column(name, values.astype(np.float64))
    return Column(name, np.zeros(len(values)), kind=Kind.TEXT)
