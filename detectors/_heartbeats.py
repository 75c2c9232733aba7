"""The beats of a whole ECG, as the live preset finds them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.monitor_settings import Settings
from ._assembly import Assembly
from ._engine import INFINITE, advance
from ._layout import Layout
from ._numerics.records import Record
from ._presets import PRESETS
from ._stage import Setup, Stage
from ._stream import ROW, SHAPE, STREAM

_LEAD_IN, _LEAD_OUT = 5.0, 0.6  # In seconds.
_BLOCK = 1 << 16  # In rows.


class Heartbeats(NamedTuple):
    rows: NDArray[np.float64]  # Of each beat, to a fraction of a row.
    #: How many familiar beats in a row end with it. From 2, the interval before it is sure.
    familiar: NDArray[np.int64]
    #: Beats × leads × points, each of length 1; NaN for a lead that is lost or loose.
    shapes: NDArray[np.float32]
    trust: NDArray[np.float32]  # Beats × leads: what each lead counts for. A beat's sum to 1.
    frame_rows: NDArray[np.int64]  # Where each frame, of about a third of a second, ends.
    is_seen: NDArray[np.bool_]  # Whether any lead was neither lost nor loose at the frame's end,
    is_racing: NDArray[np.bool_]  # the last 1.6 s looked as `racing` asks,
    silent_for: NDArray[np.float64]  # and for how many seconds every such lead had been silent.


@dataclass(frozen=True)
class _Halt(Stage):
    """Has the engine return at every beat and frame."""

    layout = Layout(parameters={"unused": int}, state={}, channel={"unused": int})

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        stream.door_event |= stream.beat | stream.frame_ends


def find_heartbeats(
    signal: NDArray[np.floating], sample_rate: float, progress: Callable[[float], object] = lambda share: None
) -> Heartbeats:
    """`signal` is samples × leads, with NaN for what is missing."""
    leads, preset = signal.shape[1], PRESETS["ecg"]
    settings = Settings(sample_rate, leads, "ecg", detectors=("racing",), kinds=("ecg",) * leads)
    assembly = Assembly(settings, replace(preset, stages=(*preset.stages, _Halt())))
    memory = assembly.allocate()
    stream, channels = STREAM.head(memory, 0), STREAM.elements(memory, 0, leads)
    trusts, loose, silences = channels["trust"], channels["door"]["loose_for"], channels["silent_for"]
    events = channels["door"]["event"]
    rows_in_sample = ROW / assembly.stride
    # The start is heard first in a mirror, so that the height of the first beats is known when they come.
    lead_in = signal[: round(_LEAD_IN * sample_rate)][:0:-1]
    lead_out = signal[-round(_LEAD_OUT * sample_rate) - 1 : -1][::-1]
    blocks = [lead_in, *(signal[at : at + _BLOCK] for at in range(0, len(signal), _BLOCK)), lead_out]
    beats, frames, start = [], [], 0
    for block in blocks:
        values: NDArray[np.float64] = np.require(block, np.float64, ["C", "A", "W"])
        statistics, row = np.empty((0, 0), np.float32), 0
        while row := advance(memory.ctypes.data, values, row, start, statistics):
            if row == INFINITE:
                raise ValueError("the signal has a value that is infinite, or too large for float32")
            trust = np.where(loose, 0.0, trusts)
            if stream["beat"]:
                beats.append((stream["beat_at"], stream["familiar"], channels["shape"].copy(), trust))
            if stream["frame_ends"]:
                frames.append((start + row, stream["is_racing"], trust, silences.copy()))
            events[:] = stream["door_event"] = stream["urgent"] = stream["beat"] = stream["frame_ends"] = 0
        start += len(block)
        progress(start / (len(lead_in) + len(signal) + len(lead_out) or 1))

    def column(table: list[Any], at: int, kind: Any, *shape: int) -> NDArray[Any]:
        return np.array([each[at] for each in table], kind).reshape(len(table), *shape)

    rows = column(beats, 0, float) * rows_in_sample - len(lead_in)
    ends = column(frames, 0, np.int64) - len(lead_in)
    inside, framed = (rows >= 0) & (rows <= len(signal) - 1), (ends > 0) & (ends <= len(signal))
    shapes, trust = column(beats, 2, np.float32, leads, SHAPE), column(beats, 3, float, leads)
    shapes[trust == 0] = np.nan
    heard = column(frames, 2, float, leads) > 0
    silent = np.where(heard, column(frames, 3, float, leads), np.inf).min(axis=1, initial=np.inf)
    familiar = np.minimum(column(beats, 1, np.int64)[inside], np.arange(inside.sum()) + 1)
    return Heartbeats(
        rows[inside],
        familiar,
        shapes[inside],
        (trust / (trust.sum(axis=1, keepdims=True) + 1e-300))[inside].astype(np.float32),
        ends[framed],
        heard[framed].any(axis=1),
        column(frames, 1, bool)[framed],
        np.where(np.isfinite(silent), silent * rows_in_sample / sample_rate, 0.0)[framed],
    )
