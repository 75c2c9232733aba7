"""Segments a range that breaks or long gaps part into pieces. No segment reaches across two. No I/O."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from ...offline import Segmentation, estimate_seconds, segment
from ...offline._states.book import StateBook

Result = dict[str, Any]

_WHOLE = {"cost": "mean", "n_segments": 1, "min_size": 1}
_MOST_NOTES = 5  # On single pieces, of which a range may have thousands.


class Piece(NamedTuple):
    first: int
    signal: NDArray[np.floating]


def segment_pieces(
    pieces: Sequence[Piece], rate: float | None, options: dict[str, Any], progress: Callable[[float], None]
) -> Result:
    """`Segmentation.to_dict()` for them all, in the indices of their source.

    Each is segmented on its own. A count is shared out between them so that the summed cost is least.
    A piece may be too short for what suits the range. It stays whole then, and a note says why.
    """
    done, total = 0.0, sum(len(piece.signal) for piece in pieces)
    count, most = options.get("n_segments"), options.get("max_segments") or options.get("n_segments")
    if len(pieces) == 1 or most is None:
        most = None
    elif (count or most) < len(pieces):
        raise ValueError(too_few_segments(count or most, len(pieces)))
    misfits: dict[int, str] = {}

    def run(piece: Piece, passes: int, **changed: Any) -> Segmentation:
        nonlocal done
        before, done = done, done + len(piece.signal) / passes
        asked = options | changed
        if len(pieces) > 1 and (cause := _misfit(piece, rate, asked)):
            misfits[piece.first], asked = cause, _WHOLE
        return segment(
            piece.signal, rate, progress=lambda f: progress((before + f * (done - before)) / total), **asked
        )

    if most is None:
        found = [run(piece, 1) for piece in pieces]
        return _with_shared_states(_joined(pieces, found, misfits), pieces, found, rate, options)
    found = [run(piece, 2, n_segments=None, max_segments=most - len(pieces) + 1) for piece in pieces]
    shares = _shares([each.cost_curve or [each.total_cost] for each in found], most)
    curve: Result = {
        "cost_curve": [None] * (len(pieces) - 1),
        "change_points_by_count": [None] * (len(pieces) - 1),
    }
    for cost, counts in shares:
        points = [(each.change_points_by_count or [[]])[n - 1] for each, n in zip(found, counts, strict=True)]
        curve["cost_curve"].append(cost)
        curve["change_points_by_count"].append(_points(pieces, points))
    if count is not None:
        if count - len(pieces) >= len(shares):
            raise ValueError(
                f"the range is too short for {count}; ask for at most {len(shares) + len(pieces) - 1}"
            )
        counts = shares[count - len(pieces)][1]
        found = [
            run(piece, 2, n_segments=n, max_segments=None) for piece, n in zip(pieces, counts, strict=True)
        ]
    elif sum(len(each.segments) for each in found) > most:
        counts = shares[-1][1]
        found = [
            run(piece, 2, n_segments=n, max_segments=None, penalty=None)
            for piece, n in zip(pieces, counts, strict=True)
        ]
    return _with_shared_states(_joined(pieces, found, misfits), pieces, found, rate, options) | curve


def too_few_segments(asked: int, pieces: int) -> str:
    return (
        f"breaks and long gaps part the range into {pieces} pieces, so it cannot have only {asked} segment(s)"
    )


def _misfit(piece: Piece, rate: float | None, options: dict[str, Any]) -> str | None:
    """Why the library would refuse these options for this piece."""
    try:
        estimate_seconds(len(piece.signal), piece.signal.shape[1], rate, **options)
    except ValueError as error:
        return str(error)
    return None


def _shares(curves: list[list[float]], most: int) -> list[tuple[float, list[int]]]:
    """For each total from one a piece up to `most`: the least summed cost, and each piece's count."""
    best: list[tuple[float, list[int]]] = [(0.0, [])]
    for curve in curves:
        reach = min(len(best) + len(curve) - 1, most - len(curves) + 1)
        extended = [(math.inf, [0])] * reach
        for earlier, (cost, counts) in enumerate(best):
            for extra, own in enumerate(curve[: reach - earlier]):
                if cost + own < extended[earlier + extra][0]:
                    extended[earlier + extra] = (cost + own, [*counts, extra + 1])
        best = extended
    return best


def _points(pieces: Sequence[Piece], inside: Sequence[Sequence[int]]) -> list[int]:
    return [
        piece.first + point for piece, points in zip(pieces, inside, strict=True) for point in (0, *points)
    ][1:]


def _joined(pieces: Sequence[Piece], found: Sequence[Segmentation], misfits: dict[int, str]) -> Result:
    results = [each.to_dict() for each in found]
    joined = dict(max(results, key=lambda result: result["n_samples"]))
    strengths, intervals, segments = [], [], []
    for (first, _), result in zip(pieces, results, strict=True):
        strengths += [None, *result["strengths"]]
        intervals += [[first + low, first + high] for low, high in ([0, 0], *result["intervals"])]
        segments += [
            part | {"start": first + part["start"], "end": first + part["end"]} for part in result["segments"]
        ]
    by_count = results[0]["change_points_by_count"] if len(pieces) == 1 else None
    return joined | {
        "change_points": _points(pieces, [each.change_points for each in found]),
        "change_points_by_count": by_count and [_points(pieces, [points]) for points in by_count],
        "cost_curve": results[0]["cost_curve"] if len(pieces) == 1 else None,
        "strengths": strengths[1:],
        "intervals": intervals[1:],
        "segments": segments,
        "total_cost": sum(each.total_cost for each in found),
        "n_samples": sum(each.n_samples for each in found),
        "breaks": [piece.first for piece in pieces[1:]],
        "notes": _notes(pieces, found, misfits, joined["notes"]),
    }


def _with_shared_states(
    joined: Result,
    pieces: Sequence[Piece],
    found: Sequence[Segmentation],
    rate: float | None,
    options: dict[str, Any],
) -> Result:
    """Each piece has numbered its own, so one book goes through them all."""
    if len(pieces) == 1:
        return joined
    book, entries = StateBook(), []
    for piece, each in zip(pieces, found, strict=True):
        entries += book.assign(
            piece.signal, each.change_points, rate, options.get("preset"), options.get("kinds")
        )
    numbers = {entry: number for number, entry in enumerate(dict.fromkeys(entries))}
    states, traits = [numbers[entry] for entry in entries], book.traits
    return joined | {
        "states": states,
        "traits": [traits[entry].text for entry in numbers],
        "segments": [part | {"state": state} for part, state in zip(joined["segments"], states, strict=True)],
    }


def _notes(
    pieces: Sequence[Piece], found: Sequence[Segmentation], misfits: dict[int, str], general: list[str]
) -> list[str]:
    """The `general` ones, which are the longest piece's, and then what they do not say of each piece."""
    notes = []
    for (first, signal), each in zip(pieces, found, strict=True):
        piece = f"piece from sample {first:,} to {first + len(signal):,}"
        if first in misfits:
            notes.append(f"The {piece} stays whole, because the options do not fit it ({misfits[first]}).")
        else:
            notes += [f"In the {piece}: {note}" for note in each.notes if note not in general]
    if (more := len(notes) - _MOST_NOTES) > 0:
        notes[_MOST_NOTES:] = [f"Not shown: {counted(more, 'note')} on later pieces."]
    return general + notes
