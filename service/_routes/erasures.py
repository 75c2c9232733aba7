from typing import Self

from fastapi import APIRouter
from pydantic import Field, model_validator

from ..._core.option_models import Strict
from .._records import MAX_NAME_LENGTH, Session, check_name
from .._store import Store
from .._store.erasure.eraser import Eraser, Progress
from .._store.sessions.records import has_tags
from .common import Caller, ThisNode

router = APIRouter(prefix="/v1/erasure", tags=["sessions"])


class Whom(Strict):
    """A session must fit each field that is given."""

    tag: str | None = Field(default=None, description="NAME=VALUE")
    prefix: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    sessions: list[str] | None = Field(
        default=None, max_length=10_000, description="Ids, such as those that a person has confirmed"
    )

    @model_validator(mode="after")
    def _is_not_everyone(self) -> Self:
        """An unset variable in a script must not widen the choice."""
        if self.tag is None and self.prefix is None and self.sessions is None:
            raise ValueError("give a tag, a prefix or sessions")
        if self.prefix == "":
            raise ValueError("an empty prefix would delete every session")
        if self.tag is not None and not all(self.tag.partition("=")):
            raise ValueError("give the tag as NAME=VALUE, with both parts")
        return self


class Erasure(Progress):
    deleted: list[str]


@router.post("", status_code=202)
async def erase(whom: Whom, node: ThisNode, caller: Caller) -> Erasure:
    """Delete sessions at once. Then the names of all that are gone leave the events, pages and files."""
    caller.require("admin", whom.prefix)
    for name in whom.sessions or ():
        caller.require("admin", check_name("session id", name))
    store, eraser = node.store, Eraser(node.store, node.settings)
    deleted = []
    for session in await _chosen(store, whom, whom.prefix or caller.prefix):
        # Each time, since a kill may come at any.
        await eraser.ask()
        await store.jobs.delete_of_session(session.id)
        if await store.sessions.delete(session.id):
            deleted.append(session.id)
    await eraser.ask()
    return Erasure(deleted=deleted, **dict(await eraser.progress(caller.prefix)))


@router.get("")
async def get_erasure(node: ThisNode, caller: Caller) -> Progress:
    """How far the latest erasure has come."""
    caller.require("admin")
    return await Eraser(node.store, node.settings).progress(caller.prefix)


async def _chosen(store: Store, whom: Whom, prefix: str) -> list[Session]:
    tags = [whom.tag] if whom.tag else []
    if whom.sessions is None:
        return [session async for session in store.sessions.every(prefix, tags)]
    found = [
        await store.sessions.find(name) for name in sorted(set(whom.sessions)) if name.startswith(prefix)
    ]
    return [session for session in found if session and has_tags(session, tags)]
