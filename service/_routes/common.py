"""What routes share: the node, the caller's grant, and checked parameters."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ValidationError
from starlette.requests import HTTPConnection

from ...client._messages import MAX_INDEX, describe_problems
from .._access.tokens import Grant, Scope
from .._errors import Refusal
from .._node import Node
from .._records import Session, check_name

Result = TypeVar("Result")

# For the OpenAPI description; the guard has read the token already.
_BEARER = Depends(HTTPBearer(auto_error=False))


async def _node(connection: HTTPConnection) -> Node:
    node: Node = connection.state.node
    return node


async def _grant(request: Request, _: Annotated[object, _BEARER]) -> Grant:
    grant: Grant = request.state.grant
    return grant


ThisNode = Annotated[Node, Depends(_node)]
Caller = Annotated[Grant, Depends(_grant)]
SessionId = Annotated[str, Path(alias="id", description="The session's id")]
Start = Annotated[int | None, Query(ge=0, le=MAX_INDEX, description="By default, the first there is")]
End = Annotated[int | None, Query(ge=0, le=MAX_INDEX, description="By default, the session's end")]


def _session_for(scope: Scope) -> Any:
    async def load(name: SessionId, node: ThisNode, caller: Caller) -> Session:
        caller.require(scope, check_name("session id", name))
        return await node.store.sessions.get(name)

    return Depends(load)


ReadableSession = Annotated[Session, _session_for("read")]
ManagedSession = Annotated[Session, _session_for("admin")]


def stored_range(session: Session, start: int | None, end: int | None) -> tuple[int, int]:
    """The part of the range that the session has reached. Asking for expired samples is an error."""
    check_order(start, end)
    if start is not None and start < session.first_index:
        raise Refusal(
            "not_found", f"the samples below {session.first_index} have expired (--sample-retention)"
        )
    start = min(session.first_index if start is None else start, session.next_index)
    return start, max(start, min(session.next_index if end is None else end, session.next_index))


def check_order(start: int | None, end: int | None) -> None:
    if start is not None and end is not None and start > end:
        raise Refusal("bad_request", f"start ({start}) is after end ({end})")


async def compute(node: Node, work: Callable[[], Result]) -> Result:
    """Run library code in a thread. Its ValueError is the caller's mistake, and names the cause."""
    try:
        async with node.heavy_work:
            return await asyncio.to_thread(work)
    except ValidationError as error:
        raise Refusal("bad_request", describe_problems(error.errors())) from None
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None


def json_response(model: BaseModel) -> Response:
    """For large answers, which FastAPI would validate again on the event loop. NaN becomes null."""
    return Response(model.model_dump_json(), media_type="application/json")
