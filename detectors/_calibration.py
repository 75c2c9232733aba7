"""Thresholds that give the rate of false alarms asked for.

Each detector's evidence is in nats: when nothing changes, peaks one nat higher are e times rarer. Theory
gives the first threshold. What it cannot know, such as how far channels and detectors repeat one another,
is then learnt from near misses: peaks that come within `_MARGIN` of the threshold and fall back. They are
several times as common as false alarms, and real changes, which do not fall back, are not among them.
"""

import math

from hinkley.detectors._layout import DELTA_SQUARED, DETECTOR_COUNT, State, routine

_MARGIN = 2.0
_PRIOR = 4.0  # Theory weighs as much as this many near misses.
_MEMORY = 150.0  # In near misses.
_EPISODE = 16  # Peaks closer than this many frames are one near miss.
_INFLOW_MEMORY = 512  # In frames.
_LEAST_THRESHOLD = 3.0

# For Δ², level and energy: peaks above h come at this rate times exp(−h), a sample and channel.
_PEAK_RATES = (0.3, 0.02, 0.025)


@routine()
def set_thresholds(state: State) -> None:
    plan = state.plan
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if d >= DELTA_SQUARED:
            detector.inflow = _PEAK_RATES[d - DELTA_SQUARED] * plan.channels
        elif detector.inflow_sum > 0 or detector.ready:
            detector.inflow_frames = min(detector.inflow_frames + 1, _INFLOW_MEMORY)
            detector.inflow += (detector.inflow_sum / plan.frame - detector.inflow) / detector.inflow_frames
            detector.inflow_sum = 0.0
        trim = (detector.near_misses + _PRIOR) / (detector.exposure + _PRIOR)
        odds = max(detector.inflow, 1e-3) * plan.interval * max(trim, 0.02 / plan.channels)
        detector.threshold = max(math.log(odds), _LEAST_THRESHOLD)


@routine()
def count_near_misses(state: State, frame: int) -> None:
    """Call it for each frame that raises no alarm."""
    plan, head = state.plan, state.head
    sharing = 0
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if plan.column[d] >= 0 and detector.evidence > detector.threshold - _MARGIN:
            detector.near, head.episode_until = 1, frame + _EPISODE
        sharing += detector.near
    if frame < head.episode_until:
        return
    expected = math.expm1(_MARGIN) * plan.frame / plan.interval
    for d in range(DETECTOR_COUNT):
        detector = state.detectors[d]
        if detector.near:
            # Detectors that see the same thing would raise one alarm, so they share the blame.
            detector.near_misses += 1 / sharing
            detector.near = 0
        if detector.ready and plan.column[d] >= 0:
            # The near misses that the untrimmed theory expects at today's threshold.
            trim = (detector.near_misses + _PRIOR) / (detector.exposure + _PRIOR)
            detector.exposure += expected / max(trim, 0.02 / plan.channels) * (trim > 0.02 / plan.channels)
        if detector.near_misses > _MEMORY:
            kept = (_MEMORY + _PRIOR) / (detector.near_misses + _PRIOR)
            detector.exposure = kept * (detector.exposure + _PRIOR) - _PRIOR
            detector.near_misses = _MEMORY
