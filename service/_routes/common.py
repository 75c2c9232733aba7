"""What routes share: the node, the caller's grant, and checked parameters."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic import BaseModel, TypeAdapter, ValidationError
from starlette.requests import HTTPConnection

from ...client._messages import describe_problems
from .._access.tokens import Grant, Scope
from .._bulk import SMALL_BYTES, dumps, loads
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
Limit = Annotated[int, Query(ge=1, le=1000)]
Prefix = Annotated[str, Query(max_length=128, description="Only sessions whose ids start with it")]
NEXT = "Pass it as `after` for the next page; null on the last"


def _session_for(scope: Scope) -> Any:
    async def load(name: SessionId, node: ThisNode, caller: Caller) -> Session:
        caller.require(scope, check_name("session id", name))
        return await node.store.sessions.get(name)

    return Depends(load)


ReadableSession = Annotated[Session, _session_for("read")]
ManagedSession = Annotated[Session, _session_for("admin")]


async def compute(node: Node, work: Callable[[], Result]) -> Result:
    """Run library code in a thread. Its ValueError is the caller's mistake, and names the cause."""
    try:
        async with node.heavy_work:
            return await asyncio.to_thread(work)
    except ValidationError as error:
        raise Refusal("bad_request", describe_problems(error.errors())) from None
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None


def json_response(answer: BaseModel | dict[str, Any]) -> Response:
    """For large answers, which FastAPI would validate again on the event loop. NaN becomes null."""
    return Response(dumps(answer), media_type="application/json")


class _ParsedRequest(Request):
    def __init__(self, request: Request, body: bytes, parsed: object) -> None:
        super().__init__(request.scope, request.receive)
        self._text, self._parsed = body, parsed

    async def body(self) -> bytes:
        return self._text

    async def json(self) -> object:
        return self._parsed


class BulkRoute(APIRoute):
    """Parses and checks a large JSON body in a thread, where FastAPI would do it on the event loop."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        model: Any = self.body_field.field_info.annotation
        adapter = TypeAdapter(model)

        async def parse_and_handle(request: Request) -> Response:
            if len(body := await request.body()) >= SMALL_BYTES:
                parsed = await compute(request.state.node, lambda: adapter.validate_python(loads(body)))
                request = _ParsedRequest(request, body, parsed)
            return await handle(request)

        return parse_and_handle
