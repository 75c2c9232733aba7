"""The door: tells good values from missing, stuck and spiked ones, and notices dead channels.

A value is judged one row late, since only its successor shows a spike or a rail for what it is.
"""

import math

import numpy as np

from .._core.jit import routine
from ._numerics.records import Record, record

LOST, RESTORED, RECONSIDERED = 1, 2, 4  # Events, as bits.
MAX_SECTIONS = 4
_FROZEN, _RAILED = 1, 2  # How a channel is stuck.

#: One channel. Positions are rows.
DOOR = record(
    exact=float,  # The last value, before it was rounded.
    is_fine=int,
    shift=float,
    pending=float,  # The value that waits for its successor,
    is_pending=int,
    previous=float,  # the last that differed from the one before,
    held=float,  # and the last good one.
    origin=float,
    typical_step=float,
    quantum=float,
    longest_run=float,
    seen=int,  # Changes of value so far,
    repeats=int,  # and repeats since the last.
    stuck=int,
    rests=int,  # Set by a stage that knows the sensor to be at rest.
    rows=int,  # Since the start or a break.
    loose_for=int,  # Set by one that finds an electrode off: since about how many rows.
    flickers=int,
    absurd=int,
    alive=int,
    begins=int,  # The next good value is the first of a new signal,
    began=int,  # and one has been, for the engine to read.
    born=int,
    last_good=int,
    reported_lost=int,
    patience=int,
    event=int,
    event_onset=int,
    # The rule from values.
    swings=int,
    set_aside=int,
    is_stranger=int,
    direction=int,
    first_move=int,
    turns=int,
    last_turn=int,
    turn_before=int,
    # The sample that is being made from rows.
    good=int,
    latest=float,
    total=float,
    raw_total=float,
    raw_rows=int,
    sections=(float, MAX_SECTIONS, 2),
)

_SINGLE_STEP = 2.0**-23  # Between neighbours in float32, as a share of their size.
_STEP_MEMORY = 32
_FINE = 20  # A channel whose typical step is this many quanta never repeats itself by chance.
_WILD_STEP, _ABSURD_STEP = 6.0, 1e6  # In typical steps.
_GARBAGE = 8  # Absurd values that go on moving for more rows than this are the signal.


@routine
def rounded(door: Record, value: float) -> float:
    """The value in float32, so that the library and the service, which stores that, raise the same alarms.

    Once rounding erases a channel's moves, as an offset of 10⁹ makes it do, the channel is taken as it is.
    """
    if door.is_fine:
        return value + door.shift  # type: ignore[no-any-return]
    single, last = np.float64(np.float32(value)), np.float64(np.float32(door.exact))
    if single == last and value != door.exact and door.typical_step < _SINGLE_STEP * abs(value):
        door.is_fine, door.shift = 1, last - door.exact
        return value + door.shift  # type: ignore[no-any-return]
    if not math.isnan(value):
        door.exact = value
    return float(single)


