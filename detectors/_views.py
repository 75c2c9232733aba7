"""Alarms as rows, as a frame and as a plot."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._core.signals import as_sample_rate, is_recording
from .._core.text import counted
from ._alarm import Alarm

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ..recordings._frames import Clock
    from ..recordings._given import Recorded

COLUMNS = [
    *("onset", "index", "onset_seconds", "seconds", "onset_clock", "kind", "channels", "changes"),
    *("magnitude", "detectors", "severity", "event", "urgent"),
]


def alarm_rows(alarms: Iterable[Alarm], sample_rate: float | None, clock: "Clock") -> list[dict[str, Any]]:
    from ..recordings._frames import seconds_at

    return [
        alarm.to_dict()
        | {name: "|".join(map(str, getattr(alarm, name))) for name in ("channels", "changes", "detectors")}
        | {
            "onset_seconds": seconds_at(alarm.onset, sample_rate),
            "seconds": seconds_at(alarm.index, sample_rate),
            "onset_clock": clock(alarm.onset),
        }
        for alarm in alarms
    ]


def alarms_to_frame(alarms: Iterable[Alarm], sample_rate: "float | Recorded | None" = None) -> "pd.DataFrame":
    """A row for each alarm, with the columns that `hinkley detect` writes. Needs pandas.

    A rate gives the columns in seconds. A `Recording` or an MNE `Raw` in its place gives clock times too.
    """
    from ..recordings._frames import frame_of, moment_at
    from ..recordings._given import as_recording

    if is_recording(sample_rate):
        recording = as_recording(sample_rate)
        rate, start_time = recording.sample_rate, recording.start_time
    else:
        rate, start_time = None if sample_rate is None else as_sample_rate(sample_rate), None
    unknown = ["onset_seconds", "seconds"] * (not rate) + ["onset_clock"] * (not rate or start_time is None)
    rows = alarm_rows(alarms, rate, lambda index: moment_at(index, rate, start_time))
    frame = frame_of(rows, [name for name in COLUMNS if name not in unknown])
    # With no rows, `frame[frame.urgent]` would else pick columns.
    return frame.astype({"onset": int, "index": int, "magnitude": float, "urgent": bool})


def caption(alarm: Alarm) -> str:
    return alarm.event.upper() if alarm.urgent else alarm.event


def plot_alarms(
    alarms: Iterable[Alarm], signal: "ArrayLike | Recorded", sample_rate: float | None = None
) -> "Figure":
    """Draw each alarm at its onset, over all that the monitor saw. A recording's labels are drawn too."""
    from ..recordings import Annotation
    from ..recordings._given import as_recording
    from ..recordings._plot import draw

    recording, alarms = as_recording(signal), list(alarms)
    if sample_rate is not None:
        recording = replace(recording, sample_rate=as_sample_rate(sample_rate))
    if (last := max((alarm.index for alarm in alarms), default=0)) >= len(recording.signal):
        raise ValueError(
            f"an alarm is at sample {last:,}, and the signal has {len(recording.signal):,}; "
            "give all that the monitor has seen"
        )
    marks = [Annotation(each.onset, 0, caption(each)) for each in alarms]
    return draw(recording, marks, counted(len(marks), "alarm"))
