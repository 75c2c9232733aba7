"""From a table to a recording: choose the channels, put them on one grid, and say what was done."""

import numpy as np

from .._core.channel_use import USED_KINDS
from .._core.text import counted
from ._annotations import annotations_of
from ._channels.idle import blank_idle_rows
from ._channels.kinds import kinds_in, own_kinds, suited_kinds
from ._channels.roles import assign_roles
from ._channels.selection import choose_channels, find_columns, make_names_unique
from ._reading import Reading, listed, quoted
from ._recording import Recording
from ._table import Column, Floats, Kind, Role, Table
from ._time.grid import interpolate
from ._time.local import settle_local_times
from ._time.sensors import Sensor, split_sensors
from ._time.timing import Timing

# With no limit given, a signal that is nearly all gap may still take 400 MB.
_MOST_VALUES_IF_HOLLOW = 50_000_000
# In periods. Epoch times as floats are not exact.
_SAME_SAMPLE = 0.002


def assemble(table: Table, reading: Reading) -> Recording:
    if not any(len(column.values) for column in table.columns):
        raise ValueError("it holds no samples")
    for part in table.parts or [table]:
        assign_roles(part.columns, reading)
        make_names_unique(part.columns)
        settle_local_times(part, reading)
        _apply_time_column(part.columns, reading)
    sensors = split_sensors(table, reading)
    for sensor in sensors:
        blank_idle_rows(sensor.columns, reading)
    chosen, left_out = _choose(sensors, reading)

    used = [sensor for sensor in sensors if any(column in chosen for column in sensor.columns)]
    for column in chosen:
        column.role = Role.CHANNEL if column.role not in (Role.TIME, Role.COUNTER) else column.role
    # Only the leading sensor's timing is worth the user's attention.
    leader = _leader(used, chosen, reading) if len(used) > 1 else used[0]
    timing = leader.timing(reading)
    _check_size(timing, leader, len(chosen), reading)

    series: dict[Column, Floats] = {}
    for sensor in used:
        members = [column for column in sensor.columns if column in chosen]
        if sensor is leader:
            series |= {column: timing.grid.place(column.values[timing.rows]) for column in members}
        else:
            series |= _borrowed(sensor, members, timing, reading)
    signal = _stack([series[column] for column in chosen])
    _report_missing(signal, chosen, timing, reading)
    if left_out:
        reading.note(f"left out: {'; '.join(_by_reason(left_out))}")

    start_time = timing.start_time if timing.start_time is not None else table.start_time
    return Recording(
        signal,
        _final_rate(timing.rate, reading),
        [column.name for column in chosen],
        [column.unit for column in chosen],
        None if start_time is None else round(start_time, 6),
        table.format,
        reading.notes,
        reading.warnings,
        left_out,
        annotations_of(table, sensors, leader, timing, reading),
        kinds_in(table, chosen),
    )


def _leader(sensors: list[Sensor], chosen: list[Column], reading: Reading) -> Sensor:
    """The sensor whose grid all share: of those at about the highest rate, the one with most channels."""
    rates = [sensor.rough_rate(reading) for sensor in sensors]
    merits = [
        (
            rate >= 0.95 * max(rates),
            sum(column in chosen for column in sensor.columns),
            round(rate / rates[0], 2),
        )
        for sensor, rate in zip(sensors, rates, strict=True)
    ]
    return sensors[merits.index(max(merits))]


def _apply_time_column(columns: list[Column], reading: Reading) -> None:
    if reading.time_column is None or reading.closes_gaps:
        return
    wanted = find_columns(columns, reading.time_column, "--time-column")[0]
    if wanted.kind is Kind.TEXT:
        raise ValueError(f"column {quoted(wanted.name)} holds text that is not a known form of time")
    for column in columns:
        if column is wanted or column.role is Role.TIME:
            column.role = Role.TIME if column is wanted else Role.OTHER_TIME


def _choose(sensors: list[Sensor], reading: Reading) -> tuple[list[Column], dict[str, str]]:
    """By default, the channels at about the rate that most values have, of those that suit the preset."""
    rates = [sensor.rough_rate(reading) for sensor in sensors] if len(sensors) > 1 else [1.0]
    rate_of = {column: rate for sensor, rate in zip(sensors, rates, strict=True) for column in sensor.columns}
    columns = list({column.name: column for column in reversed(rate_of)}.values())[::-1]
    columns.sort(key=lambda column: column.position)
    channels = [column for column in columns if column.role is Role.CHANNEL]

    def near(rate: float, among: list[Column]) -> list[Column]:
        return [column for column in among if 0.8 <= rate_of[column] / rate <= 1.25]

    def at_main_rate_of(among: list[Column]) -> list[Column]:
        return near(max(rates, key=lambda rate: sum(len(c.values) for c in near(rate, among))), channels)

    usual = at_main_rate_of(channels)
    if len(sensors) > 1:
        kinds = dict(zip(channels, own_kinds(channels), strict=True))
        if wanted := suited_kinds(reading.preset, [kinds[column] for column in usual], [*kinds.values()]):
            usual = at_main_rate_of([column for column in channels if kinds[column] in wanted])
        motion = [column for column in channels if kinds[column] in USED_KINDS["imu"]]
        if (reading.preset == "imu" or sensors[0].part) and {*motion} & {*usual}:
            # An accelerometer and a gyroscope belong together, whatever their rates.
            usual = [column for column in channels if column in usual or column in motion]
    chosen = usual if reading.channels is None else choose_channels(columns, reading.channels, usual)
    reasons = {column.name: (column.role or Role.CHANNEL).value for column in columns if column not in chosen}
    if not chosen:
        raise ValueError(f"it has no channel of numbers, only {'; '.join(_by_reason(reasons))}")
    if reading.channels is None:
        others = [column for column in channels if column not in chosen]
        reasons |= {
            column.name: f"at {column.rate:g} Hz" if column.rate else "at another rate" for column in others
        }
        if others:
            reading.warn(
                f"left out for their different rate: {listed([column.name for column in others])}; "
                "--channels can take them in"
            )
        named = [c.name for c in columns if c.named and c.role in (Role.CONSTANT, Role.EMPTY)]
        if named:
            reading.warn(f"left out as constant or empty: {listed(named, 4)}")
    return chosen, reasons


