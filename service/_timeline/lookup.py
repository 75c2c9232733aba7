"""A stored session's clock, and the samples that lie between two clock times."""

from bisect import bisect_left

from .._records import Session
from .._records.changes import Spell, spells
from .._records.clock import Anchor, DeviceClock
from .._store import Store

# The anchors of this much signal are read at once.
_NEAR_SECONDS = 3600
ROUNDING_SECONDS = 2e-6


async def session_clock(
    store: Store, session: Session, start: int, end: int, earlier: int = 1
) -> DeviceClock:
    """It has an anchor in any case: the first release stored none without device times."""
    clock = await store.samples.clock(session, start, end, earlier)
    if not clock.anchors:
        clock.anchors = [assumed_anchor(session)]
    return clock


def assumed_anchor(session: Session) -> Anchor:
    lasted = max(session.updated_at - session.created_at, 0) / max(session.next_index, 1)
    return Anchor(0, session.created_at, min(lasted, 1 / session.sample_rate))


async def range_between(
    store: Store, session: Session, earliest: float | None, latest: float | None
) -> tuple[int, int]:
    """The shortest range that holds every sample from `earliest` to before `latest`."""
    every = spells(await store.details.changes(session.id), session.next_index)
    ranges = []
    for spell in every:
        if (earliest is None or earliest < spell.latest) and (latest is None or latest > spell.earliest):
            start = spell.start if earliest is None else await index_at(store, session, spell, earliest)
            end = spell.end if latest is None else await index_at(store, session, spell, latest)
            ranges.append((start, max(start, end)))
    if not ranges:
        # The times fall inside a break.
        inside = next((each.start for each in every if latest is not None and latest <= each.earliest), 0)
        return inside, inside
    ranges = [(start, end) for start, end in ranges if start < end] or ranges[:1]
    return ranges[0][0], ranges[-1][1]


async def index_at(store: Store, session: Session, spell: Spell, time: float) -> int:
    """The spell's first sample at or after `time`, or its end."""
    low, high, time = spell.start, spell.end, time - ROUNDING_SECONDS
    if not spell.earliest < time <= spell.latest:
        return low if time <= spell.earliest else high
    while high - low > max(_NEAR_SECONDS * session.sample_rate, 1):
        middle = (low + high) // 2
        clock = await session_clock(store, session, middle, middle + 1)
        low, high = (middle + 1, high) if clock.known_time_at(middle) < time else (low, middle)
    clock = await session_clock(store, session, low, high)
    return low + bisect_left(range(low, high), time, key=clock.known_time_at)
