"""Each session's urgent alarms that have no verdict. session.lua keeps them."""

from collections.abc import Sequence
from typing import NamedTuple

from ..connection import Connection
from ..layout import Layout


class Unseen(NamedTuple):
    number: int
    #: As JSON, newest first.
    latest: list[bytes]


async def unseen_of(
    redis: Connection, layout: Layout, sessions: Sequence[str], most: int
) -> dict[str, Unseen]:
    """For those of the sessions that have any, in two round trips."""
    keys = {session: layout.session(session).unseen for session in sessions}
    counts = await redis.call_many([("ZCARD", key) for key in keys.values()])
    found = {session: count for session, count in zip(keys, counts, strict=True) if count}
    bodies = await redis.call_many([("ZRANGE", keys[session], 0, most - 1, "REV") for session in found])
    return {session: Unseen(found[session], each) for session, each in zip(found, bodies, strict=True)}
