"""A page as it is stored, and the changes that the outbox takes. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel


class Ending(BaseModel):
    at: float
    reason: str


class Member(BaseModel):
    """One of the sessions that share a group's page."""

    session: str
    data: str
    cools: str


class Page(BaseModel):
    id: str
    type: str
    session: str | None = None
    #: When the service raised it, and when it happened.
    at: float
    time: float
    #: JSON, as text: Redis's own encoder would round the numbers.
    data: str
    #: The session or the trouble, if the page lasts until that ends.
    subject: str | None = None
    #: The pages that share a cooldown have the same.
    cools: str | None = None
    is_urgent: bool = False
    #: What lasts is called off if it ends before this time.
    not_before: float | None = None
    #: An alarm that waits for `not_before`, and is then released unless it has a verdict.
    is_held: bool = False
    #: Pages of one group that begin together become one, which lists them as `members`.
    group: str | None = None
    members: list[Member] | None = None

    #: When the receiver first took it.
    sent: float | None = None
    ended: Ending | None = None
    #: Since when the page, or its end, is owed.
    since: float = 0
    failures: int = 0
    turn: int = 0

    @property
    def due_ending(self) -> Ending | None:
        """The end is told only after the page itself."""
        return self.ended if self.sent else None

    @property
    def sessions(self) -> list[str]:
        if self.members:
            return sorted(each.session for each in self.members)
        return [] if self.session is None else [self.session]


@dataclass
class Work:
    """What one write does to one queue, in order."""

    name: str
    cooldown: float = 0
    max_waiting: int = 0
    steps: list[dict[str, Any]] = field(default_factory=list)

    def begin(self, page: Page) -> None:
        """Does nothing while an earlier page of the same subject lasts."""
        self.steps.append({"begin": page.model_dump(exclude_none=True)})

    def finish(self, page_type: str, subject: str, ending: Ending) -> None:
        self.steps.append({"finish": {"type": page_type, "subject": subject, **ending.model_dump()}})

    def release(self, page: Page, is_wanted: bool) -> None:
        self.steps.append({"release": {"id": page.id, "turn": page.turn, "is_wanted": is_wanted}})

    def forget(self, pages: Sequence[str], cooldowns: Sequence[str]) -> None:
        """Rid these of the sessions that the write names as gone."""
        self.steps.append({"forget": {"pages": pages, "cooldowns": cooldowns}})

    def count_stale(self) -> None:
        self.steps.append({"stale": True})


class Attempt(BaseModel):
    at: float
    failure: str | None = None
    gives_up: bool = False
    again_in: float | None = None
