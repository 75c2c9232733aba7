"""Reads the event feeds, and queues a page for each rule that chooses an event.

Every pager reads everything. The outbox takes the first one's write, and tells the others to move on.
"""

import asyncio
import json
import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import Refusal
from .._logs import Outage
from .._records import Session
from .._store import Store
from .._store.events import Event
from .._store.paging.forgetting import work_to_forget
from .._store.paging.outbox import Outbox
from .._store.paging.records import Ending, Work
from .pages import Notice, alarm_notice, silence_notice, storage_notice
from .sender import Sender, log_given_up

logger = logging.getLogger("hinkley.paging")

# A first start takes in what gateways sent while it was starting, but no history.
_FIRST_START_SECONDS = 60
_ENDS_OF_SILENCE = {"open": "returned", "closed": "closed", "deleted": "deleted"}


class _Batch:
    """The pages of one write, under the rules as they were when it began."""

    def __init__(self, senders: Mapping[str, Sender]) -> None:
        self.queues: list[tuple[Sender, Work]] = [(each, each.new_work()) for each in senders.values()]
        self.sessions: dict[str, Session | None] = {}
        self.ignored: list[dict[str, Any]] = []
        self.deleted: set[str] = set()
        self.lost = 0

    def offer(self, notice: Notice) -> None:
        for sender, work in self.queues:
            rule, data = sender.rule, notice.data
            # What lasts is put off until the rule's hours.
            if not rule.chooses(notice.type, data) or not (notice.subject or rule.is_in_hours(notice.time)):
                continue
            if rule.is_too_old(data):
                work.count_stale()
                self.ignored.append(
                    {"rule": rule.name, "session": data["session"], "age": data["age_seconds"]}
                )
            else:
                work.begin(notice.page_for(rule))

    def end_silence(self, session: str, state: str, at: float) -> None:
        if state == "deleted":
            self.deleted.add(session)
        # For every rule: its filters may have changed since it paged.
        for _, work in self.queues:
            work.finish("silent", session, Ending(at=at, reason=_ENDS_OF_SILENCE[state]))


class Router:
    def __init__(self, store: Store, senders: Mapping[str, Sender], dashboard: str) -> None:
        self._store = store
        self._outbox = Outbox(store.redis)
        self._senders = senders
        self._dashboard = dashboard
        self._since = time.time() - _FIRST_START_SECONDS
        # Where each feed ended when this pager first saw it. Later events are news, whatever a clock says.
        self._found_ends: dict[int, int] = {}

    async def follow(self, group: Sequence[int]) -> None:
        outage = Outage(logger, "paging")
        while True:
            try:
                await self._store.layout.verify()
                positions = await self._find_place(group)
                outage.worked()
                while await self._route_next(positions):
                    pass
            except Refusal as refusal:
                outage.failed(refusal)
                await asyncio.sleep(0.25)

    async def _find_place(self, group: Sequence[int]) -> dict[int, int]:
        while True:
            stored, self._since = await self._outbox.start(len(self._store.layout.partitions), self._since)
            extents = list(zip(group, await self._store.events.extents(group), strict=True))
            for each, extent in extents:
                self._found_ends[each] = min(extent.last, self._found_ends.get(each, extent.last))
            # A shard that failed over may have lost the end of its feed, and will use those numbers again.
            rewinds = {
                each: (stored[each], extent.last) for each, extent in extents if stored[each] > extent.last
            }
            if not rewinds:
                return {each: stored[each] for each in group}
            await self._outbox.add([], rewinds)

    async def _route_next(self, positions: dict[int, int]) -> bool:
        """False when the positions should be read again: after a quiet spell, or another pager's write."""
        events = await self._store.events.wait(positions)
        if not events:
            return False
        batch = _Batch(self._senders)
        await self._note_losses(batch, positions, events)
        for event in events:
            try:
                await self._read(batch, event)
            except (ValueError, LookupError, TypeError):
                # Stopping here would stop every later page too.
                logger.exception("an event cannot be paged", extra={"session": event.session})
                batch.lost += 1
        moves = {event.partition: (positions[event.partition], event.number) for event in events}
        # First, since a deletion takes the session's earlier events along: any others are of its successor.
        every = await work_to_forget(self._store.redis, batch.deleted) + [work for _, work in batch.queues]
        given_up = await self._outbox.add(every, moves, batch.lost, gone=batch.deleted)
        if given_up is None:
            return False
        positions.update({partition: new for partition, (_, new) in moves.items()})
        for sender, work in batch.queues:
            if work.steps or batch.deleted:
                sender.wake()
        log_given_up(given_up)
        for facts in batch.ignored:
            logger.info("stale alarm ignored", extra=facts)
        if batch.lost:
            logger.error("events were lost before paging read them", extra={"count": batch.lost})
        return True

    def _is_news(self, event: Event) -> bool:
        is_later = event.number > self._found_ends[event.partition]
        return is_later or bool(json.loads(event.body).get("at", self._since) >= self._since)

    async def _read(self, batch: _Batch, event: Event) -> None:
        body, name = json.loads(event.body), event.session
        state = body["state"] if body["type"] == "session" else None
        if not self._is_news(event) or body.get("backlog"):
            return
        if state in _ENDS_OF_SILENCE:
            batch.end_silence(name, state, body["at"])
        elif state == "idle" or body["type"] == "alarm":
            if name not in batch.sessions:
                batch.sessions[name] = await self._store.sessions.find(name)
            describe = silence_notice if state else alarm_notice
            batch.offer(describe(body, batch.sessions[name], self._dashboard))

    async def _note_losses(
        self, batch: _Batch, positions: Mapping[int, int], events: Sequence[Event]
    ) -> None:
        firsts = {event.partition: event for event in reversed(events)}
        # Numbers are also skipped where a session was deleted, or a feed trimmed before paging began.
        gapped = [
            partition
            for partition, first in firsts.items()
            if first.number > positions[partition] + 1 and self._is_news(first)
        ]
        for partition, extent in zip(gapped, await self._store.events.extents(gapped), strict=True):
            batch.lost += max(0, min(extent.dropped, firsts[partition].number - 1) - positions[partition])
        if batch.lost:
            message = (
                f"{batch.lost} events left the feed before paging read them (--event-backlog); "
                "any alarms among them are stored, but nobody was paged"
            )
            batch.offer(storage_notice("events_lost", message, self._dashboard, lasts=False))
            await self._end_missed_silences(batch, gapped)

    async def _end_missed_silences(self, batch: _Batch, partitions: Sequence[int]) -> None:
        names = {name for _, work in batch.queues for name in await self._outbox.lasting(work.name, "silent")}
        for name in names:
            if self._store.layout.partition_of(name) in partitions:
                session = await self._store.sessions.find(name)
                if session is None or session.state != "idle":
                    batch.end_silence(name, session.state if session else "deleted", time.time())
