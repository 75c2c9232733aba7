"""Segments a session's next sealed buffer, and stores and publishes the result."""

import asyncio
import logging
from functools import lru_cache

from ..._core.channel_use import channel_kinds
from ...offline import Classifier, segment
from .._records import BufferResult, Cut, Session, Stretch, event_json
from .._records.changes import long_gap
from .._records.clock import DeviceClock
from .._records.runs import Run
from .._store import Store
from .._timeline.envelope import Bins
from .._timeline.lookup import session_clock
from .._timeline.seams import Window, choose_handover, clip, parted

logger = logging.getLogger("hinkley.worker")

_LONGEST_GAP_SECONDS = 1.0


async def segment_next_buffer(store: Store, session: Session) -> None:
    start, end = _next_buffer(session)
    runs = [run async for run in store.samples.runs(session, start, end)]
    if not runs:
        return await _pass_over_gap(store, session, start, end)
    context = await store.samples.last_runs(session, start, session.buffering.context)
    earlier = await store.buffers.latest(session.id, 2)
    first = (context or runs)[0].first
    clock = await session_clock(store, session, first, end)
    changes = await store.details.changes(session.id, first)
    breaks = [each.sample for each in changes if each.kind == "break" and each.sample < end]
    groups = parted(context + runs, breaks, long_gap(session.sample_rate))
    # Context from before a break says nothing about this buffer.
    passed = next(n for n, group in enumerate(groups) if group[-1].end > start)
    model = await store.classifiers.attached(session.id) if session.classifier else None
    try:
        result = await asyncio.to_thread(
            _segment, session, groups[passed:], passed > 0, earlier, clock, model
        )
    except Exception as error:
        # It would fail in the same way again, and hold up every later buffer.
        logger.exception("buffer failed", extra={"session": session.id, "start": start})
        return await give_up_on_next_buffer(store, session, f"{type(error).__name__}: {error}")
    await _store(store, session, result, runs)


async def give_up_on_next_buffer(store: Store, session: Session, reason: str) -> None:
    start, end = _next_buffer(session)
    runs = [run async for run in store.samples.runs(session, start, end)]
    await _store(store, session, await _nothing_new(store, session, start, end, reason), runs)


def _next_buffer(session: Session) -> tuple[int, int]:
    """Buffers lie on a fixed grid, so pauses and restarts leave no trace in the final result."""
    size = session.buffering.buffer
    start = session.segmented_until // size * size
    return start, min(start + size, session.sealed_until)


async def _pass_over_gap(store: Store, session: Session, start: int, end: int) -> None:
    """One empty result covers all the empty buffers in a row."""
    resumes = await store.samples.first_stored(session, start) or 0
    size = session.buffering.buffer
    end = min(max(end, resumes // size * size), session.sealed_until)
    await _store(store, session, await _nothing_new(store, session, start, end), [])


async def _nothing_new(
    store: Store, session: Session, start: int, end: int, error: str | None = None
) -> BufferResult:
    """A result that keeps whatever was found in this buffer when a pause sealed it early."""
    for earlier in await store.buffers.latest(session.id, 1):
        if earlier.end > start:
            return earlier.model_copy(update={"end": end, "error": error})
    return BufferResult(start=start, end=end, handover=start, error=error)


def _segment_window(
    session: Session, window: Window, clock: DeviceClock, model: str | None
) -> tuple[list[Cut], list[Stretch]]:
    kinds = channel_kinds(session.channels, session.kinds)
    found = segment(window.samples, session.sample_rate, preset=session.settings.preset, kinds=kinds)
    at = [*window.indices.tolist(), int(window.indices[-1]) + 1]
    # Change points inside one gap fall together.
    cuts = {
        at[row]: Cut(
            index=at[row], strength=strength, time=clock.time_at(at[row]), interval=(at[low], at[high])
        )
        for row, strength, (low, high) in zip(
            found.change_points, found.strengths, found.intervals, strict=True
        )
    }
    labels = []
    if model is not None:
        classifier = _load(model)
        for part in found.segments:
            if part.end - part.start >= classifier.min_samples:
                label = classifier.classify(window.samples[part.start : part.end]).label
                labels += [Stretch(start=at[part.start], end=at[part.end], label=label)] if label else []
    return list(cuts.values()), labels


def _segment(
    session: Session,
    groups: list[list[Run]],
    is_parted: bool,
    earlier: list[BufferResult],
    clock: DeviceClock,
    model: str | None,
) -> BufferResult:
    """Each group is segmented on its own. `is_parted` says that a break or a long gap precedes the first."""
    start, end = _next_buffer(session)
    windows = [Window(runs, max(1, round(_LONGEST_GAP_SECONDS * session.sample_rate))) for runs in groups]
    cuts: list[Cut] = []
    labels: list[Stretch] = []
    for number, window in enumerate(windows):
        first = int(window.indices[0])
        if number or is_parted:
            cuts.append(Cut(index=first, strength=None, time=clock.time_at(first)))
        more_cuts, more_labels = _segment_window(session, window, clock, model)
        cuts, labels = cuts + more_cuts, labels + more_labels
    previous = next((result for result in reversed(earlier) if result.end <= start), None)
    handover = choose_handover(windows[0], start, session.buffering.context, previous, cuts)
    cuts, labels = [cut for cut in cuts if cut.index >= handover], clip(labels, handover, end)
    if earlier and earlier[-1].end > start and earlier[-1].handover < session.first_index:
        # This replaces the buffer's result from before a pause; keep the part whose samples have expired.
        replaced = earlier[-1]
        cuts[:0] = [cut for cut in replaced.cuts if cut.index < handover]
        labels[:0] = clip(replaced.labels, replaced.handover, handover)
        handover = min(handover, replaced.handover)
    return BufferResult(start=start, end=end, handover=handover, cuts=cuts, labels=labels)


@lru_cache(maxsize=32)
def _load(model: str) -> Classifier:
    return Classifier.from_json(model)


async def _store(store: Store, session: Session, result: BufferResult, runs: list[Run]) -> None:
    overview = b""
    if runs and result.end - result.start == session.buffering.buffer:
        bins = Bins.of(session, result.start, result.end, session.buffering.overview_step)
        for run in runs:
            bins.add_run(run, session.statistics_step)
        overview = bins.to_bytes()
    event = event_json(
        "segmentation",
        session.id,
        start=result.handover,
        segmented_until=result.end,
        change_points=[cut.index for cut in result.cuts],
        times=[cut.time for cut in result.cuts],
        labels=[stretch.model_dump() for stretch in result.labels],
        error=result.error,
    )
    await store.buffers.store(session, result, overview, event)
