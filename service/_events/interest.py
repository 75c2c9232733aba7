"""Which events a subscriber wants."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from ...client._alarms import is_wanted
from .._store.events import Event


class Interest(NamedTuple):
    session: str | None = None
    prefix: str = ""
    types: Sequence[str] = ()
    #: These three are of alarms. Other events have none, and pass.
    severities: Sequence[str] = ()
    events: Sequence[str] = ()
    urgent: bool | None = None

    def includes(self, event: Event) -> bool:
        if self.session not in (None, event.session) or not event.session.startswith(self.prefix):
            return False
        if not (self.types or self.severities or self.events) and self.urgent is None:
            return True
        fields = json.loads(event.body)
        if self.types and fields["type"] not in self.types:
            return False
        return fields["type"] != "alarm" or (
            (not self.severities or fields["severity"] in self.severities)
            and is_wanted(fields, self.events, self.urgent)
        )
