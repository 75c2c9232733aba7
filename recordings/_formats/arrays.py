"""NumPy files and WAV, and what all formats share in which every column is a channel."""

import io
import math
import zipfile
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._core.kinds import kinds_of
from ..._core.signals import as_sample_rate
from ..._core.text import counted
from .._channels.kinds import suited_kinds, take_hint
from .._channels.roles import TIME_UNITS, are_codes, bookkeeping_role, is_label_name, is_marker_name
from .._reading import Reading, listed, quoted
from .._table import MOST_TEXTS, Column, Event, Floats, Integers, Kind, Role, Table, allow_columns, words_of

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

    rate_key, names_key = find(RATE_KEYS), find(NAME_KEYS)
    others = [name for name in members if name not in (rate_key, names_key)]
    # Beside a capital X, y holds labels. Beside a small one, it is an axis.
    described = [name for name in others if describes_rows(name) and (name != "y" or "x" not in members)]
    untimed = [name for name in others if not is_time_key(name)]
    others = [name for name in others if name not in (*described, "change_points")] or untimed
    key = reading.part or find(SIGNAL_KEYS) or (others[0] if len(others) == 1 else None)
    keys = [key] if key in members else _sensor_keys(others, reading)
    if not keys or not {*keys} <= {*members}:
        raise ValueError(f"it holds the arrays {listed(list(members))}; name the signal with --part")
    names = None
    if names_key:
        try:
            names = texts_of(load(names_key).ravel()[:4096])
        except _Pickled:
            reading.warn(f"{quoted(names_key)} needs pickle, and was not read; save it with dtype=str")
    columns = []
    for each in keys:
        own = array_columns(load(each), names if len(keys) == 1 else None, reading)
        columns += own if key in members else named_after(each, own)
        reading.allow_values(len(columns) * len(own[0].values))
    rows = len(columns[0].values)
    if any(len(column.values) != rows for column in columns):
        raise ValueError(f"{listed(keys)} differ in length")
    beside = {}
    for name in members:
        if name not in keys and name in (*described, "change_points"):
            try:
                beside[name] = load(name)
            except _Pickled:
                reading.warn(f"{quoted(name)} needs pickle, and was not read; save it with dtype=str")
    rate = None
    if rate_key:
        rates = load(rate_key)
        rate = as_sample_rate(rates.item() if rates.size == 1 else f"an array of shape {rates.shape}")
    points = beside.pop("change_points", None)
    events = [] if points is None else labelled_segments(points, beside.get("labels"), rows, reading)
    if points is not None and events and events[0].duration:
        del beside["labels"]
    columns += side_columns(beside, rows, reading)
    return Table("NumPy archive", columns, rate, whole=True, row_events=events)


def _sensor_keys(names: list[str], reading: Reading) -> list[str]:
    """The arrays that `part` lists, or else those whose names suit the preset."""
    if reading.part is not None:
        return [term.strip() for term in reading.part.split(",")]
    kinds = kinds_of(names)
    wanted = suited_kinds(reading.preset, [], kinds)
    return [name for name, kind in zip(names, kinds, strict=True) if kind in wanted]


def named_after(array: str, columns: list[Column], keep_names: bool = False) -> list[Column]:
    for place, column in enumerate(columns):
        if not keep_names:
            column.name = array if len(columns) == 1 else f"{array} {place}"
        take_hint(column, array)
    return columns


def labelled_segments(
    points: NDArray[Any], labels: NDArray[Any] | None, rows: int, reading: Reading
) -> list[Event]:
    """Some lists of change points start with 0, and some end with the length."""
    points = points.ravel()
    if points.size and (points.dtype.kind not in "iuf" or not np.all((points >= 0) & (points <= rows))):
        reading.warn("'change_points' are not rows of the signal, and were left out")
        return []
    edges = sorted({0, *map(round, points.tolist()), rows})
    if labels is None or labels.size != len(edges) - 1:
        if labels is not None and labels.size != rows:
            reading.warn(f"there are {labels.size:,} labels for {counted(len(edges) - 1, 'segment')}")
        return [Event(edge, 0, "change") for edge in edges[1:-1]]
    spans = zip(pairwise(edges), texts_of(labels), strict=True)
    return [Event(start, end - start, label) for (start, end), label in spans]


