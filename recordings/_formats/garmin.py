"""Garmin's FIT, through fitdecode: an activity's records, all-day heart rate, and raw motion sensors."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.text import counted
from .._reading import Reading
from .._table import Column, Floats, Kind, Role, Table, allow_columns
from .._time.grid import interpolate
from .needs import library

# FIT counts seconds from the last day of 1989. Stamps below the second number count from switching on.
_EPOCH, _LEAST_DATE = 631_065_600, 0x10000000
_DEGREES_A_SEMICIRCLE = 180 / 2**31
# By message: the stem of its fields, that of the channels, and their unit.
_SENSORS = {
    "accelerometer_data": ("accel", "acc", "g"),
    "gyroscope_data": ("gyro", "gyro", "deg/s"),
    "magnetometer_data": ("mag", "mag", "gauss"),
}
_CALIBRATED = {"accelerometer": "accel", "gyroscope": "gyro", "compass": "mag"}
_UNREAD = {"hrv": "the intervals between beats", "hr": "the beats that a chest strap stored"}
# Smart recording skips at most so many seconds, after at least this share of its records.
_LONGEST_SKIP, _SKIPS_IF_SMART = 25, 0.1
# No body keeps up so many g, so such values are in thousandths.
_MOST_G = 50
# These only ever grow, or say where the wearer is and not what the body does.
_NO_SIGNAL = ("distance", "position_lat", "position_long", "accumulated_power", "total_cycles", "calories")

Message = dict[str, Any]


class _Series:
    """Values that share their times. A field that a message lacks is NaN."""

    def __init__(self) -> None:
        self.times = array("d")
        self.has_overwritten = False
        self.units: dict[str, str] = {}
        self._values: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def add(self, times: list[float], fields: dict[str, list[float]]) -> None:
        for name, values in fields.items():
            self._padded(name).extend(values)
        self.times.extend(times)

    def amend(self, fields: dict[str, list[float]]) -> None:
        """Some devices write one moment's fields in several messages."""
        for name, (value,) in fields.items():
            values = self._padded(name)
            self.has_overwritten |= abs(values[-1] - value) > 0
            values[-1] = value

    def columns(self) -> list[Column]:
        return [Column(name, np.array(self._padded(name)), self.units[name]) for name in self._values]

    def _padded(self, name: str) -> "array[float]":
        values = self._values[name]
        values.extend([np.nan] * (len(self.times) - len(values)))
        return values


def is_fit(start: bytes) -> bool:
    return start[:1] in (b"\x0c", b"\x0e") and start[8:12] == b".FIT"


def read_fit(path: Path, reading: Reading) -> Table:
    series: dict[str, _Series] = defaultdict(_Series)
    calibrations: dict[str, Message] = {}
    switched_on, latest, stops = None, None, list[int]()
    for name, fields, units in _messages(path, reading):
        if isinstance(stamp := fields.get("timestamp"), int):
            latest = stamp
        elif latest is not None and isinstance(low_bits := fields.get("timestamp_16"), int):
            stamp = latest = latest + (low_bits - latest) % 0x10000
        if name == "three_d_sensor_calibration":
            calibrations[_CALIBRATED.get(str(fields.get("sensor_type")), "")] = fields
        elif name in _UNREAD:
            reading.note(f"{_UNREAD[name]} were not read")
        elif not isinstance(stamp, int):
            continue
        elif name == "timestamp_correlation" and "system_timestamp" in fields:
            milliseconds = fields.get("timestamp_ms", 0) - fields.get("system_timestamp_ms", 0)
            switched_on = stamp - fields["system_timestamp"] + milliseconds / 1000
        elif name == "event" and fields.get("event") == "timer" and fields.get("event_type") != "start":
            stops.append(stamp)
        elif name in _SENSORS:
            _add_motion(series[name], stamp, fields, _SENSORS[name], calibrations)
        elif name == "record":
            _add_record(series[name], stamp, fields, units)
        elif name == "monitoring" and fields.get("heart_rate"):
            _add_record(series[name], stamp, {"heart_rate": fields["heart_rate"]}, units)
        reading.allow_cells(sum(len(each.times) * len(each.units) for each in series.values()))

    columns = []
    for name, each in series.items():
        if each.has_overwritten:
            reading.warn("some seconds have several records, of which the last was kept")
        if len(each.times) == 1 and len(series) > 1:
            reading.warn(f"a lone {name} message was left out")
        elif each.times:
            times, own = np.array(each.times), each.columns()
            times = _to_every_second(times, own, stops, reading) if name == "record" else times
            columns += [_time_column(name, times, switched_on), *own]
    if not columns:
        raise ValueError(
            "it is a FIT file with no records or sensor data, such as a workout plan or settings"
        )
    if len({column.kind for column in columns if column.role is Role.TIME}) > 1:
        raise ValueError("it is a FIT file in which some sensors' times have a date and others have none")
    for column in columns:
        column.role = column.role or (Role.STATUS if column.name in _NO_SIGNAL else Role.CHANNEL)
    _to_g([column for column in columns if column.name.startswith("acc_") and column.unit == "g"], reading)
    return Table("Garmin FIT", columns, whole=True)


