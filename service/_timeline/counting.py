"""Counts time and alarms from a session's stored results, in runs of samples that each lie in one period."""

import asyncio
import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._records import Session
from .._records.changes import pieces
from .._records.clock import DeviceClock
from .._records.results import BufferResult
from .._records.tallies import Tally
from .._store import Store
from . import recorded
from .alarms import every_alarm
from .heart_rates import HeartRates
from .lookup import ROUNDING_SECONDS, session_clock
from .periods import Calendar
from .segments import phases_of


async def count(
    store: Store, session: Session, start: int, end: int, calendar: Calendar, *, with_alarms: bool = True
) -> list[Tally]:
    """The tallies that fill [start, end). All of the range's results are held at once."""
    clock = await session_clock(store, session, start, end)
    tallies = await asyncio.to_thread(_blank_tallies, clock, start, end, calendar)
    results = await store.buffers.results(session.id, start, end)
    told = [each for each in results if each.recorded is not None]
    untold = await _untold(store, session, results, start, end)
    await asyncio.to_thread(
        lambda: _add_time(
            tallies, results, recorded.Recorded([*map(recorded.ranges_in, told), *untold]), clock.rate
        )
    )
    if with_alarms:
        ends = [each.end for each in tallies[:-1]]
        async for alarm in every_alarm(store, session.id, start, end):
            alarms = tallies[bisect_right(ends, alarm["index"])].alarms
            alarms[alarm["event"]] = alarms.get(alarm["event"], 0) + 1
    return tallies


def _blank_tallies(clock: DeviceClock, start: int, end: int, calendar: Calendar) -> list[Tally]:
    """Time runs evenly from one anchor to the next, where it may jump either way."""
    anchored = [*(each.sample for each in clock.anchors if start < each.sample < end), end]
    tallies: list[Tally] = []
    last_period = None
    while start < end:
        time, step = clock.known_time_at(start) + ROUNDING_SECONDS, clock.period_after(clock.anchor_of(start))
        period, until = calendar(time), anchored[bisect_right(anchored, start)]
        if time + (until - start) * step > period.ends:
            until = min(until, start + math.ceil((period.ends - time) / step))
        latest = min(time + (until - 1 - start) * step, math.nextafter(period.ends, -math.inf))
        if period == last_period:
            tally = tallies[-1]
            tally.end, tally.earliest, tally.latest = (
                until,
                min(tally.earliest, time),
                max(tally.latest, latest),
            )
        else:
            tallies.append(Tally(start=start, end=until, earliest=time, latest=latest))
        start, last_period = until, period
    return tallies


async def _untold(
    store: Store, session: Session, results: Sequence[BufferResult], start: int, end: int
) -> list[ArrayLike]:
    """What was recorded where no result says so: after the last, and in those of layouts 1 and 2."""
    spans: list[list[int]] = []
    silent = [(each.start, each.end) for each in results if each.recorded is None]
    for first, last in (*silent, (max([session.segmented_until, *(r.end for r in results[-1:])]), end)):
        if spans and spans[-1][1] == first:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    found: list[ArrayLike] = []
    for first, last in ((max(first, start), min(last, end)) for first, last in spans):
        if first < (expired := min(last, session.first_index)):
            found += pieces(await store.details.changes(session.id, first), first, expired)
        async for run in store.samples.runs(session, first, last):
            found.append(
                recorded.ranges_of(run.first, await asyncio.to_thread(recorded.flags_of, run.samples))
            )
    return found


def _add_time(
    tallies: Sequence[Tally], results: Sequence[BufferResult], samples: recorded.Recorded, rate: float
) -> None:
    phases = phases_of(results)
    starts, ends = [each.start for each in phases], [each.end for each in tallies]
    rates = HeartRates(results)
    pulse_edges = [edge for pulse in rates.pulses for edge in (pulse.start, pulse.end)]
    edges = np.unique(np.clip([tallies[0].start, *starts, *ends, *pulse_edges], tallies[0].start, ends[-1]))
    for edge, seconds in zip(edges[:-1].tolist(), (samples.between(edges) / rate).tolist(), strict=True):
        tally, (_, state, is_moving) = (
            tallies[bisect_right(ends, edge)],
            phases[bisect_right(starts, edge) - 1],
        )
        tally.recorded += seconds
        if heart_rate := rates.at(edge):
            tally.beating += seconds
            tally.beats += heart_rate * seconds / 60
        if seconds and state is not None:
            tally.states[state] = tally.states.get(state, 0) + seconds
            tally.moving += seconds * (is_moving is True)
            tally.still += seconds * (is_moving is False)
