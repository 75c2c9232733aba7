"""Stands before every route: checks Host, Origin and the token, bounds bodies, and logs requests."""

import asyncio
import ipaddress
import logging
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketState

from .. import _metrics
from .._errors import Refusal
from .._settings import Settings
from .._sockets import close_with
from .tokens import Tokens

logger = logging.getLogger("hinkley.requests")

_PROBES = ("/healthz", "/readyz", "/metrics")
_FORWARDING_HEADERS = (
    *("forwarded", "via", "x-real-ip"),
    *("x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-forwarded-server"),
)


def refusal_response(refusal: Refusal) -> Response:
    _metrics.REFUSALS.labels(refusal.code).inc()
    headers = {"Retry-After": "1"} if refusal.retryable else {}
    if refusal.code == "unauthorized":
        headers["WWW-Authenticate"] = "Bearer"
    return Response(refusal.to_json(), refusal.status, headers, "application/json")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, tokens: Tokens) -> None:
        self._app = app
        self._settings = settings
        self._tokens = tokens
        self._hosts = {"localhost", *(host.lower() for host in settings.allowed_hosts)}
        if tokens.are_required and not settings.is_loopback and not settings.allowed_hosts:
            self._hosts.add("*")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._guard_request(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._guard_socket(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _guard_socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket = WebSocket(scope, receive, send)
        try:
            self._check_source(scope, socket.headers)
        except Refusal as refusal:
            return await socket.send_denial_response(refusal_response(refusal))
        try:
            self._identify(scope)
        except Refusal as refusal:
            # A browser cannot read a refused handshake, so the reason goes in a message.
            await socket.accept()
            return await close_with(socket, refusal)
        logger.info("socket", extra={"path": scope["path"], "token": scope["state"]["grant"].label})
        if not await self._run_until_revoked(scope, receive, send):
            socket.application_state = WebSocketState.CONNECTED
            await close_with(socket, Refusal("unauthorized", "the token has been removed or changed"))

    async def _run_until_revoked(self, scope: Scope, receive: Receive, send: Send) -> bool:
        """False if the connection was cut off."""
        secret, grant, deadline = _secret_in(scope), scope["state"]["grant"], asyncio.timeout(None)
        try:
            async with deadline:
                with self._tokens.while_valid(secret, grant, lambda: deadline.reschedule(0)):
                    await self._app(scope, receive, send)
        except TimeoutError:
            if not deadline.expired():
                raise
        return not deadline.expired()

    async def _guard_request(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, began = Headers(scope=scope), time.monotonic()

        async def send_and_log(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
                is_routine = scope["path"] in _PROBES or (
                    scope["method"] == "GET" and message["status"] < 400
                )
                # The query string stays out of the log: it may hold a token.
                facts = {"method": scope["method"], "path": scope["path"], "status": message["status"]}
                if grant := scope["state"].get("grant"):
                    facts["token"] = grant.label
                facts["seconds"] = round(time.monotonic() - began, 4)
                logger.log(logging.DEBUG if is_routine else logging.INFO, "request", extra=facts)
            await send(message)

        try:
            self._check_source(scope, headers)
            if scope["path"].startswith("/v1/") or scope["path"] == "/metrics":
                self._identify(scope)
            receive = self._bound_body(headers, receive)
        except Refusal as refusal:
            return await refusal_response(refusal)(scope, receive, send_and_log)
        if scope["path"] != "/v1/events":
            await self._app(scope, receive, send_and_log)
        elif not await self._run_until_revoked(scope, receive, send_and_log):
            await send({"type": "http.response.body"})

    def _check_source(self, scope: Scope, headers: Headers) -> None:
        # Left to its defaults, nginx adds no header, but it speaks HTTP/1.0.
        is_forwarded = scope.get("http_version") == "1.0" or any(
            name in headers for name in _FORWARDING_HEADERS
        )
        is_open_to_all = not (self._tokens.are_required or self._settings.allow_anonymous)
        if is_forwarded and is_open_to_all and scope["path"] not in ("/healthz", "/readyz"):
            raise Refusal(
                "forbidden",
                "this request came through a proxy, which would let strangers in: set HINKLEY_TOKENS, "
                "or pass --allow-anonymous if the proxy itself keeps them out",
            )
        host = headers.get("host", "").lower()
        if not self._is_our_name(host):
            raise Refusal("forbidden", f"this service is not known as {host[:100]!r}; see --allowed-hosts")
        origin, others = headers.get("origin"), self._settings.cors_origins
        if origin is None or origin in others or "*" in others:
            return
        if origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refusal(
                "forbidden", f"pages from {origin[:100]!r} may not use this service; see --cors-origins"
            )

    def _is_our_name(self, host: str) -> bool:
        """A hostile page can point its own name at this address, but it cannot be served from an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return bool({name, "*"} & self._hosts or ipaddress.ip_address(name))
        except ValueError:
            return False

    def _identify(self, scope: Scope) -> None:
        scope["state"]["grant"] = self._tokens.grant_for(_secret_in(scope))

    def _bound_body(self, headers: Headers, receive: Receive) -> Receive:
        is_upload = headers.get("content-type", "").lower().startswith("multipart/")
        limit = self._settings.max_upload_bytes if is_upload else self._settings.max_json_bytes
        complaint = (
            f"the request is over {limit} bytes ({'--max-upload-bytes' if is_upload else '--max-json-bytes'})"
        )
        if int(headers.get("content-length", 0)) > limit:
            raise Refusal("too_large", complaint)
        size = 0

        async def receive_within_limit() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > limit:
                # The one kind of error that FastAPI lets through while it reads a body.
                raise HTTPException(413, complaint)
            return message

        return receive_within_limit


def _secret_in(scope: Scope) -> str | None:
    scheme, _, secret = Headers(scope=scope).get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else QueryParams(scope["query_string"]).get("token")
