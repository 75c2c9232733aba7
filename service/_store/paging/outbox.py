"""The outbox: pages that wait for their receivers, and how far feeds and samples have been read for them."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..connection import Connection, evaluate, script
from ..layout import LayoutMismatch
from .keys import KEYS, queue_keys
from .records import Attempt, Page, Work
from .status import GivenUp, PagingStatus, parse_notes, read_status

#: Version 2 only adds to the keys and fields of version 1.
VERSION = 2

# A full Redis is when pages matter most, so it must not refuse these. `max_waiting` bounds what they add.
_START, _TAKE, _SETTLE, _BEAT, _RETIRE, _NOTE_MEMBERS = (
    script("clock", "paging/shared", f"paging/{name}", frees_memory=True)
    for name in ("start", "take", "settle", "beat", "retire", "note_members")
)
_ADD = script("clock", "paging/shared", "paging/steps", "paging/add", frees_memory=True)
# Redis checks that it could write before it runs a script, even an empty one.
_PROBE = script(frees_memory=True)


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
        self,
        work: Sequence[Work],
        moves: Mapping[int, tuple[int, int]] | None = None,
        lost: int = 0,
        *,
        stillness: Mapping[str, tuple[str, str]] | None = None,
        gone: Collection[str] = (),
        erases: bool = False,
    ) -> list[GivenUp] | None:
        """Do the work in one write, or nothing if another pager was first, and then return None.

        `moves` takes feeds from one position to another, and `stillness` sessions from one record to
        another, where "" is none. `gone` are deleted sessions; with `erases`, not even their resolutions
        name them.
        """
        work = [each for each in work if each.steps]
        if not (work or moves or stillness or gone or erases):
            return []
        batch = {
            "moves": [
                {"field": f"position:{partition}", "from": str(old), "to": str(new)}
                for partition, (old, new) in (moves or {}).items()
            ],
            "stillness": [
                {"field": session, "from": old, "to": new}
                for session, (old, new) in (stillness or {}).items()
            ],
            "lost": lost,
            "gone": dict.fromkeys(gone, True),
            "erases": erases,
            "queues": [vars(each) for each in work],
        }
        notes = await self._run(_ADD, [each.name for each in work], json.dumps(batch))
        return None if notes is None else parse_notes(notes)

    async def take(self, queue: str, most: int, lease: float) -> tuple[list[Page], float]:
        """Pages that are due, and the seconds until the next. Unsettled, they come up again after `lease`."""
        pages, wait = await self._run(_TAKE, [queue], queue, most, lease)
        return [Page.model_validate_json(page) for page in pages], wait / 1000

    async def settle(self, queue: str, page: Page, attempt: Attempt) -> list[GivenUp]:
        facts = {"id": page.id, "turn": page.turn, "is_end": page.due_ending is not None}
        told = json.dumps(facts | attempt.model_dump(exclude_none=True))
        return parse_notes(await self._run(_SETTLE, [queue], queue, told))

    async def note_members(self, queue: str, failed: int, cause: str | None) -> None:
        """Count the requests that some of a cluster's members failed, though another took their pages."""
        await self._run(_NOTE_MEMBERS, [], queue, failed, cause or "")

    async def lasting(self, queue: str, page_type: str) -> list[str]:
        """The subjects of the `silent`, `still` or `storage` pages that have not ended."""
        subjects = await self._redis.call("HKEYS", getattr(queue_keys(queue), page_type))
        return [subject.decode() for subject in subjects]

    async def stillness(self) -> dict[str, str]:
        """The record of each session that is watched for it."""
        records = await self._redis.call("HGETALL", KEYS.stillness)
        return {session.decode(): record.decode() for session, record in records.items()}

    async def beat(self, queues: Sequence[str], problem: str | None) -> dict[str, float]:
        """For each queue, the seconds since a pager last named it."""
        return {name.decode(): age / 1000 for name, age in await self._run(_BEAT, [], problem or "", *queues)}

    async def probe(self) -> None:
        """Raises a Refusal unless pages can be queued: a read-only Redis still answers."""
        await self._run(_PROBE, [])

    async def retire(self, queue: str) -> list[GivenUp]:
        """A long queue takes several calls."""
        return parse_notes(await self._run(_RETIRE, [queue], queue))

    async def status(self, now: float, given_up: int) -> PagingStatus:
        return await read_status(self._redis, now, given_up)

    async def _run(self, source: bytes, queues: Sequence[str], *arguments: Any) -> Any:
        keys = [*KEYS, *(key for queue in queues for key in queue_keys(queue))]
        return await self._redis.call(*evaluate(source, keys, *arguments))
