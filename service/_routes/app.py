"""Puts the routes, the guard and the error handlers together."""

import contextlib
from collections.abc import AsyncIterator
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ...client._messages import describe_problems
from .._access.guard import Guard, refusal_response
from .._access.tokens import Tokens
from .._errors import ErrorMessage, Refusal
from .._ingest.phones import release_overdue
from .._node import Node
from .._store.erasure.eraser import Eraser
from . import ROUTERS
from .sensor_logger import PHONE_PATH, SHOWN_ON_PHONE

_CODE_OF_STATUS = {404: "not_found", 405: "method_not_allowed", 413: "too_large"}
_DESCRIPTION = """Live alarms and exact segmentation of wearable signals.

Two WebSocket routes are not listed here: gateways stream to `/v1/sessions/{id}/ingest`, and `/v1/events`
is also a socket. Positions are 0-based sample indices, and a range includes `start` but not `end`."""


def create_app(node: Node) -> FastAPI:
    tokens = Tokens(node.settings)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Node]]:
        async with node.running(
            release_overdue(node), tokens.watch(), Eraser(node.store, node.settings).run()
        ):
            yield {"node": node}

    refused: dict[str, Any] = {"model": ErrorMessage, "description": "Refused; `message` names the cause"}
    app = FastAPI(
        title="Hinkley",
        version=version("hinkley"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        responses={"4XX": refused, 503: refused},
        # The stock pages load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
    )
    for router in ROUTERS:
        app.include_router(router)
    for kind in (Refusal, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, settings=node.settings, tokens=tokens)
    if node.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=node.settings.cors_origins, allow_methods=["*"], allow_headers=["*"]
        )
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    response = _response_to(error)
    if request.url.path == PHONE_PATH and response.status_code in (409, 422):
        response.status_code = SHOWN_ON_PHONE
    return response


def _response_to(error: Exception) -> Response:
    if isinstance(error, Refusal):
        return refusal_response(error)
    if isinstance(error, HTTPException):
        response = refusal_response(
            Refusal(_CODE_OF_STATUS.get(error.status_code, "bad_request"), error.detail)
        )
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError):
        # FastAPI's own answer quotes the input, which may be huge, or NaN and so not JSON.
        return refusal_response(Refusal("bad_request", describe_problems(error.errors())))
    return refusal_response(Refusal("bad_request", "the request ended early"))
