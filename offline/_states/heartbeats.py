"""ECG: the rate, regularity and shape of its beats."""

from itertools import pairwise

import numpy as np

from .._ecg import features
from .._ecg.features import CHAOS, EVERY_SECOND, EVERY_THIRD, PAUSE, RACING, RATE, SCATTER, SHAPES
from .._ecg.series import BeatSeries
from .._numerics.arrays import Floats, Indices
from .._progress import Progress
from .description import Description, Traits, mean_of_known

#: In seconds. A segment of this length must lie 1.4 times as far from every state as a long one to start one.
_BRIEF = 10.0
#: In seconds. A segment of which less was read has no data.
_LEAST_READ = 1.0
#: The mean scatter from which each word is used.
_REGULARITY = {0.5: "irregular", 0.25: "slightly irregular", 0.0: "regular"}
#: Beats are wide if the second differences of their shape are smaller than the shape by this factor.
_WIDE = 0.85


class Heartbeats(Description):
    def __init__(self, beats: BeatSeries) -> None:
        self._beats, self.key = beats, f"heartbeats of {beats.leads}"

    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        """The mean of the beats' rows, and last the heart rate, which only the traits use."""
        rows, seconds = self._beats.means(edges)
        rates = [self._beats.heart_rate(*span) or np.nan for span in pairwise(edges)]
        rows = np.column_stack([rows, rates])
        rows[seconds < np.minimum(np.diff(edges) / self._beats.rate / 2, _LEAST_READ)] = np.nan
        # A beat or two at its edges say nothing of a pause or of chaos.
        rows[(rows[:, PAUSE] > 0.5) | (rows[:, CHAOS] > 0.5), RATE] = np.nan
        is_urgent = rows[:, PAUSE] + rows[:, RACING] > 0.5
        rows[is_urgent, SCATTER:RACING] = rows[is_urgent, SHAPES:-1] = np.nan
        return rows

    def distances(self, known: Floats, row: Floats) -> Floats:
        squares = (known - row) ** 2
        shapes = mean_of_known(squares[:, SHAPES:-1].reshape(len(known), self._beats.leads, -1).sum(axis=2))
        rhythm = np.nansum(squares[:, :SHAPES] * features.weights() ** 2, axis=1)
        shapes[np.isinf(shapes)] = 0
        return np.asarray(np.sqrt(rhythm + shapes * features.SHAPE_WEIGHT**2))

    def reaches(self, rows: Floats, counts: Indices) -> Floats:
        return np.sqrt(1 + _BRIEF * self._beats.rate / np.maximum(counts, 1))

    def traits(self, row: Floats) -> Traits:
        if row[PAUSE] > 0.5:
            return Traits("pause, no beats")
        if row[CHAOS] > 0.5:
            return Traits("chaotic, no clear beats")
        words = [f"{row[-1]:.0f} a minute"] if row[-1] > 0 else []
        if row[RACING] > 0.5:
            words.append("racing")
        elif max(row[EVERY_SECOND], row[EVERY_THIRD]) > 0.5:
            words.append(f"every {'second' if row[EVERY_SECOND] > 0.5 else 'third'} beat differs")
        else:
            words += [word for least, word in _REGULARITY.items() if row[SCATTER] >= least][:1]
            shapes = row[SHAPES:-1].reshape(self._beats.leads, -1)
            bends = np.linalg.norm(np.diff(shapes, 2), axis=1) / np.linalg.norm(shapes, axis=1)
            words += ["wide beats"] * bool(mean_of_known(bends) < _WIDE)
        return Traits(", ".join(words) or "too few beats")
