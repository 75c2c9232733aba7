"""Tells a frame that is sent again from new data under old indices or old times."""

import asyncio

import numpy as np

from ...client._messages import Frame, Samples
from .._errors import Refusal
from .._records import Session
from .._records.changes import spells
from .._records.clock import Anchor
from .._store import Store
from .._timeline.lookup import index_at, session_clock
from .late_samples import HOW_TO_CATCH_UP, late_refusal, outage_at

# A gateway may stamp a frame as it sends it. With equal values, that much later is still a resend.
_RESEND_SECONDS = 600
_SEARCHED_SECONDS = 5
_MOST_CANDIDATES = 1000


async def check_resend(store: Store, name: str, frame: Frame, stamp: Anchor | None) -> None:
    """Raise `samples_differ` unless the part of the frame below the session's end is what is stored."""
    session = await store.sessions.get(name)
    start, end = (
        max(frame.first, session.first_index),
        min(frame.first + len(frame.samples), session.next_index),
    )
    sent = frame.samples[start - frame.first : max(start, end) - frame.first]
    if len(sent):
        stored = await store.samples.read(session, start, end)
        differs = ((sent != stored) & ~(np.isnan(sent) & np.isnan(stored))).any(axis=1)
        # Some may have expired while they were read.
        if differs.any() and differs[max((await store.sessions.get(name)).first_index - start, 0) :].any():
            row = int(differs.argmax())
            if np.isnan(stored[row]).all():
                raise _differ(session, f"sample {start + row} was stored as missing", f". {HOW_TO_CATCH_UP}")
            raise _differ(session, f"sample {start + row} is stored with other values")
    if stamp is not None and stamp.sample < session.next_index:
        clock = await session_clock(store, session, stamp.sample, stamp.sample + 1)
        anchor, moved = clock.anchor_of(stamp.sample), stamp.time - clock.known_time_at(stamp.sample)
        is_telling = bool((sent[1:] != sent[:-1]).any())
        slack = max(clock.tolerance_at(stamp.sample), _RESEND_SECONDS if is_telling else 0)
        if anchor.source == "device" and stamp.time != anchor.time and abs(moved) > slack:
            raise _differ(
                session, f"sample {stamp.sample} is stored with a time {abs(moved):,.0f} s from this"
            )


def _differ(session: Session, cause: str, more: str = "") -> Refusal:
    return Refusal(
        "samples_differ",
        f"{cause}, so this is no resend, and nothing of it was stored. `index` counts samples, not frames: "
        f"go on from {session.next_index}, or use a new session id{more}",
    )


async def find_resend(
    store: Store, name: str, samples: Samples, time: float, is_correction: bool
) -> int | None:
    """Where a frame with no index is stored, whole or its first part. None if it belongs at the end."""
    session = await store.sessions.get(name)
    reach, is_taken = round(_SEARCHED_SECONDS * session.sample_rate) + 2, False
    changes = await store.details.changes(name)
    if_set_back = f"give the next frame `index` {session.next_index}, or use a new session id"
    for spell in reversed(spells(changes, session.next_index)):
        if not spell.earliest - _SEARCHED_SECONDS <= time <= spell.latest + _SEARCHED_SECONDS:
            continue
        guess = await index_at(store, session, spell, time)
        clock = await session_clock(store, session, guess, guess + 1)
        is_inside = guess < spell.end and clock.known_time_at(guess) - time < 1 / clock.rate
        if is_inside and guess < session.first_index:
            return guess
        start = max(guess - reach, session.first_index)
        end = min(guess + reach + len(samples), session.next_index)
        stored = await store.samples.read(session, start, max(start, end))
        row = await asyncio.to_thread(_match, stored, samples, guess - start, end == session.next_index)
        if row is not None:
            return start + row
        is_taken |= is_inside and clock.anchor_of(guess).source == "device"
    if is_taken and not is_correction:
        raise Refusal(
            "samples_differ",
            f"other samples are stored at time {time:.3f}, so this is no resend, and none of it was stored. "
            f"Send frames in the order of their times. If the device's clock was set back, {if_set_back}. "
            f"{HOW_TO_CATCH_UP}",
        )
    if not is_correction and (outage := outage_at(changes, time)):
        raise late_refusal(outage, time, if_set_back)
    return None


def _match(stored: Samples, sent: Samples, near: int, may_overhang: bool) -> int | None:
    """The row of `stored` nearest to `near` at which `sent` starts. A whole match beats a part."""
    stored_bits, sent_bits = (np.where(np.isnan(x), np.float32("nan"), x).view("u4") for x in (stored, sent))
    starts = np.flatnonzero((stored_bits == sent_bits[0]).all(axis=1))
    overhangs = starts + len(sent) > len(stored)
    for position in np.lexsort((np.abs(starts - near), overhangs))[:_MOST_CANDIDATES]:
        part = stored_bits[starts[position] :][: len(sent)]
        # A few equal rows at the end may be chance; they count only where the time says so.
        is_believable = not overhangs[position] or (
            may_overhang and abs(starts[position] - near) <= len(part) / 2
        )
        if is_believable and np.array_equal(part, sent_bits[: len(part)]):
            return int(starts[position])
    return None
