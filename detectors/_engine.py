"""A block's way through a monitor: rows become samples, samples frames, and frames alarms."""

import math

import numpy as np
from numpy.typing import NDArray

from ._decision import decide
from ._describe import describe
from ._filters import apply_sections
from ._floor import least_variance
from ._intake import admit
from ._kullback import clear_test, step_models, weigh_sample
from ._lattice import RESIDUAL, clear_channel
from ._layout import DETECTOR_COUNT, MAX_BANDS, Record, State, open_state, routine

FINISHED, INFINITE = 0, -1

_SHORT_HOLE = 4  # In samples.
_FLOAT32_MAX = 3e38


@routine(from_python=True)
def advance(
    memory: NDArray[np.uint8],
    block: NDArray[np.float32],
    first_row: int,
    position: int,
    statistics: NDArray[np.float32],
) -> int:
    """Run from `first_row` of the block that starts at `position`, up to its end or to the next event.

    Returns FINISHED; or the row at which to go on, once the caller has read the event; or INFINITE,
    before anything is changed, if the block holds an infinite value.
    """
    if first_row == 0:
        infinite = False
        for row in range(block.shape[0]):
            for c in range(block.shape[1]):
                infinite |= math.isinf(block[row, c])
        if infinite:
            return INFINITE
    state = open_state(memory)
    plan, index = state.plan, position + first_row
    sample, rows_in_sample = divmod(index, plan.decimation)
    frame, samples_in_frame = divmod(sample, plan.frame)
    step, rows_in_step = divmod(index, plan.statistics_step)
    step -= position // plan.statistics_step

    for row in range(first_row, len(block)):
        event = False
        for c in range(plan.channels):
            intake = state.intakes[c]
            value = admit(intake, plan.lost_after, np.float64(block[row, c]), position + row - 1)
            if plan.section_count:
                value = apply_sections(plan.sections, intake.sections, plan.section_count, value)
            intake.total += value
            event |= intake.event != 0

        rows_in_sample += 1
        if rows_in_sample == plan.decimation:
            _take_sample(state, sample)
            sample, rows_in_sample, samples_in_frame = sample + 1, 0, samples_in_frame + 1
            if samples_in_frame == plan.frame:
                frame, samples_in_frame = frame + 1, 0
                if decide(state, frame):
                    _raise_alarm(state, frame)
                    event = True

        rows_in_step += 1
        if rows_in_step == plan.statistics_step:
            for d in range(DETECTOR_COUNT):
                detector = state.detectors[d]
                if plan.column[d] >= 0:
                    # A step in which no frame ended repeats the latest ratio.
                    statistics[step, plan.column[d]] = detector.ratio if detector.peak < 0 else detector.peak
                    detector.peak = -1.0
            step, rows_in_step = step + 1, 0
        if event:
            return row + 1
    return FINISHED


@routine()
def _take_sample(state: State, sample: int) -> None:
    plan, slot = state.plan, sample & (state.plan.history - 1)
    for c in range(plan.channels):
        intake, channel = state.intakes[c], state.channels[c]
        value, good = intake.total / plan.decimation, intake.good
        intake.total, intake.good = 0.0, 0
        if channel.active != intake.alive:
            _switch(state, c, sample)
        if not channel.active:
            continue
        if _review_holes(channel, plan.order, good) and plan.whiten:
            _restart(state, c, sample, 0)
        state.history[slot, c] = min(max(value, -_FLOAT32_MAX), _FLOAT32_MAX)
        _centre(channel, plan.trend_memory, value)
        # A trace of noise keeps least squares well posed on silence, pure tones and copies of a channel.
        channel.centred += 0.05 * math.sqrt(least_variance(state, c)) * _noise(sample * plan.channels + c)
        if plan.stages:
            weigh_sample(state, c)
        if not plan.whiten:
            passed = 0.0
            for band in range(plan.bands):
                output = apply_sections(plan.band_sections[band], channel.band_sections[band], 2, value)
                channel.sums[1 + band] += channel.usable * output * output
                passed += output
            _watch(state, c, slot, value, value if plan.floor else passed)

    for form in range((plan.stages > 0) + (plan.group_stages > 0)):
        step_models(state, form, sample)
        for c in range(plan.channels):
            channel, residual = state.channels[c], state.lanes[RESIDUAL, 2 * c]
            if not math.isfinite(residual + state.lanes[RESIDUAL, 2 * c + 1]):
                _restart(state, c, sample, 0)
            elif plan.whiten and not form and 4 * channel.age >= 3 * plan.learning:
                channel.sums[1] += channel.usable * residual * residual
                _watch(state, c, slot, residual, residual)


