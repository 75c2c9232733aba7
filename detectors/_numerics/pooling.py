"""One score from those of many leads."""

from ..._core.jit import routine

#: The sum, the count, the highest and the second highest.
Pool = tuple[float, float, float, float]
EMPTY: Pool = (0.0, 0.0, 0.0, 0.0)


@routine
def pooled_with(pool: Pool, score: float) -> Pool:
    total, count, first, second = pool
    return total + score, count + 1, max(first, score), max(second, min(first, score))


@routine
def pooled_score(pool: Pool, focal: float) -> float:
    """The mean of all; or, so that a change in a few is not drowned, that of the top two over `focal`."""
    total, count, first, second = pool
    return max(total / max(count, 1.0), (first + second) / (2 * focal))
