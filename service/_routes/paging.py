import time
from typing import Annotated

from fastapi import APIRouter, Query

from .._store.paging.outbox import Outbox
from .._store.paging.status import PagingStatus
from .common import Caller, ThisNode

router = APIRouter(prefix="/v1", tags=["paging"])


@router.get("/paging")
async def paging(
    node: ThisNode,
    caller: Caller,
    limit: Annotated[int, Query(ge=0, le=1000, description="Most pages in `given_up`")] = 100,
) -> PagingStatus:
    """What each rule has delivered, what waits, and what was given up. It shows no address."""
    caller.require_everywhere("read")
    return await Outbox(node.store.redis).status(time.time(), limit)
