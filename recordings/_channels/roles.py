"""Tells channels from times, counters, markers and status, by name and by what the values do."""

import re
from typing import NamedTuple

import numpy as np

from ..._core.kinds import SENSOR_KINDS, kind_of
from ..._core.text import counted
from .._reading import Reading, quoted
from .._table import Column, Floats, Integers, Kind, Role, runs_of, split_unit, words_of

# In fewer rows, a channel may be constant or count upwards by chance.
_ENOUGH_ROWS = 16
_ROWS_TO_STUDY = 50_000

TIME_UNITS = {
    word: unit
    for unit, words in {
        "ns": "ns nsec nsecs nanos nanosecond nanoseconds",
        "us": "us μs usec usecs micros microsecond microseconds",
        "ms": "ms msec msecs millis millisec millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hrs hour hours",
    }.items()
    for word in words.split()
}
_TIME = re.compile(
    r"\w*time(stamp)?s?|\w*stamps?|ts|epoch|unix|utc|elapsed|date|clock|ticks?|zeit\w*|temps|horodatage|tiempo"
    r"|tempo|tijd|tid|aika|czas|čas|zaman|время|时间戳?|時間|時刻|시간"
)
_CALENDAR = re.compile(r"(year|month|day|hour|minute|second|millisecond|n?sec|nanosec)s?")
_COUNTER = re.compile(
    r"counter|cnt|index|idx|seq|sequence|packets?|packages?|pkt|frames?|samples?|rows?|scan|record|unnamed"
    r"|num|number|no|nr|id|n|i|count"
)
_MARKER = re.compile(r"(markers?|triggers?|trig|events?|annotations?|status|stim|sti|ttl)")
_LABEL = re.compile(
    r"labels?|class|activity|target|state|stage|phase|condition|regime|segment|trial|task|gesture|mode|y"
    r"|classes|stages|hypnogram|groundtruth|truth|anomaly"
)
_MOST_CODES = 100
_STATUS = re.compile(
    r"battery|batt|vbat|rssi|flags?|quality|cq|hsi|checksum|crc|reserved|unused|digital|button|interpolated"
)
_IDENTITY = re.compile(
    r"id|subject|user|participant|patient|session|device|sensor|valid|sync|error|accuracy|contact|on"
)


class Count(NamedTuple):
    positions: Integers
    """Of each row, in samples."""
    restarts: int


def assign_roles(columns: list[Column], reading: Reading) -> None:
    for place, column in enumerate(columns):
        values = column.values
        low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
        if np.isinf([low, high]).any():
            infinite = np.isinf(values)
            column.values = np.where(infinite, np.nan, values)
            count = counted(int(infinite.sum()), "infinite value")
            reading.warn(f"column {quoted(column.name)}: {count} taken as missing")
        if np.isnan(low) and column.role is None:
            column.role = Role.EMPTY
        if column.role is None:
            leads = not any(other.role in (Role.CHANNEL, Role.TIME) for other in columns[:place])
            column.role = _infer(column, constant=bool(low == high), leads=leads)
    # A file must be there for something: a ramp, a flat line or a battery's voltage, if it has nothing else.
    for spare in (Role.CONSTANT, Role.STATUS, Role.MARKER, Role.COUNTER, Role.OTHER_COUNTER, Role.TIME):
        if not any(column.role is Role.CHANNEL for column in columns):
            for column in columns:
                if column.role is spare and column.kind is Kind.NUMBER and not is_time_name(column):
                    column.role = Role.CHANNEL


def bookkeeping_role(column: Column) -> Role | None:
    """For formats that call every column a signal: counters, stamps and status, by their names."""
    words = words_of(split_unit(column.name)[0])
    if kind_of(column.name) in SENSOR_KINDS:
        return None
    if "timestamp" in words:
        return Role.OTHER_TIME
    # Scaling from the stored whole numbers leaves a count a little off.
    if any(map(_COUNTER.fullmatch, words)) and _counts(column.values[:_ROWS_TO_STUDY].round(1), hinted=True):
        return Role.OTHER_COUNTER
    if is_label_name(column.name) and not column.unit and are_codes(column.values):
        return Role.MARKER
    # Here a digital input was recorded on purpose.
    return Role.STATUS if any(map(_STATUS.fullmatch, {*words} - {"digital", "button"})) else None


def is_marker_name(name: str) -> bool:
    return any(map(_MARKER.fullmatch, words_of(name)))


def is_label_name(name: str) -> bool:
    words = words_of(split_unit(name)[0])
    return len(words) <= 3 and any(_LABEL.fullmatch(word) for word in words if word != "y")


def are_codes(values: Floats) -> bool:
    """A few whole numbers that mostly hold still. A format's scaling leaves them a little off."""
    values = values[~np.isnan(values)]
    are_whole = len(values) > 1 and np.abs(values - values.round()).max() < 0.01
    holds_still = are_whole and 0 < np.mean(np.diff(values.round()) != 0) < 0.5
    # An actigraph's "Activity" is whole and often at rest too, but it counts.
    return bool(holds_still and len(np.unique(values.round())) <= _MOST_CODES)


def is_time_name(column: Column) -> bool:
    words = words_of(column.name)
    return any(map(_TIME.fullmatch, words)) or words[:1] == ["t"] or unit_in_name(column) is not None


