"""The outbox: pages that wait for their receivers, and how far the feeds have been read for them.

All of it is in one hash slot, so that pages and positions change together on a cluster too.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from pydantic import BaseModel, Field

from ..connection import Connection, evaluate, script
from ..layout import LayoutMismatch

VERSION = 1
OUTCOMES = ("delivered", "given_up", "cooled_down", "stale")

_PREFIX = "hinkley:{paging}:"


class _Keys(NamedTuple):
    """In the order that paging.lua expects, followed there by each rule's keys."""

    state: bytes
    counts: bytes
    rules: bytes
    given_up: bytes


class _RuleKeys(NamedTuple):
    pages: bytes
    due: bytes
    waiting: bytes
    cooldowns: bytes
    silent: bytes
    storage: bytes


_KEYS = _Keys(*(f"{_PREFIX}{name}".encode() for name in _Keys._fields))
# A full Redis is when pages matter most, so it must not refuse these. `max_waiting` bounds what they add.
_START, _ADD, _TAKE, _SETTLE, _BEAT, _RETIRE = (
    script("clock", "paging/shared", f"paging/{name}", frees_memory=True)
    for name in ("start", "add", "take", "settle", "beat", "retire")
)
# Redis checks that it could write before it runs a script, even an empty one.
_PROBE = script(frees_memory=True)


class Ending(BaseModel):
    at: float
    reason: str


class Page(BaseModel):
    id: str
    type: str
    session: str | None = None
    #: When the service raised it, and when it happened.
    at: float
    time: float
    #: JSON, as text: Redis's own encoder would round the numbers.
    data: str
    #: The session or the trouble, if the page lasts until that ends.
    subject: str | None = None
    #: The pages that share a cooldown have the same.
    cools: str | None = None

    #: When the receiver first took it.
    sent: float | None = None
    ended: Ending | None = None
    #: Since when the page, or its end, is owed.
    since: float = 0
    failures: int = 0
    turn: int = 0

    @property
    def due_ending(self) -> Ending | None:
        """The end is told only after the page itself."""
        return self.ended if self.sent else None


class Work:
    """What one write does to one rule's queue, in order."""

    def __init__(self, name: str, cooldown: float, max_waiting: int) -> None:
        self.name = name
        self.cooldown = cooldown
        self.max_waiting = max_waiting
        self.steps: list[dict[str, Any]] = []

    def begin(self, page: Page) -> None:
        """Does nothing while an earlier page of the same subject lasts."""
        self.steps.append({"begin": page.model_dump(exclude_none=True)})

    def finish(self, page_type: str, subject: str, ending: Ending) -> None:
        self.steps.append({"finish": {"type": page_type, "subject": subject, **ending.model_dump()}})

    def count_stale(self) -> None:
        self.steps.append({"stale": True})


class Attempt(BaseModel):
    at: float
    failure: str | None = None
    gives_up: bool = False
    again_in: float | None = None


class GivenUp(BaseModel):
    id: str
    rule: str
    type: str
    status: str
    session: str | None = None
    raised_at: float
    given_up_at: float
    cause: str


class RuleStatus(BaseModel):
    name: str
    waiting: int = Field(description="Pages that the receiver has yet to take")
    waiting_seconds: float = Field(description="Wait of the oldest of them")
    last_failure: str | None = Field(description="Why the latest attempt failed; null if it did not")
    failed: int = Field(description="Attempts that failed")
    delivered: int
    given_up: int
    cooled_down: int
    stale: int


class PagingStatus(BaseModel):
    pager_seen_seconds: float | None = Field(
        description="Since a pager was last alive; null if none ever was"
    )
    rules_problem: str | None = Field(description="Why the rules file was refused")
    lost_events: int = Field(description="Events that left the feeds before a pager read them")
    rules: list[RuleStatus]
    given_up: list[GivenUp] = Field(description="The latest, newest first")


