"""A lasting change in a series that has one value, or one shape, for each heartbeat.

The mean of the latest beats is held against that of the regime before them. The distance must pass a least
change by some standard errors, and pass what the regime has shown. Only sure beats count.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import TINY, Record
from .._numerics.usual import USUAL, WATCH, shown_peak
from .._stage import Detector, Setup
from .._stream import NEW_SIGNAL, SHAPE, blame, report

# The series: the log of two intervals together; the log of the step between them; each lead's shape.
# Between two mean shapes of length 1, half the squared distance is the paper's Δ².
RATE, REGULARITY, SHAPES = range(3)

_LEAST_WINDOW, _LEAST_REFERENCE = 8, 6  # In beats.
_SMALLEST_STEP, _LARGEST_STEP = 0.03, 0.5  # Of the log of an interval.
_LONGEST = 2.0  # The seconds that one interval counts for at most.
_MASK = 31  # So the window is shorter above 155 beats a minute.


@dataclass(frozen=True, kw_only=True)
class BeatSeries(Detector):
    doubt = 0.0

    series: int
    least: float
    major: float
    errors: float  # Standard errors, on top of the least change.
    unusual: float  # Times the peaks of the distance in this regime.
    window: float
    reference: float
    memory: float  # Of the peaks.

    layout = Layout(
        parameters={
            "column": int,
            "series": int,
            "least": float,
            "major": float,
            "caution": float,
            "errors": float,
            "unusual": float,
            "window": float,
            "reference": float,
            "watch": WATCH,
            "sums": (float, SHAPE),
            "gains": (float, _MASK + 1),
        },
        state={
            "beats": int,
            "held": int,  # Beats in the window,
            "seconds": (float, _MASK + 1),  # how long each lasted,
            "samples": (int, _MASK + 1),  # and where it began.
            "usual": USUAL,
            "shown": float,
            "score": float,
            "onset": int,
            "unshown": float,  # Seconds since `usual` was last told.
        },
        channel={
            "values": (np.float32, _MASK + 1, SHAPE),
            "young": int,  # Beats of this lead that are in the window.
            "known": float,  # Those before it,
            "mean": (float, SHAPE),  # with their mean,
            "squares": float,  # and their mean square.
        },
    )

    def elements(self, setup: Setup) -> int:
        return setup.channels if self.series == SHAPES else 1

    def parameters(self, setup: Setup) -> dict[str, Any]:
        block = round(self.window / 2 + 2)  # In seconds: a change is judged before it counts as shown.
        constants = {name: value for name, value in asdict(self).items() if name != "memory"}
        return constants | {"caution": setup.caution, "watch": (0, block, self.memory / block)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        _forget(stream, own)
        if stream.beat and stream.is_sure:
            _take(stream, own)
            _judge(stream, own)
        if stream.frame_ends:
            report(stream, own.column, own.score, stream.sample + 1 - own.onset)


@routine
def _forget(stream: Record, own: Record) -> None:
    """A new regime keeps the beats since its onset. A new signal keeps nothing, unless other leads go on."""
    is_new, goes_on = False, False
    for c in range(stream.count):
        channel = stream.channels[c]
        is_new |= channel.fresh != 0
        goes_on |= channel.active and channel.fresh != NEW_SIGNAL
        if own.series == SHAPES and (channel.fresh == NEW_SIGNAL or channel.door.loose_for):
            own.channels[c].young, own.channels[c].known = 0, 0.0
    if not is_new or (goes_on and stream.last_alarm != stream.sample):
        return
    onset = 0
    for d in range(stream.detector_count):
        onset = max(onset, stream.fired[d] * stream.onsets[d])
    own.held = min(own.held, _MASK) if goes_on else 0
    while own.held > 0 and own.samples[(own.beats - own.held) & _MASK] < onset:
        own.held -= 1
    for c in range(stream.count if own.series == SHAPES else 1):
        own.channels[c].young, own.channels[c].known = min(own.channels[c].young, own.held), 0.0
    own.usual.count, own.shown, own.score = 0, 0.0, 0.0


@routine
def _take(stream: Record, own: Record) -> None:
    at, interval = own.beats & _MASK, stream.interval
    own.seconds[at], own.samples[at] = min(interval, _LONGEST), int(stream.beat_at)
    if own.series == RATE:
        own.channels[0].values[at, 0] = math.log(interval + stream.last_interval)
    elif own.series == REGULARITY:
        step = abs(math.log(interval / stream.last_interval))
        own.channels[0].values[at, 0] = math.log(min(step, _LARGEST_STEP) + _SMALLEST_STEP)
    leads = stream.count if own.series == SHAPES else 1
    for c in range(leads):
        own.channels[c].young += 1
        for point in range(SHAPE if own.series == SHAPES else 0):
            own.channels[c].values[at, point] = stream.channels[c].shape[point]
    own.beats, own.held = own.beats + 1, min(own.held + 1, _MASK + 1)
    seconds = 0.0
    for ago in range(1, own.held + 1):
        seconds += own.seconds[(own.beats - ago) & _MASK]
    while own.held > _LEAST_WINDOW:
        oldest = (own.beats - own.held) & _MASK
        if seconds - own.seconds[oldest] < own.window and own.held <= _MASK:
            break
        for c in range(leads):
            if own.channels[c].young >= own.held:
                _learn(own.channels[c], oldest, own.reference / 2 / own.seconds[oldest])
        seconds, own.held = seconds - own.seconds[oldest], own.held - 1


@routine
def _learn(lead: Record, at: int, memory: float) -> None:
    lead.known, square = min(lead.known + 1, memory), 0.0
    for point in range(SHAPE):
        value = np.float64(lead.values[at, point])
        lead.mean[point] += (value - lead.mean[point]) / lead.known
        square += value * value
    lead.squares += (square - lead.squares) / lead.known


@routine
def _judge(stream: Record, own: Record) -> None:
    distance = error = 0.0
    trust = TINY
    for ago in range(own.held):
        own.gains[ago] = 0.0
    for c in range(stream.count if own.series == SHAPES else 1):
        weight = stream.channels[c].trust if own.series == SHAPES else 1.0
        if weight > 0 and own.channels[c].known >= _LEAST_REFERENCE:
            apart, unsure = _compare(own, own.channels[c], weight)
            distance, error, trust = distance + weight * apart, error + weight * unsure, trust + weight
            score = apart / (own.caution * (own.least + own.errors * unsure))
            blame(stream, c, c + 1 if own.series == SHAPES else stream.count, score)
    distance, error = distance / trust, error / trust
    own.unshown += min(stream.interval, _LONGEST)
    for _ in range(int(min(own.unshown, _LONGEST + 1))):
        # The first distance would count as shown at once.
        own.shown = shown_peak(own.usual, own.watch, distance if own.usual.count else 0.0)
    own.unshown %= 1
    best = 0
    for ago in range(own.held):
        best = ago if own.gains[ago] > own.gains[best] else best
    needed = own.caution * max(own.least + own.errors * error, own.unusual * own.shown)
    own.score, own.onset = distance / needed, own.samples[(own.beats - 1 - best) & _MASK]
    stream.sizes[own.column] = math.sqrt(own.gains[best] / trust / (best + 1)) / own.major


@routine
def _compare(own: Record, lead: Record, weight: float) -> tuple[float, float]:
    """The distance between the two means, and its standard error. `gains` tells where the change began."""
    points = SHAPE if own.series == SHAPES else 1
    before, after, apart = lead.squares, 0.0, 0.0
    for point in range(points):
        own.sums[point], before = 0.0, before - lead.mean[point] ** 2
    for ago in range(own.held):
        apart = 0.0
        for point in range(points):
            away = lead.values[(own.beats - 1 - ago) & _MASK, point] - lead.mean[point]
            own.sums[point] += away
            after, apart = after + away * away, apart + own.sums[point] ** 2
        own.gains[ago] += weight * apart / (ago + 1)
    apart /= own.held**2
    variance = max(before, 0.0) / lead.known + max(after / own.held - apart, 0.0) / own.held
    return math.sqrt(apart), math.sqrt(variance)
