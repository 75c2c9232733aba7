from typing import Annotated

from fastapi import APIRouter, Depends, Path, Response
from pydantic import Field

from ..._core.option_models import Strict
from .._records import Session, check_name
from .._review.stored import Note
from .._review.verdicts import ReviewedAlarm, Verdict
from .._timeline.alarms import alarm_named
from .common import Caller, ReadableSession, SessionId, ThisNode, json_response

router = APIRouter(prefix="/v1/sessions/{id}/alarms/{key}", tags=["review"])


async def _reviewable(name: SessionId, node: ThisNode, caller: Caller) -> Session:
    caller.require("review", check_name("session id", name))
    return await node.store.sessions.get(name)


ReviewableSession = Annotated[Session, Depends(_reviewable)]
Key = Annotated[str, Path(max_length=64)]


class Judgement(Strict):
    verdict: Verdict
    note: Note | None = Field(default=None, description="If it is left out, an earlier note stays")


@router.get("", response_model=ReviewedAlarm)
async def get_alarm(session: ReadableSession, key: Key, node: ThisNode) -> Response:
    return json_response(await alarm_named(node.store, session.id, key))


@router.put("/review", response_model=ReviewedAlarm)
async def review_alarm(session: ReviewableSession, key: Key, request: Judgement, node: ThisNode) -> Response:
    """It replaces an earlier verdict."""
    alarm = await alarm_named(node.store, session.id, key)
    return json_response(await node.store.reviews.set(session, alarm, request.verdict, request.note))


@router.delete("/review", status_code=204)
async def withdraw_review(session: ReviewableSession, key: Key, node: ThisNode) -> None:
    await node.store.reviews.set(session, await alarm_named(node.store, session.id, key), None, None)