def unit_in_name(column: Column) -> str | None:
    if column.unit:
        return TIME_UNITS.get(column.unit.casefold())
    words = words_of(column.name)
    # On its own, or in `m/s` or `S1`, a letter is not a unit of time.
    timed = any(map(_TIME.fullmatch, words)) or "t" in words
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS and (timed or len(word) > 1)), None)


def _infer(column: Column, constant: bool, leads: bool) -> Role:
    if column.kind is not Kind.NUMBER:
        return Role.TEXT if column.kind is Kind.TEXT else Role.TIME
    values = column.values[:_ROWS_TO_STUDY]
    values = values[~np.isnan(values)]
    words = words_of(split_unit(column.name)[0]) if column.named else []
    enough = len(values) >= _ENOUGH_ROWS

    def called(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    only_time = called(_TIME) and all(_TIME.fullmatch(word) or word in TIME_UNITS for word in words)
    if only_time or "timestamp" in words or _CALENDAR.fullmatch("".join(words)):
        return Role.TIME
    timed = column.named and is_time_name(column)
    if constant:
        if called(_TIME) or called(_MARKER) or called(_STATUS) or "".join(words) == "notused":
            return Role.TIME if called(_TIME) else Role.STATUS
        return Role.CONSTANT if len(column.values) >= _ENOUGH_ROWS else Role.CHANNEL
    steps = np.diff(values)
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    rises = ups > 20 * downs
    # A capital T that creeps upwards is more often a temperature.
    if timed and rises and (leads or called(_TIME) or ups > len(np.trim_zeros(values, "b")) / 2):
        return Role.TIME
    hinted = (
        called(_COUNTER) or column.name == "#" or (leads and not column.named and values[:1].sum() in (0, 1))
    )
    if (enough or (hinted and column.named)) and _counts(values, hinted):
        return Role.COUNTER
    if (
        enough
        and ups > 4 * downs
        and ups >= 4
        and epoch_unit(float(values[0]))
        and np.ptp(values) < values[0] / 10
    ):
        return Role.TIME
    if enough and leads and downs == 0 and ups > 0.9 * len(steps):
        return Role.TIME
    is_stepped = enough and ups + downs < len(steps) / 10 and bool((values == np.round(values)).all())
    if (
        called(_MARKER)
        and (is_stepped or len(words) <= 2)
        and len(np.unique(values)) <= max(64, len(values) / 10)
    ):
        return Role.MARKER
    if called(_LABEL) and is_stepped and words != ["y"]:
        return Role.MARKER
    if called(_STATUS) or "".join(words) in ("notused", "subframe") or (called(_IDENTITY) and is_stepped):
        return Role.STATUS
    return Role.CHANNEL


def epoch_unit(value: float) -> str | None:
    """The unit in which a number is an epoch time between the years 2000 and 2100."""
    scales = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    return next((unit for unit, scale in scales.items() if 0.946e9 < value / scale < 4.1e9), None)


def _counts(values: Floats, hinted: bool) -> bool:
    # One damaged cell in a few hundred does not make a counter a channel.
    if len(values) < 2 or np.mean(values != np.round(values)) > 0.005:
        return False
    starts, lengths = runs_of(values)
    steps = np.diff(values[starts])
    if not len(steps) or (len(starts) < len(values) and len(starts) < _ENOUGH_ROWS / 2):
        return False
    step, length = np.median(steps), np.median(lengths)
    steady = min(np.mean(steps == step), np.mean(lengths == length))
    if hinted:
        return bool(step > 0 and steady > 0.6)
    return bool(
        step == 1
        and steady > 0.85
        and length <= 32
        and len(starts) >= _ENOUGH_ROWS
        and not epoch_unit(values[0])
    )


def follow_counter(values: Floats) -> Count | None:
    """Place rows by a counter, which may wrap, and may count packets of several rows."""
    if np.isnan(values).any():
        return None
    starts, lengths = runs_of(values)
    steps = np.diff(values[starts])
    if not len(steps) or (step := np.median(steps[:_ROWS_TO_STUDY])) <= 0:
        return None
    backwards = steps < 0
    span = float(np.ptp(values) + step)
    binary = float(2 ** np.ceil(np.log2(values.max() + 1)))
    # Packets lost around a wrap can be counted only if the counter's range is certain.
    if binary >= 4096 and values.max() > binary - 100:
        span = binary
    elif np.count_nonzero(steps + span == step) <= backwards.sum() / 2:
        span = binary if span > 0.9 * binary else 0
    steps = np.where(backwards, steps + span, steps)
    restarted = backwards & ((steps < 0) | (steps > span / 2))
    # Rows that swap places step back and then leap ahead, though nothing is lost.
    leaps = np.convolve(restarted, [1, 1, 1])[1:-1] > 0
    lost = np.where(leaps, 0, np.maximum(np.round(steps / step) - 1, 0)) * int(
        np.median(lengths[:_ROWS_TO_STUDY])
    )
    advance = np.ones(len(values), np.int64)
    advance[0] = 0
    advance[starts[1:]] += np.minimum(lost, 2**40).astype(np.int64)
    return Count(np.cumsum(advance), int(restarted.sum()))
