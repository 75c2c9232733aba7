"""Segments a session's next sealed buffer, and stores and publishes the result."""

import asyncio
import logging

from .._records import Session, event_json
from .._records.changes import long_gap
from .._records.results import BufferResult
from .._records.runs import Run
from .._records.states import KnownStates
from .._store import Store
from .._timeline.envelope import Bins
from .._timeline.heart_rates import HeartRates
from .._timeline.lookup import session_clock
from .._timeline.seams import parted
from .buffer_results import NextBuffer, next_extent
from .tallying import tally_settled

logger = logging.getLogger("hinkley.worker")


async def segment_next_buffer(store: Store, session: Session) -> None:
    start, end = next_extent(session)
    runs = [run async for run in store.samples.runs(session, start, end)]
    if not runs:
        return await _pass_over_gap(store, session, start, end)
    context = await store.samples.last_runs(session, start, session.buffering.context)
    first = (context or runs)[0].first
    buffer = await _next_buffer(store, session, first, end)
    changes = await store.details.changes(session.id, min([first, *(r.handover for r in buffer.earlier)]))
    jumps = [each.sample for each in changes if each.kind == "break" and each.sample < end]
    groups = parted(context + runs, jumps, long_gap(session.sample_rate))
    breaks = {each.sample for each in changes if each.kind in ("break", "gap")}
    breaks |= {group[0].first for group in groups[1:]}
    # Context from before a break says nothing about this buffer.
    groups = [group for group in groups if group[-1].end > start]
    model = await store.classifiers.attached(session.id) if session.classifier else None
    try:
        found = await asyncio.to_thread(buffer.segmented, groups, breaks, model)
    except Exception as error:
        # It would fail in the same way again, and hold up every later buffer.
        logger.exception("buffer failed", extra={"session": session.id, "start": start})
        found = buffer.without_segments(runs, f"{type(error).__name__}: {error}")
    await _store(store, buffer, *found, runs)


async def give_up_on_next_buffer(store: Store, session: Session, reason: str) -> None:
    start, end = next_extent(session)
    runs = [run async for run in store.samples.runs(session, start, end)]
    buffer = await _next_buffer(store, session, start, end)
    await _store(store, buffer, *buffer.without_segments(runs, reason), runs)


async def _pass_over_gap(store: Store, session: Session, start: int, end: int) -> None:
    """One empty result covers all the empty buffers in a row."""
    resumes = await store.samples.first_stored(session, start) or 0
    size = session.buffering.buffer
    buffer = await _next_buffer(
        store, session, start, min(max(end, resumes // size * size), session.sealed_until)
    )
    await _store(store, buffer, *buffer.without_segments([]), [])


async def _next_buffer(store: Store, session: Session, first: int, end: int) -> NextBuffer:
    earlier, states = await store.buffers.latest(session.id, 2), await store.states.of(session.id)
    return NextBuffer(session, end, earlier, states, await session_clock(store, session, first, end))


async def _store(
    store: Store, buffer: NextBuffer, result: BufferResult, known: KnownStates, runs: list[Run]
) -> None:
    session, overview = buffer.session, b""
    if runs and result.end - result.start == session.buffering.buffer:
        bins = Bins.of(session, result.start, result.end, session.buffering.overview_step)
        for run in runs:
            bins.add_run(run, session.statistics_step)
        overview = bins.to_bytes()
    starts = [result.handover, *(cut.index for cut in result.cuts)]
    states = [result.phase_at(index).state for index in starts]
    is_ecg = session.settings.preset == "ecg"
    rates = {"heart_rates": list(map(HeartRates([result]).at, starts))} if is_ecg else {}
    event = event_json(
        "segmentation",
        session.id,
        start=result.handover,
        segmented_until=result.end,
        change_points=[cut.index for cut in result.cuts],
        times=[cut.time for cut in result.cuts],
        labels=[stretch.model_dump() for stretch in result.labels],
        states=states,
        state_names=list(map(buffer.states.name_of, states)),
        **rates,
        error=result.error,
    )
    is_stored = await store.buffers.store(session, result, overview, event, known, buffer.states.revision)
    if is_stored and not result.end % session.buffering.buffer:
        # No later result takes over before this one does.
        await tally_settled(store, session, result.handover)
