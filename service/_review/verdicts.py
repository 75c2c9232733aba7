"""A person's verdict on an alarm, and what becomes of the one that it replaces."""

import time
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from .._errors import Refusal
from .._records import AlarmRecord
from . import stored

Verdict = Literal["seen", "confirmed", "false"]
#: The version of an alarm that has no review.
UNREVIEWED = "none"
MOST_EARLIER = 20

_AT = "When it was given, in seconds since 1970"
_BY = "The name of the token that gave it, if that has one"


class EarlierReview(BaseModel):
    verdict: Verdict | None = Field(description="Null for a withdrawal")
    note: str
    at: float = Field(description=_AT)
    by: str | None = Field(description=_BY)


class Review(BaseModel):
    verdict: Verdict
    note: str
    at: float = Field(description=_AT)
    by: str | None = Field(description=_BY)
    version: str = Field(description="Send it back to replace only this review")
    earlier: list[EarlierReview] = Field(
        description=f"What it replaced, newest first: the latest {MOST_EARLIER - 1}, and the first"
    )


class ReviewedAlarm(AlarmRecord):
    review: Review | None = Field(default=None, description="Left out until it is reviewed")


@dataclass(frozen=True)
class StoredReview:
    """A withdrawal is stored too, with no verdict, so that the next review can tell of it."""

    text: bytes
    key: str
    latest: dict[str, Any]
    earlier: list[dict[str, Any]]

    @classmethod
    def parse(cls, text: bytes) -> Self:
        fields = stored.decode(text, stored.REVIEW_FORMAT)
        latest = {name: fields.get(name) for name in EarlierReview.model_fields}
        return cls(text, fields["key"], latest, fields.get("earlier", []))

    @property
    def review(self) -> dict[str, Any] | None:
        if self.latest["verdict"] is None:
            return None
        return self.latest | {"version": stored.version_of(self.text), "earlier": self.earlier}


@dataclass(frozen=True)
class Ruling:
    #: None withdraws the review.
    verdict: Verdict | None
    by: str | None
    #: None keeps the present one.
    note: str | None = None
    #: Of the review that may be replaced. None allows any.
    version: str | None = None

    def allows(self, present: dict[str, Any] | None) -> bool:
        return self.version in (None, present["version"] if present else UNREVIEWED)

    def after(self, key: str, before: StoredReview | None) -> StoredReview:
        present = before.review if before else None
        kept_note = present["note"] if present and self.verdict else ""
        latest = {
            "verdict": self.verdict,
            "note": kept_note if self.note is None else self.note,
            "at": round(time.time(), 3),
            "by": self.by,
        }
        earlier = list(before.earlier) if before else []
        if before and not _only_adds_to(before.latest, latest):
            earlier.insert(0, before.latest)
        del earlier[MOST_EARLIER - 1 : -1]
        return StoredReview.parse(
            stored.encode(stored.REVIEW_FORMAT, key=key, **latest, earlier=earlier).encode()
        )


def _only_adds_to(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return (old["verdict"], old["by"]) == (new["verdict"], new["by"]) and new["note"].startswith(old["note"])


def outdated(present: dict[str, Any] | None) -> Refusal:
    if present is None:
        return Refusal("conflict", "the alarm has no verdict, so no such version; nothing was changed")
    giver = f" by {present['by']}" if present["by"] else ""
    return Refusal("conflict", f"the alarm has been marked {present['verdict']}{giver}; nothing was changed")
