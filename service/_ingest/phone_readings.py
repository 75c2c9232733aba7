"""The Sensor Logger app's messages, and their irregular readings put on a regular grid. No I/O."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ..._core.option_models import Name
from ...client._messages import Frame, Index, describe_problems, parse_rows

_AXES = ("x", "y", "z")
_NANOSECONDS = 10**9
_MAX_MESSAGE_SECONDS = 120
# Between two readings further apart than this, or than three samples, nothing is made up.
_MAX_BRIDGED_SECONDS = 0.25


class Reading(BaseModel):
    name: str
    time: Annotated[int, Field(ge=0, lt=2**63)] = Field(0, description="Nanoseconds since 1970")
    values: Any = None


class Push(BaseModel):
    """What the app posts. Fields and sensors that are not used are ignored."""

    message_id: Index = Field(alias="messageId")
    session_id: Name = Field(alias="sessionId")
    payload: list[Reading] = Field(max_length=100_000)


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


def resample(previous: Tracks | None, current: Tracks, sensors: list[str], origin: int, rate: float) -> Frame:
    """Interpolate linearly, from the end of the previous message as far as this one's sensors all reach."""
    bridge = max(_MAX_BRIDGED_SECONDS * rate, 3)
    ends = [index_at(track.times[-1], origin, rate) for track in current.sensors.values()]
    end = math.floor(min(each for each in ends if each >= max(ends) - bridge) + 1e-3) + 1
    grid = np.arange(max(0, math.floor(index_at(current.first, origin, rate) - 2 * bridge)), max(0, end))
    rows = np.full((len(grid), len(_AXES) * len(sensors)), np.nan)
    for number, sensor in enumerate(sensors):
        tracks = [each.sensors[sensor] for each in (previous, current) if each and sensor in each.sensors]
        if not tracks:
            continue
        places = np.array([index_at(time, origin, rate) for track in tracks for time in track.times])
        places, order = np.unique(places.round(3), return_index=True)
        values = np.array([row for track in tracks for row in track.rows], float)[order]
        padded = np.r_[-np.inf, places, np.inf]
        around = padded[np.searchsorted(padded, grid)] - padded[np.searchsorted(padded, grid, "right") - 1]
        for axis, column in enumerate(values.T):
            rows[:, number * len(_AXES) + axis] = np.where(
                around <= bridge, np.interp(grid, places, column), np.nan
            )
    # Leading empty rows are a gap, not samples.
    skipped = int(np.isfinite(rows).any(axis=1).argmax()) if len(grid) else 0
    return parse_rows(int(grid[skipped]) if len(grid) else 0, rows[skipped:], rows.shape[1])
