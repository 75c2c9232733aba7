"""Spectra of frames that each lie inside one segment, so that no neighbour leaks into a description."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from .._numerics.arrays import Floats, Indices
from .._prepare import LONGEST_BRIDGE
from .._progress import Progress

_VALUES_A_SLICE = 100_000


class Frames(NamedTuple):
    """Each array is frames × channels, and more."""

    #: NaN if the channel has no value in the frame.
    levels: Floats
    #: By frequency, about the level. The squared magnitudes add up to the variance.
    spectra: NDArray[Any]
    #: How many values there are.
    counts: Indices
    #: The segment of each frame.
    segments: Indices


def segment_means(
    values: Floats, edges: Indices, size: int, measure: Callable[[Frames], Floats], progress: Progress
) -> Floats:
    """For each segment, the mean over its frames of what `measure` gives, leaving NaN out.

    Frames overlap by about a third. A segment shorter than `size` is one short frame.
    """
    lengths = np.diff(edges)
    numbers = np.maximum(np.round(1.5 * lengths / size - 0.5), 1).astype(np.int64)
    segments = np.repeat(np.arange(len(lengths)), numbers)
    places = np.arange(len(segments)) - (np.cumsum(numbers) - numbers)[segments]
    sizes = np.minimum(lengths, size)[segments]
    shares = np.where(numbers[segments] > 1, places / np.maximum(numbers[segments] - 1, 1), 0.5)
    starts = edges[segments] + (shares * (lengths[segments] - sizes)).astype(np.int64)

    sums = weights = np.zeros(0)
    stride = max(1, _VALUES_A_SLICE // (size * values.shape[1]))
    for low in range(0, len(segments), stride):
        part = slice(low, low + stride)
        frames = _frames(values, starts[part], sizes[part], size, segments[part])
        rows = measure(frames)
        if not low:
            sums, weights = np.zeros((2, len(lengths), rows.shape[1]))
        # A frame that is mostly gap says little.
        weight = frames.counts.max(axis=1, keepdims=True) ** 2.0 * ~np.isnan(rows)
        which, firsts = np.unique(frames.segments, return_index=True)
        sums[which] += np.add.reduceat(np.where(weight > 0, rows, 0) * weight, firsts)
        weights[which] += np.add.reduceat(weight, firsts)
        progress(low / len(segments))
    return sums / np.where(weights > 0, weights, np.nan)


def plain_means(values: Floats, edges: Indices, channels: list[int]) -> Floats:
    """Segments × channels, leaving NaN out."""
    means = np.empty((len(edges) - 1, len(channels)))
    for k, channel in enumerate(channels):
        present = ~np.isnan(values[:, channel])
        counts = np.add.reduceat(present, edges[:-1], dtype=np.int64)
        sums = np.add.reduceat(np.where(present, values[:, channel], 0), edges[:-1])
        means[:, k] = sums / np.where(counts, counts, np.nan)
    return means


def band_powers(powers: Floats, edges: Indices) -> Floats:
    """The sums, along the last axis, from each edge up to the next."""
    frequencies = np.arange(powers.shape[-1])[:, None]
    return np.asarray(powers @ ((edges[:-1] <= frequencies) & (frequencies < edges[1:])).astype(powers.dtype))


def _frames(values: Floats, starts: Indices, sizes: Indices, size: int, segments: Indices) -> Frames:
    steps = np.arange(size)
    rows = starts[:, None] + np.minimum(steps, sizes[:, None] - 1)
    samples = np.ascontiguousarray(values[rows].transpose(0, 2, 1))
    distinct, which = np.unique(sizes, return_inverse=True)
    tapers = np.sin(np.pi * (steps + 0.5) / distinct[:, None]) ** 2 * (steps < distinct[:, None])
    taper = tapers[which, None]
    counts = np.broadcast_to(sizes[:, None], samples.shape[:2])
    if np.isnan(samples).any():
        taper = taper * _bridge(samples)
        counts = np.count_nonzero(taper, axis=2)
    # Taking a sample off first leaves exact zeros of a constant, however large.
    origins = samples[..., 0].copy()
    samples -= origins[..., None]
    totals = np.where(counts, taper.sum(axis=2), 1)
    levels = np.einsum("...t,...t->...", samples, taper) / totals
    samples -= levels[..., None]
    energies = np.where(counts, np.einsum("...t,...t->...", taper, taper), 1)
    samples *= taper
    spectra = rfft(samples)
    spectra *= np.sqrt(2 / size / energies)[..., None]
    return Frames(np.where(counts, origins + levels, np.nan), spectra, counts, segments)


def _bridge(samples: Floats) -> NDArray[np.bool_]:
    """Draw lines across the gaps along the last axis. Returns where no gap, or only a short one, was."""
    size, missing = samples.shape[-1], np.isnan(samples)
    steps = np.arange(size)
    before = np.maximum.accumulate(np.where(missing, -1, steps), axis=-1)
    after = np.minimum.accumulate(np.where(missing, size, steps)[..., ::-1], axis=-1)[..., ::-1]
    inside = (before >= 0) & (after < size)
    before, after = np.where(before < 0, after, before), np.where(after == size, before, after)
    samples[missing] = 0
    left, right = (np.take_along_axis(samples, np.clip(at, 0, size - 1), -1) for at in (before, after))
    samples[:] = left + (right - left) * ((steps - before) / np.maximum(after - before, 1))
    return np.asarray(inside & (after - before <= LONGEST_BRIDGE + 1))
