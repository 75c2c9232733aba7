"""The end of each frame: hold every detector against its threshold, and merge them into one alarm."""

from ._calibration import set_thresholds, watch_peaks
from ._floor import least_variance, update_floors
from ._kullback import effect_size, take_evidence
from ._layout import (
    DELTA_SQUARED,
    DETECTOR_COUNT,
    ENERGY,
    FUSED,
    HOPS,
    LEVEL,
    SCALAR,
    VECTORIAL,
    Record,
    State,
    routine,
)
from ._spectral import measure_spectra
from ._windows import close_frame, measure_energy, measure_level, measure_significance

_MEDIAN_STEP = 1.003  # For each frame.


@routine()
def decide(state: State, frame: int) -> bool:
    """Judge the `frame` frames so far. True if an alarm is to be raised now."""
    plan, head = state.plan, state.head
    if not head.due:
        for c in range(plan.channels):
            state.channels[c].suspicion *= 0.8  # Δ² speaks only every few frames.
    _run_tests(state, frame)

    firing = False
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if plan.column[d] < 0:
            continue
        if not detector.ready or frame < head.quiet_until:
            ratio = 0.0
        elif plan.paper and d <= DELTA_SQUARED:
            ratio = detector.evidence
        elif plan.whiten:
            ratio = detector.evidence / detector.threshold
        else:
            ratio = detector.effect / plan.least_effect[d]
            if d < DELTA_SQUARED:
                ratio = min(ratio, detector.evidence / detector.threshold)
            elif d >= LEVEL and plan.unusual:
                ratio = _against_the_usual(detector, plan.unusual, ratio)
        detector.ratio = min(ratio, 1e6) if ratio > 0 else 0.0
        detector.peak = max(detector.peak, detector.ratio)
        detector.fired = ratio >= 1 or (detector.fired != 0 and head.due != 0)
        firing |= ratio >= 1

    if not head.due:
        if not firing:
            if plan.whiten and not plan.paper:
                watch_peaks(state, frame)
            return False
        head.due = frame + plan.gather
        head.onset = state.tests[1, plan.channels].onset
    # Wait a little for the change to show in other channels, unless it has in all.
    everywhere = True
    for c in range(plan.channels):
        everywhere &= bool(state.channels[c].suspicion >= 1 or not state.channels[c].active)
    return bool(everywhere or frame >= head.due)


@routine(inline=True)
def _against_the_usual(detector: Record, multiple: float, ratio: float) -> float:
    """Raise the threshold to a multiple of the median ratio, on a signal that swings all the time."""
    step = _MEDIAN_STEP if ratio > detector.usual else 1 / _MEDIAN_STEP
    detector.usual = max(detector.usual * step, 0.5 / multiple)
    return float(ratio / max(multiple * detector.usual, 1.0))


@routine()
def _run_tests(state: State, frame: int) -> None:
    plan, head, end = state.plan, state.head, frame * state.plan.frame
    if plan.floor:
        update_floors(state)
    close_frame(state, frame)
    set_thresholds(state)
    _read_kullback(state)
    if plan.column[DELTA_SQUARED] >= 0 and end % (plan.half_window // HOPS) == 0:
        measure_spectra(state, end)
    if plan.whiten:
        for feature in range(2):
            if plan.column[ENERGY if feature else LEVEL] >= 0:
                measure_significance(state, frame, feature)
        return
    if plan.column[LEVEL] >= 0:
        measure_level(state, frame)
    if plan.column[ENERGY] >= 0:
        # A movement that builds up, or dies down, over a few seconds is one change.
        detector = state.detectors[ENERGY]
        detector.ready, detector.effect, head.direction = 0, 0.0, 0
        for direction in range(-1, 2, 2):
            if frame >= (head.no_rise_until if direction > 0 else head.no_fall_until):
                effect = measure_energy(state, frame, direction)
                if effect > detector.effect:
                    detector.effect = effect
                    head.direction = direction if effect > 0.5 * plan.least_effect[ENERGY] else 0


@routine()
def _read_kullback(state: State) -> None:
    plan, scalar = state.plan, state.detectors[SCALAR]
    sized = not (plan.whiten or plan.paper)
    scalar.evidence = scalar.effect = 0.0
    for form in range((plan.stages > 0) + (plan.group_stages > 0)):
        total, ready, best = 0.0, 0, 0.0
        for c in range(plan.channels):
            channel, test = state.channels[c], state.tests[form, c]
            if channel.group_age < plan.group_learning if form else channel.age < plan.learning:
                continue
            effect = effect_size(test, least_variance(state, c)) if sized else 0.0
            total, ready = total + effect, ready + (test.long_variance > 0 or test.peak > 1)
            if form:
                continue
            evidence = take_evidence(test, plan)
            share = evidence if plan.paper else evidence / scalar.threshold
            if sized:
                share = min(share, effect / plan.least_effect[SCALAR])
            channel.suspicion = max(channel.suspicion, share)
            if share > best:
                best, scalar.evidence, scalar.effect = share, evidence, effect
        if not form:
            scalar.ready = ready
        pooled = state.detectors[VECTORIAL if form else FUSED]
        pooled.evidence = take_evidence(state.tests[form, plan.channels], plan)
        pooled.effect, pooled.ready = total / max(ready, 1), ready
