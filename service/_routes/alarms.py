import asyncio
import base64
import math
from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, Field, TypeAdapter

from ..._core.events import EVENTS
from ...client._alarms import check_events
from .._errors import Refusal
from .._review.verdicts import ReviewedAlarm, Verdict
from .._timeline.alarms import AlarmFilter, Place, Search, place_of, session_page
from .common import NEXT, Caller, Limit, Prefix, ReadableSession, ThisNode, json_response
from .ranges import ClockRange, Range
from .sessions import WantedTags

router = APIRouter(prefix="/v1", tags=["alarms"])

Order = Literal["oldest_first", "newest_first"]
_ANY = "Repeat it for any of several"
_PLACE: TypeAdapter[Place] = TypeAdapter(Place)


class AlarmPage(BaseModel):
    items: list[ReviewedAlarm]
    next: str | None = Field(description=NEXT)


async def _filter(
    severity: Annotated[list[Literal["major", "minor"]] | None, Query(description=_ANY)] = None,
    kind: Annotated[
        list[Literal["change", "channel_lost", "channel_restored"]] | None, Query(description=_ANY)
    ] = None,
    channel: Annotated[list[str] | None, Query(description=_ANY)] = None,
    verdict: Annotated[
        list[Literal[Verdict, "none"]] | None, Query(description=f"{_ANY}; `none` is for no review")
    ] = None,
    event: Annotated[list[str] | None, Query(description=f"Of {', '.join(EVENTS)}. {_ANY}")] = None,
    urgent: Annotated[bool | None, Query(description="Only the urgent alarms, or only the others")] = None,
) -> AlarmFilter:
    events = checked_events(words_in(event))
    return AlarmFilter(severity or (), kind or (), channel or (), verdict or (), events, urgent)


def words_in(texts: list[str] | None) -> list[str]:
    """A list in a query may be repeated, or joined by commas."""
    return [word for text in texts or () for word in text.split(",")]


def checked_events(events: Sequence[str]) -> Sequence[str]:
    try:
        check_events(events)
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None
    return tuple(events)


Wanted = Annotated[AlarmFilter, Depends(_filter)]


@router.get("/sessions/{id}/alarms", response_model=AlarmPage)
async def list_alarms(
    session: ReadableSession,
    node: ThisNode,
    asked: Range,
    wanted: Wanted,
    after: Annotated[str | None, Query(pattern=r"^[0-9]{1,16}-[0-9]{1,9}$")] = None,
    limit: Limit = 1000,
    order: Order = "oldest_first",
) -> Response:
    """The alarms whose `index` lies in the range."""
    span = await asked.of_alarms(node, session)
    items, last = await session_page(
        node.store, session.id, span, wanted, after, limit, order == "newest_first"
    )
    return json_response({"items": items, "next": last})


@router.get("/alarms", response_model=AlarmPage)
async def list_all_alarms(
    node: ThisNode,
    caller: Caller,
    asked: ClockRange,
    wanted: Wanted,
    prefix: Prefix = "",
    tag: WantedTags = None,
    after: Annotated[str | None, Query(max_length=2000)] = None,
    limit: Limit = 1000,
    order: Order = "oldest_first",
) -> Response:
    """The alarms of every session, in the order of their `time`."""
    prefix = caller.narrowed(prefix)
    earliest = -math.inf if asked.earliest is None else asked.earliest
    latest = math.inf if asked.latest is None else asked.latest
    if earliest > latest:
        raise Refusal("bad_request", f"from ({earliest}) is after to ({latest})")
    search = Search(wanted, earliest, latest, _place(after), limit, order == "newest_first")
    async for session in node.store.sessions.every(prefix, tag or ()):
        await search.add(node.store, session)
    items = search.found[:limit]
    cursor = base64.urlsafe_b64encode(_PLACE.dump_json(place_of(items[-1]))) if search.found[limit:] else None
    return await asyncio.to_thread(json_response, {"items": items, "next": cursor})


def _place(cursor: str | None) -> Place | None:
    try:
        return None if cursor is None else _PLACE.validate_json(base64.urlsafe_b64decode(cursor))
    except ValueError:
        raise Refusal("bad_request", "after: pass the `next` of an earlier page") from None
