"""Counts a session's settled past ahead of time, so that a summary need not read its results and alarms."""

import contextlib
from collections.abc import Sequence

from .._records import Session
from .._records.tallies import Tally
from .._store import Store
from .._store.archive.catalogue import ArchiveFault
from .._timeline.counting import count
from .._timeline.periods import quarter_hour

# Seconds of signal. The first holds the end of a quarter of an hour. The second bounds the work of catching
# up, as on a session of an earlier release.
_LEAST_SECONDS, _MOST_SECONDS = 1200, 2 * 3600


async def tally_settled(store: Store, session: Session, settled: int) -> None:
    """What is left out now is counted after a later buffer, and until then by each summary."""
    with contextlib.suppress(ArchiveFault):
        kept_from, is_recovering = await store.tallies.standing(session.id)
        start, rate = max(await store.tallies.end(session.id), kept_from), session.sample_rate
        if is_recovering or settled - start < _LEAST_SECONDS * rate:
            return
        end = min(settled, start + max(round(_MOST_SECONDS * rate), 2 * session.buffering.buffer))
        tallies = await count(store, session, start, end, quarter_hour)
        # The last may go on. If it is the only one, the samples came faster than the clock runs.
        await store.tallies.add(session, _without_empty_runs(tallies[:-1] or tallies))


def _without_empty_runs(tallies: Sequence[Tally]) -> list[Tally]:
    kept: list[Tally] = []
    for tally in tallies:
        if kept and kept[-1].is_empty and tally.is_empty:
            kept[-1].end = tally.end
        else:
            kept.append(tally)
    return kept
