"""The default: a few descriptions of the signal each propose change points, and one of them wins.

Levels, lines, bands and shapes each say what stays the same within a segment. Each is searched by dynamic
programming, in units of its own price of a cut, so that the rest of a request means the same whichever wins.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._ecg.cuts import Beats
from .._ecg.series import BeatSeries
from .._intervals import Interval
from .._numerics.arrays import Floats, grid
from .._options import Options
from .._prepare import Prepared
from .._progress import Progress
from .._search.dynamic import Partition, best_by_count
from .._search.solve import Solution
from .bands import HOPS_A_FRAME, Bands, band_edges, frame_size
from .contest import winner
from .description import Description, Subject, between_neighbours, is_timed
from .outliers import mend_strays
from .presets import LEAST_RATES, Motion, Rhythms
from .sensors import identify
from .trend import block_size

READS = ("frame_size",)
_MOST_PLACES = 2000
# With fewer samples, or under a preset fewer frames, even a plain change may pass for chance.
_TELLING_SAMPLES, _TELLING_FRAMES = 20, 4


def solve_auto(
    prepared: Prepared,
    values: Floats,
    kinds: list[str],
    options: Options,
    progress: Progress,
    overrule: Callable[[list[int], str], list[int]] = lambda points, _: points,
    beats: BeatSeries | None = None,
) -> tuple[Solution, list[Interval], list[str]]:
    """The solution, its intervals and notes on it. `values` and `kinds` are those that were prepared.

    With no count or penalty, `overrule` gets the cuts and the description's name, and returns those to keep.
    """
    notes: list[str] = []
    describing = progress.stage(0, 0.5 if options.counts else 0.9)
    description = (
        Beats(prepared, beats, options, describing)
        if beats
        else _describe(prepared, values, kinds, options, notes, describing)
    )
    points = description.cuts
    if options.penalty is not None:
        points = description.refine(description.search(options.penalty, progress.stage(0.5, 0.5)), progress)
    elif not options.counts:
        points = overrule(points, description.name)
    by_count = None
    if options.counts:
        by_count = _by_count(description, points, options.counts, progress.stage(0.5, 0.95))
        chosen = by_count[min(options.n_segments or len(points) + 1, len(by_count)) - 1]
    else:
        gains = [description.gain(cut) for cut in between_neighbours(points, len(prepared.signal))]
        chosen = Partition(points, description.total(points), gains)

    settings = {"min_size": description.min_size}
    if isinstance(description, Bands):
        settings["frame_size"] = description.size
    if options.n_segments is None and options.penalty is None:
        notes += _doubts(description)
    penalty = None if options.n_segments else 1.0 if options.penalty is None else options.penalty
    solution = Solution(chosen, by_count, penalty, description.name, description.step, settings)
    intervals = []
    for cut in between_neighbours(chosen.change_points, len(prepared.signal)):
        intervals.append(description.interval(cut))
        progress()
    return solution, intervals, notes


def demand(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
    """Rough CPU seconds, and the count of numbers held."""
    size = frame_size(max(n_samples, 2), options)
    frames = n_samples / (options.frame_step or max(1, round(size / HOPS_A_FRAME))) + 1
    blocks = n_samples / (options.frame_step or block_size(n_samples)) + 1
    features = n_channels * (len(band_edges(size)) + 1)
    least = options.min_size or size
    cuts = n_samples / (least if options.penalty is not None or least < size else 4 * size)
    each_cut = 4e5 + 1000 * size
    nanoseconds = 3e6 + frames * (8 * size * n_channels + 20 * features) + cuts * each_cut
    nanoseconds += 100 * n_samples * n_channels + blocks * (2000 + 1000 * n_channels)
    nanoseconds += (500 if is_timed(options) else 5000) * n_samples
    numbers = 3 * frames * features + 4 * n_samples * n_channels + 200 * size + 300 * n_channels * cuts
    if counts := options.counts:
        places = min(max(frames, blocks), _MOST_PLACES + counts)
        nanoseconds += places**2 / 2 * (3 + 0.2 * features + 0.5 * counts) + 10 * counts * each_cut
        nanoseconds += counts**2 * 5000
        numbers += 3 * places * counts + 5 * counts**2
    return nanoseconds / 1e9, numbers


def _describe(
    prepared: Prepared,
    values: Floats,
    kinds: list[str],
    options: Options,
    notes: list[str],
    progress: Progress,
) -> Description:
    preset = options.preset if options.preset in LEAST_RATES else None
    if preset and options.rate < LEAST_RATES[preset]:
        notes.append(
            f"The {preset} preset needs a sample rate of {LEAST_RATES[preset]} Hz or more, "
            "so it only chose the channels."
        )
        preset = None
    subject, spreads = _subject(prepared, options, progress)
    if preset == "eeg":
        return Rhythms(subject, progress)
    if preset == "imu" and len(prepared.columns):
        sensors = identify(values, kinds, options.rate)
        if not sensors.has_gravity:
            notes.append("No accelerometer shows gravity, so the units of the sensors were guessed.")
        used = [sensors.kinds[column] for column in prepared.columns]
        return Motion(subject, used, spreads / sensors.units[prepared.columns], progress)
    return winner(subject, progress)


def _subject(prepared: Prepared, options: Options, progress: Progress) -> tuple[Subject, Floats]:
    """Takes over the prepared signal. Also returns what 1 then stands for, in each channel's own units."""
    channels = prepared.signal.T
    spreads = np.ones(len(channels))
    for c, channel in enumerate(channels):
        mend_strays(channel)
        channel -= channel.mean()
        spreads[c] = math.sqrt(channel @ channel / len(channel))
        progress()
    if not options.scale:
        spreads[:] = math.sqrt(np.mean(spreads**2))
    # A channel that held nothing but stray samples is now constant, but for rounding.
    channels /= np.where(spreads > 1e-12 * (1 if options.scale else spreads), spreads, np.inf)[:, None]
    present = np.ones(channels.shape, bool) if prepared.absent is None else ~prepared.absent.T.copy()
    return Subject(channels, present, prepared.seams, options), spreads * prepared.units


def _by_count(description: Description, found: list[int], most: int, progress: Progress) -> list[Partition]:
    """The best partition of each count on a grid, its cuts then moved to the sample."""
    n_samples, least = description.subject.n_samples, description.least_on_grid
    step = description.step * math.ceil(n_samples / description.step / _MOST_PLACES)
    places = np.union1d(grid(n_samples, step), np.array(found, np.int64))
    if n_samples // (least + 2 * step) < most:
        # The grid alone might leave no room for the count.
        places = np.union1d(places, np.arange(0, n_samples, least)[:most])
    description.reach = max(description.reach, step)
    by_count, lowest = [], math.inf
    for partition in best_by_count(description.cost, places, least, most, progress.stage(0, 0.8)):
        # A cut that is forced into a full signal, or among equal shapes, may cost more than it saves.
        lowest = max(min(lowest, partition.cost), 0.0)
        points = description.refine(partition.change_points, progress)
        by_count.append(replace(partition, change_points=points, cost=lowest))
    return by_count


def _doubts(description: Description) -> list[str]:
    n_samples = description.subject.n_samples
    if description.doubt:
        return [description.doubt]
    needed = description.size * _TELLING_FRAMES if isinstance(description, Bands) else _TELLING_SAMPLES
    return [too_short(n_samples)] if n_samples < needed and not description.cuts else []


def too_short(n_samples: int) -> str:
    return f"The signal is too short to tell: in {n_samples:,} samples even a plain change may not be found."
