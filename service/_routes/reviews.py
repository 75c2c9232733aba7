import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Path, Query, Response
from pydantic import BaseModel, Field

from ..._core.option_models import Strict
from .._errors import Refusal
from .._records import Session, check_name
from .._review.stored import Note
from .._review.verdicts import UNREVIEWED, Review, ReviewedAlarm, Ruling, Verdict, outdated
from .._store import Store
from .._timeline.alarms import Alarm, alarm_named
from .common import Caller, ReadableSession, SessionId, ThisNode, json_response

router = APIRouter(prefix="/v1", tags=["review"])

_ALARM = "/sessions/{id}/alarms/{key}"
_VERSION = f"Refuse unless the review still has this `version`; `{UNREVIEWED}` is for no review"
_MOST_ALARMS = 1000
# Enough to share the waits for Redis's disk, and too few to keep other requests waiting.
_AT_ONCE = 8


async def _reviewable(name: SessionId, node: ThisNode, caller: Caller) -> Session:
    caller.require("review", check_name("session id", name))
    return await node.store.sessions.get(name)


ReviewableSession = Annotated[Session, Depends(_reviewable)]
Key = Annotated[str, Path(max_length=64)]
IfMatch = Annotated[str | None, Header(max_length=64, description="The `ETag`, in place of `version`")]


def expected_version(given: str | None, if_match: str | None) -> str | None:
    if given is not None or if_match in (None, "*"):
        return given
    # A proxy that compresses marks the tag as weak.
    return if_match.removeprefix("W/").strip('"')


class Judgement(Strict):
    verdict: Verdict
    note: Note | None = Field(default=None, description="If it is left out, an earlier note stays")
    version: str | None = Field(default=None, max_length=64, description=_VERSION)


class AlarmName(Strict):
    session: str
    key: str = Field(max_length=64)


class Sighting(Strict):
    verdict: Literal["seen"]
    alarms: list[AlarmName] = Field(max_length=_MOST_ALARMS)


class NamedReview(BaseModel):
    session: str
    key: str
    review: Review


class Sighted(BaseModel):
    marked: list[NamedReview]
    kept: list[NamedReview] = Field(description="Those that had a verdict already")
    missing: list[AlarmName] = Field(description="Those that do not exist, or have expired")


@router.get(_ALARM, response_model=ReviewedAlarm)
async def get_alarm(session: ReadableSession, key: Key, node: ThisNode) -> Response:
    return _tagged(await alarm_named(node.store, session.id, key))


@router.put(f"{_ALARM}/review", response_model=ReviewedAlarm)
async def review_alarm(
    session: ReviewableSession,
    key: Key,
    request: Judgement,
    node: ThisNode,
    caller: Caller,
    if_match: IfMatch = None,
) -> Response:
    """A verdict that it replaces goes into `earlier`. With a `version` that is out of date, 409."""
    ruling = Ruling(request.verdict, caller.name, request.note, expected_version(request.version, if_match))
    return _tagged(await _rule(node.store, session, key, ruling))


@router.delete(f"{_ALARM}/review", status_code=204)
async def withdraw_review(
    session: ReviewableSession,
    key: Key,
    node: ThisNode,
    caller: Caller,
    version: Annotated[str | None, Query(max_length=64, description=_VERSION)] = None,
    if_match: IfMatch = None,
) -> None:
    await _rule(
        node.store, session, key, Ruling(None, caller.name, None, expected_version(version, if_match))
    )


@router.post("/reviews", response_model=Sighted)
async def mark_seen(request: Sighting, node: ThisNode, caller: Caller) -> Response:
    """Marks those of the alarms that have no verdict. It is safe to repeat."""
    caller.require("review")
    names = list(dict.fromkeys((each.session, each.key) for each in request.alarms))
    ids = {session for session, _ in names}
    for each in ids:
        caller.require("review", check_name("session id", each))
    sessions = {each: await node.store.sessions.find(each) for each in ids}
    ruling = Ruling("seen", caller.name, version=UNREVIEWED)
    answer: dict[str, list[dict[str, Any]]] = {outcome: [] for outcome in Sighted.model_fields}
    for first in range(0, len(names), _AT_ONCE):
        some = names[first : first + _AT_ONCE]
        results = await asyncio.gather(
            *(_mark(node.store, sessions[each], key, ruling) for each, key in some)
        )
        for (session, key), (outcome, fields) in zip(some, results, strict=True):
            answer[outcome].append({"session": session, "key": key, **fields})
    return json_response(answer)


async def _mark(
    store: Store, session: Session | None, key: str, ruling: Ruling
) -> tuple[str, dict[str, Any]]:
    if session is None:
        return "missing", {}
    try:
        alarm, is_done = await store.reviews.set(session, await alarm_named(store, session.id, key), ruling)
    except Refusal as refusal:
        if refusal.code != "not_found":
            raise
        return "missing", {}
    return "marked" if is_done else "kept", {"review": alarm["review"]}


async def _rule(store: Store, session: Session, key: str, ruling: Ruling) -> Alarm:
    alarm, is_done = await store.reviews.set(session, await alarm_named(store, session.id, key), ruling)
    if not is_done:
        raise outdated(alarm.get("review"))
    return alarm


def _tagged(alarm: Alarm) -> Response:
    response = json_response(alarm)
    response.headers["ETag"] = f'"{alarm.get("review", {}).get("version", UNREVIEWED)}"'
    return response
