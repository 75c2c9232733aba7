"""What each search usually takes, and what stops one that takes far more.

The times are those of a recent x86 core. `benchmarks/offline_speed.py` sets them beside real runs.
"""

import math
import time

from .._progress import Progress
from .penalised import NAPS, ROWS

MOST_SECONDS = 3600


def by_levels(places: float, columns: int, counts: int | None) -> float:
    """Seconds of functional pruning. A count has no penalty to leave starts behind, so columns cost more."""
    depth = math.log2(places + 2) / 16
    if counts is None:
        return 1e-9 * places * depth * (150 + 70 * columns)
    return 1e-9 * places * depth * max(counts - 1.5, 0.2) * (250 + 80 * columns + 4 * columns**2)


def by_tables(places: float, entry: float, counts: int | None) -> float:
    """Seconds of a search that prunes nothing, at `entry` nanoseconds for each cost."""
    return 1e-9 * places**2 / 2 * (entry + 0.3 + 0.1 * (counts or 1))


def by_naps(places: float, entry: float) -> float:
    """Seconds of the search by penalty when starts can sleep."""
    return 1e-9 * places * (3000 + (entry + 1) * (4 * ROWS + 2 * places / NAPS[0]))


def watch(progress: Progress) -> Progress:
    """For a search that was accepted in the hope that it prunes: stop it once it heads past the limit."""
    began = time.thread_time()

    def report(fraction: float) -> None:
        progress(fraction)
        spent = time.thread_time() - began
        if spent > MOST_SECONDS * max(fraction, 0.05):
            raise ValueError(
                f"this signal lets the search prune too little: {fraction:.0%} of it took {spent:,.0f} s, "
                f"and the limit is {MOST_SECONDS:,} s. What would work: fewer samples or channels at a time; "
                "or a frame_step; or a higher penalty; or cost='auto' with no other option"
            )

    return Progress(report)