class Outbox:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def start(self, partitions: int, since: float) -> tuple[list[int], float]:
        """The position in each feed, and the `since` of the first start: older events page nobody."""
        reply = await self._run(_START, [], VERSION, since, partitions)
        state = dict(zip(reply[::2], reply[1::2], strict=True))
        if (version := int(state[b"version"])) != VERSION:
            raise LayoutMismatch(
                f"this Redis holds pages of version {version}, and this release reads {VERSION}; "
                "upgrade Hinkley"
            )
        return [int(state[b"position:%d" % each]) for each in range(partitions)], float(state[b"since"])

    async def add(
        self, work: Sequence[Work], moves: Mapping[int, tuple[int, int]] | None = None, lost: int = 0
    ) -> list[GivenUp] | None:
        """`moves` takes feeds from one position to another. None if another pager has moved them first."""
        work = [each for each in work if each.steps]
        if not work and not moves:
            return []
        batch = {
            "moves": [
                {"field": f"position:{partition}", "from": str(old), "to": str(new)}
                for partition, (old, new) in (moves or {}).items()
            ],
            "lost": lost,
            "rules": [vars(each) for each in work],
        }
        notes = await self._run(_ADD, [each.name for each in work], json.dumps(batch))
        return None if notes is None else _parse_notes(notes)

    async def take(self, rule: str, most: int, lease: float) -> tuple[list[Page], float]:
        """Pages that are due, and the seconds until the next. Unsettled, they come up again after `lease`."""
        pages, wait = await self._run(_TAKE, [rule], rule, most, lease)
        return [Page.model_validate_json(page) for page in pages], wait / 1000

    async def settle(self, rule: str, page: Page, attempt: Attempt) -> list[GivenUp]:
        facts = {"id": page.id, "turn": page.turn, "is_end": page.due_ending is not None}
        told = json.dumps(facts | attempt.model_dump(exclude_none=True))
        return _parse_notes(await self._run(_SETTLE, [rule], rule, told))

    async def lasting(self, rule: str, page_type: str) -> list[str]:
        """The subjects of the `silent` or `storage` pages that have not ended."""
        subjects = await self._redis.call("HKEYS", getattr(_rule_keys(rule), page_type))
        return [subject.decode() for subject in subjects]

    async def beat(self, rules: Sequence[str], problem: str | None) -> dict[str, float]:
        """For each rule that has a queue, the seconds since a pager last named it."""
        return {name.decode(): age / 1000 for name, age in await self._run(_BEAT, [], problem or "", *rules)}

    async def probe(self) -> None:
        """Raises a Refusal unless pages can be queued: a read-only Redis still answers."""
        await self._run(_PROBE, [])

    async def retire(self, rule: str) -> list[GivenUp]:
        """A long queue takes several calls."""
        return _parse_notes(await self._run(_RETIRE, [rule], rule))

    async def status(self, now: float, given_up: int) -> PagingStatus:
        state, counts, named, notes = await self._redis.call_many(
            [
                ("HGETALL", _KEYS.state),
                ("HGETALL", _KEYS.counts),
                ("ZRANGE", _KEYS.rules, 0, -1),
                ("LRANGE", _KEYS.given_up, 0, given_up),
            ]
        )
        # A removed rule stays listed, for what it gave up.
        names = sorted({*named, *(field.partition(b":")[2] for field in counts)})
        return PagingStatus(
            pager_seen_seconds=max(0, now - float(state[b"beat"])) if b"beat" in state else None,
            rules_problem=state.get(b"rules_problem") or None,
            lost_events=state.get(b"lost_events", 0),
            rules=[await self._rule_status(name, state, counts, now) for name in names],
            given_up=_parse_notes(notes[:given_up]),
        )

    async def _rule_status(
        self, name: bytes, state: dict[bytes, Any], counts: dict[bytes, bytes], now: float
    ) -> RuleStatus:
        key = _rule_keys(name.decode()).waiting
        waiting, oldest = await self._redis.call_many(
            [("ZCOUNT", key, "-inf", now), ("ZRANGE", key, 0, 0, "WITHSCORES")]
        )
        return RuleStatus(
            name=name.decode(),
            waiting=waiting,
            waiting_seconds=max(0, now - float(oldest[1])) if oldest else 0,
            last_failure=state.get(b"failure:" + name),
            **{each: int(counts.get(f"{each}:".encode() + name, 0)) for each in ("failed", *OUTCOMES)},
        )

    async def _run(self, source: bytes, rules: Sequence[str], *arguments: Any) -> Any:
        keys = [*_KEYS, *(key for rule in rules for key in _rule_keys(rule))]
        return await self._redis.call(*evaluate(source, keys, *arguments))


def _rule_keys(rule: str) -> _RuleKeys:
    return _RuleKeys(*(f"{_PREFIX}rule:{quote(rule, safe='')}:{name}".encode() for name in _RuleKeys._fields))


def _parse_notes(notes: Sequence[bytes]) -> list[GivenUp]:
    return [GivenUp.model_validate_json(note) for note in notes]
