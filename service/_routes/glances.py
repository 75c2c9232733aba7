import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from .._errors import Refusal
from .._records import check_name
from .._store import Store
from .._timeline.glance import CurrentState, current_state, latest_heart_rate, sparkline
from .common import Caller, ThisNode

router = APIRouter(prefix="/v1/glances", tags=["sessions"])


class NamedState(CurrentState):
    name: str | None
    traits: str | None


class Glance(BaseModel):
    session: str
    current: NamedState | None = Field(default=None, description="The state of its last segment")
    heart_rate: float | None = Field(
        default=None, description="Only under `ecg`: at the end of its last segment"
    )
    sparkline: list[tuple[float, float] | None] | None = Field(
        default=None, description="While it streams, the minima and maxima of its last seconds, from −1 to 1"
    )


class Glances(BaseModel):
    items: list[Glance]


@router.get("", response_model_exclude_unset=True)
async def glance_at_sessions(
    node: ThisNode,
    caller: Caller,
    session: Annotated[list[str], Query(max_length=100, description="Repeat it")],
) -> Glances:
    """What several sessions are doing. Those that do not exist are left out."""
    for name in session:
        caller.require("read", check_name("session id", name))
    found = []
    # A few at a time, so that live frames find Redis's connections free.
    for first in range(0, len(session), 8):
        found += await asyncio.gather(*(_glance(node.store, name) for name in session[first : first + 8]))
    return Glances(items=[each for each in found if each])


async def _glance(store: Store, name: str) -> Glance | None:
    if (session := await store.sessions.find(name)) is None:
        return None
    glance = Glance(session=name, current=None, sparkline=None)
    # One session's damaged file must not blank the others.
    with contextlib.suppress(Refusal):
        if session.state == "open":
            glance.sparkline = await sparkline(store, session)
        if session.settings.preset == "ecg":
            glance.heart_rate = await latest_heart_rate(store, session)
        if current := await current_state(store, session):
            states = await store.states.of(name)
            called, traits = states.name_of(current.state), states.traits_of(current.state)
            glance.current = NamedState(**dict(current), name=called, traits=traits)
    return glance
