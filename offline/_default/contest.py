"""Which description of a signal wins.

Levels, lines and bands are compared by code length. That code cannot see shapes, so the best of the three
then has to hold its own against them.
"""

import math

import numpy as np

from .._numerics.arrays import Floats
from .._progress import Progress
from .bands import Bands, frame_size
from .code_length import burstiness, lengths, shared_noise
from .description import Description, Subject, is_timed, place_length
from .repetition import period, repeats
from .shapes import LEAST_SHARE, Shapes
from .trend import Trend

# If a noise for each segment saves this much a value, no description with one noise can catch up.
_OUT_OF_REACH = 0.2
# Cuts are plain if they leave at most this share of the scatter.
_PLAIN = 1 / 3
# Noise is steady up to this burstiness, in blocks of so many samples.
_STEADY, _BLOCK = 2.5, 48
# Cuts show something that shapes do not if they leave at most this share of what the shapes' cuts leave.
_BETTER = 0.8
# In a signal that repeats, pieces shorter than this many frames are parts of its pattern.
_PATTERN_FRAMES, _MANY_PIECES = 3, 6


def winner(subject: Subject, progress: Progress) -> Description:
    options, timed, repeat = subject.options, is_timed(subject.options), period(subject.channels.T)
    bands = Bands(subject, progress.stage(0, 0.3), repeat)
    # With no time scale to go by, what frames show may be the texture of one regime.
    if bands.cuts and not (timed or _is_plain(bands) or _is_steady(bands)):
        bands.cuts = []
    best: Description = bands
    if not (timed and _noise_changes(bands)):
        trend = Trend(subject, progress.stage(0.3, 0.5))
        if _is_pattern(trend, repeat):
            trend.cuts = []
        if not bands.cuts or _is_shorter(trend, trend.cuts, bands.cuts):
            best = trend
    shapes = Shapes(subject, repeat, progress.stage(0.5, 1)) if repeat or not timed else None
    if shapes and shapes.proposed and _gives_way(best, shapes):
        return shapes
    if best.cuts or not (options.counts or options.penalty is not None):
        return best
    # Nothing stands out, but a count or a lower penalty asks for cuts all the same.
    if shapes and repeat and not timed:
        return shapes
    return trend if _is_shorter(trend, trend.first_cut(), bands.first_cut(), forced=True) else bands


def _is_shorter(trend: Trend, points: list[int], band_points: list[int], forced: bool = False) -> bool:
    """Whether the trend's code is shorter than that of the bands. Being simpler, it wins a close call."""
    subject = trend.seasonless
    uncut = np.inf if forced else lengths(subject.moments([])[0], subject.floors)

    def length(products: Floats, points: list[int], slopes: int) -> float:
        """Under one noise, or one for each segment. A channel may stay out of the changes."""
        number, counts = math.log(subject.n_samples), subject.moments(points)[..., 0, 0]
        shared = lengths(shared_noise(products), subject.floors, counts.sum(axis=0)) + len(points) * number
        each = np.minimum(lengths(products, subject.floors, counts).sum(axis=0), shared)
        each += slopes * (len(points) + 1) * number
        return float(np.minimum(each, uncut).sum() + len(points) * place_length(subject.n_samples))

    rival = length(subject.moments(band_points), band_points, 0) + place_length(subject.n_samples)
    return length(trend.moments(points), points, trend.is_sloped) < rival


def _noise_changes(bands: Bands) -> bool:
    if not bands.cuts:
        return False
    products, floors = bands.subject.moments(bands.cuts), bands.subject.floors
    saved = lengths(shared_noise(products), floors).sum() - lengths(products, floors).sum()
    return bool(saved > _OUT_OF_REACH * bands.subject.channels.size)


def _is_pattern(trend: Trend, repeat: int | None) -> bool:
    """Whether its pieces are the parts of a pattern that repeats. Two long levels that alternate are not."""
    subject = trend.subject
    piece, frame = subject.n_samples / (len(trend.cuts) + 1), frame_size(subject.n_samples, subject.options)
    if not repeat or piece > min(_PATTERN_FRAMES * frame, 2 * repeat):
        return False
    if not trend.is_sloped and piece > max(frame / 2, 0.4 * repeat):
        return False
    # A few random levels may seem to repeat once, by chance.
    return piece < repeat / _MANY_PIECES or repeats(subject.channels, 2 * repeat)


def _is_plain(description: Description) -> bool:
    return description.total(description.cuts) < _PLAIN * description.total([])


def _is_steady(description: Description) -> bool:
    """Whether its segments hold nothing but steady noise."""
    subject, points = description.subject, description.cuts
    if not points:
        return False
    blocks = np.union1d(np.arange(_BLOCK, subject.n_samples - _BLOCK // 2, _BLOCK), points).astype(np.int64)
    firsts = np.searchsorted(blocks, [0, *points], side="right")
    return burstiness(subject.channels, subject.known, blocks.tolist(), firsts, subject.floors) < _STEADY


def _gives_way(rival: Description, shapes: Shapes) -> bool:
    proposed, near = np.array(shapes.proposed), 3 * shapes.reach + rival.min_size
    if all(np.abs(proposed - cut).min() <= near for cut in rival.cuts):
        # Where both show the same cuts, the rival places them better.
        return len(proposed) > len(rival.cuts)
    if rival.total(rival.cuts) > _BETTER * rival.total(shapes.proposed):
        return True
    if is_timed(rival.subject.options):
        return False
    # One real channel swells and fades within a regime. Its bands count only where shapes are too coarse.
    swells = (
        isinstance(rival, Bands) and len(rival.subject.channels) == 1 and len(rival.cuts) < 0.8 / LEAST_SHARE
    )
    return not ((_is_plain(rival) and not swells) or _is_steady(rival))
