"""Which description of a signal wins."""

from dataclasses import replace

import numpy as np

from .._intervals import walk
from .._numerics.arrays import Floats, grid
from .._progress import Progress
from .bands import Bands
from .code_length import lengths, moments, place_length, shared_noise
from .description import Description, Subject, is_timed
from .noise import innovations, is_steady
from .repetition import period
from .shapes import MOST_SEGMENTS, Shapes
from .trend import Trend

# If a noise for each segment saves this much a value, no description with one noise can catch up.
_OUT_OF_REACH = 0.2


def winner(subject: Subject, progress: Progress) -> Description:
    options, timed, repeat = subject.options, is_timed(subject.options), period(subject.channels)
    bands = Bands(subject, progress.stage(0, 0.3), repeat)
    best: Description = bands
    # Levels and lines suppose one steady noise. Bands beat them if their cuts still pay in what those leave.
    if not (timed and _noise_changes(bands)):
        trend = Trend(subject, progress.stage(0.3, 0.4))
        # A step that the frames misplace looks like a fidget, until it is cut where it lies.
        fidgets = timed and bands.fidgets and not is_steady(innovations(subject.channels, trend.cuts))
        if not fidgets and (not bands.cuts or _saved(subject, trend.left(), bands.cuts) < 0):
            best = trend
    if not (best.cuts or bands.cuts) and bands.is_steady and len(subject.channels) > 1:
        turned = Bands(_on_principal_axes(subject), progress.stage(0.4, 0.5), repeat)
        best = turned if turned.cuts and turned.is_steady else best
    shapes = Shapes(subject, repeat, progress.stage(0.5, 1)) if repeat or not timed else None
    # One real channel with no time scale swells and fades within a regime, which misleads the others.
    swells = not timed and len(subject.channels) == 1 and (repeat > 0 or not bands.is_steady)
    if shapes and shapes.cuts and _gives_way(best, shapes, swells):
        return shapes
    if best.cuts or not (options.counts or options.penalty is not None):
        return best
    # Nothing stands out, but a count or a lower penalty asks for cuts all the same.
    if shapes and repeat and not timed:
        return shapes
    return max(best, bands, key=lambda each: _saved(subject, subject.channels, _first_cut(each)))


def _on_principal_axes(subject: Subject) -> Subject:
    """The first and the last, along which a change of correlation alone is a change of spread."""
    axes = np.linalg.eigh(subject.channels @ subject.channels.T)[1][:, [0, -1]]
    return replace(
        subject, channels=axes.T @ subject.channels, present=np.stack([subject.present.all(axis=0)] * 2)
    )


def _saved(subject: Subject, channels: Floats, points: list[int]) -> float:
    """How much shorter the code is with a noise for each segment. A channel may stay out of the changes."""
    products = moments(channels, subject.known, points)
    saved = lengths(products.sum(axis=0), subject.floors) - lengths(products, subject.floors).sum(axis=0)
    return float(np.maximum(saved, 0).sum() - len(points) * place_length(subject.n_samples))


def _noise_changes(bands: Bands) -> bool:
    subject = bands.subject
    products = moments(subject.channels, subject.known, bands.cuts)
    saved = lengths(shared_noise(products), subject.floors).sum() - lengths(products, subject.floors).sum()
    return bool(saved > _OUT_OF_REACH * subject.channels.size)


def _first_cut(description: Description) -> list[int]:
    places = grid(description.subject.n_samples, description.step)
    costs = walk(description.cost, 0, places[1:-1], places[-1])
    return [int(places[1 + costs.argmin()])] if len(costs) else []


def _gives_way(rival: Description, shapes: Shapes, swells: bool) -> bool:
    """The code cannot see shapes. They win by showing more cuts, or other ones in a channel that `swells`."""
    if len(shapes.cuts) == len(rival.cuts) and np.allclose(shapes.cuts, rival.cuts, 0, 2 * shapes.reach):
        return False
    return len(shapes.cuts) > len(rival.cuts) or (swells and len(rival.cuts) < MOST_SEGMENTS)
