"""A person's verdict on an alarm."""

from typing import Literal

from pydantic import BaseModel, Field

from .._records import AlarmRecord

Verdict = Literal["seen", "confirmed", "false"]


class Review(BaseModel):
    verdict: Verdict
    note: str
    at: float = Field(description="When it was given, in seconds since 1970")


class ReviewedAlarm(AlarmRecord):
    review: Review | None = Field(default=None, description="Left out until it is reviewed")
