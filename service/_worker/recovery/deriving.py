"""Works out again what only Redis held of samples that no image covers: their times, and their alarms."""

import asyncio
import contextlib
import functools

from ....detectors import Alarm, Monitor
from ..._archive import checked, sample_files
from ..._archive.catalogue import File
from ..._archive.images import Image, Write
from ..._archive.record_files import Position, Record
from ..._archive.shelf import Shelf
from ..._ingest.alarm_json import alarm_json
from ..._ingest.replay import Replay, monitor_at
from ..._records.changes import settings_at
from ..._records.clock import anchors_through
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS
from ..._store.archive.turns import Turn
from ..._store.sessions.history import BEYOND
from ..._timeline.lookup import session_clock
from .merging import Fields

_PAGE = 4096


async def derive(store: Store, shelf: Shelf, turn: Turn, start: int) -> None:
    """From `start` to the session's end. The worker then segments what has no result."""
    session, history = turn.session, store.history
    unreadable = [file for file in turn.files("samples") if file.path in turn.marked("suspect")]
    undated, writes = max(start, turn.live_from("clock")), []
    for file in turn.files("samples"):
        if file.end > undated and file not in unreadable:
            anchors = functools.partial(_anchors, shelf, file, undated, session.sample_rate)
            writes += await store.archive.run(shelf, anchors, WRITE_SECONDS)
    fields: Fields = {"next_index": session.next_index}
    for last in await history.page(session.id, "buffers", 0, BEYOND, 1, newest_first=True):
        fields |= dict.fromkeys(
            ("segmented_until", "sealed_until"), max(last.sample, session.segmented_until)
        )
    await turn.refill(fields, writes)

    count, newest = 0, list[Record]()
    while page := await history.in_order(session.id, "alarms", _after(newest), (BEYOND, 0), _PAGE, False):
        count, newest = count + len(page), page[-1:]
    start = max(start, turn.live_from("alarms"), *(each.sample + 1 for each in newest))
    monitor, alarms = await _replay(
        store, turn, max([session.first_index, *(file.end for file in unreadable)])
    )
    alarms = [each for each in alarms if each.index >= start]
    clock = await session_clock(store, session, min((each.onset for each in alarms), default=start), BEYOND)
    bodies = [alarm_json(session.id, each, clock) for each in alarms]
    writes = [
        Write("alarms", "XADD", [b"%d-*" % each.index, b"body", body.encode()])
        for each, body in zip(alarms, bodies, strict=True)
    ]
    fields = dict.fromkeys(("next_index", "checkpoint_index"), session.next_index)
    fields["alarm_count"] = max(count, session.alarm_count) + len(alarms)
    for body in [*(each.fields[b"body"].decode() for each in newest), *bodies][-1:]:
        fields["last_alarm"] = body
    await turn.refill(fields, [*writes, Write("checkpoint", "SET", [monitor.to_bytes()])])


def _after(records: list[Record]) -> Position:
    return (records[-1].sample, records[-1].sequence + 1) if records else (0, 0)


def _anchors(shelf: Shelf, file: File, start: int, rate: float) -> list[Write]:
    groups = sample_files.read_times(checked.open_source(shelf, file.path), max(start, file.first), file.end)
    return [
        Write("clock", "XADD", [b"%d-*" % each.sample, *map(str.encode, each.to_fields())])
        for indices, times in groups
        for each in anchors_through(indices, times, rate)
    ]


async def _replay(store: Store, turn: Turn, readable_from: int) -> tuple[Monitor, list[Alarm]]:
    """From the last checkpoint, so that the alarms are those that were raised; else from the first sample."""
    session, monitor = turn.session, None
    for checkpoint in Image(session.id, await turn.image()).writes("checkpoint"):
        with contextlib.suppress(ValueError):
            monitor = await asyncio.to_thread(Monitor.from_bytes, checkpoint.arguments[0])
    if monitor is None or monitor.next_index < readable_from:
        changes = await store.details.changes(session.id, readable_from)
        then = session.settings.model_dump() | settings_at(changes, readable_from, session.notes.in_force)
        monitor = await asyncio.to_thread(monitor_at, readable_from, then)
    replay, alarms = Replay(monitor, await store.details.changes(session.id, monitor.next_index)), []
    async for run in store.samples.runs(session, monitor.next_index, session.next_index):
        alarms += await asyncio.to_thread(replay.feed, run)
    return monitor, alarms + await asyncio.to_thread(replay.skip_to, session.next_index)
