"""Tells from an accelerometer's samples how long its wearer has not moved. No I/O.

Alarms would not do: someone who is still from the first sample raises no `stop`. The worker's states come a
buffer late.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from ..._core.channel_use import channel_kinds
from .._records import Session

#: In g: the least spread within a second that is movement. The states of `imu` draw the same line.
_SHAKE = 0.07
#: In g: so much change in gravity since the stillness began, about 20°, is movement however slow.
_TILT = 0.35
#: After so many seconds without values, nobody knows what the wearer did, and the count starts again.
LONGEST_GAP = 300
_AXES = 3
_LEAST_BLOCK = 4
_GRAVITY = 9.81
# A converter's counts lie around a power of two, of at least this size and within this share of it.
_LEAST_OFFSET, _OFFSET_SLACK = 512, 0.3

Floats = NDArray[np.float64]


class Stillness(BaseModel):
    """How far a session's samples have been judged, and what they showed."""

    incarnation: str
    next_index: int
    #: The still seconds since the last movement, without gaps; their range of samples, and of clock times.
    seconds: float = 0
    onset: int = 0
    end: int = 0
    since: float = 0
    until: float = 0
    #: Each axis's mean when the stillness began.
    posture: list[float | None] = []
    #: The queues that were given a page, which the next movement resolves.
    paged: list[str] = []


def accelerometers(session: Session) -> list[list[int]]:
    """The channels of each. Under `imu`, unnamed channels are taken to begin with one."""
    if "no_gravity" in session.warnings:
        # An unknown offset hides the unit, and would make a walk look like rest.
        return []
    kinds = channel_kinds(session.channels, session.kinds)
    axes = [channel for channel, kind in enumerate(kinds) if kind == "acc"]
    if not axes and session.settings.preset == "imu":
        unnamed = [channel for channel, kind in enumerate(kinds) if kind in ("unknown", "signal")]
        axes = [channel for channel in unnamed if session.channels[channel] not in session.left_out][:_AXES]
    return [axes[first : first + _AXES] for first in range(0, len(axes), _AXES)]


def block_rows(sample_rate: float) -> int:
    """Samples are judged in blocks of a second, or longer at low rates."""
    return max(round(sample_rate), _LEAST_BLOCK)


def judge(
    record: Stillness, session: Session, samples: NDArray[np.floating], time_at: Callable[[int], float]
) -> bool:
    """Move the record on by whole blocks of samples. Returns whether the wearer moved in them."""
    rows, first = block_rows(session.sample_rate), record.next_index
    blocks = samples.reshape(-1, rows, samples.shape[1])
    sensors = [_measure(blocks[..., axes], _declared_g(session, axes[0])) for axes in accelerometers(session)]
    means, units, shakes = (np.hstack(each) for each in zip(*sensors, strict=True))
    posture = np.array(
        record.posture if len(record.posture) == means.shape[1] else [None] * means.shape[1], float
    )
    has_moved, seconds = False, rows / session.sample_rate
    for block in np.flatnonzero(~np.isnan(shakes).all(axis=1)).tolist():
        index = first + block * rows
        time = time_at(index)
        tilt = math.sqrt(np.nansum(((means[block] - posture) / units[block]) ** 2))
        if tilt >= _TILT or (shakes[block] >= _SHAKE).any():
            has_moved, record.seconds, posture = True, 0, np.full_like(posture, np.nan)
            continue
        if not record.seconds or abs(time - record.until) > LONGEST_GAP:
            record.seconds, record.onset, record.since = 0, index, time
        posture = np.where(np.isnan(posture), means[block], posture)
        record.seconds += seconds
        record.end, record.until = index + rows, time_at(index + rows - 1)
    record.next_index = first + len(samples)
    record.posture = [None if math.isnan(each) else each for each in posture.tolist()]
    return has_moved


def _declared_g(session: Session, channel: int) -> float:
    unit = session.units[channel] if session.units else ""
    return _GRAVITY if "m/s" in f"{unit} {session.channels[channel]}" else 1000 if unit == "mg" else 1


def _measure(blocks: NDArray[np.floating], least_g: float) -> tuple[Floats, Floats, Floats]:
    """For each block: the axes' means, their reading for 1 g, and the spread in g. NaN if unknown."""
    # Rows of zeros are what a dead sensor sends.
    is_there = ~np.isnan(blocks) & (np.nan_to_num(blocks) != 0).any(axis=(1, 2), keepdims=True)
    counts = is_there.sum(axis=1)
    counts = np.where(2 * counts >= blocks.shape[1], counts, np.nan)
    values = np.where(is_there, blocks, 0).astype(float)
    means = values.sum(axis=1) / counts
    variances = (np.where(is_there, values - means[:, None], 0) ** 2).sum(axis=1) / counts

    offsets = 2 ** np.round(
        np.log2(np.maximum(np.nan_to_num(means).mean(axis=1, keepdims=True), _LEAST_OFFSET))
    )
    is_offset = (np.abs(means / offsets - 1) < _OFFSET_SLACK).all(axis=1, keepdims=True) & (
        means.shape[1] == _AXES
    )
    # Gravity gives the unit. A sensor that leaves it out has only what was declared.
    gravity = np.maximum(
        np.sqrt(np.nansum((means - offsets * is_offset) ** 2, axis=1, keepdims=True)), least_g
    )
    shakes = np.sqrt(np.nansum(variances, axis=1, keepdims=True)) / gravity
    shakes[np.isnan(counts).all(axis=1)] = np.nan
    return means, np.broadcast_to(gravity, means.shape), shakes
