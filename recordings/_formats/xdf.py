"""XDF, as LabRecorder writes it, through pyxdf. One stream is the signal, and marker streams annotate it."""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .._channels.kinds import suited_parts
from .._channels.roles import epoch_unit, is_marker_name
from .._reading import Reading, listed, quoted
from .._table import Column, Event, Floats, Role, Table, allow_columns
from .._time.rates import plainest_rate
from .arrays import signal_column, spread_out
from .needs import library

Stream = dict[str, Any]

# How far the nominal rate may carry the last sample from its stamp before the stamps are believed instead.
_SECONDS_OF_DRIFT = 0.1


def read_xdf(path: Path, reading: Reading) -> Table:
    streams, header = _load(path, reading)
    markers = [stream for stream in streams if _holds_markers(stream)]
    signals = [stream for stream in streams if not _holds_markers(stream) and len(stream["time_stamps"])]
    stream = _pick(signals, reading)
    reading.allow_values(stream["time_series"].size)
    columns, stamps = _columns(stream), stream["time_stamps"]
    table = Table("XDF", columns, whole=True)
    if len(stamps) > 1 and not float(_text(stream["info"], "nominal_srate") or 0) > 0:
        # Its stamps are treated like those of a text file.
        table = Table("XDF", [*columns, Column("time (s)", stamps - stamps[0], role=Role.TIME)], whole=True)
        times = stamps - stamps[0]
    else:
        table.rate = _rate(stream, reading)
        positions = _positions(stream, table.rate)
        spread_out(columns, positions, table.rate, reading)
        times = positions / table.rate
    table.events = [event for each in markers for event in _events(each, stamps, times)]
    if epoch_unit(float(stamps[0])) == "s":
        table.start_time, table.zoned = float(stamps[0]), True
    else:
        _take_start(table, header, reading)
    return table


class _Complaints(logging.Handler):
    """pyxdf skips what is damaged, and tells only its log."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(logging.ERROR)
        self._reading = reading

    def emit(self, record: logging.LogRecord) -> None:
        self._reading.warn("it is damaged or cut short, and what could not be read was skipped")


def _load(path: Path, reading: Reading) -> tuple[list[Stream], Any]:
    pyxdf = library("pyxdf", "xdf", "an XDF file")
    logger, complaints = logging.getLogger("pyxdf"), _Complaints(reading)
    # The lock behind this also guards pyxdf's one buffer for all threads.
    with reading.aside().noting_library_warnings(), path.open("rb") as file:
        logger.addHandler(complaints)
        try:
            streams, header = pyxdf.load_xdf(file)
        finally:
            logger.removeHandler(complaints)
    return streams, header


def _child(element: Any, *tags: str) -> Any:
    """pyxdf gives XML as dictionaries of lists, and an empty element as None."""
    for tag in tags:
        element = (element.get(tag) or [None])[0] if isinstance(element, dict) else None
    return element


def _text(element: Any, *tags: str) -> str:
    return text.strip() if isinstance(text := _child(element, *tags), str) else ""


def _holds_markers(stream: Stream) -> bool:
    info = stream["info"]
    is_irregular = not float(_text(info, "nominal_srate") or 0) > 0
    return _text(info, "channel_format") == "string" or (is_irregular and is_marker_name(_text(info, "type")))


def _pick(signals: list[Stream], reading: Reading) -> Stream:
    if not signals:
        raise ValueError("it holds no stream with samples, only markers or nothing")
    names = [_text(stream["info"], "name") for stream in signals]
    numbered = [f"{name}#{each['info']['stream_id']}" for name, each in zip(names, signals, strict=True)]
    names = [name if names.count(name) == 1 else full for name, full in zip(names, numbered, strict=True)]
    places = range(len(signals))
    if reading.part is not None:
        types = [_text(stream["info"], "type").casefold() for stream in signals]
        found = [i for i in places if names[i] == reading.part]
        found = found or [i for i in places if reading.part.casefold() in (names[i].casefold(), types[i])]
        if len(found) != 1:
            raise ValueError(f"{quoted(reading.part)} is not one of its streams: {listed(names)}")
        place = found[0]
    else:
        sizes = [stream["time_series"].size for stream in signals]
        heads = [_columns(stream | {"time_series": stream["time_series"][:100]}) for stream in signals]
        suited = suited_parts(heads, sizes.index(max(sizes)), reading.preset)
        place = max(suited or places, key=sizes.__getitem__)
        if others := names[:place] + names[place + 1 :]:
            reading.warn(
                f"stream {quoted(names[place])} was read, but not {listed(others)}; --part picks another"
            )
    reading.note(f"stream {quoted(names[place])}")
    return signals[place]


def _columns(stream: Stream) -> list[Column]:
    info, values = stream["info"], stream["time_series"]
    allow_columns(values.shape[1])
    channels = _child(info, "desc", "channels")
    described = channels.get("channel", []) if isinstance(channels, dict) else []
    described = described if len(described) == values.shape[1] else [None] * values.shape[1]
    columns = []
    for channel, series in zip(described, np.ascontiguousarray(values.T, np.float64), strict=True):
        name, kind = _text(channel, "label") or _text(channel, "name"), _text(channel, "type")
        columns.append(signal_column(name, series, _text(channel, "unit"), None, kind or _text(info, "type")))
        if is_marker_name(name) or is_marker_name(kind):
            columns[-1].role = Role.MARKER
    return columns


def _rate(stream: Stream, reading: Reading) -> float:
    nominal = float(_text(stream["info"], "nominal_srate") or 0)
    measured, count = float(stream["info"]["effective_srate"]), len(stream["time_stamps"])
    if not 0 < measured < np.inf:
        return nominal or 1.0
    if abs(nominal / measured - 1) < 0.01 and abs(count / measured - count / nominal) <= _SECONDS_OF_DRIFT:
        return nominal
    measured = plainest_rate(measured, 0.01 / count)
    if reading.sample_rate is None:
        report = reading.warn if abs(nominal / measured - 1) > 0.01 else reading.note
        report(f"the stream says {nominal:g} Hz, but its stamps give {measured:g} Hz, which was used")
    return measured


def _positions(stream: Stream, rate: float) -> Any:
    """Samples stay as they are. Each break that pyxdf finds becomes a gap of its length."""
    stamps = stream["time_stamps"]
    advances = np.ones(len(stamps), np.int64)
    for first, _ in stream["info"]["segments"][1:]:
        advances[first] = np.clip(np.round((stamps[first] - stamps[first - 1]) * rate), 1, 2**40)
    return np.cumsum(advances) - 1


def _events(markers: Stream, stamps: Floats, times: Floats) -> list[Event]:
    """Each lands on the sample that has its stamp, even where the rate differs a little between breaks."""
    stamps, moments = np.maximum.accumulate(stamps), markers["time_stamps"]
    onsets = np.interp(moments, stamps, times) + moments - np.clip(moments, stamps[0], stamps[-1])
    return [
        Event(float(onset), 0.0, " ".join(each if isinstance(each, str) else f"{each:.15g}" for each in row))
        for onset, row in zip(onsets, markers["time_series"], strict=True)
    ]


def _take_start(table: Table, header: Any, reading: Reading) -> None:
    """LSL's clock counts from no known moment, but the recorder notes when it began."""
    with suppress(ValueError):
        began = datetime.fromisoformat(_text((header or {}).get("info"), "datetime"))
        table.zoned = began.tzinfo is not None
        table.start_time = began.replace(tzinfo=began.tzinfo or UTC).timestamp()
        reading.note("the start is when the recorder began, which may be a little before the first sample")