def _messages(path: Path, reading: Reading) -> Iterator[tuple[str, Message, dict[str, str]]]:
    """Each message's name, the fields that hold a value, and their units."""
    fitdecode, count = library("fitdecode", "wearables", "a Garmin FIT file"), 0
    lenient = {"check_crc": fitdecode.CrcCheck.READONLY, "error_handling": fitdecode.ErrorHandling.IGNORE}
    with fitdecode.FitReader(path, processor=None, **lenient) as frames:
        try:
            for frame in frames:
                if frame.frame_type == fitdecode.FIT_FRAME_CRC and not frame.matched:
                    reading.warn("its checksum is wrong, so some values or times may be too")
                elif frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    known = [each for each in frame.fields if each.field and each.value is not None]
                    units = {str(each.name): str(each.units or "") for each in known}
                    count += 1
                    yield frame.name, {str(each.name): each.value for each in known}, units
        except MemoryError:
            raise
        except Exception as error:
            # On a damaged file, fitdecode also fails with Python's own errors.
            cause = "cut short" if isinstance(error, fitdecode.FitEOFError) else "damaged"
            if not count:
                raise ValueError(f"it is a FIT file that is {cause} before its first message") from error
            reading.warn(f"it is {cause} after {counted(count, 'message')}; what follows was not read")


def _add_record(series: _Series, stamp: int, fields: Message, units: dict[str, str]) -> None:
    numbers = {}
    for name, value in fields.items():
        if isinstance(value, int | float) and name != "timestamp":
            is_angle = units[name] == "semicircles"
            # Such a field is the plain one with more bits.
            plain = name.removeprefix("enhanced_")
            if plain == name and f"enhanced_{name}" in fields:
                continue
            numbers[plain] = [value * _DEGREES_A_SEMICIRCLE if is_angle else value]
            series.units[plain] = "deg" if is_angle else units[name]
    allow_columns(len(series.units))
    if series.times[-1:] == array("d", [stamp]):
        series.amend(numbers)
    elif numbers:
        series.add([stamp], numbers)


def _to_every_second(times: Floats, columns: list[Column], stops: list[int], reading: Reading) -> Floats:
    """With smart recording, a watch skips the seconds in which little changes. Those are no gaps."""
    steps = np.diff(times)
    is_running = np.diff(np.searchsorted(np.sort(stops), times)) == 0
    is_skip = (steps > 1) & (steps <= _LONGEST_SKIP) & is_running
    if is_skip.sum() < max(2, _SKIPS_IF_SMART * len(steps)) or (steps <= 0).any():
        return times
    if np.mean(steps == np.median(steps)) > 1 - _SKIPS_IF_SMART:
        return times
    lengths = np.r_[np.where(is_skip, steps, 1), 1].astype(np.int64)
    reading.allow_values(lengths.sum() * len(columns))
    seconds = np.repeat(times - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())
    for column in columns:
        column.values = interpolate(seconds, times, column.values)
    reading.warn(f"smart recording skipped {len(seconds) - len(times):,} s, which were interpolated")
    return np.asarray(seconds)


def _add_motion(
    series: _Series,
    stamp: int,
    fields: Message,
    sensor: tuple[str, str, str],
    calibrations: dict[str, Message],
) -> None:
    stem, channel, unit = sensor
    offsets = _numbers(fields.get("sample_time_offset"))
    for prefix in "calibrated_", "compressed_calibrated_", "":
        axes = [_numbers(fields.get(f"{prefix}{stem}_{axis}"))[: len(offsets)] for axis in "xyz"]
        if not np.isnan(np.concatenate(axes)).all():
            break
    else:
        return
    count = min(map(len, axes))
    is_used = ~np.isnan(offsets[:count])
    values = np.array([each[:count][is_used] for each in axes])
    if prefix == "compressed_calibrated_":
        values /= 1000
    elif not prefix:
        values, unit = (
            (_calibrate(values, calibrations[stem]), unit) if stem in calibrations else (values, "")
        )
    names = [f"{channel}_{axis}" for axis in "xyz"]
    series.units = dict.fromkeys(names, unit)
    times = stamp + (fields.get("timestamp_ms", 0) + offsets[:count][is_used]) / 1000
    series.add(times.tolist(), dict(zip(names, values.tolist(), strict=True)))


def _numbers(value: Any) -> Floats:
    return np.array(value, np.float64, ndmin=1)


def _calibrate(counts: Floats, by: Message) -> Floats:
    centred = counts - by.get("level_shift", 0) - _numbers(by.get("offset_cal", 0))[:, None]
    turn = _numbers(by.get("orientation_matrix", np.eye(3))).reshape(3, 3)
    return np.asarray(turn @ centred * by.get("calibration_factor", 1) / (by.get("calibration_divisor") or 1))


def _to_g(axes: list[Column], reading: Reading) -> None:
    if axes and np.median(np.nansum([np.abs(axis.values) for axis in axes], axis=0)) > _MOST_G:
        reading.note("the acceleration was stored in thousandths of g")
        for axis in axes:
            axis.values /= 1000


def _time_column(message: str, stamps: Floats, switched_on: float | None) -> Column:
    name = f"{message.removesuffix('_data')} time"
    if switched_on is not None:
        stamps = np.where(stamps < _LEAST_DATE, stamps + switched_on, stamps)
    if np.median(stamps) < _LEAST_DATE:
        return Column(name, stamps, "s", Kind.CLOCK, Role.TIME)
    return Column(name, stamps + _EPOCH, "s", Kind.DATE, Role.TIME, zoned=True)
