"""What an export says happened: annotations, alarms, segments, gaps and breaks, in one list."""

import asyncio
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple

from .._records import Session, alarm_sort
from .._records.changes import Change
from .._records.states import SessionStates
from .._store import Store
from .._timeline.alarms import Alarm, AlarmFilter, every_alarm
from .._timeline.segments import TimedSegment, stored_segments
from .survey import Survey

Included = Literal["annotations", "alarms", "events", "segments"]
Source = Literal["annotation", "alarm", "segment", "gap", "missing", "break"]

# MNE takes no epoch from an annotation that starts with BAD, and does not filter across the first of these.
SKIPPED, MISSING = "BAD_ACQ_SKIP", "BAD_missing"
_ALARM_DETAILS = ("key", "channels", "changes", "magnitude", "severity", "event", "urgent")


class Mark(NamedTuple):
    start: int
    end: int
    source: Source
    label: str
    details: dict[str, Any]


async def marks_in(
    store: Store,
    session: Session,
    start: int,
    end: int,
    included: Collection[Included],
    wanted: AlarmFilter,
    survey: Survey,
) -> list[Mark]:
    """In order. Annotations and alarms may begin before the range, and annotations end after it."""
    found = []
    if "annotations" in included:
        items = (await store.annotations.within(session.id, start, end)).items
        found += await asyncio.to_thread(
            list,
            (Mark(a.start, a.end, "annotation", a.label or "unlabelled", {"note": a.note}) for a in items),
        )
    if "alarms" in included or "events" in included:
        alarms = every_alarm(store, session.id, start, end, with_reviews=True)
        found += [_of_alarm(each, "events" in included) async for each in alarms if wanted.passes(each)]
    if "segments" in included:
        segments = (await stored_segments(store, session, start, end)).segments
        states = await store.states.of(session.id)
        found += await asyncio.to_thread(list, (_of_segment(each, states) for each in segments))
    changes = await store.details.changes(session.id, start)
    return await asyncio.to_thread(
        lambda: sorted([*found, *_interruptions(session, start, end, changes, survey)], key=lambda m: m[:2])
    )


def _of_segment(segment: TimedSegment, states: SessionStates) -> Mark:
    details = {
        "state": segment.state,
        "state_name": segment.state_name,
        "traits": states.traits_of(segment.state),
    }
    return Mark(segment.start, segment.end, "segment", segment.label or "segment", details)


def _of_alarm(alarm: Alarm, is_named_by_event: bool) -> Mark:
    details = {name: alarm[name] for name in _ALARM_DETAILS}
    if review := alarm.get("review"):
        details |= {"verdict": review["verdict"], "note": review["note"], "verdict_by": review["by"]}
    label = alarm["event"] if is_named_by_event else alarm_sort(alarm["kind"], alarm["event"])
    return Mark(alarm["onset"], alarm["onset"], "alarm", label, details)


def _interruptions(
    session: Session, start: int, end: int, changes: list[Change], survey: Survey
) -> Iterator[Mark]:
    for each in changes:
        if each.kind == "break" and start < each.sample < end:
            jump = round(each.after - each.before, 6)
            yield Mark(each.sample, each.sample, "break", "break", {"jump": jump})
        # The long gaps are still known where the samples have expired.
        last = min(each.sample, end, session.first_index)
        if each.kind == "gap" and (first := max(int(each.before), start)) < last:
            yield Mark(first, last, "gap", "gap", {})
    for first, last in survey.gaps.ranges.tolist():
        yield Mark(first, last, "gap", "gap", {})
    for name, holes in zip(session.channels, survey.holes, strict=True):
        for first, last in holes.ranges.tolist():
            yield Mark(first, last, "missing", "missing", {"channels": [name]})
