"""A segmentation as rows, as a frame and as a plot."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.text import counted
from ..recordings import Annotation
from ..recordings._frames import Clock, frame_of, moment_at, seconds_at
from ..recordings._given import as_recording
from ._result import Segmentation

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def has_heart_rate(result: Segmentation) -> bool:
    return any(part.heart_rate is not None for part in result.segments)


def segment_rows(result: Segmentation, clock: Clock) -> list[dict[str, Any]]:
    names = result.channels or [f"ch{channel}" for channel in range(len(result.segments[0].mean))]
    if len({*names}) < len(names):
        names = [f"{name} {channel}" for channel, name in enumerate(names)]
    rows, beats = [], has_heart_rate(result)
    for number, (part, strength) in enumerate(zip(result.segments, [None, *result.strengths], strict=True)):
        row = {
            "segment": number + 1,
            "start": part.start,
            "end": part.end,
            "start_seconds": seconds_at(part.start, result.sample_rate),
            "end_seconds": seconds_at(part.end, result.sample_rate),
            "start_clock": clock(part.start),
            "strength": strength,
        }
        for figure in ("mean", "spread", "dominant_frequency"):
            row |= {f"{figure} {name}": x for name, x in zip(names, getattr(part, figure), strict=True)}
        is_cut = 0 < number <= len(result.intervals)
        row["start_earliest"], row["start_latest"] = result.intervals[number - 1] if is_cut else (None, None)
        row["state"], row["traits"] = part.state, result.traits[part.state]
        rows.append(row | {"heart_rate": part.heart_rate} if beats else row)
    return rows


def segments_to_frame(result: Segmentation) -> "pd.DataFrame":
    rate, start_time = result.sample_rate, result.start_time
    rows = segment_rows(result, lambda index: moment_at(index, rate, start_time))
    first = ["start", "end", "state"]
    first += ["start_seconds", "end_seconds"] * bool(rate)
    first += ["start_clock"] * bool(rate and start_time is not None)
    first += ["traits", *["heart_rate"] * has_heart_rate(result)]
    dropped = {"segment", "start_seconds", "end_seconds", "start_clock", *first}
    frame = frame_of(rows, first + [name for name in rows[0] if name not in dropped])
    return frame.astype({"strength": float, "start_earliest": "Int64", "start_latest": "Int64"})


def plot_segments(result: Segmentation, signal: Any) -> "Figure":
    from ..recordings._plot import draw

    recording = as_recording(signal)
    if len(recording.signal) != result.n_samples:
        raise ValueError(
            f"the signal has {len(recording.signal):,} samples, and the one that was segmented had "
            f"{result.n_samples:,}"
        )
    recording = replace(recording, sample_rate=result.sample_rate or recording.sample_rate)
    if isinstance(signal, np.ndarray) and result.channels and len(result.channels) == len(recording.channels):
        recording = replace(recording, channels=result.channels)
    spans = [
        Annotation(part.start, part.end - part.start, str(n)) for n, part in enumerate(result.segments, 1)
    ]
    title = counted(len(spans), "segment")
    return draw(recording, spans, title, result.intervals, result.states, result.traits)
