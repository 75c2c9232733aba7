import json
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ..._core.option_models import Limits, Strict
from ...client._messages import Tags
from .._errors import no_such
from .._ingest.agreement import checked_settings
from .._ingest.recorder import tell_recorder
from .._records import AlarmRecord, Session, check_name, event_json
from .._records.changes import WANTED_FIELDS
from .._store import Store
from .._store.sessions.unseen import Unseen, unseen_of
from .common import NEXT, Caller, Limit, ManagedSession, Prefix, ReadableSession, SessionId, ThisNode

router = APIRouter(prefix="/v1/sessions", tags=["sessions"])

_MOST_UNSEEN = 20
WantedTags = Annotated[
    list[str] | None, Query(description="NAME=VALUE, or NAME; repeat it for all of several")
]


class ShownSession(Session):
    unseen_urgent_count: int = Field(default=0, description="Its urgent alarms that have no verdict")
    unseen_urgent: list[AlarmRecord] = Field(
        default=[], description=f"The latest {_MOST_UNSEEN} of them, newest first"
    )


class SessionPage(BaseModel):
    items: list[ShownSession]
    next: str | None = Field(description=NEXT)


class Amendment(Strict):
    tags: Tags | None = Field(default=None, description="They replace those that it has")
    sensitivity: float | None = Field(default=None, description="Applies from the next frame on")
    limits: Limits | None = Field(
        default=None, description="They replace those that it has, from the next frame on; {} removes all"
    )
    keep: bool | None = Field(default=None, description="Exempt it from retention")


@router.get("")
async def list_sessions(
    node: ThisNode,
    caller: Caller,
    prefix: Prefix = "",
    tag: WantedTags = None,
    after: Annotated[str | None, Query(max_length=128)] = None,
    limit: Limit = 1000,
) -> SessionPage:
    """In the order of their ids."""
    items, last = await node.store.sessions.page(caller.narrowed(prefix), after, limit, tag or ())
    return SessionPage(items=await _shown(node.store, items), next=last)


@router.get("/{id}")
async def get_session(session: ReadableSession, node: ThisNode) -> ShownSession:
    return (await _shown(node.store, [session]))[0]


@router.patch("/{id}")
async def amend_session(session: ManagedSession, request: Amendment, node: ThisNode) -> ShownSession:
    """Fields that are left out stay as they are."""
    fields = {}
    if request.tags is not None:
        fields["tags"] = json.dumps(request.tags)
    if request.keep is not None:
        fields["keep"] = str(int(request.keep))
    asked = request.model_dump(exclude_none=True)
    wanted = checked_settings(session.channels, asked)
    fields |= {WANTED_FIELDS[name]: json.dumps(value) for name, value in wanted.items()}
    event = event_json("amended", session.id, **asked)
    await node.store.details.amend(session, fields, event if fields else None)
    if wanted:
        await tell_recorder(session.id)
    return await get_session(await node.store.sessions.get(session.id), node)


@router.delete("/{id}", status_code=204)
async def delete_session(name: SessionId, node: ThisNode, caller: Caller) -> None:
    """Remove its samples, alarms, segments, events and jobs, and cut off its gateway."""
    caller.require("admin", check_name("session id", name))
    await node.store.jobs.delete_of_session(name)
    if not await node.store.sessions.delete(name):
        raise no_such("session", name)


async def _shown(store: Store, sessions: list[Session]) -> list[ShownSession]:
    alarmed = [session.id for session in sessions if session.alarm_count]
    unseen = await unseen_of(store.redis, store.layout, alarmed, _MOST_UNSEEN)
    shown = []
    for session in sessions:
        count, bodies = unseen.get(session.id, Unseen(0, []))
        alarms = [AlarmRecord.model_validate_json(body) for body in bodies]
        shown.append(
            ShownSession.model_construct(**vars(session), unseen_urgent_count=count, unseen_urgent=alarms)
        )
    return shown
