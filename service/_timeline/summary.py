"""A session's time and alarms by day or hour: from stored tallies, and counted afresh between those."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .._records import Session
from .._records.tallies import Tally
from .._store import Store
from .counting import count
from .periods import Calendar, Period

#: Periods with nothing in them are listed only while there are no more than this in all.
MOST_PERIODS = 10_000
_BUFFERS_AT_ONCE = 1024


@dataclass
class Totals:
    recorded: float = 0
    still: float = 0
    moving: float = 0
    beating: float = 0
    beats: float = 0
    states: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    alarms: Counter[str] = field(default_factory=Counter)

    def add(self, tally: Tally) -> None:
        self.recorded += tally.recorded
        self.still += tally.still
        self.moving += tally.moving
        self.beating += tally.beating
        self.beats += tally.beats
        for state, seconds in tally.states.items():
            self.states[state] += seconds
        self.alarms.update(tally.alarms)


async def totals_by_period(
    store: Store, session: Session, start: int, end: int, calendar: Calendar, *, with_alarms: bool = True
) -> dict[Period, Totals]:
    """Of the samples [start, end), for the periods that have anything."""
    start = max(start, (await store.tallies.standing(session.id)).kept_from)
    end = min(end, session.next_index)
    totals: defaultdict[Period, Totals] = defaultdict(Totals)
    uncounted: list[tuple[int, int]] = []

    def add(tallies: Iterable[Tally]) -> None:
        for tally in tallies:
            if not tally.is_empty:
                totals[calendar(tally.earliest)].add(tally)

    def usable(tallies: Iterable[Tally]) -> Iterator[Tally]:
        nonlocal start
        for tally in tallies:
            if tally.start >= start and (tally.is_empty or tally.latest < calendar(tally.earliest).ends):
                uncounted.append((start, tally.start))
                start = tally.end
                yield tally

    async for page in store.tallies.ending_in(session.id, start, end):
        await asyncio.to_thread(add, usable(page))
    step = _BUFFERS_AT_ONCE * session.buffering.buffer
    for first, last in (*uncounted, (start, end)):
        for low in range(first, last, step):
            add(await count(store, session, low, min(low + step, last), calendar, with_alarms=with_alarms))
    return totals


async def seconds_by_state(store: Store, session: Session, start: int, end: int) -> dict[int, float]:
    if not any(last.state_count for last in await store.buffers.latest(session.id, 1)):
        return {}
    # What an earlier release segmented has no states, and may have no tallies either.
    start = max(start, (await store.states.of(session.id)).latest.first_sample)
    end = min(end, session.segmented_until)
    always = Period(-math.inf, math.inf)
    totals = await totals_by_period(store, session, start, end, lambda _: always, with_alarms=False)
    return totals.get(always, Totals()).states


def listed_periods(used: Iterable[Period], calendar: Calendar, limits: Period) -> list[Period]:
    """In order, with those between them and up to any limit that is set."""
    used = sorted(each for each in used if limits.begins <= each.begins < limits.ends)
    time = limits.begins if math.isfinite(limits.begins) else used[0].begins if used else math.inf
    until = limits.ends if math.isfinite(limits.ends) else used[-1].ends if used else -math.inf
    every: list[Period] = []
    while time < until:
        if len(every) == MOST_PERIODS:
            return used
        every.append(calendar(time))
        time = every[-1].ends
    return sorted({*every, *used})
