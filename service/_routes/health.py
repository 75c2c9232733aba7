from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from .. import _metrics
from .._errors import Refusal
from .common import Caller, ThisNode

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def liveness() -> dict[str, str]:
    """The process answers."""
    return {"status": "alive"}


@router.get("/readyz")
async def readiness(node: ThisNode) -> dict[str, str]:
    """Redis takes writes, and the detectors are compiled."""
    await node.check_ready()
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(node: ThisNode, caller: Caller) -> PlainTextResponse:
    """Prometheus text."""
    caller.require_everywhere("read")
    try:
        backlogs = {"buffers": await node.store.buffers.backlog(), "jobs": await node.store.jobs.backlog()}
    except Refusal:
        backlogs = None
    return PlainTextResponse(_metrics.render(backlogs), media_type=CONTENT_TYPE_LATEST)
