"""Stores a phone's messages in order: each waits in Redis until those before it come, or are given up."""

import asyncio
import contextlib
import logging
import time

from ...client._messages import Frame
from .._errors import Refusal
from .._node import Node
from .._records import Session, event_json
from .._store.phones.inbox import Contents, Held
from .opening import open_session
from .phone_readings import MAX_LAG_SECONDS, Resampler, Tracks, index_at, sensor_names
from .recorder import Recorder

logger = logging.getLogger("hinkley.ingest")

_PATIENCE_SECONDS = 5


async def receive(node: Node, session: Session, number: int, tracks: Tracks) -> None:
    origin = (await node.store.inbox.contents(session.id)).origin
    if origin is not None and tracks.sensors:
        ahead = index_at(tracks.first, origin, session.sample_rate) - session.next_index
        if ahead / session.sample_rate > node.settings.max_gap_seconds:
            raise Refusal("over_limit", f"message {number} leaves too long a gap (--max-gap-seconds)")
    if not await node.store.inbox.hold(
        session.id, number, await asyncio.to_thread(tracks.model_dump_json), _PATIENCE_SECONDS
    ):
        return await _check_was_stored(node, session, number, tracks, origin)
    # The message is safe now; whatever stops its release here, `release_overdue` makes up for.
    with contextlib.suppress(Refusal):
        await _release(node, session.id)


async def release_overdue(node: Node) -> None:
    while True:
        await asyncio.sleep(1)
        with contextlib.suppress(Refusal):
            for name in await node.store.inbox.take_overdue():
                with contextlib.suppress(Refusal):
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


async def warn_of_lost_readings(node: Node, session: Session, cause: str) -> None:
    """Once for a session. The app would not show it, so it goes to the log and to subscribers."""
    if not session.notes.warned_of_readings:
        session.notes.warned_of_readings = True
        logger.warning("phone readings dropped", extra={"session": session.id, "cause": cause})
        event = event_json("warning", session.id, code="readings_dropped", message=cause)
        await node.store.details.amend(session, {"warned_of_readings": "1"}, event)


async def _release(node: Node, name: str) -> None:
    async with node.turn_at(name):
        contents = await node.store.inbox.contents(name)
        due = _due(contents)
        in_turn = [held for held in contents.messages if held.number <= contents.released] + due
        messages = await asyncio.to_thread(_parsed, in_turn)
        last = due[-1].number if due else contents.released
        keep_from, has_tail = last, False
        if messages:
            # Readings that lag come with the next message, so the wait must outlast one.
            patience = max(_PATIENCE_SECONDS, 2 * messages[max(messages)].seconds)
            has_stopped = _has_waited(max(held.arrived_at for held in contents.messages), patience)
            keep_from, has_tail = await _record(node, name, contents, messages, has_stopped)
        await node.store.inbox.release(name, last, keep_from, has_tail)


def _has_waited(since: float, seconds: float) -> bool:
    """A time that lies ahead is from before a step of the clock, and must not be waited for."""
    return abs(time.time() - since) >= seconds


def _parsed(messages: list[Held]) -> dict[int, Tracks]:
    every = {held.number: Tracks.model_validate_json(held.message) for held in messages}
    return {number: tracks for number, tracks in every.items() if tracks.sensors}


def _due(contents: Contents) -> list[Held]:
    due: list[Held] = []
    for held in contents.messages:
        expected = (due[-1].number if due else contents.released) + 1
        if held.number == expected or (
            held.number > expected and _has_waited(held.arrived_at, _PATIENCE_SECONDS)
        ):
            due.append(held)
        elif held.number > expected:
            break
    return due


async def _record(
    node: Node, name: str, contents: Contents, messages: dict[int, Tracks], has_stopped: bool
) -> tuple[int, bool]:
    """Returns the first message that is still needed, and whether some of its readings still wait.

    Doing this twice is harmless: a reading always has the same place, and stored rows are not given again.
    """
    session = await node.store.sessions.get(name)
    first = messages[min(messages)].first
    origin = await node.store.inbox.set_origin(name, first) if contents.origin is None else contents.origin
    resampler = Resampler(sensor_names(session.channels), origin, session.sample_rate, session.next_index)
    frames: list[Frame] = []
    for number, tracks in messages.items():
        if number <= contents.released:
            await asyncio.to_thread(resampler.remember, tracks)
            continue
        if late := resampler.late_sensors(tracks):
            cause = f"readings of {', '.join(late)} came over {MAX_LAG_SECONDS} s behind, and are not stored"
            await warn_of_lost_readings(node, session, cause)
        frames += await asyncio.to_thread(resampler.add, tracks)
    frames += resampler.flush() if has_stopped else []
    if frames:
        await _store(node, name, frames, origin)
    needed = (number for number, tracks in messages.items() if resampler.needs(tracks))
    return min(needed, default=max(messages)), resampler.has_tail


async def _store(node: Node, name: str, frames: list[Frame], origin: int) -> None:
    opened = await open_session(node, name, None)
    recorder = Recorder(node, opened)
    for frame in frames:
        try:
            recorder.note_time(frame.first, origin / 1e9 + frame.first / opened.session.sample_rate)
            await recorder.take_unchecked(frame)
        except Refusal as refusal:
            await warn_of_lost_readings(node, opened.session, str(refusal))
    await recorder.finish()
    if recorder.replies.failure is not None:
        raise recorder.replies.failure
