"""Stores a phone's messages in order: each waits in Redis until those before it come, or are given up."""

import asyncio
import contextlib
import logging
import time

from .._errors import Refusal
from .._node import Node
from .._records import Session
from .._store.inbox import Contents, Held
from .opening import open_session
from .phone_readings import Tracks, index_at, resample, sensor_names
from .recorder import Recorder

logger = logging.getLogger("hinkley.ingest")

_PATIENCE_SECONDS = 5


async def receive(node: Node, session: Session, number: int, tracks: Tracks) -> None:
    origin = (await node.store.inbox.contents(session.id)).origin
    if origin is not None and tracks.sensors:
        ahead = index_at(tracks.first, origin, session.sample_rate) - session.next_index
        if ahead / session.sample_rate > node.settings.max_gap_seconds:
            raise Refusal("over_limit", f"message {number} leaves too long a gap (--max-gap-seconds)")
    if not await node.store.inbox.hold(session.id, number, tracks.model_dump_json(), _PATIENCE_SECONDS):
        return await _check_was_stored(node, session, number, tracks, origin)
    # The message is safe now; whatever stops its release here, `release_overdue` makes up for.
    with contextlib.suppress(Refusal):
        await _release(node, session.id)


async def release_overdue(node: Node) -> None:
    while True:
        await asyncio.sleep(1)
        with contextlib.suppress(Refusal):
            for name in await node.store.inbox.take_overdue():
                await _release(node, name)


async def _check_was_stored(
    node: Node, session: Session, number: int, tracks: Tracks, origin: int | None
) -> None:
    if not tracks.sensors or origin is None:
        return
    middle = int(index_at((tracks.first + tracks.last) // 2, origin, session.sample_rate))
    if middle < 0 or await node.store.samples.first_stored(session, middle) not in (middle, None):
        raise Refusal(
            "superseded", f"message {number} is over {_PATIENCE_SECONDS} s late, and its time is a gap"
        )


async def _release(node: Node, name: str) -> None:
    async with node.turn_at(name):
        contents = await node.store.inbox.contents(name)
        if due := _due(contents):
            await _record(node, name, contents, due)
        await node.store.inbox.release(name, due[-1].number if due else contents.released)


def _due(contents: Contents) -> list[Held]:
    due: list[Held] = []
    for held in contents.messages:
        expected = (due[-1].number if due else contents.released) + 1
        if held.number == expected or (
            held.number > expected and time.time() >= held.arrived_at + _PATIENCE_SECONDS
        ):
            due.append(held)
        elif held.number > expected:
            break
    return due


async def _record(node: Node, name: str, contents: Contents, due: list[Held]) -> None:
    """Doing this twice is harmless: a message always gives the same indices, and duplicates are ignored."""
    opened = await open_session(node, name, None)
    recorder, session = Recorder(node, opened), opened.session
    sensors, rate, origin = sensor_names(session.channels), session.sample_rate, contents.origin
    before = [held for held in contents.messages if held.number == contents.released]
    previous = Tracks.model_validate_json(before[0].message) if before else None
    for held in due:
        if not (current := Tracks.model_validate_json(held.message)).sensors:
            continue
        origin = await node.store.inbox.set_origin(name, current.first) if origin is None else origin
        frame = await asyncio.to_thread(resample, previous, current, sensors, origin, rate)
        try:
            await recorder.take(frame, origin / 1e9 + frame.first / rate)
        except Refusal as refusal:
            logger.warning("phone message dropped", extra={"session": name, "cause": str(refusal)})
        previous = current
    await recorder.finish()
    if recorder.replies.failure is not None:
        raise recorder.replies.failure
