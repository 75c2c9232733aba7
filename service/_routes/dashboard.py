"""The dashboard and the API reference: static files, with nothing from any other host."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from .common import Caller

router = APIRouter()

_OWN_FILES = StaticFiles(packages=[("hinkley.service", "dashboard")])
_SWAGGER_FILES = StaticFiles(packages=[("fastapi_swagger", "resources")])
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With trusted types and no policy that makes them, no string can ever become markup.
_DASHBOARD_POLICY = f"{_POLICY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
# Swagger UI's style sheet holds its icons, and it renders descriptions as HTML.
_REFERENCE_POLICY = f"{_POLICY}; img-src 'self' data:"


class Access(BaseModel):
    scopes: list[str] = Field(description="`admin` includes all others")
    prefix: str = Field(description="It may use only sessions whose ids start with this")
    name: str | None = Field(description="Its verdicts carry this as `by`")


@router.get("/v1/token", tags=["health"])
async def access(caller: Caller) -> Access:
    """What the caller's token may do. Where the service has no tokens, everyone is `admin`."""
    return Access(scopes=sorted(caller.scopes), prefix=caller.prefix, name=caller.name)


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
async def dashboard_page(request: Request) -> Response:
    return await _serve(_OWN_FILES, "index.html", request)


@router.get("/dashboard/{path:path}", include_in_schema=False)
async def dashboard_file(path: str, request: Request) -> Response:
    return await _serve(_OWN_FILES, path, request)


@router.get("/docs", include_in_schema=False)
async def reference_page(request: Request) -> Response:
    return await _serve(_OWN_FILES, "docs.html", request, _REFERENCE_POLICY)


@router.get("/docs/{name}", include_in_schema=False)
async def reference_file(
    name: Literal["swagger-ui.css", "swagger-ui-bundle.js"], request: Request
) -> Response:
    return await _serve(_SWAGGER_FILES, name, request)


async def _serve(
    files: StaticFiles, name: str, request: Request, policy: str = _DASHBOARD_POLICY
) -> Response:
    response = await files.get_response(name, request.scope)
    # Checked on each load, so that an upgrade never mixes old modules with new.
    response.headers["Cache-Control"] = "no-cache"
    response.headers["Content-Security-Policy"] = policy
    response.headers["Referrer-Policy"] = "no-referrer"
    return response
