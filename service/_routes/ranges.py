"""A range of a session, asked for by sample index or by clock time."""

import json
import re
from datetime import datetime
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Query
from pydantic import BeforeValidator, Field, WithJsonSchema

from ..._core.option_models import Strict
from ...client._messages import MAX_INDEX, EpochSeconds, Index
from .._errors import Refusal
from .._node import Node
from .._records import Session
from .._timeline.lookup import range_between


def _epoch_seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        pass
    try:
        # In a URL, an unescaped + reads as a space.
        moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d)([.\d]*) (?=\d\d(:?\d\d)?$)", r"\1+", value))
    except ValueError:
        raise ValueError("give seconds since 1970, or a time such as 2026-03-01T14:30:00Z") from None
    if moment.tzinfo is None:
        raise ValueError("the time needs its zone, as in 2026-03-01T14:30:00Z or 2026-03-01T14:30:00+01:00")
    return moment.timestamp()


Moment = Annotated[
    EpochSeconds,
    BeforeValidator(_epoch_seconds),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"type": "string", "format": "date-time"}]}),
]
_BY_CLOCK = "by clock time, in seconds since 1970 or ISO 8601"
From = Annotated[Moment | None, Query(alias="from", description=f"In place of `start`: {_BY_CLOCK}")]
To = Annotated[Moment | None, Query(alias="to", description=f"In place of `end`: {_BY_CLOCK}")]
Start = Annotated[int | None, Query(ge=0, le=MAX_INDEX, description="By default, the first there is")]
End = Annotated[int | None, Query(ge=0, le=MAX_INDEX, description="By default, the session's end")]


class Asked(NamedTuple):
    start: int | None = None
    end: int | None = None
    earliest: float | None = None
    latest: float | None = None

    @property
    def is_by_clock(self) -> bool:
        return self.earliest is not None or self.latest is not None

    async def indices(self, node: Node, session: Session) -> tuple[int | None, int | None]:
        """None stands for a side that was left open."""
        start, end, earliest, latest = self
        if None not in (start, earliest) or None not in (end, latest):
            raise Refusal("bad_request", "give `start` or `from`, and `end` or `to`; not both of a pair")
        if earliest is not None and latest is not None and earliest > latest:
            raise Refusal("bad_request", f"from ({earliest}) is after to ({latest})")
        if self.is_by_clock:
            first, last = await range_between(node.store, session, earliest, latest)
            start, end = start if earliest is None else first, end if latest is None else last
        if start is not None and end is not None and start > end:
            raise Refusal("bad_request", f"start ({start}) is after end ({end})")
        return start, end

    async def whole(self, node: Node, session: Session) -> tuple[int, int]:
        """For results, which outlive the samples."""
        start, end = await self.indices(node, session)
        return start or 0, session.next_index if end is None else end

    async def of_alarms(self, node: Node, session: Session) -> tuple[int, int]:
        """As `whole`, and on to the alarms of previews, which lie beyond the stored samples."""
        start, end = await self.whole(node, session)
        if self.end is not None or end < session.next_index:
            return start, end
        for alarm in map(json.loads, (await node.store.previews.of(session)).waiting):
            if self.earliest is not None and alarm["time"] < self.earliest:
                start = alarm["index"] + 1
            elif self.latest is None or alarm["time"] < self.latest:
                end = alarm["index"] + 1
        return start, max(start, end)

    async def stored(self, node: Node, session: Session) -> tuple[int, int]:
        """The part that the session has reached. Asking for expired samples is an error."""
        start, end = await self.indices(node, session)
        first, last = session.first_index, session.next_index
        # A clock time may well lie before what is kept, as long as some of the range is.
        if self.earliest is not None and start is not None and (end is None or end > first or start == end):
            start = max(start, first)
        if start is not None and start < first:
            raise Refusal("not_found", f"the samples below {first} have expired (--sample-retention)")
        start = min(first if start is None else start, last)
        return start, max(start, min(last if end is None else end, last))


async def _asked(start: Start = None, end: End = None, earliest: From = None, latest: To = None) -> Asked:
    return Asked(start, end, earliest, latest)


async def _asked_by_clock(earliest: From = None, latest: To = None) -> Asked:
    return Asked(None, None, earliest, latest)


Range = Annotated[Asked, Depends(_asked)]
ClockRange = Annotated[Asked, Depends(_asked_by_clock)]


class RangeFields(Strict):
    """The same in a request's body."""

    start: Index | None = None
    end: Index | None = None
    earliest: Moment | None = Field(default=None, alias="from")
    latest: Moment | None = Field(default=None, alias="to")

    def asked(self, query: Asked | None = None) -> Asked:
        ours = (self.start, self.end, self.earliest, self.latest)
        return Asked(*(b if a is None else a for a, b in zip(ours, query or Asked(), strict=True)))  # type: ignore[arg-type]
