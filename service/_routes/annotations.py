import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from .._bulk import dumps
from .._errors import Refusal
from .._review.annotations import Addition, Amendment, Annotation, Edit, Update
from .common import BulkRoute, ReadableSession, ThisNode, json_response
from .ranges import Range
from .reviews import IfMatch, Key, ReviewableSession, expected_version

router = APIRouter(prefix="/v1/sessions/{id}/annotations", tags=["review"], route_class=BulkRoute)


class AnnotationList(BaseModel):
    items: list[Annotation]
    revision: int = Field(description="It goes up by one with each edit")


class Edited(BaseModel):
    revision: int
    items: list[Annotation] = Field(description="Those added, then those updated")
    removed: list[str]
    undo: Edit = Field(description="The edit that reverses this one")


@router.get("", response_model=AnnotationList)
async def list_annotations(session: ReadableSession, node: ThisNode, asked: Range) -> Response:
    """All that overlap the range, in order."""
    listing = await node.store.annotations.within(session.id, *await asked.whole(node, session))
    return await asyncio.to_thread(json_response, listing._asdict())


@router.patch("", response_model=Edited)
async def edit_annotations(session: ReviewableSession, request: Edit, node: ThisNode) -> Response:
    """Add, update and remove any number in one step. If someone else got there first, 409."""
    revision, outcome = await node.store.annotations.edit(session, request)

    def answer() -> bytes:
        done = dumps({"revision": revision, "items": outcome.items, "removed": outcome.removed})
        return b'%s,"undo":%s}' % (done[:-1], dumps(outcome.undo))

    return Response(await asyncio.to_thread(answer), media_type="application/json")


@router.post("", status_code=201)
async def add_annotation(
    session: ReviewableSession, request: Addition, node: ThisNode, response: Response
) -> Annotation:
    _, outcome = await node.store.annotations.edit(session, Edit(add=[request]))
    return _tagged(outcome.items[0], response)


@router.get("/{key}")
async def get_annotation(
    session: ReadableSession, key: Key, node: ThisNode, response: Response
) -> Annotation:
    return _tagged(await node.store.annotations.get(session.id, key), response)


@router.put("/{key}")
async def update_annotation(
    session: ReviewableSession,
    key: Key,
    request: Amendment,
    node: ThisNode,
    response: Response,
    if_match: IfMatch = None,
) -> Annotation:
    """Fields that are left out stay as they are. With a `version` that is out of date, 409."""
    await node.store.annotations.get(session.id, key)
    if request.key not in (None, key):
        raise Refusal("bad_request", f"the body's key ({request.key!r}) is not the path's")
    update = Update.model_validate(
        request.model_dump() | {"key": key, "version": expected_version(request.version, if_match)}
    )
    _, outcome = await node.store.annotations.edit(session, Edit(update=[update]))
    return _tagged(outcome.items[0], response)


@router.delete("/{key}", status_code=204)
async def delete_annotation(
    session: ReviewableSession,
    key: Key,
    node: ThisNode,
    version: Annotated[str | None, Query(max_length=64, description="Refuse unless it is still this")] = None,
    if_match: IfMatch = None,
) -> None:
    await node.store.annotations.get(session.id, key)
    await node.store.annotations.edit(
        session, Edit(remove=[Update(key=key, version=expected_version(version, if_match))])
    )


def _tagged(annotation: Annotation, response: Response) -> Annotation:
    response.headers["ETag"] = f'"{annotation.version}"'
    return annotation
