import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, WebSocket, WebSocketDisconnect
from fastapi.responses import Response
from fastapi.sse import format_sse_event
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocketState

from .._access.tokens import Grant
from .._errors import Refusal
from .._events.hub import Delivery, Subscription
from .._events.interest import Interest
from .._node import Node
from .._records import check_name
from .._sockets import close_with
from .alarms import checked_events, words_in
from .common import Caller, Prefix, ThisNode

router = APIRouter(tags=["events"])

After = Annotated[str | None, Query(description="The last event id seen, or 0 for all that are kept")]
_STALLED_SECONDS = 10
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_TYPES = (
    "alarm",
    "segmentation",
    "session",
    "warning",
    "break",
    "sensitivity",
    "limits",
    "amended",
    "review",
    "annotation",
    "state",
)


async def _interest(
    session: Annotated[str | None, Query(description="Only this session's events; by default all")] = None,
    prefix: Prefix = "",
    types: Annotated[list[str] | None, Query(alias="type", description=f"Of {', '.join(_TYPES)}")] = None,
    severity: Annotated[list[str] | None, Query(description="Only alarms that are major, or minor")] = None,
    event: Annotated[list[str] | None, Query(description="Only alarms of these events, such as fall")] = None,
    urgent: Annotated[str | None, Query(description="true for only the urgent alarms, or false")] = None,
) -> Interest:
    """The values are checked later, so that a socket is told the cause."""
    is_urgent: Any = urgent and _TRUTHS.get(urgent.lower(), urgent)
    return Interest(session, prefix, words_in(types), words_in(severity), words_in(event), is_urgent)


Wanted = Annotated[Interest, Depends(_interest)]


@router.get("/v1/events", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
async def follow_events(
    node: ThisNode,
    caller: Caller,
    interest: Wanted,
    after: After = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> Response:
    """Alarms, segmentations, warnings and session changes, as server-sent events with JSON data."""
    return _EventStream(_subscribed(node, caller, interest, last_event_id or after))


@router.websocket("/v1/events")
async def follow_events_on_socket(
    socket: WebSocket, node: ThisNode, interest: Wanted, after: After = None
) -> None:
    async def until_closed() -> None:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass

    with contextlib.suppress(WebSocketDisconnect):
        try:
            # Subscribed before the handshake ends, so that nothing after it is missed.
            async with _subscribed(node, socket.state.grant, interest, after) as subscription:
                await socket.accept()
                await _relay(subscription, lambda each: socket.send_text(each.to_json()), until_closed)
        except Refusal as refusal:
            if socket.application_state is WebSocketState.CONNECTING:
                await socket.accept()
            await close_with(socket, refusal)


@contextlib.asynccontextmanager
async def _subscribed(
    node: Node, grant: Grant, interest: Interest, after: str | None
) -> AsyncIterator[Subscription]:
    if interest.session is not None:
        grant.require("read", check_name("session id", interest.session))
    for name, given, known in (
        ("type", interest.types, _TYPES),
        ("severity", interest.severities, ("major", "minor")),
    ):
        if not {*given} <= {*known}:
            raise Refusal("bad_request", f"{name} must be one of {', '.join(known)}")
    checked_events(interest.events)
    if not isinstance(interest.urgent, bool | None):
        raise Refusal("bad_request", "urgent must be true or false")
    interest = interest._replace(prefix=grant.narrowed(interest.prefix))
    await node.hub.check_started()
    with (
        node.connection("subscriber"),
        node.hub.subscribe(interest, after) as subscription,
        node.on_shutdown(subscription.stop),
    ):
        yield subscription


async def _relay(
    subscription: Subscription,
    send: Callable[[Delivery], Awaitable[None]],
    until_closed: Callable[[], Awaitable[None]],
) -> None:
    async def send_all() -> None:
        async with contextlib.aclosing(subscription.deliveries()) as deliveries:
            async for delivery in deliveries:
                try:
                    async with asyncio.timeout(_STALLED_SECONDS):
                        await send(delivery)
                except TimeoutError:
                    raise Refusal(
                        "too_slow", "the subscriber stopped reading; resume from the last id"
                    ) from None

    tasks = [asyncio.ensure_future(send_all()), asyncio.ensure_future(until_closed())]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        await asyncio.gather(*done)
    finally:
        for task in tasks:
            task.cancel()


class _EventStream(Response):
    """Unlike FastAPI's stream, it can refuse before the headers go out, and drops a stalled reader."""

    def __init__(self, subscribed: contextlib.AbstractAsyncContextManager[Subscription]) -> None:
        super().__init__()
        self._subscribed = subscribed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def write(body: bytes, more: bool = True) -> None:
            await send({"type": "http.response.body", "body": body, "more_body": more})

        async def deliver(delivery: Delivery) -> None:
            await write(
                format_sse_event(id=delivery.id, data_str=delivery.to_json() if delivery.body else None)
            )

        async def until_closed() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        headers = {
            "content-type": "text/event-stream",
            "cache-control": "no-cache",
            "x-accel-buffering": "no",
        }
        async with self._subscribed as subscription:
            raw_headers = [(name.encode(), value.encode()) for name, value in headers.items()]
            await send({"type": "http.response.start", "status": 200, "headers": raw_headers})
            await write(format_sse_event(retry=1000))
            try:
                await _relay(subscription, deliver, until_closed)
            except Refusal as refusal:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await write(format_sse_event(data_str=refusal.to_json()), more=False)
