"""Passes over a list of change points, each judged between its two neighbours."""

from collections.abc import Callable
from typing import NamedTuple


class Cut(NamedTuple):
    start: int
    at: int
    end: int


def between_neighbours(points: list[int], n_samples: int) -> list[Cut]:
    edges = [0, *points, n_samples]
    return [Cut(*edges[k : k + 3]) for k in range(len(points))]


def thin(points: list[int], n_samples: int, score: Callable[[Cut], float]) -> dict[int, float]:
    """Drop the lowest-scoring point until all score 1 or more; return those left, with their scores."""
    edges = [0, *points, n_samples]
    scores = [score(cut) for cut in between_neighbours(points, n_samples)]
    while scores and (lowest := min(scores)) < 1:
        weakest = scores.index(lowest)
        del edges[weakest + 1], scores[weakest]
        for k in range(max(weakest - 1, 0), min(weakest + 1, len(scores))):
            scores[k] = score(Cut(*edges[k : k + 3]))
    return dict(zip(edges[1:-1], scores, strict=True))
