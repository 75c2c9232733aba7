"""Stands before every route: checks Host, Origin and the token, bounds bodies, and logs requests."""

import ipaddress
import logging
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from .. import _metrics
from .._errors import Refusal
from .._settings import Settings
from .._sockets import close_with
from .tokens import Tokens

logger = logging.getLogger("hinkley.requests")

_PROBES = ("/healthz", "/readyz", "/metrics")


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
            self._check_source(socket.headers)
        except Refusal as refusal:
            return await socket.send_denial_response(refusal_response(refusal))
        try:
            self._identify(scope, socket.headers)
        except Refusal as refusal:
            # A browser cannot read a refused handshake, so the reason goes in a message.
            await socket.accept()
            return await close_with(socket, refusal)
        logger.info("socket", extra={"path": scope["path"]})
        await self._app(scope, receive, send)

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
                facts["seconds"] = round(time.monotonic() - began, 4)
                logger.log(logging.DEBUG if is_routine else logging.INFO, "request", extra=facts)
            await send(message)

        try:
            self._check_source(headers)
            if scope["path"].startswith("/v1/") or scope["path"] == "/metrics":
                self._identify(scope, headers)
            receive = self._bound_body(headers, receive)
        except Refusal as refusal:
            return await refusal_response(refusal)(scope, receive, send_and_log)
        await self._app(scope, receive, send_and_log)

    def _check_source(self, headers: Headers) -> None:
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

    def _identify(self, scope: Scope, headers: Headers) -> None:
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        given = (
            secret.strip() if scheme.lower() == "bearer" else QueryParams(scope["query_string"]).get("token")
        )
        scope["state"]["grant"] = self._tokens.grant_for(given)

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
