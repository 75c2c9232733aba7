"""What a session knows of its states. No I/O."""

from typing import Literal, NamedTuple

from pydantic import BaseModel


class Traits(NamedTuple):
    text: str
    is_moving: bool | None


class KnownStates(BaseModel):
    """The book numbers all that it is shown, and a session only the states that a stored segment has."""

    format: Literal[1] = 1
    #: `StateBook.to_json()`, which has a version of its own.
    book: str = ""
    #: The session's number for each of the book's.
    numbers: dict[int, int] = {}
    traits: dict[int, Traits] = {}
    count: int = 0
    #: No earlier sample has a state.
    first_sample: int = 0


class SessionStates(NamedTuple):
    #: After the last full buffer.
    settled: KnownStates
    #: After a buffer that was sealed early, and may be segmented again.
    draft: KnownStates | None
    names: dict[int, str]
    #: It goes up with each naming.
    revision: int

    @property
    def latest(self) -> KnownStates:
        return self.draft or self.settled

    def name_of(self, state: int | None) -> str | None:
        return None if state is None else self.names.get(state)

    def traits_of(self, state: int | None) -> str | None:
        return self.latest.traits[state].text if state in self.latest.traits else None
