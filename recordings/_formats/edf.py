"""EDF, EDF+, BDF and BDF+, through edfio."""

import re
from contextlib import suppress
from datetime import UTC
from typing import Any

import numpy as np

from ..._core.text import counted
from .._channels.roles import is_label_name, is_marker_name
from .._channels.selection import choose_channels, make_names_unique
from .._reading import Reading
from .._table import Column, Event, Floats, Role, Table
from .arrays import allow_pauses, signal_column
from .pauses import blank_filler, joins_among, warn_of_joins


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
    if is_bdf and "Status" in edf.labels:
        warn_of_joins(_new_epochs(edf.signals[edf.labels.index("Status")]), reading)
    warn_of_joins([onset for onset in joins_among(events) if onset > 0], reading)
    if (onsets := _onsets_if_paused(edf, content, sample_bytes, columns)) is not None:
        if reading.closes_gaps:
            events = [_closed_up(event, onsets, edf.data_record_duration) for event in events]
        else:
            _open_pauses(columns, onsets, edf.data_record_duration, reading)
    start_time = None
    # An anonymised file has no date.
    with suppress(ValueError), reading.aside().noting_library_warnings():
        start_time = edf.startdatetime.replace(tzinfo=UTC).timestamp()
    name = ("BDF" if is_bdf else "EDF") + ("+" if edf.reserved[3:4] == "+" else "")
    table = Table(name, columns, start_time=start_time, events=events, whole=True)
    blank_filler(table, events)
    return table


def _unwanted(labels: tuple[str, ...], reading: Reading) -> set[int]:
    """A night's recording takes gigabytes as floats, so signals that were not asked for are not converted."""
    if reading.channels is None:
        return set()
    columns = Table("", [Column(label, np.empty(0)) for label in labels]).columns
    make_names_unique(columns)
    chosen = choose_channels(columns, reading.channels, columns)
    return {column.position for column in columns if column not in chosen and not is_label_name(column.name)}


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


def _new_epochs(status: Any) -> list[float]:
    """When saving goes on after a pause, BioSemi raises bit 16 of its status, and none above it."""
    rows = np.flatnonzero(np.diff(status.digital >> 16 & 1) > 0) + 1
    rows = rows[status.digital[rows] >> 17 == status.digital[rows - 1] >> 17]
    return [row / status.sampling_frequency for row in rows.tolist()]


def _events(edf: Any, reading: Reading) -> list[Event]:
    try:
        return [Event(onset, duration or 0.0, text) for onset, duration, text in edf.annotations]
    except (ValueError, IndexError):
        reading.warn("the annotations are damaged, and were left out")
        return []


def _onsets_if_paused(edf: Any, content: bytes, sample_bytes: int, columns: list[Column]) -> Floats | None:
    """Some writers call a paused file continuous. Others stamp the records of a continuous one carelessly."""
    if edf.reserved[3:4] != "+" or edf.num_data_records < 2:
        return None
    slack = 0.5 / (max(column.rate or 0 for column in columns) or 1)
    try:
        onsets = _record_onsets(content, sample_bytes, edf.num_data_records)
        pauses = np.diff(onsets) - edf.data_record_duration
        if not (pauses > -slack).all():
            raise ValueError("its data records overlap in time")
    except ValueError:
        if edf.reserved[4:5] == "D":
            raise
        return None
    # Pauses shorter than that are only the rounding of the onsets.
    pauses[pauses < slack] = 0
    return np.append(0, np.cumsum(pauses + edf.data_record_duration)) if pauses.any() else None


def _closed_up(event: Event, onsets: Floats, duration: float) -> Event:
    moments = np.array([event.onset, event.onset + event.duration])
    records = np.maximum(np.searchsorted(onsets, moments + 1e-9) - 1, 0)
    start, end = (records * duration + np.minimum(moments - onsets[records], duration)).tolist()
    return Event(start, end - start, event.text)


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
    pauses = np.diff(onsets) - duration
    values = sum((column.rate or 0) * (onsets[-1] + duration) for column in columns if len(column.values))
    allow_pauses(values, values - sum(len(column.values) for column in columns), pauses.sum(), reading)
    for column in columns:
        if column.rate and len(column.values):
            records = column.values.reshape(len(onsets), -1)
            places = np.round(onsets * column.rate).astype(np.int64)[:, None] + np.arange(records.shape[1])
            column.values = np.full(places.max() + 1, np.nan)
            column.values[places] = records
    if count := int((pauses > 1e-6).sum()):
        reading.warn(f"the recording is interrupted {counted(count, 'time')}, for {pauses.sum():g} s in all")
