import contextlib

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from .. import _metrics
from .._errors import Refusal
from .._paging.metrics import paging_metrics
from .._store.health import CODES
from .common import Caller, ThisNode

router = APIRouter(tags=["health"])


class Trouble(BaseModel):
    code: str = Field(description=f"One of {', '.join(CODES)}; later releases may add more")
    message: str = Field(description="A sentence for a person")


class Status(BaseModel):
    troubles: list[Trouble] = Field(description="The most urgent first; empty when all is well")


@router.get("/healthz")
async def liveness() -> dict[str, str]:
    """The process answers."""
    return {"status": "alive"}


@router.get("/readyz")
async def readiness(node: ThisNode) -> dict[str, str]:
    """Redis takes writes, and the detectors are compiled."""
    await node.check_ready()
    return {"status": "ready"}


@router.get("/v1/status")
async def status(node: ThisNode, caller: Caller) -> Status:
    """What is wrong with the deployment now. It answers 200 while Redis is away, too."""
    caller.require("read")
    return Status(troubles=[Trouble(code=code, message=message) for code, message in await node.troubles()])


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(node: ThisNode, caller: Caller) -> PlainTextResponse:
    """Prometheus text."""
    caller.require_everywhere("read")
    survey, of_paging = await node.store.health.survey(), []
    if survey.memory is not None:
        with contextlib.suppress(Refusal):
            of_paging = await paging_metrics(node.store)
    return PlainTextResponse(_metrics.render(survey, of_paging), media_type=CONTENT_TYPE_LATEST)
