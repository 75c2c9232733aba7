"""Alarms as messages: the words that an earlier release left out, and which alarms a reader wants."""

from collections.abc import Collection, Mapping
from typing import Any

from .._core.events import EVENTS, best_event


def with_event(alarm: dict[str, Any], preset: str = "generic") -> dict[str, Any]:
    """An alarm of an earlier release gets the best word that its fields allow, and is never urgent."""
    if "event" in alarm:
        return alarm
    return alarm | {"event": best_event(preset, alarm), "urgent": False}


def check_events(events: Collection[str]) -> None:
    """A mistyped word would match nothing, and so hide the alarms that were asked for."""
    for word in events:
        if word not in EVENTS:
            raise ValueError(f"event must be one of {', '.join(EVENTS)}; got {str(word)[:40]!r}")


def is_wanted(alarm: Mapping[str, Any], events: Collection[str], urgent: bool | None) -> bool:
    return (not events or alarm["event"] in events) and urgent in (None, alarm["urgent"])
