"""The door: tells good values from missing, stuck and spiked ones, and notices dead channels.

A value is judged one row late, since only its successor shows a spike or a rail for what it is.
"""

import math

from ._layout import MAX_SECTIONS, Record, routine

LOST, RESTORED = 1, 2

_STEP_MEMORY = 32
_WILD_STEP, _ABSURD_STEP = 6.0, 1e6  # In typical steps.


@routine()
def admit(intake: Record, lost_after: int, following: float, index: int) -> float:
    """Take the value of row `index + 1`; return that of row `index`, mended and less the origin."""
    value, intake.pending = intake.pending, following
    good = not math.isnan(value) and _judge(intake, lost_after, value, following)
    if good:
        if not intake.alive:
            _revive(intake, value, index)
        intake.held, intake.last_good, intake.good = value, index, 1
        if intake.reported_lost and index - intake.born >= intake.patience:
            intake.reported_lost, intake.event, intake.event_onset = 0, RESTORED, intake.born
    elif intake.alive and index - intake.last_good >= lost_after:
        _bury(intake, lost_after, index)
    return float(intake.held - intake.origin)


@routine()
def _judge(intake: Record, lost_after: int, value: float, following: float) -> bool:
    step = value - intake.previous if intake.seen else 0.0
    typical = intake.typical_step
    # A signal that moves by less than its quantum may rest on one value for as long as it likes.
    lively = typical > intake.quantum > 0
    if step == 0 and intake.seen:
        intake.repeats += 1
        chance_repeats = 0 if typical > 20 * intake.quantum else 7
        if lively and intake.repeats > 2 * intake.longest_run + chance_repeats:
            intake.stuck = 1
        return not intake.stuck

    if lively and intake.seen > _STEP_MEMORY and abs(step) > _ABSURD_STEP * typical:
        if intake.alive or following == value:
            return False
        intake.seen = 0  # It has lasted until the channel was given up, so it is the signal now.
    wild = intake.seen + intake.repeats > 8 and abs(step) > _WILD_STEP * typical
    if wild and not intake.stuck and abs(following - intake.previous) < 0.4 * abs(step) - intake.quantum:
        return False
    repeats = 0 if intake.stuck and intake.repeats >= lost_after - 1 else intake.repeats
    intake.longest_run = max(0.998 * intake.longest_run, repeats)
    railed = wild and lively and following == value and intake.longest_run < 1
    if intake.seen and not (railed or intake.stuck):
        gain = 1 / _STEP_MEMORY if intake.seen >= _STEP_MEMORY else 1 / intake.seen
        intake.typical_step = max(1 - gain * (repeats + 1), 0.0) * typical + gain * abs(step)
        # The smallest step is the sensor's quantum only if steps come close together.
        intake.flickers |= intake.seen > 1 and repeats < _STEP_MEMORY
        if abs(step) < intake.quantum or intake.quantum == 0:
            intake.quantum = abs(step)
    intake.previous, intake.repeats, intake.stuck = value, 0, railed
    intake.seen += 1
    return not railed


@routine()
def _revive(intake: Record, value: float, index: int) -> None:
    intake.alive, intake.born, intake.origin, intake.total = 1, index, value, 0.0
    for section in range(MAX_SECTIONS):
        intake.sections[section, 0] = intake.sections[section, 1] = 0.0


@routine()
def _bury(intake: Record, lost_after: int, index: int) -> None:
    # A channel that keeps dropping out must stay up for longer and longer before it counts as restored.
    flapping = index - intake.born < 10 * lost_after + intake.patience
    intake.patience = max(lost_after // 2, min(2 * intake.patience, 32 * lost_after) if flapping else 0)
    intake.alive = 0
    if not intake.reported_lost:
        intake.reported_lost, intake.event, intake.event_onset = 1, LOST, intake.last_good + 1
