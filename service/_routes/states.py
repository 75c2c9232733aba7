import unicodedata
from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import BaseModel, Field, field_validator

from ..._core.option_models import Strict
from .._errors import Refusal
from .._records import MAX_NAME_LENGTH
from .._records.states import SessionStates
from .._timeline.glance import CurrentState, current_state
from .._timeline.summary import seconds_by_state
from .common import ReadableSession, ThisNode
from .ranges import Range
from .reviews import ReviewableSession

router = APIRouter(prefix="/v1/sessions/{id}/states", tags=["sessions"])


class State(BaseModel):
    state: int
    name: str | None = Field(description="What a person has called it")
    traits: str | None = Field(description="What it is like, such as 'moving, 1.8 Hz'")
    moving: bool | None = Field(description="Null where the signal does not tell")
    seconds: float = Field(description="The time recorded in it")


class StateList(BaseModel):
    items: list[State] = Field(description="Those that have time in the range, or a name")
    current: CurrentState | None = Field(description="That of the last segment, whatever the range")


class Naming(Strict):
    name: str | None = Field(max_length=MAX_NAME_LENGTH, description="Null or empty clears it")

    @field_validator("name")
    @classmethod
    def _tidy(cls, name: str | None) -> str | None:
        # Any space and any joiner will do, but no line break, control character or lone surrogate.
        if name and any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
            raise ValueError("a name is one line of text, with no control character")
        return (name or "").strip() or None


@router.get("")
async def list_states(session: ReadableSession, node: ThisNode, asked: Range) -> StateList:
    """The kinds of segment that the worker has told apart. Each keeps its number for the session's life."""
    seconds = await seconds_by_state(node.store, session, *await asked.whole(node, session))
    current, states = await current_state(node.store, session), await node.store.states.of(session.id)
    listed = {*seconds, *states.names, *([current.state] if current else [])}
    return StateList(items=[_state(each, states, seconds) for each in sorted(listed)], current=current)


@router.put("/{state}")
async def name_state(
    session: ReviewableSession, state: Annotated[int, Path(ge=0)], request: Naming, node: ThisNode
) -> State:
    """The name shows wherever the state was, and will be."""
    store = node.store
    seconds = await seconds_by_state(store, session, 0, session.next_index)
    states = await store.states.of(session.id)
    if state not in {*seconds, *states.names, *states.latest.traits}:
        raise Refusal("not_found", f"session {session.id!r} has no state {state}")
    await store.states.name(session, state, request.name)
    return _state(state, states, seconds).model_copy(update={"name": request.name})


def _state(number: int, states: SessionStates, seconds: dict[int, float]) -> State:
    traits, is_moving = states.latest.traits.get(number, (None, None))
    name, time = states.name_of(number), round(seconds.get(number, 0), 6)
    return State(state=number, name=name, traits=traits, moving=is_moving, seconds=time)
