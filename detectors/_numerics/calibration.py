"""A threshold that gives the rate of false alarms asked for.

A detector's evidence is in nats. By theory, while nothing changes, its peaks pass h at a rate of
`inflow` × exp(−h) a sample, and that gives the first threshold. But models are never quite right, and
channels repeat one another. So the peaks that stay below the threshold are watched too: an exponential tail
is fitted to those above a base level, and the threshold is read from that. Real changes raise alarms, so they
are not among those peaks. The base rises as peaks accumulate, which shortens the extrapolation.
"""

import math

from ..._core.jit import routine
from .records import Record, record

#: The samples between false alarms, their log, the samples in a frame, and how far below theory to go.
AIM = record(interval=float, log_interval=float, frame=float, most_trim=float)
TAIL = record(
    trim=float,  # What the fit adds to the threshold of theory.
    base=float,
    scale=float,
    peaks=float,  # Above the base, in the last `exposure` samples.
    exposure=float,
    peaks_seen=float,
    excess=float,  # Of the peak that is under way,
    calm=int,  # and the frames since it was last above the base.
)

_EPISODE = 16  # Peaks closer than this many frames are one.
_SPACING = 1500.0  # The base is kept so high that peaks above it are this many samples apart, or more.
_PEAKS = 120.0  # How many peaks the fit remembers.
_PRIOR_RATE, _PRIOR_SLOPE = 10.0, 35.0  # Theory weighs as much as this many peaks.
_REACH = 2.5  # The base stays this many e-folds below the threshold, which cuts the tail off.
_LEAST_THRESHOLD = 2.0


def aim_at(interval: float, frame: int, channels: int) -> tuple[float, float, float, float]:
    """The fields of an AIM."""
    return interval, math.log(interval), frame, 2 + math.log(channels)


@routine
def calibrate(tail: Record, aim: Record, evidence: float, inflow: float, is_fair: bool) -> float:
    """Return the threshold for this frame. Its evidence is learnt from if `is_fair`: ready, and no alarm."""
    log_inflow = math.log(max(inflow, 1e-3))
    theory = log_inflow + aim.log_interval
    # The bounds keep a stream that never rests from deafening the monitor, and a quiet one from leaving it
    # jumpy.
    threshold: float = max(theory + min(max(tail.trim, -aim.most_trim), 2 * theory), _LEAST_THRESHOLD)
    if not is_fair or evidence >= threshold or aim.interval < 2 * _SPACING:
        tail.excess = 0.0
        return threshold
    if tail.exposure == 0:
        tail.base, tail.scale = math.log(_SPACING), 1.0
        tail.peaks, tail.exposure = _PRIOR_RATE, _PRIOR_RATE * _SPACING
    tail.exposure += aim.frame
    tail.calm += 1
    excess = evidence - log_inflow - tail.base
    if excess > 0:
        tail.excess, tail.calm = max(tail.excess, excess), 0
    elif tail.calm & 255 == _EPISODE:
        if tail.excess > 0:
            _count_peak(tail, max(threshold - log_inflow - tail.base, tail.scale))
        _refit(tail, aim)
    return threshold


@routine
def _count_peak(tail: Record, room: float) -> None:
    # Each peak stands also for its share of those that passed the threshold, and so went uncounted.
    unseen = 1 / math.expm1(room / tail.scale)
    tail.peaks += 1 + unseen
    tail.peaks_seen = min(tail.peaks_seen + 1, _PEAKS)
    surprise = tail.excess + unseen * room - tail.scale
    tail.scale = min(max(tail.scale + surprise / (tail.peaks_seen + _PRIOR_SLOPE), 0.3), 4.0)
    tail.excess = 0.0


@routine
def _refit(tail: Record, aim: Record) -> None:
    tail.trim = (
        tail.base + tail.scale * math.log(tail.peaks / tail.exposure * aim.interval) - aim.log_interval
    )
    # Move the base along the fitted tail, which leaves the threshold where it is.
    rate = min(max(_PEAKS / tail.exposure, math.exp(_REACH) / aim.interval), 1 / _SPACING)
    shift = tail.scale * math.log(tail.peaks / tail.exposure / rate)
    tail.base = max(tail.base + shift, math.log(_SPACING) - 2 * aim.most_trim)
    tail.exposure = min(tail.exposure, _PEAKS / rate)
    tail.peaks = rate * tail.exposure