def texts_of(array: NDArray[Any]) -> list[str]:
    items = array.ravel().tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items]


def describes_rows(name: str) -> bool:
    """Whether an array beside the signal is named for its times or its labels."""
    return is_time_key(name) or is_label_name(name) or is_marker_name(name) or name == "y"


def is_time_key(name: str) -> bool:
    """Such as `t`, `time_ms` or `Timestamps`."""
    words = [word for word in words_of(name) if word not in TIME_UNITS]
    return len(words) == 1 and words[0] in TIME_KEYS


def side_columns(arrays: dict[str, NDArray[Any]], rows: int, reading: Reading) -> list[Column]:
    """Of the arrays whose names describe rows: the times, and the labels that there is one of for each."""
    columns: list[Column] = []
    for name, array in arrays.items():
        if array.size != rows or max(array.shape, default=1) != rows:
            if is_time_key(name) and array.size > 1:
                reading.warn(f"{quoted(name)} was not used: it has {array.size:,} times for {rows:,} rows")
            continue
        column = array_column(name, array.ravel())
        if is_time_key(name) and column.kind is not Kind.TEXT:
            column.role = Role.TIME
        elif column.kind is Kind.NUMBER and (are_codes(column.values) or is_marker_name(name)):
            column.role = Role.MARKER
        elif column.kind is not Kind.TEXT:
            continue
        if name == "y":
            column.name = "label"
        columns.append(column)
    return columns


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
    if column.role is Role.MARKER:
        column.values = values.round()
    take_hint(column, about)
    return column


def spread_out(columns: list[Column], positions: Integers, rate: float, reading: Reading) -> None:
    """Put each row at its position, which rises from 0, with NaN between."""
    length, steps = int(positions[-1]) + 1, np.diff(positions)
    if length == len(positions):
        return
    if length < len(positions):
        raise ValueError("it is interrupted for longer than can be counted")
    missing = length - len(positions)
    allow_pauses(length * len(columns), missing * len(columns), missing / rate, reading)
    for column in columns:
        values, column.values = column.values, np.full(length, np.nan)
        column.values[positions] = values
    reading.warn(
        f"the recording is interrupted {counted(int((steps > 1).sum()), 'time')}, "
        f"for {missing / rate:g} s in all"
    )


def allow_pauses(values: float, missing: float, seconds: float, reading: Reading) -> None:
    """Of `values` in all, `missing` are in pauses."""
    reading.allow_values(values - missing)
    limit = reading.max_values or values - missing + MOST_VALUES_IN_PAUSES
    if values > limit:
        raise ValueError(
            f"it is interrupted for {seconds:,.0f} s, which is too long to hold as missing samples: that "
            f"is more than the limit of {limit:,.0f} values; give --time-column none to close the pauses"
        )


def array_column(name: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind in "Mm":
        kind = Kind.DATE if values.dtype.kind == "M" else Kind.CLOCK
        elapsed = values - np.datetime64(0, "s") if kind is Kind.DATE else values
        return Column(name, elapsed / np.timedelta64(1, "s"), kind=kind)
    if values.dtype.kind in "biuf" and values.ndim == 1:
        return Column(name, values.astype(np.float64))
    if values.dtype.kind in "SU" and values.ndim == 1:
        texts, codes = np.unique(values, return_inverse=True)
        if len(texts) <= MOST_TEXTS:
            known = np.where(np.char.str_len(values) > 0, codes, np.nan)
            return Column(name, known, kind=Kind.TEXT, texts=[text.strip() for text in texts_of(texts)])
    return Column(name, np.zeros(len(values)), kind=Kind.TEXT)