@routine
def admit(door: Record, lost_after: int, keeps_spikes: int, following: float, index: int) -> None:
    """Take the value of row `index + 1`, and judge that of row `index`. The last good one is `held`."""
    value, is_pending = door.pending, door.is_pending
    door.pending, door.is_pending = following, not math.isnan(following)
    if is_pending and _judge(door, lost_after, keeps_spikes, value, following):
        if door.begins or not door.alive:
            door.alive, door.begins, door.began = 1, 0, 1
            door.born, door.origin, door.total = index, value, 0.0
            for section in range(MAX_SECTIONS):
                door.sections[section, 0] = door.sections[section, 1] = 0.0
        door.held, door.last_good, door.good = value, index, 1
        if door.loose_for:
            door.born = index
            if not door.reported_lost:
                door.reported_lost, door.event, door.event_onset = 1, LOST, index - door.loose_for
                door.patience = max(door.patience, 2 * lost_after)
        elif door.reported_lost and index - door.born >= door.patience:
            door.reported_lost, door.event, door.event_onset = 0, RESTORED, door.born
    elif door.alive and index - door.last_good >= lost_after:
        # A channel that keeps dropping out must stay up for longer and longer before it counts as restored.
        flapping = index - door.born < 10 * lost_after + door.patience
        door.patience = max(lost_after // 2, min(2 * door.patience, 32 * lost_after) if flapping else 0)
        door.alive = 0
        if not door.reported_lost and not door.set_aside:
            door.reported_lost, door.event, door.event_onset = 1, LOST, door.last_good + 1


@routine
def _judge(door: Record, lost_after: int, keeps_spikes: int, value: float, following: float) -> bool:
    step = abs(value - door.previous) if door.seen else 0.0
    typical = door.typical_step
    # A signal that moves by less than its quantum may rest on one value for as long as it likes.
    lively = (typical > door.quantum) & (door.quantum > 0)
    door.rows += 1
    if step == 0 and door.seen:
        door.repeats += 1
        is_fine = typical > _FINE * door.quantum
        if door.rests:
            # A still sensor may idle. Only one that froze in the midst of movement stays suspect.
            door.stuck *= is_fine or door.stuck == _RAILED
        elif lively and door.repeats > 2 * door.longest_run + (0 if is_fine else 7):
            door.stuck = max(door.stuck, _FROZEN)
        return not door.stuck

    if door.seen == 1 and door.rows <= lost_after and step > _WILD_STEP * abs(following - value):
        # Devices fill their first rows with zeros. The signal begins here.
        door.seen, door.repeats, door.begins, step = 0, 0, 1, 0.0
    railed = False
    if step > _WILD_STEP * typical:
        if lively & (door.seen > _STEP_MEMORY) & (step > _ABSURD_STEP * typical):
            door.absurd += following != value
            if door.absurd <= _GARBAGE or following == value:
                return False
            door.seen = 0
        elif door.seen + door.repeats > 8 and not keeps_spikes:
            if not door.stuck and abs(following - door.previous) < 0.4 * step - door.quantum:
                return False
            railed = lively & (following == value) & (door.longest_run < 1)
    repeats = 0 if door.stuck and door.repeats >= lost_after - 1 else door.repeats
    door.longest_run = max(0.998 * door.longest_run, repeats + 1e-9)
    if door.seen and not (railed or door.stuck):
        gain = 1 / _STEP_MEMORY if door.seen >= _STEP_MEMORY else 1 / door.seen
        door.typical_step = max(1 - gain * (repeats + 1), 0.0) * typical + gain * step
        # The smallest step is the sensor's quantum only if steps come close together.
        door.flickers |= (door.seen > 1) & (repeats < _STEP_MEMORY)
        if step < door.quantum or door.quantum == 0:
            door.quantum = step
    door.previous, door.repeats, door.stuck, door.absurd = value, 0, _RAILED * railed, 0
    door.seen += 1
    return not railed


@routine
def try_channel(door: Record, before: float, swing_rows: int, any_swings: int, index: int) -> None:
    """The rule of `_core/channel_use.py`, row by row. `before` was held until this row."""
    if door.held != before and door.born != index:
        direction = 1 if door.held > before else -1
        if door.direction == 0:
            door.first_move = index
        elif direction != door.direction:
            door.turns += 1
            door.swings = door.turns > 2 and index - door.turn_before <= swing_rows
            door.turn_before, door.last_turn = door.last_turn, index
        door.direction = direction
    waited = (door.direction != 0) & (index - door.first_move > swing_rows)
    set_aside = waited & (any_swings != 0) & (door.swings == 0)
    if set_aside != (door.set_aside != 0):
        door.set_aside = set_aside
        door.event |= RECONSIDERED


def break_in_time(doors: Record, index: int) -> None:
    """The next good value of each channel begins a new signal, with no event."""
    doors["begins"], doors["last_good"] = 1, index - 1
    for field in "is_pending", "seen", "repeats", "stuck", "good", "rows", "raw_rows", "raw_total":
        doors[field] = 0
