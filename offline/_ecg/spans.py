"""Where an ECG races, pauses or is lost, by the live tests. Each result has a [start, end) in each row."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...detectors._heartbeats import Heartbeats
from ...detectors._urgent import pause, racing
from .._numerics.arrays import Flags, Floats, Indices, runs


def racing_spans(found: Heartbeats, rate: float) -> Indices:
    edges = np.r_[0, found.frame_rows]
    if not found.is_racing.any():
        return np.zeros((0, 2), np.int64)
    window = round(racing.WINDOW * rate / np.diff(edges).max())
    shares = uniform_filter1d(found.is_racing.astype(float), window, mode="constant")
    spells = [(a, b) for a, b in runs(shares > racing.OVER) if shares[a:b].max() >= racing.MOSTLY]
    # Each look is at the time before it.
    spans: Indices = edges[np.array(spells, np.int64).reshape(-1, 2)] - round(racing.SPAN / 2 * rate)
    return np.maximum(spans, 0)


def pause_spans(found: Heartbeats, rate: float) -> Indices:
    lasts = runs(found.silent_for >= pause.SECONDS)[:, 1] - 1
    ends = found.frame_rows[lasts]
    starts = ends - np.round(found.silent_for[lasts] * rate).astype(np.int64)
    return np.column_stack([np.maximum(starts, np.r_[0, ends][:-1]), ends])


def lost_spans(found: Heartbeats) -> Indices:
    return np.asarray(np.r_[0, found.frame_rows][runs(~found.is_seen)])


def overlap(spans: Indices, starts: Floats | Indices, ends: Floats | Indices) -> Flags:
    """Whether any of the spans meets each [start, end)."""
    return np.searchsorted(spans[:, 0], ends) > np.searchsorted(spans[:, 1], starts, "right")
