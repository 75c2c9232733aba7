"""Hands the partitions' events to this node's subscribers.

An event's id is its subscriber's position in every partition, so any node can resume from it.
"""

import asyncio
import contextlib
import json
import logging
import re
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Iterator
from typing import NamedTuple

from .._errors import Refusal
from .._logs import Outage
from .._records import completed_alarm
from .._store import Store
from .._store.events import Event
from .interest import Interest

logger = logging.getLogger("hinkley.events")

_MAX_BEHIND = 10_000
_HEARTBEAT_SECONDS = 15
_FROM_THE_START = "0"
_ID_VERSION = "1-"


class Delivery(NamedTuple):
    """With no body, it only tells the subscriber where it now stands."""

    id: str
    body: str | None

    def to_json(self) -> str:
        return (
            f'{{"id":"{self.id}",{self.body[1:]}' if self.body else f'{{"id":"{self.id}","type":"position"}}'
        )


class Hub:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.positions = [0] * len(store.layout.partitions)
        # Keyed by session; None is for those who follow all.
        self._subscriptions: defaultdict[str | None, set[Subscription]] = defaultdict(set)
        self._connected: set[int] = set()
        self._has_started = asyncio.Event()

    async def run(self) -> None:
        await asyncio.gather(*map(self._follow, self.store.layout.groups))

    async def check_started(self) -> None:
        try:
            await asyncio.wait_for(self._has_started.wait(), 2)
        except TimeoutError:
            raise Refusal("unavailable", "Redis is unavailable; try again") from None

    @contextlib.contextmanager
    def subscribe(self, interest: Interest, after: str | None) -> Iterator["Subscription"]:
        subscription, session = Subscription(self, interest, after), interest.session
        self._subscriptions[session].add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions[session].discard(subscription)
            if not self._subscriptions[session]:
                del self._subscriptions[session]

    async def _follow(self, group: list[int]) -> None:
        outage = Outage(logger, "event feed")
        is_in_step = False
        while True:
            try:
                if not is_in_step:
                    await self._check_place(group)
                events = await self.store.events.wait({each: self.positions[each] for each in group})
                is_in_step = bool(events)
                for event in await _completed(self.store, events):
                    if event.number > self.positions[event.partition] + 1:
                        # Those in between were deleted with their session, or dropped before we read them.
                        await self._check_place([event.partition])
                        await self._check_erased(event)
                    if event.number > self.positions[event.partition]:
                        self._hand_out(event)
                outage.worked()
            except Refusal as refusal:
                outage.failed(refusal)
                is_in_step = False
                await asyncio.sleep(0.25)

    def _hand_out(self, event: Event) -> None:
        self.positions[event.partition] = event.number
        for audience in (event.session, None):
            for subscription in self._subscriptions.get(audience, ()):
                if subscription.wants(event):
                    subscription.offer(event)

    async def _check_place(self, partitions: list[int]) -> None:
        for partition, extent in zip(partitions, await self.store.events.extents(partitions), strict=True):
            if partition not in self._connected:
                self._connected.add(partition)
                self.positions[partition] = extent.last
            elif self.positions[partition] < extent.dropped:
                self.positions[partition] = extent.dropped
                for subscription in self._following(partition):
                    subscription.offer(Event(partition, extent.dropped, "", _EXPIRED))
            elif self.positions[partition] > extent.last:
                self.positions[partition] = extent.last
                for subscription in self._following(partition):
                    subscription.stop(Refusal("unavailable", "Redis has lost events; connect again"))
        if len(self._connected) == len(self.positions):
            self._has_started.set()

    async def _check_erased(self, before: Event) -> None:
        """This node may have been cut off for as long as a `deleted` event stood in the feed."""
        [extent] = await self.store.events.extents([partition := before.partition])
        if self.positions[partition] < extent.erased < before.number:
            for subscription in self._following(partition):
                subscription.offer(Event(partition, extent.erased, "", _ERASED))

    def _following(self, partition: int) -> list["Subscription"]:
        return [each for group in self._subscriptions.values() for each in group if each.follows(partition)]


