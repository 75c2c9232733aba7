"""What has become of each rule's pages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pydantic import BaseModel, Field

from ..connection import Connection
from .keys import KEYS, queue_keys, rule_and_receiver

OUTCOMES = ("delivered", "given_up", "cooled_down", "stale", "called_off")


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
    """With `notify`, a page counts once for each address."""

    name: str
    waiting: int = Field(description="Pages that the receiver has yet to take")
    waiting_seconds: float = Field(description="Wait of the oldest of them")
    last_failure: str | None = Field(description="Why the latest attempt failed; null if it did not")
    failed: int = Field(description="Attempts that failed")
    delivered: int
    given_up: int
    cooled_down: int
    stale: int
    called_off: int = Field(description="Pages that were seen, over or deleted before they were sent")


class PagingStatus(BaseModel):
    pager_seen_seconds: float | None = Field(
        description="Since a pager was last alive; null if none ever was"
    )
    rules_problem: str | None = Field(description="Why the rules file was refused")
    lost_events: int = Field(description="Events that left the feeds before a pager read them")
    rules: list[RuleStatus]
    given_up: list[GivenUp] = Field(description="The latest, newest first")


async def read_status(redis: Connection, now: float, given_up: int) -> PagingStatus:
    state, counts, named, notes = await redis.call_many(
        [
            ("HGETALL", KEYS.state),
            ("HGETALL", KEYS.counts),
            ("ZRANGE", KEYS.rules, 0, -1),
            ("LRANGE", KEYS.given_up, 0, given_up),
        ]
    )
    queues = defaultdict(list)
    # A removed rule stays listed, for what it gave up.
    for queue in sorted({*named, *(field.partition(b":")[2] for field in counts)}):
        queues[rule_and_receiver(queue.decode())[0]].append(queue.decode())
    return PagingStatus(
        pager_seen_seconds=max(0, now - float(state[b"beat"])) if b"beat" in state else None,
        rules_problem=state.get(b"rules_problem") or None,
        lost_events=state.get(b"lost_events", 0),
        rules=[await _rule_status(redis, own, state, counts, now) for own in queues.values()],
        given_up=parse_notes(notes[:given_up]),
    )


def parse_notes(notes: Sequence[bytes]) -> list[GivenUp]:
    return [
        note.model_copy(update={"rule": rule_and_receiver(note.rule)[0], "cause": _of(note.rule, note.cause)})
        for note in map(GivenUp.model_validate_json, notes)
    ]


async def _rule_status(
    redis: Connection,
    queues: Sequence[str],
    state: Mapping[bytes, bytes],
    counts: Mapping[bytes, bytes],
    now: float,
) -> RuleStatus:
    lines = [key for keys in map(queue_keys, queues) for key in (keys.waiting, keys.urgent)]
    replies = await redis.call_many(
        [("ZCOUNT", key, "-inf", now) for key in lines]
        + [("ZRANGE", key, 0, 0, "WITHSCORES") for key in lines]
    )
    failures = [
        _of(queue, cause.decode())
        for queue in queues
        if (cause := state.get(f"failure:{queue}".encode()) or state.get(f"members:{queue}".encode()))
    ]
    return RuleStatus(
        name=rule_and_receiver(queues[0])[0],
        waiting=sum(replies[: len(lines)]),
        waiting_seconds=max([0, *(now - float(oldest[1]) for oldest in replies[len(lines) :] if oldest)]),
        last_failure="; ".join(failures) or None,
        **{
            each: sum(int(counts.get(f"{each}:{queue}".encode(), 0)) for queue in queues)
            for each in ("failed", *OUTCOMES)
        },
    )


def _of(queue: str, cause: str) -> str:
    receiver = rule_and_receiver(queue)[1]
    return f"{receiver}: {cause}" if receiver else cause
