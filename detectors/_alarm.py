"""What a monitor reports."""

from dataclasses import MISSING, dataclass, fields
from itertools import zip_longest
from typing import Any, Literal

from .._core.events import best_event

Kind = Literal["change", "channel_lost", "channel_restored"]
Severity = Literal["major", "minor"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """One change in a stream, or channels that died or came back. Positions are sample indices.

    Attributes:
        index: The sample whose arrival raised the alarm.
        onset: Where the change is estimated to begin: the earliest of `channel_onsets`.
        channels: The channels that changed, earliest first; names if the monitor has names.
        channel_onsets: Where each of `channels` began to change.
        kind: "change", "channel_lost" or "channel_restored".
        detectors: The detectors that fired. Empty unless `kind` is "change".
        magnitude: The size of the change in the channel that changed most, free of units.
            A step of k standard deviations has magnitude k. 0 unless `kind` is "change".
        changes: What changed, from "level", "power", "frequency" and "correlation", largest first.
        severity: "major" if someone could be paged for it, else "minor". A lost channel is major only if
            it leaves nothing to watch.
        event: One word for what happened, such as "start", "fall", "surge", "low" or "lost".
        urgent: True for the few that are worth waking someone for: "fall", "lasting_surge", "racing",
            "pause", "low" and "high". They are major too.
    """

    index: int
    onset: int
    channels: tuple[str | int, ...]
    channel_onsets: tuple[int, ...]
    kind: Kind = "change"
    detectors: tuple[str, ...] = ()
    magnitude: float = 0.0
    changes: tuple[str, ...] = ()
    severity: Severity = "major"
    event: str = ""
    urgent: bool = False

    def __setstate__(self, state: list[Any]) -> None:
        """A pickle from a release without `event` is shorter."""
        for field, value in zip_longest(fields(self), state, fillvalue=MISSING):
            object.__setattr__(self, field.name, field.default if value is MISSING else value)  # type: ignore[union-attr]
        self.__post_init__()

    def __post_init__(self) -> None:
        if not self.event:
            object.__setattr__(self, "event", best_event("generic", self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values that strict JSON can hold."""
        return {
            "index": self.index,
            "onset": self.onset,
            "channels": list(self.channels),
            "channel_onsets": list(self.channel_onsets),
            "kind": self.kind,
            "detectors": list(self.detectors),
            "magnitude": self.magnitude,
            "changes": list(self.changes),
            "severity": self.severity,
            "event": self.event,
            "urgent": self.urgent,
        }
