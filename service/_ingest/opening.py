"""Checks a gateway's settings, takes over its session, and rebuilds the detectors' state."""

import asyncio
import json
import logging
import secrets
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from ...client._messages import SessionRequest
from ...detectors import Monitor
from ...offline import Classifier
from .._errors import Refusal
from .._node import Node
from .._records import Buffering, Session, SessionSettings
from .._records.changes import settings_at
from .._records.clock import RECENT_ANCHORS, DeviceClock
from .._settings import Settings
from .._store.sessions.previews import Previewed
from .agreement import asked_fields, check_same, settings_for
from .replay import Replay

logger = logging.getLogger("hinkley.ingest")

_MAX_BUFFER_VALUES = 4_000_000
_CONTEXT_SECONDS = 30
# A faint change of rhythm needs some 25 s on each side to show.
_RHYTHM_CONTEXT_SECONDS = 90
_LEAST_CONTEXT = 200
_OVERVIEW_BINS = 120
# With no usable checkpoint, this much is replayed to warm the detectors up again.
_MAX_REPLAY_SECONDS = 300
_CLAIM_ATTEMPTS = 5


class Opened(NamedTuple):
    session: Session
    writer: str
    monitor: Monitor
    clock: DeviceClock
    previewed: Previewed


async def open_session(
    node: Node,
    name: str,
    request: SessionRequest | None,
    is_connected: Callable[[], Awaitable[bool]] | None = None,
    *,
    brings_samples: bool = False,
) -> Opened:
    """Without a request, the session must exist. A refused request leaves the current writer alone."""
    await node.wait_until_started()
    sessions, writer = node.store.sessions, secrets.token_hex(8)
    for _ in range(_CLAIM_ATTEMPTS):
        known = await (sessions.find(name) if request else sessions.get(name))
        settings = await _agree_on_settings(node, request, known)
        monitor = _new_monitor(settings)
        classifier = _new_classifier(request, known)
        model = await fitting_model(node, classifier, settings) if classifier else ""
        details = _new_details(request, known) | ({"unless_idle": "1"} if brings_samples else {})
        details |= asked_fields(request, settings, known) if request else {}
        if known and is_connected:
            # An `open` may be read long after its gateway has given up and connected again. Whoever takes
            # the session after this look makes the claim fail, and so causes another look.
            if not await is_connected():
                raise Refusal("superseded", "the connection closed before the session was opened")
            details["replaces"] = known.notes.writer
        buffering = plan_buffers(settings, node.settings.buffer_seconds)
        claim = await sessions.claim(
            name, writer, known, settings, buffering, monitor.detectors, monitor.statistics_step, details
        )
        if claim is not None:
            break
    else:
        raise Refusal("unavailable", "the session is being opened or deleted by others at the same time")
    session = claim.session
    if classifier:
        await node.store.classifiers.attach(session, classifier, model, for_gateway=True)
    end = session.next_index
    clock = await node.store.samples.clock(session, end, end, RECENT_ANCHORS)
    monitor = await _restore(node, session, monitor, claim.checkpoint)
    return Opened(session, writer, monitor, clock, await node.store.previews.of(session))


def _new_classifier(request: SessionRequest | None, known: Session | None) -> str | None:
    """A gateway repeats its `open` at each reconnection, which must not undo what was changed meanwhile."""
    asked = request.classifier if request else None
    return None if known and asked == (known.notes.asked_classifier or known.classifier) else asked


def _new_details(request: SessionRequest | None, known: Session | None) -> dict[str, str]:
    details = {}
    if request and request.units is not None:
        details["units"] = json.dumps(request.units)
    if request and request.tags is not None:
        tags = json.dumps(request.tags, sort_keys=True)
        if not known or tags != known.notes.asked_tags:
            details |= {"tags": tags, "asked_tags": tags}
    return details


async def fitting_model(node: Node, classifier: str, settings: SessionSettings) -> str:
    model = await node.store.classifiers.get(classifier)
    try:
        Classifier.from_json(model).check_fits(settings.sample_rate, settings.channels)
    except ValueError as error:
        raise Refusal("bad_request", f"classifier {classifier!r} does not fit the session: {error}") from None
    return model


async def _agree_on_settings(
    node: Node, request: SessionRequest | None, known: Session | None
) -> SessionSettings:
    if request is None:
        assert known is not None
        return known.settings
    _check_size(request, node.settings)
    if known is not None:
        check_same(request, known)
        return known.settings
    if await node.store.sessions.count() >= node.settings.max_sessions:
        raise Refusal(
            "over_limit", f"{node.settings.max_sessions} sessions are stored already (--max-sessions)"
        )
    return settings_for(request)


def _check_size(request: SessionRequest, limits: Settings) -> None:
    count = request.channels if isinstance(request.channels, int) else len(request.channels)
    if count > limits.max_channels:
        raise Refusal("over_limit", f"{count} channels are more than {limits.max_channels} (--max-channels)")
    if request.sample_rate > limits.max_sample_rate:
        raise Refusal(
            "over_limit",
            f"{request.sample_rate:g} Hz is above {limits.max_sample_rate:g} (--max-sample-rate)",
        )


def _new_monitor(settings: SessionSettings) -> Monitor:
    try:
        return Monitor(**settings.model_dump())
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None


def plan_buffers(settings: SessionSettings, seconds: float) -> Buffering:
    most = _MAX_BUFFER_VALUES // len(settings.channels)
    wanted = min(max(round(seconds * settings.sample_rate), 1), most)
    step = max(1, round(wanted / _OVERVIEW_BINS))
    before = _RHYTHM_CONTEXT_SECONDS if settings.preset in ("eeg", "ecg") else _CONTEXT_SECONDS
    context = min(max(round(before * settings.sample_rate), _LEAST_CONTEXT), most // 2)
    return Buffering(buffer=step * round(wanted / step), context=context, overview_step=step)


async def _restore(node: Node, session: Session, monitor: Monitor, checkpoint: bytes | None) -> Monitor:
    """The checkpoint, then the samples stored after it. Their alarms are stored already, and are dropped."""
    if checkpoint is not None:
        try:
            monitor = Monitor.from_bytes(checkpoint)
        except ValueError as error:
            logger.warning("checkpoint unusable", extra={"session": session.id, "cause": str(error)})
            monitor.skip(max(0, session.next_index - round(_MAX_REPLAY_SECONDS * session.sample_rate)))
    start, end = monitor.next_index, session.next_index
    changes = await node.store.details.changes(session.id, start) if start < end else []
    then = settings_at(changes, start, session.notes.in_force)
    monitor.set_sensitivity(then["sensitivity"])
    monitor.set_limits(then["limits"])
    replay = Replay(monitor, changes)
    async for run in node.store.samples.runs(session, start, end):
        await asyncio.to_thread(replay.feed, run)
    if monitor.next_index < end:
        await asyncio.to_thread(replay.skip_to, end)
    return monitor
