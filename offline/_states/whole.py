"""The states of a whole recording."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from .._ecg.series import BeatSeries
from .._numerics.arrays import Flags, Floats, Indices
from .._options import Options
from .._progress import Progress
from .book import MOST_STATES, ROOMY, StateBook, samples_in
from .choice import description_for
from .description import Description


@dataclass(frozen=True)
class States:
    #: For each segment, counted in order of first appearance.
    numbers: list[int]
    #: For each state.
    traits: list[str]
    #: For each of the change points that were given, whether it still stands.
    stands: list[bool]
    notes: list[str]


def find_states(
    values: Floats,
    kinds: list[str],
    change_points: list[int],
    representation: str,
    options: Options,
    progress: Progress,
    beats: BeatSeries | None = None,
    *,
    by_default: bool = False,
) -> States:
    """With `by_default`, the cuts are the default's own, and those inside one state are dropped."""
    if not len(values):
        return States([], [], [], [])
    description = description_for(
        values,
        options.sample_rate,
        options.preset,
        kinds,
        beats,
        are_cuts_tested=by_default,
        are_cuts_of_shape=representation == "shapes",
    )
    edges, book = np.array([0, *change_points, len(values)], np.int64), StateBook()
    rows, counts = description.rows(values, edges, progress.stage(0, 0.7)), samples_in(values, edges)
    found = np.array(book.learn(description, rows, counts, counts, {}, progress.stage(0.7, 1)))

    stands = np.ones(len(change_points), bool)
    if by_default and change_points:
        stands = _standing(description, rows, counts, found)
    kept = list(compress(found.tolist(), [True, *stands]))
    places = {number: place for place, number in enumerate(dict.fromkeys(kept))}
    traits = [book.traits[number].text for number in places]
    return States([places[number] for number in kept], traits, stands.tolist(), crowding_notes(book))


def crowding_notes(book: StateBook) -> list[str]:
    note = (
        f"There can be at most {MOST_STATES} states. This signal has so many kinds of segment "
        "that some states hold several."
    )
    return [note] if len(book) > ROOMY + 1 else []


def _standing(description: Description, rows: Floats, counts: Indices, states: Indices) -> Flags:
    """Which cuts lie between two states, and not round a detour."""
    # A crowded book puts unlike segments together, and that is no reason to lose the cut between them.
    reaches = description.reaches(rows, counts)
    are_near = description.distances(rows[1:], rows[:-1]) < reaches[1:] + reaches[:-1]
    stands: Flags = (states[1:] != states[:-1]) | ~are_near
    firsts = np.flatnonzero([True, *stands])
    if len(firsts) > 2:
        returns = states[firsts[:-2]] == states[firsts[2:]]
        are_detours = description.detours(rows[firsts], np.add.reduceat(counts, firsts), returns)
        stands[firsts[1:-1][are_detours] - 1] = stands[firsts[2:][are_detours] - 1] = False
    return stands
