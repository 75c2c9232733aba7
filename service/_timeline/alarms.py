"""Stored alarms, filtered and paged: of one session by index, or of many by clock time."""

import json
import math
import re
from bisect import insort
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...client._alarms import is_wanted
from .._errors import no_such
from .._records import Session, alarm_sort, completed_alarm
from .._records.changes import Spell, spells
from .._store import Store
from .._store.sessions.history import BEYOND
from .lookup import index_at

Alarm = dict[str, Any]
#: An alarm's place among all: its time, its session, its index and its sort.
Place = tuple[float, str, int, str]

_PAGE = 500
# Between two breaks, a later sample's time is never earlier by more than this.
_DISORDER_SECONDS = 5.0


@dataclass(frozen=True)
class AlarmFilter:
    """An alarm must have one of the values of each list that is given."""

    severity: Sequence[str] = ()
    kind: Sequence[str] = ()
    channel: Sequence[str] = ()
    #: "none" stands for no review.
    verdict: Sequence[str] = ()
    event: Sequence[str] = ()
    urgent: bool | None = None

    def passes(self, alarm: Alarm) -> bool:
        return (
            (not self.severity or alarm["severity"] in self.severity)
            and (not self.kind or alarm["kind"] in self.kind)
            and (not self.channel or any(name in self.channel for name in alarm["channels"]))
            and (not self.verdict or verdict_of(alarm) in self.verdict)
            and is_wanted(alarm, self.event, self.urgent)
        )

    async def narrowed(self, store: Store, session: str, start: int, end: int) -> tuple[int, int]:
        """Few alarms are reviewed, so a search for a verdict need not read them all."""
        if not self.verdict or "none" in self.verdict:
            return start, end
        first, last = await store.reviews.extent(session)
        return max(start, first), min(end, last)


def verdict_of(alarm: Alarm) -> str:
    return str(alarm["review"]["verdict"]) if "review" in alarm else "none"


async def _completed(store: Store, session: str, alarms: list[Alarm]) -> list[Alarm]:
    """With what earlier releases did not store. Only their alarms cost a look at the session."""
    if all("event" in alarm for alarm in alarms):
        return alarms
    preset = await store.sessions.preset_of(session)
    return [completed_alarm(alarm, preset) for alarm in alarms]


async def _read(
    store: Store,
    session: str,
    span: tuple[int, int],
    after: str | None,
    limit: int,
    newest_first: bool,
    with_reviews: bool = True,
) -> tuple[list[Alarm], str | None]:
    bodies, last = await store.sessions.alarms(session, *span, after, limit, newest_first)
    alarms = await _completed(store, session, [json.loads(body) for body in bodies])
    if with_reviews:
        await store.reviews.add_to(session, alarms)
    return alarms, last


async def every_alarm(
    store: Store,
    session: str,
    start: int,
    end: int,
    newest_first: bool = False,
    page: int = _PAGE,
    *,
    with_reviews: bool = False,
) -> AsyncIterator[Alarm]:
    """Reviews are only for those who may read; a gateway's token need not."""
    after = None
    while True:
        alarms, after = await _read(store, session, (start, end), after, page, newest_first, with_reviews)
        for alarm in alarms:
            yield alarm
        if after is None:
            return


async def alarm_named(store: Store, session: str, key: str) -> Alarm:
    if parts := re.fullmatch(r"([0-9]{1,16})-[a-z_]+", key):
        alarms, _ = await _read(store, session, (int(parts[1]), int(parts[1]) + 1), None, _PAGE, False)
        for alarm in alarms:
            if alarm["key"] == key:
                return alarm
    raise no_such("alarm", key)


async def session_page(
    store: Store,
    session: str,
    span: tuple[int, int],
    wanted: AlarmFilter,
    after: str | None,
    limit: int,
    newest_first: bool,
) -> tuple[list[Alarm], str | None]:
    found: list[Alarm] = []
    size = limit if wanted == AlarmFilter() else _PAGE
    span = await wanted.narrowed(store, session, *span)
    while True:
        alarms, last = await _read(store, session, span, after, size, newest_first)
        passing = [row for row, alarm in enumerate(alarms) if wanted.passes(alarm)]
        if len(passing) > (room := limit - len(found)):
            # The page must end at the last alarm that fits, so that the next starts after it.
            size = passing[room - 1] + 1
            continue
        found += [alarms[row] for row in passing]
        if last is None or len(found) == limit:
            return found, last
        after = last


def place_of(alarm: Alarm) -> Place:
    return alarm["time"], alarm["session"], alarm["index"], alarm_sort(alarm["kind"], alarm["event"])


@dataclass
class Search:
    """Keeps the first `limit` alarms past `after`, and one more to show that the list goes on."""

    wanted: AlarmFilter
    earliest: float
    latest: float
    after: Place | None
    limit: int
    newest_first: bool

    def __post_init__(self) -> None:
        self._kept: list[Alarm] = []

    @property
    def found(self) -> list[Alarm]:
        return self._kept[::-1] if self.newest_first else self._kept

    async def add(self, store: Store, session: Session) -> None:
        if not session.alarm_count:
            return
        if session.notes.has_previews:
            async for alarm in every_alarm(store, session.id, session.next_index, BEYOND, with_reviews=True):
                self._offer(alarm)
        every = spells(await store.details.changes(session.id), session.next_index)
        for spell in reversed(every) if self.newest_first else every:
            low, high = self._window()
            if low <= spell.latest and high >= spell.earliest:
                await self._add_spell(store, session, spell)

    async def _add_spell(self, store: Store, session: Session, spell: Spell) -> None:
        first, last = await self.wanted.narrowed(store, session.id, spell.start, spell.end)
        if first >= last:
            return
        start, end = first, last
        # The first release's alarms have their times, but its sessions may have no clock to search.
        if session.time_source is not None:
            start, end = [await index_at(store, session, spell, time) for time in self._window()]
            start, end = max(start, first), min(end, last)
        page = min(self.limit + 8, _PAGE)
        async for alarm in every_alarm(
            store, session.id, start, end, self.newest_first, page, with_reviews=True
        ):
            low, high = self._window()
            if alarm["time"] < low if self.newest_first else alarm["time"] > high:
                return
            self._offer(alarm)

    def _offer(self, alarm: Alarm) -> None:
        if self._takes(alarm):
            insort(self._kept, alarm, key=place_of)
            if len(self._kept) > self.limit + 1:
                del self._kept[0 if self.newest_first else -1]

    def _takes(self, alarm: Alarm) -> bool:
        place = place_of(alarm)
        is_past = self.after is None or (place < self.after if self.newest_first else place > self.after)
        return is_past and self.earliest <= alarm["time"] < self.latest and self.wanted.passes(alarm)

    def _window(self) -> tuple[float, float]:
        """The times at which an alarm could still get into the list."""
        forward = -1 if self.newest_first else 1
        begins = self.after[0] if self.after else -forward * math.inf
        ends = (
            self._kept[0 if self.newest_first else -1]["time"]
            if len(self._kept) > self.limit
            else forward * math.inf
        )
        low, high = (begins, ends)[::forward]
        return max(low, self.earliest) - _DISORDER_SECONDS, min(high, self.latest) + _DISORDER_SECONDS
