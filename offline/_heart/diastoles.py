"""Finds the diastoles of a heart sound: the sounds by envelope and rhythm, and their edges by Δ²."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.medians import running_median
from ..._core.signals import as_sample_rate, as_signal
from .._numerics.autoregression import Floats
from .rhythm import S2, Integers, likeliest_sounds
from .sounds import FRAME_RATE, Frames, analyse, stored_weights

LOWEST_RATE = 300
# Each window has its own heart rate. Windows overlap, so that every beat is well inside one of them.
_WINDOW_SECONDS, _OVERLAP_SECONDS = 12, 4
_SHORTEST_SECONDS = 1
# From the start of S1 to the end of S2.
_SHORTEST_BEAT_SECONDS = 0.12
# Frames from the middle of S2 to its usual end, and from the usual start of S1 to its middle.
_HALF_S2, _HALF_S1 = 5, 6
_SETTLING_SECONDS = 0.05


def find_diastoles(sound: ArrayLike, sample_rate: float, *, steady: bool = False) -> list[tuple[int, int]]:
    """Return (start, end) in samples for each whole diastole: from the end of S2 to the start of S1.

    `sound` is one channel of a stethoscope, at 300 Hz or more; NaN marks missing samples. Stretches with no
    audible heartbeat give nothing. With `steady`, the first 50 ms of each (at most a third) are left out, as
    Abramovich and Zhuk do before they classify it. Not for diagnosis.
    """
    rate, signal = as_sample_rate(sample_rate), as_signal(sound, "sound")
    if signal.shape[1] != 1:
        raise ValueError(f"sound must have one channel; got {signal.shape[1]}")
    if rate < LOWEST_RATE:
        raise ValueError(f"heart sounds need a sample_rate of at least {LOWEST_RATE} Hz; got {rate:g}")
    spans = scan_windows(signal[:, 0], rate, stored_weights())
    if steady:
        return [
            (start + min(round(_SETTLING_SECONDS * rate), (end - start) // 3), end) for start, end in spans
        ]
    return spans


def scan_windows(sound: Floats, rate: float, weights: Floats) -> list[tuple[int, int]]:
    if len(sound) < _SHORTEST_SECONDS * rate:
        return []
    size = min(round(_WINDOW_SECONDS * rate), len(sound))
    count = 1 + math.ceil((len(sound) - size) / ((_WINDOW_SECONDS - _OVERLAP_SECONDS) * rate))
    candidates = []
    for offset in np.linspace(0, len(sound) - size, count).astype(int).tolist():
        for frames in _diastoles_in(sound[offset : offset + size], rate, weights):
            start, end = (round(frame * rate / FRAME_RATE) for frame in frames)
            candidates.append((abs(start + end - size), offset + start, offset + end))
    # Where windows overlap, the one that has a diastole nearer to its middle is believed.
    spans, taken, clearance = [], np.zeros(len(sound), dtype=bool), round(_SHORTEST_BEAT_SECONDS * rate)
    for _, start, end in sorted(candidates):
        if not taken[max(start - clearance, 0) : end + clearance].any():
            taken[start:end] = True
            spans.append((start, end))
    return sorted(spans)


def _diastoles_in(window: Floats, rate: float, weights: Floats) -> list[tuple[int, int]]:
    """Spans in frames."""
    known = np.flatnonzero(~np.isnan(window))
    if len(known) == 0 or window[known].min() == window[known].max():
        return []
    frames = analyse(np.interp(np.arange(len(window)), known, window[known]), rate)
    times, kinds, regularity = likeliest_sounds(frames.evidence(weights))
    if _ticks_like_a_clock(frames, times):
        return []
    heard = _audible(frames, times) & _regular_run(regularity, len(window) / rate)
    spans = []
    for index in np.flatnonzero((kinds[:-1] == S2) & heard[:-1] & heard[1:]):
        second, first = times[index : index + 2].tolist()
        # The sounds of a racing heart are shorter too.
        shrink = min(1, (first - second) / 20)
        start = _change_point(frames.change, second + round(_HALF_S2 * shrink))
        end = _change_point(frames.change, first - round(_HALF_S1 * shrink))
        if start < end:
            spans.append((start, end))
    return spans


def _ticks_like_a_clock(frames: Frames, times: Integers) -> bool:
    """Only a fast heart spaces its sounds evenly. Slow and even, they are a machine's, or all S1."""
    nearby = np.clip(times[:, None] + np.arange(-10, 11), 0, len(frames.change) - 1)
    waits = np.diff(times + frames.loudness.sum(axis=0)[nearby].argmax(axis=1))
    if len(waits) < 2:
        return False
    shorter, longer = sorted([np.median(waits[::2]), np.median(waits[1::2])])
    return bool(shorter > max(0.38 * FRAME_RATE, 0.9 * longer))


def _audible(frames: Frames, times: Integers) -> NDArray[np.bool_]:
    """Sounds that stand out, among neighbours that stand out more than the peaks of steady noise do."""
    loudness = frames.loudness[:, times].max(axis=0)
    return np.asarray((loudness > 0.25) & (running_median(loudness, 7, "reflect") > 0.8))


def _regular_run(regularity: Floats, seconds: float) -> NDArray[np.bool_]:
    """The run of sounds that speaks most for a rhythm, if chance would hardly give one as good."""
    totals = np.r_[0, np.cumsum(regularity)]
    gains = np.triu(totals - totals[:, None])
    # A heartbeat seldom starts or stops within a window, so a run that reaches an end is preferred.
    gains[1:] -= 2
    gains[:, :-1] -= 2
    first, stop = np.unravel_index(gains.argmax(), gains.shape)
    run = np.zeros(len(regularity), dtype=bool)
    # A longer window gives chance more tries.
    run[first:stop] = totals[stop] - totals[first] > max(5, 4 + 2 * math.log(seconds))
    return run


def _change_point(change: Floats, usual: int) -> int:
    """The frame near `usual` at which Δ² is highest, after a small charge for distance."""
    nearby = np.clip(np.arange(usual - 3, usual + 4), 0, len(change) - 1)
    return int(nearby[np.argmax(change[nearby] - 0.03 * (nearby - usual) ** 2)])
