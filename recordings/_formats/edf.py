"""EDF, EDF+, BDF and BDF+, through edfio."""

import re
from contextlib import suppress
from datetime import UTC
from typing import Any

import numpy as np

from ..._core.text import counted
from .._channels.roles import is_marker_name
from .._channels.selection import choose_channels, make_names_unique
from .._reading import Reading
from .._table import Column, Event, Floats, Role, Table
from .arrays import MOST_VALUES_IN_PAUSES, signal_column


def is_edf(start: bytes) -> bool:
    return (
        start[:8] in (b"0       ", b"\xffBIOSEMI")
        and bool(re.fullmatch(rb" *\d+ *", start[252:256]))
        and b"\n" not in start[:256]
    )


def read_edf(content: bytes, reading: Reading) -> Table:
    import edfio

    is_bdf = content[0] == 0xFF
    sample_bytes = 3 if is_bdf else 2
    reading.allow_cells((len(content) - 256 * (1 + int(content[252:256]))) // sample_bytes)
    with reading.noting_library_warnings():
        edf: Any = (edfio.read_bdf if is_bdf else edfio.read_edf)(content, header_encoding="latin-1")
        if not edf.signals:
            raise ValueError("it holds annotations but no signals")
        unwanted = _unwanted(edf.labels, reading)
        columns = [_column(signal, is_bdf, place in unwanted) for place, signal in enumerate(edf.signals)]
        events = _events(edf, reading)
    if edf.reserved[3:5] == "+D" and edf.num_data_records:
        _open_pauses(
            columns,
            _record_onsets(content, sample_bytes, edf.num_data_records),
            edf.data_record_duration,
            reading,
        )
    start_time = None
    # An anonymised file has no date.
    with suppress(ValueError), reading.aside().noting_library_warnings():
        start_time = edf.startdatetime.replace(tzinfo=UTC).timestamp()
    name = ("BDF" if is_bdf else "EDF") + ("+" if edf.reserved[3:4] == "+" else "")
    return Table(name, columns, start_time=start_time, events=events, whole=True)


def _unwanted(labels: tuple[str, ...], reading: Reading) -> set[int]:
    """A night's recording takes gigabytes as floats, so signals that were not asked for are not converted."""
    if reading.channels is None:
        return set()
    columns = Table("", [Column(label, np.empty(0)) for label in labels]).columns
    make_names_unique(columns)
    chosen = choose_channels(columns, reading.channels, columns)
    return {column.position for column in columns if column not in chosen}


def _column(signal: Any, is_bdf: bool, unwanted: bool) -> Column:
    rate = float(f"{signal.sampling_frequency:.12g}")
    if not 0 < rate < np.inf:
        return Column(signal.label, np.empty(0), role=Role.EMPTY)
    if not is_marker_name(signal.label):
        values = np.empty(0) if unwanted else signal.data
        return signal_column(signal.label, values, signal.physical_dimension, rate, signal.transducer_type)
    # BioSemi keeps triggers in the low 16 bits, and the amplifier's state above them.
    codes = signal.digital & 0xFFFF if is_bdf and signal.label == "Status" else signal.data
    return Column(signal.label, codes.astype(np.float64), role=Role.MARKER, rate=rate)


def _events(edf: Any, reading: Reading) -> list[Event]:
    try:
        return [Event(onset, duration or 0.0, text) for onset, duration, text in edf.annotations]
    except (ValueError, IndexError):
        reading.warn("the annotations are damaged, and were left out")
        return []


def _record_onsets(content: bytes, sample_bytes: int, records: int) -> Floats:
    """Each data record opens its first annotation signal with its onset. edfio does not give these out."""
    count = int(content[252:256])
    labels = [content[256 + 16 * index : 272 + 16 * index].strip() for index in range(count)]
    sizes_at = 256 + 216 * count
    sizes = [
        sample_bytes * int(content[sizes_at + 8 * index : sizes_at + 8 * index + 8]) for index in range(count)
    ]
    first = 256 * (count + 1) + sum(sizes[: [label[3:] for label in labels].index(b" Annotations")])
    places = range(first, first + records * sum(sizes), sum(sizes))
    return np.array([float(content[place : place + 40].partition(b"\x14")[0]) for place in places])


def _open_pauses(columns: list[Column], onsets: Floats, duration: float, reading: Reading) -> None:
    onsets = onsets - onsets[0]
    pauses = np.diff(onsets) - duration
    if not (pauses > -1e-6).all():
        raise ValueError("its data records overlap in time")
    values = sum((column.rate or 0) * (onsets[-1] + duration) for column in columns if len(column.values))
    reading.allow_values(values)
    if values - sum(len(column.values) for column in columns) > MOST_VALUES_IN_PAUSES:
        raise ValueError(
            f"it is interrupted for {pauses.sum():,.0f} s, which is too long to hold as missing samples"
        )
    for column in columns:
        if column.rate and len(column.values):
            records = column.values.reshape(len(onsets), -1)
            places = np.round(onsets * column.rate).astype(np.int64)[:, None] + np.arange(records.shape[1])
            column.values = np.full(places.max() + 1, np.nan)
            column.values[places] = records
    if count := int((pauses > 1e-6).sum()):
        reading.warn(f"the recording is interrupted {counted(count, 'time')}, for {pauses.sum():g} s in all")
