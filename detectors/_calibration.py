"""Thresholds that give the rate of false alarms asked for.

Each detector's evidence is in nats. By theory, while nothing changes, its peaks pass h at a rate of
`inflow` × exp(−h) a sample, and that gives the first threshold. But models are never quite right, and
channels repeat one another. So the monitor also watches the peaks that stay below the threshold, fits an
exponential tail to those above a base level, and reads the threshold from that. Real changes raise alarms,
so they are not among those peaks. The base rises as peaks accumulate, which shortens the extrapolation.
"""

import math

from ._layout import DELTA_SQUARED, DETECTOR_COUNT, Record, State, routine

# For Δ², level and energy: the inflow of one channel, measured on white noise.
_INFLOWS = (0.15, 0.015, 0.017)
_INFLOW_MEMORY = 512  # In frames.

_EPISODE = 16  # Peaks closer than this many frames are one.
_SPACING = 1500.0  # The base is kept so high that peaks above it are this many samples apart, or more.
_PEAKS = 120.0  # How many peaks the fit remembers.
_PRIOR_RATE, _PRIOR_SLOPE = 10.0, 35.0  # Theory weighs as much as this many peaks.
_REACH = 2.5  # The base stays this many e-folds below the threshold, which cuts the tail off.
_LEAST_THRESHOLD = 2.0


@routine()
def set_thresholds(state: State) -> None:
    plan = state.plan
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if d >= DELTA_SQUARED:
            inflow = _INFLOWS[d - DELTA_SQUARED] * plan.channels
        elif detector.ready:
            detector.inflow_frames = min(detector.inflow_frames + 1, _INFLOW_MEMORY)
            inflow = (
                detector.inflow
                + (detector.inflow_sum / plan.frame - detector.inflow) / detector.inflow_frames
            )
        else:
            inflow = detector.inflow
        detector.inflow_sum = 0.0
        if inflow == detector.inflow and detector.threshold > 0 and not detector.refitted:
            continue
        detector.inflow, detector.refitted = inflow, 0
        detector.log_inflow = math.log(max(inflow, 1e-3))
        theory = detector.log_inflow + plan.log_interval
        # The bounds keep a stream that never rests from deafening the monitor, and a quiet one from
        # leaving it jumpy.
        threshold = theory + min(max(detector.trim, -plan.most_trim), 2 * theory)
        detector.threshold = max(threshold, _LEAST_THRESHOLD)


@routine()
def watch_peaks(state: State, frame: int) -> None:
    """Call it for each frame that raises no alarm."""
    plan = state.plan
    if plan.interval < 2 * _SPACING:
        return
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if plan.column[d] < 0 or not detector.ready:
            continue
        if detector.exposure == 0:
            detector.base, detector.scale = math.log(_SPACING), 1.0
            detector.peaks, detector.exposure = _PRIOR_RATE, _PRIOR_RATE * _SPACING
        detector.exposure += plan.frame
        excess = detector.evidence - detector.log_inflow - detector.base
        if excess > 0:
            detector.excess, detector.excess_until = max(detector.excess, excess), frame + _EPISODE
        elif detector.excess > 0:
            if frame >= detector.excess_until:
                _count_peak(detector)
                _refit(detector, plan)
        elif frame & 255 == 0:
            _refit(detector, plan)


@routine()
def _count_peak(detector: Record) -> None:
    # Each peak stands also for its share of those that passed the threshold, and so went uncounted.
    room = max(detector.threshold - detector.log_inflow - detector.base, detector.scale)
    unseen = 1 / math.expm1(room / detector.scale)
    detector.peaks += 1 + unseen
    detector.peaks_seen = min(detector.peaks_seen + 1, _PEAKS)
    surprise = detector.excess + unseen * room - detector.scale
    detector.scale = min(max(detector.scale + surprise / (detector.peaks_seen + _PRIOR_SLOPE), 0.3), 4.0)
    detector.excess = 0.0


@routine()
def _refit(detector: Record, plan: Record) -> None:
    reach = math.log(detector.peaks / detector.exposure * plan.interval)
    detector.trim, detector.refitted = detector.base + detector.scale * reach - plan.log_interval, 1
    # Move the base along the fitted tail, which leaves the threshold where it is.
    rate = max(_PEAKS / detector.exposure, math.exp(_REACH) / plan.interval)
    rate = min(rate, 1 / _SPACING)
    shift = detector.scale * math.log(detector.peaks / detector.exposure / rate)
    detector.base = max(detector.base + shift, math.log(_SPACING) - 2 * plan.most_trim)
    detector.exposure = min(detector.exposure, _PEAKS / rate)
    detector.peaks = rate * detector.exposure
