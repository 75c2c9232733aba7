"""The worker's results as one list of segments, none of which reaches across a break or a long gap."""

import asyncio
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from pydantic import BaseModel, Field

from .._records import Session
from .._records.changes import pieces
from .._records.clock import DeviceClock, TimeSource
from .._records.results import BufferResult, Cut, Phase, Stretch
from .._records.states import SessionStates
from .._store import Store
from .heart_rates import HeartRates
from .lookup import session_clock
from .seams import clip


class TimedSegment(Stretch):
    time: float | None = Field(default=None, description="When it starts, by the clock")
    interval: tuple[int, int] | None = Field(
        default=None, description="The first and last sample of a 95 % interval for its start"
    )
    state: int | None = Field(default=None, description="Alike segments share it, for the session's life")
    state_name: str | None = Field(default=None, description="What a person has called that state")
    heart_rate: float | None = Field(
        default=None, description="Beats a minute, if the preset is `ecg` and most of it has beats"
    )


class Failure(BaseModel):
    start: int
    end: int
    error: str


class Segments(BaseModel):
    change_points: list[int] = Field(description="The start of every segment but the first")
    strengths: list[float | None]
    segments: list[TimedSegment]
    segmented_until: int
    failures: list[Failure] = Field(description="Buffers that could not be segmented")
    breaks: list[int] = Field(description="The change points that follow a break in time or a long gap")
    time_source: TimeSource | None


async def stored_segments(store: Store, session: Session, start: int, end: int) -> Segments:
    """Segments are cut off at the ends of the range."""
    return await segments_of(store, session, await stored_results(store, session, start, end), start, end)


async def stored_results(store: Store, session: Session, start: int, end: int) -> list[BufferResult]:
    return await store.buffers.results(session.id, start, min(end, session.segmented_until))


async def segments_of(
    store: Store, session: Session, results: Sequence[BufferResult], start: int, end: int
) -> Segments:
    end = min(end, session.segmented_until)
    # Older results have expired.
    start = max(start, min(results[0].start, results[0].handover)) if results else end
    parts = pieces(await store.details.changes(session.id, start), start, end)
    cuts, segments = await asyncio.to_thread(join, results, parts)
    undated = [each.start for each in segments if each.time is None] or [start]
    clock = await session_clock(store, session, undated[0], undated[-1] + 1)
    await asyncio.to_thread(_date_and_name, segments, clock, await store.states.of(session.id))
    return Segments.model_construct(
        change_points=[cut.index for cut in cuts],
        strengths=[cut.strength for cut in cuts],
        segments=segments,
        segmented_until=session.segmented_until,
        failures=[Failure(start=r.start, end=r.end, error=r.error) for r in results if r.error],
        breaks=[first for first, _ in parts[1:]],
        time_source=session.time_source or clock.source,
    )


def _date_and_name(segments: list[TimedSegment], clock: DeviceClock, states: SessionStates) -> None:
    for segment in segments:
        if name := states.name_of(segment.state):
            segment.state_name = name
        if segment.time is None:
            segment.time = clock.time_at(segment.start)


def phases_of(results: Sequence[BufferResult]) -> list[Phase]:
    """In order, from sample 0 on. No state is known before the first result, or after the last."""
    phases = [Phase(0)]
    for number, result in enumerate(results, 1):
        until = results[number].handover if number < len(results) else result.end
        phases += [each for each in result.phases or [Phase(result.handover)] if each.start < until]
    return [*phases, *(Phase(last.end) for last in results[-1:])]


def join(
    results: Sequence[BufferResult], parts: Sequence[tuple[int, int]]
) -> tuple[list[Cut], list[TimedSegment]]:
    """The segments that fill `parts`, with their labels and states, and the cut before each but the first."""
    found: dict[int, Cut] = {}
    labelled: list[Stretch] = []
    for number, result in enumerate(results, 1):
        until = results[number].handover if number < len(results) else result.end
        found |= {cut.index: cut for cut in result.cuts if cut.index < until}
        labelled += clip(result.labels, 0, until)
    places, cuts, segments = sorted(found), [], []
    phases = phases_of(results)
    starts = [each.start for each in phases]
    for first, last in parts:
        inside = places[bisect_right(places, first) : bisect_left(places, last)]
        for start, end in pairwise([first, *inside, last]):
            cut = found.get(start) or Cut(index=start, strength=None)
            cuts.append(cut)
            state = phases[bisect_left(starts, end) - 1].state
            segments.append(
                TimedSegment(
                    start=start, end=end, label=None, time=cut.time, interval=cut.interval, state=state
                )
            )
    _label(segments, labelled)
    if (rates := HeartRates(results)).pulses:
        for each in segments:
            each.heart_rate = rates.of(each.start, each.end)
    return cuts[1:], segments


def _label(segments: list[TimedSegment], labelled: list[Stretch]) -> None:
    """A segment that spans several windows takes the label given to most of it."""
    ends = [each.end for each in segments]
    votes: dict[int, Counter[str | None]] = {}
    for stretch in labelled:
        number = bisect_right(ends, stretch.start)
        if (
            number < len(segments)
            and (size := min(stretch.end, ends[number]) - max(stretch.start, segments[number].start)) > 0
        ):
            votes.setdefault(number, Counter())[stretch.label] += size
    for number, vote in votes.items():
        segments[number].label = vote.most_common(1)[0][0]
