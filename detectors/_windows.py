"""The level and energy tests: a recent window against the reference window before it.

Each frame has a few features: feature 0 is its mean, and the others its amplitude in each band.
"""

import math

from ._floor import least_variance
from ._kullback import maturity
from ._layout import ENERGY, LEVEL, TINY, Floats, Record, State, routine


@routine()
def close_frame(state: State, frame: int) -> None:
    """Add the features of the frame that ends here to the running totals."""
    plan, totals = state.plan, state.totals
    now, before = frame & (plan.frames - 1), (frame - 1) & (plan.frames - 1)
    for c in range(plan.channels):
        channel = state.channels[c]
        if channel.counted or channel.frames:
            channel.frames += 1
        channel.scatter_frames += channel.counted > 0
        for feature in range(1 + plan.bands):
            # A frame with nothing to trust looks like the reference, and so says nothing.
            value = channel.usual[feature]
            if channel.counted:
                value = channel.sums[feature] / channel.counted
                value = math.sqrt(value) if feature else value
                gain = 1 / min(channel.scatter_frames, plan.reference)
                deviation = value - channel.usual[feature]
                channel.usual[feature] += gain * deviation
                if plan.whiten and channel.scatter_frames > 1:
                    surprise = deviation**2 * (1 - gain) - channel.scatter[feature]
                    channel.scatter[feature] += surprise / (channel.scatter_frames - 1)
            totals[now, c, feature] = totals[before, c, feature] + value if channel.frames else 0.0
            channel.sums[feature] = 0.0
            if now == 0:
                # Only differences matter, and they stay exact if the totals stay small.
                latest = totals[now, c, feature]
                for at in range(plan.frames):
                    totals[at, c, feature] -= latest
        channel.counted = 0


@routine()
def _means(
    totals: Floats, plan: Record, frames: int, frame: int, window: int, c: int, feature: int
) -> tuple[float, float, int]:
    """The reference mean, the recent mean, and the reference's length: 0 if it is too short."""
    length = min(frames - window, plan.reference)
    if length < plan.least_reference or window == 0:
        return 0.0, 0.0, 0
    mask = plan.frames - 1
    split = totals[(frame - window) & mask, c, feature]
    reference = (split - totals[(frame - window - length) & mask, c, feature]) / length
    return reference, (totals[frame & mask, c, feature] - split) / window, length


@routine()
def measure_significance(state: State, frame: int, feature: int) -> None:
    """Student's test on the frames of the whitened signal: of level (`feature` 0) or energy (1)."""
    plan, detector = state.plan, state.detectors[ENERGY if feature else LEVEL]
    window = plan.rise_window if feature else plan.level_window
    detector.evidence, detector.ready = 0.0, 0
    for c in range(plan.channels):
        channel = state.channels[c]
        reference, recent, length = _means(state.totals, plan, channel.frames, frame, window, c, feature)
        if length:
            shift = (recent - reference) ** 2 / (1 / window + 1 / length)
            scatter, floor = channel.scatter[feature], least_variance(state, c) / (4 * plan.frame)
            if not feature:
                scatter *= _level_correction(channel, shift / (scatter + floor), window)
            score = shift / (scatter + floor)
            # The scatter is that of all frames, so the score cannot exceed their number.
            count = max(channel.scatter_frames, 4)
            evidence = -0.5 * maturity(channel) * (count - 2) * math.log(max(1 - score / (count - 1), 1e-3))
            detector.evidence = max(detector.evidence, evidence)
            detector.ready += evidence > 0
            channel.suspicion = max(channel.suspicion, evidence / detector.threshold)


@routine()
def _level_correction(channel: Record, score: float, window: int) -> float:
    """A model that cancels a slow tone cancels slow noise too; then scores average well below 1."""
    channel.scores += 1
    channel.mean_score += (score - channel.mean_score) / channel.scores
    doubt = window / channel.scores
    return float(min(max(channel.mean_score * (1 + 2 * math.sqrt(doubt)) + 2 * doubt, 0.05), 1.0))


@routine()
def measure_level(state: State, frame: int) -> None:
    """How far each sensor's mean has moved, in units of its own amplitude and noise floor."""
    plan, totals, detector = state.plan, state.totals, state.detectors[LEVEL]
    detector.effect, detector.ready = 0.0, 0
    for first in range(0, plan.channels, plan.sensor_size):
        members = range(first, first + plan.sensor_size)
        noise = shift = 0.0
        for c in members:
            channel = state.channels[c]
            for band in range(1, 1 + plan.bands):
                before, after, length = _means(
                    totals, plan, channel.frames, frame, plan.level_window, c, band
                )
                noise += 0.5 * (before**2 + after**2) + (
                    max(channel.level_floor, least_variance(state, c)) if length else 0.0
                )
        for c in members:
            channel = state.channels[c]
            before, after, length = _means(totals, plan, channel.frames, frame, plan.level_window, c, 0)
            own = (after - before) ** 2 / (noise + TINY)
            channel.suspicion = max(channel.suspicion, 1.5 * math.sqrt(own) / plan.least_effect[LEVEL])
            shift += own
            detector.ready += length > 0
        detector.effect = max(detector.effect, math.sqrt(shift))


@routine()
def measure_energy(state: State, frame: int, direction: int) -> float:
    """The rise (`direction` 1) or fall (−1) in log band energy: the root mean square over the bands."""
    plan = state.plan
    window = plan.rise_window if direction > 0 else plan.fall_window
    scale = 1.0 if direction > 0 else 1 / plan.least_fall
    highest = total = 0.0
    sensors = 0
    for first in range(0, plan.channels, plan.sensor_size):
        squares, shortest = 0.0, 0
        for band in range(plan.bands):
            old = new = TINY
            for c in range(first, first + plan.sensor_size):
                channel = state.channels[c]
                before, after, length = _means(state.totals, plan, channel.frames, frame, window, c, 1 + band)
                if length:
                    floor = least_variance(state, c)
                    old, new = old + before**2 + floor, new + after**2 + floor
                    shortest = length
            squares += (plan.band_weights[band] * max(direction * math.log(new / old), 0.0)) ** 2
        if not shortest:
            continue
        # A short reference is a noisy one.
        doubt = (1 / window + 1 / shortest) / (1 / window + 1 / plan.reference)
        effect = scale * math.sqrt(squares / (plan.bands * doubt))
        highest, total, sensors = max(highest, effect), total + effect, sensors + 1
        for c in range(first, first + plan.sensor_size):
            state.channels[c].suspicion = max(state.channels[c].suspicion, effect / plan.least_effect[ENERGY])
    state.detectors[ENERGY].ready = max(state.detectors[ENERGY].ready, sensors)
    return float(max(total / max(sensors, 1), highest / plan.focal))
