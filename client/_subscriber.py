"""Following a service's events across dropped connections."""

import math
from collections.abc import AsyncGenerator, Sequence
from typing import Any
from urllib.parse import urlencode

from ._alarms import check_events, is_wanted, with_event
from ._link import DEFAULT_URL, FAILURES, Link, receive


async def subscribe(
    url: str | Sequence[str] = DEFAULT_URL,
    session: str | None = None,
    *,
    token: str | None = None,
    after: str | None = None,
    retry_for: float = math.inf,
    prefix: str | None = None,
    types: Sequence[str] = (),
    severity: str | None = None,
    events: Sequence[str] = (),
    urgent: bool | None = None,
) -> AsyncGenerator[dict[str, Any], None]:
    """Yield the events of one session, or of all, each once and in each session's order.

    `after` is the `id` of the last event seen, or "0" for all that the service still holds. An event
    of type "expired" says that some were dropped before they could be sent. `prefix` narrows the sessions,
    and `types` the events. `severity`, `events` (such as ["fall"]) and `urgent` narrow the alarms.
    """
    link = Link(url, token, retry_for)
    events = [events] if isinstance(events, str) else events
    check_events(events)
    if urgent not in (None, True, False):
        raise ValueError(f"urgent must be True, False or None; got {urgent!r}")
    filters = {"prefix": prefix, "type": types, "severity": severity, "event": events, "urgent": urgent}
    while True:
        asked = {"session": session, "after": after, **filters}
        query = {name: value for name, value in asked.items() if value is not None}
        try:
            async with link.connect(f"/v1/events?{urlencode(query, doseq=True)}") as socket:
                while True:
                    event = await receive(socket)
                    link.worked()
                    after = event["id"]
                    if event["type"] == "alarm":
                        # An earlier release neither names events nor filters by them.
                        if is_wanted(alarm := with_event(event), events, urgent):
                            yield alarm
                    elif event["type"] != "position":
                        yield event
        except FAILURES as failure:
            await link.recover(failure)