class Subscription:
    def __init__(self, hub: Hub, interest: Interest, after: str | None) -> None:
        self._hub = hub
        self._session, self.wants = interest.session, interest.includes
        self._after = after
        self._live_from = list(hub.positions)
        self._positions = list(hub.positions) if after is None else _parse_id(after, len(hub.positions))
        self._queue: deque[Event] = deque()
        self._has_news = asyncio.Event()
        self._failure: Refusal | None = None

    def offer(self, event: Event) -> None:
        if len(self._queue) >= _MAX_BEHIND:
            self.stop(Refusal("too_slow", f"{_MAX_BEHIND} events were not read; resume from the last id"))
        if self._failure is None:
            self._queue.append(event)
            self._has_news.set()

    def stop(self, refusal: Refusal) -> None:
        self._failure = refusal
        self._queue.clear()
        self._has_news.set()

    async def deliveries(self) -> AsyncGenerator[Delivery, None]:
        """Ends only by raising a Refusal."""
        if self._after is None:
            yield Delivery(self._id(), None)
        else:
            async for delivery in self._catch_up():
                yield delivery
        while self._failure is None:
            if self._queue:
                event = self._queue.popleft()
                # The subscriber may come from a node that was ahead of this one.
                if event.number > self._positions[event.partition]:
                    yield self._deliver(event)
                continue
            self._has_news.clear()
            try:
                async with asyncio.timeout(_HEARTBEAT_SECONDS):
                    await self._has_news.wait()
            except TimeoutError:
                if not self._queue and self._failure is None:
                    # A quiet session's place must keep up, or other sessions' events would make it expire.
                    self._positions = list(map(max, self._positions, self._hub.positions))
                    yield Delivery(self._id(), None)
        raise Refusal(self._failure.code, str(self._failure))

    async def _catch_up(self) -> AsyncGenerator[Delivery, None]:
        store = self._hub.store
        tells_of_erasure = self._after != _FROM_THE_START
        for partition, until in enumerate(self._live_from):
            if not self.follows(partition):
                continue
            while self._failure is None:
                position = self._positions[partition]
                events = await store.events.page(partition, position, until) if position < until else []
                # Read after the page, so that events dropped in between cannot go unnoticed.
                [extent] = await store.events.extents([partition])
                if not extent.reaches(position):
                    self._positions[partition] = min(max(position, extent.dropped), extent.last)
                    if self._after != _FROM_THE_START:
                        yield Delivery(self._id(), _EXPIRED)
                    continue
                if tells_of_erasure and position < extent.erased:
                    tells_of_erasure = False
                    yield Delivery(self._id(), _ERASED)
                if not events:
                    self._positions[partition] = max(position, until)
                    break
                for event in filter(self.wants, await _completed(store, events)):
                    yield self._deliver(event)
                self._positions[partition] = events[-1].number

    def follows(self, partition: int) -> bool:
        return self._session is None or self._hub.store.layout.partition_of(self._session) == partition

    def _deliver(self, event: Event) -> Delivery:
        self._positions[event.partition] = event.number
        return Delivery(self._id(), event.body)

    def _id(self) -> str:
        return _ID_VERSION + ".".join(map(str, self._positions))


async def _completed(store: Store, events: list[Event]) -> list[Event]:
    """Alarms that an earlier release published get the fields that they lack."""
    presets: dict[str, str] = {}
    done = []
    for event in events:
        if not event.body.startswith('{"type":"alarm"') or '"urgent":' in event.body:
            done.append(event)
            continue
        if event.session not in presets:
            presets[event.session] = await store.sessions.preset_of(event.session)
        alarm = completed_alarm(json.loads(event.body), presets[event.session])
        done.append(event._replace(body=json.dumps(alarm, separators=(",", ":"))))
    return done


_EXPIRED = json.dumps(
    {
        "type": "expired",
        "message": "events after that id are no longer kept; read alarms and segments over REST",
    }
)
_ERASED = json.dumps(
    {"type": "expired", "message": "a session was erased after that id; read the list of sessions over REST"}
)


def _parse_id(text: str, partitions: int) -> list[int]:
    if text == _FROM_THE_START:
        return [0] * partitions
    if (
        not re.fullmatch(_ID_VERSION + r"[0-9]{1,15}(\.[0-9]{1,15})*", text)
        or text.count(".") != partitions - 1
    ):
        raise Refusal("bad_request", "that is not an event id of this service; send an event's `id`, or 0")
    return [int(part) for part in text.removeprefix(_ID_VERSION).split(".")]
