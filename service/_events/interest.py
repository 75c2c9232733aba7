"""Which events a subscriber wants."""

import json
from collections.abc import Collection
from typing import NamedTuple

from .._records import completed_alarm
from .._store.events import Event


class Interest(NamedTuple):
    session: str | None = None
    prefix: str = ""
    types: Collection[str] = ()
    #: Of alarms. Other events have none, and pass.
    severities: Collection[str] = ()

    def includes(self, event: Event) -> bool:
        if self.session not in (None, event.session) or not event.session.startswith(self.prefix):
            return False
        if not (self.types or self.severities):
            return True
        fields = json.loads(event.body)
        if (
            self.severities
            and fields["type"] == "alarm"
            and completed_alarm(fields)["severity"] not in self.severities
        ):
            return False
        return not self.types or fields["type"] in self.types


def completed_body(body: str) -> str:
    """An alarm that the first release published gets the fields that it lacks."""
    is_old_alarm = body.startswith('{"type":"alarm"') and '"key":' not in body
    return json.dumps(completed_alarm(json.loads(body)), separators=(",", ":")) if is_old_alarm else body
