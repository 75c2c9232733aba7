"""A block's way through a monitor: rows become samples, the stages see each, and reports become alarms."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._core.jit import kernel, routine
from ._door import admit, rounded, try_channel
from ._numerics.filters import apply_sections
from ._numerics.records import Record
from ._stream import NEW_REGIME, NEW_SIGNAL, ROW, STREAM

FINISHED, INFINITE = 0, -1
LARGEST = float(np.finfo(np.float32).max)

_SHORT_HOLE = 4  # In samples.
_BYTES = ir.IntType(8).as_pointer()


@intrinsic  # type: ignore[untyped-decorator]
def stream_at(_typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(STREAM.type))

    return STREAM.type(types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def _call(_typing: Any, step: Any, stream: Any, own: Any) -> Any:
    """Call a stage's step, given three addresses. So each stage is compiled alone, and only if it is used."""

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [_BYTES] * 2).as_pointer())
        builder.call(function, [builder.inttoptr(address, _BYTES) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), build


@kernel(no_cfunc_wrapper=True, _nrt=False)
def advance(
    address: int, block: NDArray[np.float64], first_row: int, position: int, statistics: NDArray[np.float32]
) -> int:
    """Run from `first_row` of the block that starts at `position`, up to its end or to the next event.

    Returns FINISHED; or the row at which to go on, once the caller has read the event; or INFINITE,
    before anything is changed, if the block holds a value that is too large.
    """
    if first_row == 0:
        infinite = False
        for row in range(block.shape[0]):
            for column in range(block.shape[1]):
                infinite |= abs(block[row, column]) > LARGEST
        if infinite:
            return INFINITE
    stream = stream_at(address)
    rows_in_step = (position + first_row) % stream.statistics_step
    step = (position + first_row) // stream.statistics_step - position // stream.statistics_step

    for row in range(first_row, len(block)):
        for c in range(stream.count):
            _take_value(stream, c, block[row, stream.columns[c]], position + row - 1)
        stream.phase += stream.stride
        if stream.phase >= ROW:
            stream.phase -= ROW
            stream.frame_ends = (stream.sample + 1) & (stream.frame - 1) == 0
            if _take_sample(stream):
                for stage in range(stream.stage_count):
                    _call(stream.steps[stage], address, address + stream.offsets[stage])
                for c in range(stream.count):
                    stream.channels[c].fresh = 0
            if stream.frame_ends:
                _decide(stream)
            stream.sample += 1

        rows_in_step += 1
        if rows_in_step == stream.statistics_step:
            for d in range(stream.detector_count):
                # A step in which no frame ended repeats the latest score.
                statistics[step, d] = stream.scores[d] if stream.peaks[d] < 0 else stream.peaks[d]
                stream.peaks[d] = -1.0
            step, rows_in_step = step + 1, 0
        if stream.raised or stream.door_event or stream.urgent:
            return row + 1
    return FINISHED


@routine
def _take_value(stream: Record, c: int, value: float, index: int) -> None:
    door = stream.channels[c].door
    before, value = door.held, math.nan if door.is_stranger else rounded(door, value)
    if not math.isnan(value):
        door.raw_total, door.raw_rows = door.raw_total + value, door.raw_rows + 1
    admit(door, stream.lost_after, stream.keeps_spikes, value, index)
    if stream.on_trial[c] and not (door.swings or door.is_stranger):
        try_channel(door, before, stream.swing_rows, stream.any_swings, index)
        if stream.any_swings and not door.swings and door.born != index:
            door.origin += door.held - before  # So it holds still for the stages.
    else:
        stream.any_swings |= door.flickers
    value = door.held - door.origin
    if stream.section_count:
        value = apply_sections(stream.sections, door.sections, stream.section_count, value)
    door.latest = value
    door.total += value
    stream.door_event |= door.event


@routine
def _take_sample(stream: Record) -> bool:
    """Average the rows that the sample covers, the last perhaps in part. False if there is nothing to see."""
    any_active, any_raw, overhang = False, False, stream.phase / stream.stride
    for c in range(stream.count):
        channel = stream.channels[c]
        door = channel.door
        channel.value = (door.total - overhang * door.latest) * (stream.stride / ROW)
        channel.raw = door.raw_total / door.raw_rows if door.raw_rows > 0 else math.nan
        any_raw |= door.raw_rows > 0
        door.raw_total, door.raw_rows = 0.0, 0
        active = door.alive & (door.begins == 0)
        if door.began or channel.active != active:
            channel.active, channel.fresh, channel.blame = active, NEW_SIGNAL, 0.0
            channel.distrust, channel.hole, channel.born = stream.settle, 0, stream.sample
        channel.usable = channel.measured = 0
        if active:
            any_active = True
            _review_holes(channel, stream.spoils, door.good)
        if channel.fresh:
            channel.age = 0
        channel.age += channel.measured
        door.total, door.good, door.began = overhang * door.latest, 0, 0
    if not any_active:
        stream.gathering = stream.quiet = 0
        for d in range(stream.detector_count):
            stream.scores[d] = 0.0
    return any_active or any_raw


@routine
def _review_holes(channel: Record, spoils: int, good: int) -> None:
    """A hole spoils `spoils` samples, until it has left the models' memory.

    But where holes are so common that little would be left, the samples after a short one are used all the
    same. The residuals are then of another kind, so that begins a new regime.
    """
    channel.hole = 0 if good else channel.hole + 1
    channel.hole_rate += ((channel.hole == 1) + 1e-9 - channel.hole_rate) / 512
    lenient = channel.hole_rate > (0.004 if channel.lenient else 0.02)
    if lenient != (channel.lenient != 0):
        channel.lenient = lenient
        channel.fresh = max(channel.fresh, NEW_REGIME * (spoils > 1))
    if channel.hole > (_SHORT_HOLE if lenient else 0):
        channel.distrust = max(channel.distrust, spoils)
    channel.usable = channel.distrust <= 0
    channel.measured = channel.usable & (good != 0)
    channel.distrust = max(channel.distrust - 1, 0)


@routine
def _decide(stream: Record) -> None:
    """Merge the detectors' reports into one alarm."""
    firing = False
    for d in range(stream.detector_count):
        score = min(stream.scores[d], 1e6) if stream.scores[d] > 0 and stream.quiet <= 0 else 0.0
        stream.scores[d], stream.peaks[d] = score, max(stream.peaks[d], score)
        if not stream.gathering:
            stream.fired[d] = 0
        if score >= 1 and not stream.fired[d]:
            firing, stream.fired[d], stream.onsets[d] = True, 1, stream.sample + 1 - stream.sinces[d]
    stream.quiet = max(stream.quiet - 1, 0)
    if not (firing or stream.gathering):
        for c in range(stream.count):
            stream.channels[c].blame *= 0.8  # Some detectors speak only every few frames.
        return
    # Wait a little for the change to show in other channels, unless it has in all.
    stream.gathering += 1
    everywhere = True
    for c in range(stream.count):
        everywhere &= (stream.channels[c].blame >= 1) | (stream.channels[c].active == 0)
    if everywhere or stream.gathering > stream.gather:
        stream.raised, stream.gathering, stream.quiet = 1, 0, stream.hold
        for c in range(stream.count):
            stream.channels[c].fresh = max(stream.channels[c].fresh, NEW_REGIME)
        for d in range(stream.detector_count):
            stream.scores[d] = 0.0
