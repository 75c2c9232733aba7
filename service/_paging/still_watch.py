"""Reads the new samples of each session that a `still` rule covers, and begins and ends its pages.

Every pager does. A page is written together with the session's record, and only the first write counts.
"""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence

from .._errors import Refusal
from .._logs import Outage, Sparing
from .._records import Session
from .._store import Store
from .._store.paging.outbox import Outbox
from .._store.paging.records import Ending, Work
from .pages import stillness_notice
from .sender import Sender, log_given_up
from .stillness import LONGEST_GAP, Stillness, accelerometers, block_rows, judge

logger = logging.getLogger("hinkley.paging")

# A look comes after a tenth of the shortest `lasting`, within these seconds.
_SOONEST_LOOK, _LATEST_LOOK = 0.5, 5
# However many sessions are stored, listing them takes at most this share of the time.
_LISTING_SHARE = 0.1
_AT_ONCE = 20
# A look at one session holds up the pager's other work, so it reads no more than this.
_MOST_BLOCKS, _MOST_VALUES = 600, 2**20


class StillWatch:
    def __init__(self, store: Store, senders: Mapping[str, Sender], dashboard: str) -> None:
        self._store = store
        self._outbox = Outbox(store.redis)
        self._senders = senders
        self._dashboard = dashboard
        self._log = Sparing(logger)
        self._listed: set[str] = set()
        self._list_again_at = 0.0
        self._is_behind = False

    async def run(self) -> None:
        outage = Outage(logger, "the watch for stillness")
        while True:
            self._is_behind = False
            try:
                await self._look_at_all()
                outage.worked()
            except Refusal as refusal:
                outage.failed(refusal)
                self._is_behind = False
            shortest = min((each.rule.lasting or 0 for each in self._watchers()), default=0)
            await asyncio.sleep(
                0 if self._is_behind else min(max(shortest / 10, _SOONEST_LOOK), _LATEST_LOOK)
            )

    def _watchers(self, session: Session | None = None) -> list[Sender]:
        return [
            each
            for each in self._senders.values()
            if "still" in each.rule.on and (session is None or each.rule.covers(session.id, session.tags))
        ]

    async def _look_at_all(self) -> None:
        if not self._watchers():
            self._listed = set()
        elif (began := time.monotonic()) >= self._list_again_at:
            self._listed = {
                each.id
                async for each in self._store.sessions.every()
                if each.state == "open" and self._watchers(each) and accelerometers(each)
            }
            self._list_again_at = began + (time.monotonic() - began) / _LISTING_SHARE
        records = await self._outbox.stillness()
        names = sorted(self._listed | records.keys())
        for first in range(0, len(names), _AT_ONCE):
            await self._look_at({name: records.get(name, "") for name in names[first : first + _AT_ONCE]})

    async def _look_at(self, records: Mapping[str, str]) -> None:
        senders = dict(self._senders)
        work = {name: sender.new_work() for name, sender in senders.items()}
        updated = await asyncio.gather(*(self._update(name, old, work) for name, old in records.items()))
        swaps = {
            name: (old, new) for (name, old), new in zip(records.items(), updated, strict=True) if new != old
        }
        if swaps:
            log_given_up(await self._outbox.add(list(work.values()), stillness=swaps) or [])
        for name, sender in senders.items():
            if work[name].steps and "still" in sender.rule.on:
                sender.wake()

    async def _update(self, name: str, stored: str, work: Mapping[str, Work]) -> str:
        """The session's next record, or "" if it needs none. One that cannot be read holds up no other."""
        own = {queue: Work(queue) for queue in work}
        try:
            record = await self._follow(name, Stillness.model_validate_json(stored) if stored else None, own)
        except (Refusal, ValueError, LookupError) as error:
            self._log.warning(
                "stillness cannot be judged", type(error).__name__, session=name, cause=str(error)
            )
            return stored
        for queue, each in own.items():
            work[queue].steps += each.steps
        return record.model_dump_json() if record else ""

    async def _follow(
        self, name: str, record: Stillness | None, work: Mapping[str, Work]
    ) -> Stillness | None:
        def end(reason: str) -> None:
            for each in work.values():
                each.finish("still", name, Ending(at=time.time(), reason=reason))

        session = await self._store.sessions.find(name)
        if session is None or (record and record.incarnation != session.incarnation):
            end("deleted")
            return None
        if session.state == "closed":
            end("closed")
            return None
        watchers = [each for each in self._watchers(session) if each.queue in work]
        is_paged = record is not None and bool(record.paged)
        # A page stays open while its session is silent: nobody has seen the wearer move.
        if not is_paged and (not watchers or session.state == "idle" or not accelerometers(session)):
            return None
        if not accelerometers(session):
            return record

        record = record or Stillness(incarnation=session.incarnation, next_index=0)
        if await self._read_on(
            record, session, max((each.rule.lasting or 0 for each in watchers), default=0)
        ):
            end("moved")
            record.paged = []
        if session.next_index - record.next_index >= block_rows(session.sample_rate):
            self._is_behind = True
        elif session.state == "open" and record.next_index >= (session.backlog_until or 0):
            self._begin(record, session, watchers, work)
        return record

    async def _read_on(self, record: Stillness, session: Session, longest: float) -> bool:
        """Whether the wearer has moved. What lies further back than any rule asks is passed over."""
        rows, samples = block_rows(session.sample_rate), self._store.samples
        earliest = session.next_index - round((longest + 2 * LONGEST_GAP) * session.sample_rate) - rows
        start = record.next_index = max(record.next_index, earliest, session.first_index)
        most = min(_MOST_BLOCKS, max(1, _MOST_VALUES // (rows * len(session.channels))))
        end = start + rows * min((session.next_index - start) // rows, most)
        if end <= start:
            return False
        try:
            values, clock = await samples.read(session, start, end), await samples.clock(session, start, end)
        except Refusal as refusal:
            # An archive that is away must not stop the watch over what is live. If Redis is, this raises.
            await self._store.sessions.find(session.id)
            self._log.warning("stillness cannot be judged", "samples", session=session.id, cause=str(refusal))
            record.next_index, record.seconds = end, 0
            return False

        def time_at(index: int) -> float:
            return (
                clock.time_at(index)
                or session.updated_at - (session.next_index - index) / session.sample_rate
            )

        return judge(record, session, values, time_at)

    def _begin(
        self, record: Stillness, session: Session, watchers: Sequence[Sender], work: Mapping[str, Work]
    ) -> None:
        # The latest block must be a still one, and not a gap.
        if record.end < record.next_index:
            return
        notice = stillness_notice(record, session, self._dashboard)
        for sender in watchers:
            rule = sender.rule
            is_due = record.seconds >= (rule.lasting or 0) and not rule.is_too_old(notice.data)
            if is_due and sender.queue not in record.paged:
                record.paged.append(sender.queue)
                work[sender.queue].begin(notice.page_for(rule))