def _by_reason(left_out: dict[str, str]) -> list[str]:
    return [
        f"{listed([name for name in left_out if left_out[name] == reason])} ({reason})"
        for reason in dict.fromkeys(left_out.values())
    ]


def _check_size(timing: Timing, sensor: Sensor, channels: int, reading: Reading) -> None:
    """Before anything is allocated: one wild stamp can ask for terabytes."""
    rows, values = max(len(column.values) for column in sensor.columns), timing.grid.length * channels
    reading.allow_values(min(rows * channels, values))
    limit = reading.max_values or max(_MOST_VALUES_IF_HOLLOW, 10 * rows * channels)
    if not 0 < values <= limit:
        starts, lengths = timing.grid.holes()
        raise ValueError(
            f"with its gaps it would hold {values:,} values, and the limit is {limit:,}; the longest gap, of "
            f"{_span(int(lengths.max()), timing)}, starts at {_span(int(starts[lengths.argmax()]), timing)}. "
            "Cut the file there, or give --time-column none with --rate to close the gaps"
        )


def _borrowed(
    sensor: Sensor, members: list[Column], timing: Timing, reading: Reading
) -> dict[Column, Floats]:
    """Another sensor's channels, interpolated onto the leader's grid."""
    own = sensor.timing(reading.aside())
    _check_size(own, sensor, len(members), reading)
    times = np.arange(timing.grid.length) / (timing.rate or 1) - own.seconds_after(timing)
    places, names = times * (own.rate or 1), listed([column.name for column in members])
    if np.abs(places - places.round()).max() < _SAME_SAMPLE:
        places = places.round()
        outside = (places < 0) | (places >= own.grid.length)
    else:
        outside = (places < -1) | (places >= own.grid.length)
        reading.warn(f"interpolated onto the grid of the other channels: {names}")
    if sensor.part and own.start_time is None and not any(c.role is Role.TIME for c in sensor.columns):
        reading.warn(f"{names} have no times, and were taken to start with the other channels")
    if sensor.part and outside.all():
        raise ValueError(f"{names} share no time with the other channels; name one file with --part")
    return {
        column: np.where(
            outside,
            np.nan,
            interpolate(places, np.arange(float(own.grid.length)), own.grid.place(column.values[own.rows])),
        )
        for column in members
    }


def _stack(series: list[Floats]) -> Floats:
    signal = np.empty((len(series[0]), len(series)))
    # A block of rows stays in the cache while all its columns are written.
    step = max(256, 65536 // len(series))
    for start in range(0, len(signal), step):
        for channel, values in enumerate(series):
            signal[start : start + step, channel] = values[start : start + step]
    return signal


def _span(samples: int, timing: Timing) -> str:
    return f"{samples / timing.rate:,.6g} s" if timing.rate else counted(samples, "sample")


def _report_missing(signal: Floats, chosen: list[Column], timing: Timing, reading: Reading) -> None:
    starts, lengths = timing.grid.holes()
    if len(starts):
        longest = int(lengths.argmax())
        reading.warn(
            f"{counted(int(lengths.sum()), 'sample')} missing in {counted(len(starts), 'gap')}, kept as NaN; "
            f"the longest is at {_span(int(starts[longest]), timing)}, "
            f"where rows are {_span(int(lengths[longest]) + 1, timing)} apart"
        )
    if np.isnan(signal.min()):
        empty = np.isnan(signal).sum(axis=0) - lengths.sum()
        if empty.any():
            names = [column.name for column, count in zip(chosen, empty, strict=True) if count]
            reading.warn(f"{counted(int(empty.sum()), 'value')} missing in {listed(names, 4)}")


def _final_rate(found: float | None, reading: Reading) -> float | None:
    given = reading.sample_rate
    if given is None:
        return found
    if found and abs(given / found - 1) > 0.01:
        reading.warn(
            f"{given:g} Hz was given, but the file says {found:g} Hz, so times will differ from the file's"
        )
    else:
        reading.note(f"{given:g} Hz as given")
    return given
