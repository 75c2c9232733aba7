"""XDF, as LabRecorder writes it, through pyxdf. One stream is the signal, and marker streams annotate it."""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.medians import running_median
from .._channels.kinds import suited_parts
from .._channels.roles import epoch_unit, is_marker_name
from .._reading import Reading, listed, quoted
from .._table import Column, Event, Floats, Integers, Role, Table, allow_columns
from .._time.clocks import wild_stamps
from .._time.dropouts import steady_positions, without_jitter
from .._time.rates import plainest_rate
from .arrays import signal_column, spread_out
from .needs import library
from .pauses import warn_of_joins

Stream = dict[str, Any]

# How far the nominal rate may carry the last sample from its stamp before the stamps are believed instead.
_SECONDS_OF_DRIFT = 0.1
_SECONDS_OF_A_BREAK = 2.0


def read_xdf(path: Path, reading: Reading) -> Table:
    streams, header = _load(path, reading)
    signals = [stream for stream in streams if not _holds_markers(stream) and len(stream["time_stamps"])]
    stream = _pick(signals, reading)
    reading.allow_values(stream["time_series"].size)
    columns, stamps = _columns(stream), stream["time_stamps"]
    if len(stamps) > 1 and not _nominal_rate(stream):
        # Its stamps are treated like those of a text file.
        times = stamps - stamps[0]
        table = Table("XDF", [*columns, Column("time (s)", times, role=Role.TIME)], whole=True)
        times = np.arange(float(len(stamps))) if reading.closes_gaps else times
    else:
        rate, positions, stamps = _steady(stamps, _nominal_rate(stream) or 1.0, reading)
        spread_out(columns, positions, rate, reading)
        table, times = Table("XDF", columns, rate, whole=True), positions / rate
    for other in streams:
        if other is not stream and (_holds_markers(other) or is_marker_name(_text(other["info"], "type"))):
            table.events += _events(other, stamps, times)
    if epoch_unit(float(stamps[0])) == "s":
        table.start_time, table.zoned = float(stamps[0]), True
    else:
        _take_start(table, header, _seconds_late(stream, signals), reading)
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
            # Its own smoothing would spread a short dropout over the whole stream, and even markers out.
            streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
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


def _nominal_rate(stream: Stream) -> float:
    rate = float(_text(stream["info"], "nominal_srate") or 0)
    return rate if 0 < rate < np.inf else 0.0


def _holds_markers(stream: Stream) -> bool:
    """Senders of markers often claim a rate that they do not keep."""
    info, stamps = stream["info"], stream["time_stamps"]
    is_steady = len(stamps) > 1 and 0 < np.ptp(stamps) * _nominal_rate(stream) < 2 * len(stamps)
    return _text(info, "channel_format") == "string" or (
        is_marker_name(_text(info, "type")) and not is_steady
    )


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


def _steady(stamps: Floats, nominal: float, reading: Reading) -> tuple[float, Integers, Floats]:
    """The rate, the sample that each row is, and each row's stamp without its jitter."""
    if (sound := np.flatnonzero(np.isfinite(stamps) & ~wild_stamps(stamps, 1 / nominal))).size:
        stamps = np.interp(np.arange(len(stamps)), sound, stamps[sound])
    steps = np.diff(stamps)
    resets = np.flatnonzero(steps < -_SECONDS_OF_A_BREAK) + 1
    warn_of_joins((resets / nominal).tolist(), reading)
    advances = np.concatenate(
        [np.diff(steady_positions(part, nominal), prepend=-1) for part in np.split(stamps, resets)]
    )
    # After a long break, the device may have started anew.
    restarts = np.union1d(resets, np.flatnonzero(advances > max(1, _SECONDS_OF_A_BREAK * nominal)))
    even = without_jitter(stamps, np.cumsum(advances), restarts)
    periods, seconds = (np.delete(each, restarts - 1).sum() for each in (advances[1:], np.diff(even)))
    rate = _rate(nominal, int(periods), float(seconds), reading)
    advances[restarts] = np.clip(np.round((even[restarts] - even[restarts - 1]) * rate), 1, 2**40)

    strays = running_median(stamps - even, 2 * int(min(nominal + 8, len(stamps))) + 1, "reflect")
    if np.abs(strays).max() > max(_SECONDS_OF_DRIFT, 1 / rate):
        reading.warn(
            f"the stamps stray by up to {np.abs(strays).max():.2g} s from a steady rate; "
            "the samples were kept as they are, and markers on their samples"
        )
        even += strays
    return rate, np.arange(len(stamps)) if reading.closes_gaps else np.cumsum(advances) - 1, even


def _rate(nominal: float, periods: int, seconds: float, reading: Reading) -> float:
    if not (periods and 0 < seconds < np.inf):
        return nominal
    measured = periods / seconds
    if abs(nominal / measured - 1) < 0.01 and abs(seconds - periods / nominal) <= _SECONDS_OF_DRIFT:
        return nominal
    measured = plainest_rate(measured, 0.01 / periods)
    if reading.sample_rate is None:
        report = reading.warn if abs(nominal / measured - 1) > 0.01 else reading.note
        report(f"the stream says {nominal:g} Hz, but its stamps give {measured:g} Hz, which was used")
    return measured


def _events(markers: Stream, stamps: Floats, times: Floats) -> list[Event]:
    """Each lands on the sample that has its stamp, even where the rate differs a little between breaks."""
    stamps, moments, rows = np.maximum.accumulate(stamps), markers["time_stamps"], markers["time_series"]
    if not _holds_markers(markers):
        # A trigger line, which is 0 between events.
        rises = rows.any(axis=1) & np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        moments, rows = moments[rises], rows[rises]
    onsets = np.interp(moments, stamps, times) + moments - np.clip(moments, stamps[0], stamps[-1])
    return [
        Event(float(onset), 0.0, " ".join(each if isinstance(each, str) else f"{each:.15g}" for each in row))
        for onset, row in zip(onsets, rows, strict=True)
    ]


def _seconds_late(stream: Stream, signals: list[Stream]) -> float:
    """After the first stream that ran beside it. One that never overlaps it may be on another clock."""
    first = stream["time_stamps"][0]
    return float(
        first - min(s["time_stamps"][0] for s in signals if s is stream or s["time_stamps"][-1] > first)
    )


def _take_start(table: Table, header: Any, late: float, reading: Reading) -> None:
    """LSL's clock counts from no known moment, but the recorder notes when it began."""
    with suppress(ValueError):
        began = datetime.fromisoformat(_text((header or {}).get("info"), "datetime"))
        table.zoned = began.tzinfo is not None
        table.start_time = began.replace(tzinfo=began.tzinfo or UTC).timestamp() + late
        reading.note(
            "the start is from when the recorder began, which may be a little before its first sample"
        )
