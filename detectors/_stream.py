"""What all the stages of a monitor share: the present sample of each channel, and the detectors' reports.

Three clocks run, all derived from the stream's position: the *rows* that arrive; the *samples* that the
stages see, at the preset's own rate; and *frames* of a few samples, at whose end the detectors report.
"""

import numpy as np

from .._core.events import URGENT_EVENTS
from .._core.jit import routine
from .._core.monitor_settings import MAX_CHANNELS
from ._door import DOOR, MAX_SECTIONS
from ._layout import Layout
from ._numerics.records import Record

MAX_STAGES, MAX_DETECTORS = 16, 8
MAX_GROUP = 8
SHAPE = 16  # The points of a heartbeat's shape.
ROW = 1 << 40  # One sample, in the units of `stride` and `phase`.

# Values of a channel's `fresh`, which holds for one sample.
NEW_REGIME = 1  # After an alarm.
NEW_SIGNAL = 2  # At the start, and when the channel dies, returns or is cut by a break in time.

# Values of `gait`, which sees to it that a walk's end is told.
UNDER_WAY = 1  # The last alarm spoke of a wearer on the move.
HALTED = 2  # They have since come to rest.

# Values of `urgent`: one more than the event's place in `URGENT_EVENTS`.
FALL, LASTING_SURGE, RACING, PAUSE = (
    URGENT_EVENTS.index(event) + 1 for event in ("fall", "lasting_surge", "racing", "pause")
)

# Indices of a channel's `model_ages`, `weighed`, `w` and `spread`.
SCALAR, VECTORIAL = 0, 1

STREAM = Layout(
    parameters={
        "count": int,  # Of the channels that are watched.
        "columns": (int, MAX_CHANNELS),  # Where each stands in a block.
        "on_trial": (int, MAX_CHANNELS),  # Whether its values must show that it is a signal.
        "kinds": (int, MAX_CHANNELS),  # Its place in `KINDS`.
        "stride": int,  # How much of a sample one row is.
        "rounding": float,  # The variance that it may leave in a sample, in squared quanta.
        "statistics_step": int,  # In rows,
        "lost_after": int,
        "swing_rows": int,
        "frame": int,  # in samples,
        "settle": int,
        "spoils": int,
        "keeps_spikes": int,
        "gather": int,  # and in frames.
        "hold": int,
        "section_count": int,
        "sections": (float, MAX_SECTIONS, 5),
        "detector_count": int,
        "doubts": (float, MAX_DETECTORS),
        "stage_count": int,
        "steps": (int, MAX_STAGES),  # The address of each stage's code,
        "offsets": (int, MAX_STAGES),  # and how far its memory lies behind this record.
    },
    state={
        "sample": int,  # The present one.
        "phase": int,
        "frame_ends": int,  # With the present sample.
        "any_swings": int,
        "quiet": int,  # Frames still to pass with no alarm.
        "gathering": int,  # Frames for which an alarm has been waiting for other channels.
        "raised": int,
        "last_alarm": int,  # A sample.
        "door_event": int,  # Or another that is no change.
        "urgent": int,
        "broke_at": int,  # The first sample after the latest break in time.
        "lacks_gravity": int,
        "gait": int,
        "beat": int,  # These are `Beats`': whether it has found one with the present sample,
        "since_beat": int,  # or how many samples ago it last did;
        "beat_at": float,  # where that beat lies,
        "interval": float,  # how many seconds after the one before,
        "last_interval": float,  # as that one did,
        "prominence": float,  # how many times louder it is than the signal around it,
        "familiar": int,  # how many familiar beats in a row end with it,
        "is_sure": int,  # and whether its last two intervals can be trusted.
        "lacks_beats": int,
        "is_racing": int,
        "storm_count": float,  # These three are `_storm.py`'s.
        "storm_row": int,
        "stormy": int,
        "scores": (float, MAX_DETECTORS),  # Each detector's statistic over its threshold.
        "sinces": (int, MAX_DETECTORS),  # About how many samples ago it would place the onset.
        "sizes": (float, MAX_DETECTORS),  # If it measures the change: 1 for a major one.
        "peaks": (float, MAX_DETECTORS),  # In the present row of statistics.
        "fired": (int, MAX_DETECTORS),
        "onsets": (int, MAX_DETECTORS),
    },
    channel={
        "door": DOOR,
        # From the engine.
        "value": float,  # Less the channel's first.
        "raw": float,  # As it arrived, however faulty; NaN if nothing did.
        "active": int,
        "usable": int,  # The value may be held over a short hole, but it is fit to look at.
        "measured": int,  # Usable, and not held.
        "fresh": int,
        "age": int,  # Measured samples in this regime.
        "born": int,  # The sample at which its signal began.
        "hole": int,
        "distrust": int,
        "lenient": int,
        "hole_rate": float,
        # From the stage that centres it.
        "centred": float,
        "shown": float,  # What alarms are explained from.
        "power": float,
        "wildness": float,
        "weight": float,  # For learning.
        "floor": float,  # What every detector adds to a variance.
        # From `Sensors`.
        "span": int,  # In the first channel of a group, its size.
        "rest_floor": float,  # The part of `floor` that is movement too small to matter.
        "start_floor": float,  # The least that is surely movement.
        "gravity_floor": float,  # What gravity alone makes of `rest_floor`; 0 unless three axes show it.
        # From `Gravity`.
        "offset": float,
        "offset_unknown": int,
        # From `_naming.py`: gravity when an alarm last told of it.
        "posture": float,
        # From `Leads` and `Beats`.
        "loudness": float,  # About 1 at the peak of a beat.
        "trust": float,  # What it counts for beside other leads; 0 if it shows nothing.
        "silent_for": int,
        "shape": (np.float32, SHAPE),  # Of the latest beat.
        # From `Leaps`, `Pulses` and `Gross`: how many samples ago, or 0.
        "level_leapt": int,
        "swing_leapt": int,
        # From `Models`.
        "model_ages": (int, 2),  # In the first channel of a group.
        "weighed": (int, 2),  # Whether there is a Kullback statistic for this sample,
        "w": (float, 2),
        "spread": (float, 2),  # and its variance given the past.
        # From `Whitener`.
        "whitened": int,
        "residual": float,
        # From the detectors: the highest score of late that is this channel's own, or its group's.
        "blame": float,
        # From an urgent detector; a size of 0 if the channel has no part in its alarm.
        "urgent_onset": int,
        "urgent_size": float,
    },
)


@routine
def group_end(stream: Record, first: int, largest: int) -> int:
    """Where the group that begins with channel `first` ends, if none may be larger than `largest`."""
    return min(first + min(max(stream.channels[first].span, 1), largest), stream.count)


@routine
def report(stream: Record, column: int, score: float, since: int) -> None:
    """A score of 1 raises an alarm. It stands until the next report."""
    stream.scores[column], stream.sinces[column] = score, since


@routine
def report_leaps(stream: Record, column: int, of_level: bool) -> None:
    """Add to a detector's report the changes that a stage has found to be beyond doubt."""
    for c in range(stream.count):
        if since := stream.channels[c].level_leapt if of_level else stream.channels[c].swing_leapt:
            report(stream, column, max(stream.scores[column], 1.0), since)
            blame(stream, c, c + 1, 1.0)


@routine
def raise_urgent(stream: Record, event: int, c: int, onset: int, size: float) -> None:
    stream.urgent, stream.channels[c].urgent_onset, stream.channels[c].urgent_size = event, onset, size


@routine
def blame(stream: Record, first: int, end: int, score: float) -> None:
    for c in range(first, end):
        stream.channels[c].blame = max(stream.channels[c].blame, score)