@routine()
def _review_holes(channel: Record, order: int, good: int) -> bool:
    """Decide whether this sample is usable. True if the way of treating holes has changed.

    A hole spoils predictions until it has left the models' memory. But where holes are so common that
    little would be left, the samples after a short one are used all the same.
    """
    channel.hole = 0 if good else channel.hole + 1
    channel.hole_rate += ((channel.hole == 1) + 1e-9 - channel.hole_rate) / 512
    lenient = channel.hole_rate > (0.004 if channel.lenient else 0.02)
    changed, channel.lenient = lenient != (channel.lenient != 0), lenient
    if channel.hole > (_SHORT_HOLE if lenient else 0):
        channel.distrust = max(channel.distrust, order + 1)
    channel.usable = channel.distrust <= 0 and good != 0
    channel.distrust = max(channel.distrust - 1, 0)
    return bool(changed)


@routine()
def _centre(channel: Record, memory: float, value: float) -> None:
    """Take away a running straight line, since the models have no term for an offset or a drift."""
    channel.trend += channel.slope
    if channel.age == 0:
        channel.trend, channel.slope = value, 0.0
    channel.centred = centred = value - channel.trend
    if channel.usable:
        channel.age += 1
        n = min(channel.age + 1.0, memory)
        gain = 2 / (n * (n + 1))
        channel.trend += (2 * n - 1) * gain * centred
        channel.slope += 3 * gain * centred
        channel.power += (centred * centred - channel.power) * (n + 1) * gain / 2


@routine()
def _noise(seed: int) -> float:
    """A hash, uniform between −1 and 1."""
    mixed = (seed & 0xFFFFFFF) * 0x2C1B3C6D & 0xFFFFFFFF
    mixed = (mixed ^ mixed >> 15) * 0x297A2D39 & 0xFFFFFFFF
    return (mixed ^ mixed >> 15) / 2**31 - 1


@routine()
def _watch(state: State, c: int, slot: int, level: float, value: float) -> None:
    channel = state.channels[c]
    channel.sums[0] += channel.usable * level
    channel.counted += channel.usable
    channel.watched += channel.usable != 0 or channel.watched > 0
    state.watched[slot, c] = min(max(value, -_FLOAT32_MAX), _FLOAT32_MAX) if channel.usable else math.nan


@routine()
def _switch(state: State, c: int, sample: int) -> None:
    """A channel has died or come alive."""
    channel = state.channels[c]
    channel.active, channel.usable, channel.centred = state.intakes[c].alive, 0, 0.0
    channel.distrust, channel.hole, channel.suspicion = state.plan.settle, 0, 0.0
    for band in range(MAX_BANDS):
        for at in range(4):
            channel.band_sections[band, at // 2, at % 2] = 0.0
    _restart(state, c, sample, 0)


@routine()
def _restart(state: State, c: int, sample: int, keep: int) -> None:
    """Forget all that channel `c` has learnt but its last `keep` frames, and its group's vectorial models."""
    plan, channel = state.plan, state.channels[c]
    channel.age = channel.counted = channel.scatter_frames = channel.scores = 0
    channel.frames, channel.watched = min(channel.frames, keep), min(channel.watched, keep * plan.frame)
    channel.power = channel.wildness = 0.0
    for feature in range(1 + MAX_BANDS):
        channel.sums[feature] = 0.0
    if channel.frames == 0:
        # The totals start again from zero, at the frame before the present one.
        for feature in range(1 + plan.bands):
            state.totals[sample // plan.frame & (plan.frames - 1), c, feature] = 0.0
    clear_channel(state.scalar_cells, c)
    clear_test(state.tests[0, c], sample)
    first = c - c % plan.group_size
    for member in range(first, min(first + plan.group_size, plan.channels)):
        state.channels[member].group_age = 0
        clear_channel(state.vector_cells, member)
        clear_test(state.tests[1, member], sample)
    for form in range(2):
        clear_test(state.tests[form, plan.channels], sample)


@routine()
def _raise_alarm(state: State, frame: int) -> None:
    """Describe the change for the caller to read, and start learning the new regime."""
    plan, head, end = state.plan, state.head, frame * state.plan.frame
    head.raised, head.due, head.quiet_until = 1, 0, frame + plan.hold
    if head.direction > 0:
        head.no_rise_until = frame + plan.repeat
    elif head.direction < 0:
        head.no_fall_until = frame + plan.repeat
    head.start = end
    for c in range(plan.channels):
        if state.channels[c].active:
            head.start = min(head.start, end - min(state.channels[c].watched, plan.history))
            describe(state, c, end)
        _restart(state, c, end, plan.keep)
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        detector.ready = 0
        detector.evidence = detector.effect = detector.excess = 0.0
