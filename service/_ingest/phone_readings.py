"""The Sensor Logger app's messages, and their irregular readings put on a regular grid. No I/O."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, ValidationError, WrapValidator

from ..._core.option_models import Name
from ...client._messages import Frame, Index, describe_problems, in_pieces, parse_rows

_AXES = ("x", "y", "z")
_NANOSECONDS = 10**9
_MAX_MESSAGE_SECONDS = 120
# Between two readings further apart than this, or than three samples, nothing is made up.
_MAX_BRIDGED_SECONDS = 0.25
# Samples wait for a sensor whose readings are up to this far behind the others'.
MAX_LAG_SECONDS = 5


class Reading(BaseModel):
    name: str
    time: Annotated[int, Field(ge=0, lt=2**63)] = Field(0, description="Nanoseconds since 1970")
    values: Any = None


class Push(BaseModel):
    """What the app posts. Fields and sensors that are not used are ignored."""

    message_id: Index = Field(alias="messageId")
    session_id: Name = Field(alias="sessionId")
    payload: Annotated[list[Reading], WrapValidator(in_pieces)] = Field(max_length=100_000)


class _Axes(BaseModel):
    x: FiniteFloat | None
    y: FiniteFloat | None
    z: FiniteFloat | None


class Track(BaseModel):
    times: list[int] = []
    rows: list[list[float | None]] = []


class Tracks(BaseModel):
    """One message's readings, by sensor and in order of time."""

    sensors: dict[str, Track]

    @classmethod
    def of(cls, push: Push, sensors: list[str]) -> "Tracks":
        found: dict[str, Track] = {}
        for reading in sorted(push.payload, key=lambda each: each.time):
            if reading.name in sensors:
                try:
                    axes = _Axes.model_validate(reading.values)
                except ValidationError as error:
                    raise ValueError(f"{reading.name}: {describe_problems(error.errors())}") from None
                track = found.setdefault(reading.name, Track())
                track.times.append(reading.time)
                track.rows.append([axes.x, axes.y, axes.z])
        tracks = cls(sensors={name: found[name] for name in sensors if name in found})
        for track in found.values():
            parse_rows(0, track.rows, len(_AXES))
        if found and tracks.last - tracks.first > _MAX_MESSAGE_SECONDS * _NANOSECONDS:
            raise ValueError(f"one message may span {_MAX_MESSAGE_SECONDS} s; `time` must be in nanoseconds")
        return tracks

    @property
    def first(self) -> int:
        return min(track.times[0] for track in self.sensors.values())

    @property
    def last(self) -> int:
        return max(track.times[-1] for track in self.sensors.values())

    @property
    def seconds(self) -> float:
        return (self.last - self.first) / _NANOSECONDS

    def rate(self) -> float:
        """That of the fastest sensor, in whole hertz."""
        spans = [(len(t.times) - 1, t.times[-1] - t.times[0]) for t in self.sensors.values()]
        rates = [steps * _NANOSECONDS / span for steps, span in spans if span > 0]
        if not rates or not 0.5 < max(rates) <= 1000:
            raise ValueError("the first message shows no rate from 1 to 1,000 Hz; add ?rate=HZ to the URL")
        return float(round(max(rates)))


def channel_names(sensors: list[str]) -> list[str]:
    return [f"{sensor}_{axis}" for sensor in sensors for axis in _AXES]


def sensor_names(channels: list[str]) -> list[str]:
    return [channel.removesuffix("_x") for channel in channels[:: len(_AXES)]]


def index_at(nanoseconds: int, origin: int, rate: float) -> float:
    return (nanoseconds - origin) * rate / _NANOSECONDS


class Resampler:
    """Takes messages in order, and gives the rows that all their sensors have reached."""

    def __init__(self, sensors: list[str], origin: int, rate: float, done: int) -> None:
        self._sensors, self._origin, self._rate = sensors, origin, rate
        self._bridge = max(_MAX_BRIDGED_SECONDS * rate, 3)
        #: Rows below this have been given.
        self.done = done
        # For each sensor: its readings' places on the grid, in order, beside their values.
        self._readings: dict[str, NDArray[np.float64]] = {}

    def remember(self, tracks: Tracks) -> None:
        for sensor, track in tracks.sensors.items():
            places = np.round([index_at(time, self._origin, self._rate) for time in track.times], 3)
            table = np.c_[places, np.array(track.rows, float)]
            table = np.vstack([self._readings.get(sensor, table[:0]), table])
            self._readings[sensor] = table[np.unique(table[:, 0], return_index=True)[1]]

    def add(self, tracks: Tracks) -> list[Frame]:
        begins = index_at(tracks.first, self._origin, self._rate)
        # After a long pause nothing more will come for the time before it.
        frames = self.flush() if begins > max(self._ends(), default=0) + MAX_LAG_SECONDS * self._rate else []
        self.remember(tracks)
        ends = self._ends()
        return frames + self._rows_until(
            min(e for e in ends if e >= max(ends) - MAX_LAG_SECONDS * self._rate)
        )

    def flush(self) -> list[Frame]:
        """Stop waiting for the sensors that lag."""
        frames = self._rows_until(max(self._ends(), default=0))
        self._readings.clear()
        return frames

    @property
    def has_tail(self) -> bool:
        return max(self._ends(), default=0) > self.done

    def needs(self, tracks: Tracks) -> bool:
        return index_at(tracks.last, self._origin, self._rate) >= self.done - 1 - self._bridge

    def late_sensors(self, tracks: Tracks) -> list[str]:
        """Those with readings for rows that have been given already."""
        firsts = {
            name: index_at(each.times[0], self._origin, self._rate) for name, each in tracks.sensors.items()
        }
        return [name for name, place in firsts.items() if 0 <= place < self.done - 2]

    def _ends(self) -> list[int]:
        return [math.floor(table[-1, 0] + 1e-3) + 1 for table in self._readings.values()]

    def _rows_until(self, end: int) -> list[Frame]:
        begins = min((math.floor(table[0, 0]) for table in self._readings.values()), default=end)
        grid = np.arange(max(self.done, begins), end)
        rows = np.full((len(grid), len(self._sensors), len(_AXES)), np.nan)
        for sensor, table in self._readings.items():
            places = table[:, 0]
            padded = np.r_[-np.inf, places, np.inf]
            around = (
                padded[np.searchsorted(padded, grid)] - padded[np.searchsorted(padded, grid, "right") - 1]
            )
            columns = [np.interp(grid, places, column) for column in table[:, 1:].T]
            rows[around <= self._bridge, self._sensors.index(sensor)] = np.array(columns).T[
                around <= self._bridge
            ]
        self.done = max(self.done, end)
        kept = {
            name: table[table[:, 0] >= self.done - 1 - self._bridge] for name, table in self._readings.items()
        }
        self._readings = {name: table for name, table in kept.items() if len(table)}
        # Empty rows are a gap, not samples.
        edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(rows).any(axis=(1, 2)), False]))
        width = len(self._sensors) * len(_AXES)
        return [
            parse_rows(int(grid[a]), rows[a:b].reshape(-1, width), width) for a, b in edges.reshape(-1, 2)
        ]
