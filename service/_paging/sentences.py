"""A page in words for a person. It is made from the stored page alone, so a retry says the same. No I/O."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from .._store.paging.records import Page
from .rules import Rule

_WEARER_TAG = "person"
# In characters. Several services take no more than a thousand in all.
_LONGEST_NAME, _LONGEST_LIST = 130, 400
# Persian words and emoji need these two, which do not count as printable.
_JOINERS = "\u200c\u200d"

_OF_EVENTS = {
    "fall": "may have had a fall",
    "start": "started to move",
    "stop": "stopped moving",
    "turn": "turned",
    "posture": "changed posture",
    "pace": "changed pace",
    "low": "had a low {channels}",
    "high": "had a high {channels}",
    "within_limits": "had {channels} within limits again",
    "lost": "lost the signal of {channels}",
    "restored": "had the signal of {channels} restored",
    "racing": "showed a racing heart in {channels}",
    **dict.fromkeys(("surge", "lasting_surge", "drop", "pause"), "showed a {event} in {channels}"),
}
_OF_ENDINGS = {
    "returned": "sends data again",
    "moved": "moves again",
    "closed": "is no longer recorded",
    "deleted": "was deleted",
}


class Message(NamedTuple):
    title: str
    text: str
    link: str


def page_data(page: Page) -> dict[str, Any]:
    """A group's page lists its sessions, and has the tags that they share."""
    data: dict[str, Any] = json.loads(page.data)
    if not page.members:
        return data
    tags = [json.loads(member.data)["tags"] for member in page.members]
    shared = {name: value for name, value in tags[0].items() if all(each.get(name) == value for each in tags)}
    return data | {"sessions": page.sessions, "tags": shared}


def private_words(page: Page) -> list[str]:
    """What must not outlive the page's sessions."""
    every = map(json.loads, [page.data, *(each.data for each in page.members or [])])
    return [*page.sessions, *(value for data in every for value in data.get("tags", {}).values())]


def message_for(page: Page, rule: Rule, defuse: Callable[[str], str] = str) -> Message:
    """`defuse` is applied to all that users wrote: ids, tags and channels' names."""
    data = page_data(page)

    def clean(text: str, longest: int = _LONGEST_NAME) -> str:
        line = " ".join("".join(c if c.isprintable() or c in _JOINERS else " " for c in text).split())
        return defuse(line if len(line) <= longest else f"{line[: longest - 1]}…")

    if page.type in ("test", "storage"):
        return _of_the_service(page, data, rule.zone)
    name, details = _wearer(page, data)
    name = clean(name)
    who = f"{name} ({clean(details, _LONGEST_LIST)})" if details else name
    began = _clock(data.get("since") or data.get("last_seen") or _onset_time(page, data), rule.zone)
    if ending := page.due_ending:
        what, ended = _OF_ENDINGS[ending.reason], _clock(ending.at, rule.zone)
        text = f"Resolved at {ended}: {who} {what}, after being {page.type} since {began}."
        return Message(f"Resolved: {name} {what}", text, data["link"])

    if page.type == "still":
        what, when = "has been still", f"for {in_words(data['still_seconds'])}, since {began}"
    elif page.type == "silent":
        what, when = "went silent", f"at {began}"
    else:
        # Pages that the last release queued have no event.
        event = data.get("event") or page.type.removeprefix("channel_")
        phrase = _OF_EVENTS.get(
            event, f"showed a change{' of {event}' * (event != 'change')} in {{channels}}"
        )
        channels = clean(", ".join(map(str, data["channels"])))
        what, when = phrase.format(event=event.replace("_", " "), channels=channels), f"at {began}"
    urgency = "URGENT: " if page.is_urgent else ""
    text = f"{urgency}{who} {what} {when}."
    if data.get("stale"):
        text += f" The data was {roughly(data['age_seconds'])} old when it arrived."
    if page.subject is None and page.not_before:
        text += f" Nobody has marked it as seen in {in_words(page.not_before - page.at)}."
    return Message(f"{urgency}{name} {what}", text, data["link"])


def in_words(seconds: float) -> str:
    """As in `45 s`, `5 min` and `2 h 5 min`."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def roughly(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 2 * 86_400 else f"{seconds / 86_400:.0f} days"


def _onset_time(page: Page, data: Mapping[str, Any]) -> float:
    """As the dashboard shows it. A fall's alarm comes some seconds after the fall."""
    delay = data["time"] - data["onset_time"] if data.get("time") and data.get("onset_time") else 0
    return float(max(0, page.time - max(0, delay)))


def _wearer(page: Page, data: Mapping[str, Any]) -> tuple[str, str]:
    """What to call them, and the rest of what tells who they are."""
    tags = dict(data.get("tags", {}))
    name = tags.pop(data.get("group_by", _WEARER_TAG), "")
    details = [f"{tag} {value}" for tag, value in tags.items()]
    if name.strip():
        details.append(f"session{'s' * (len(page.sessions) > 1)} {', '.join(page.sessions)}")
    return name.strip() or page.session or "A session", ", ".join(details)


def _of_the_service(page: Page, data: Mapping[str, Any], zone: tzinfo | None) -> Message:
    when = _clock(page.time, zone)
    if page.type == "test":
        return Message(
            "A test message from Hinkley", f"{data['summary']}. It was sent at {when}.", data["link"]
        )
    if ending := page.due_ending:
        text = f"Resolved at {_clock(ending.at, zone)}: Hinkley's trouble of {when} is over. It was: "
        return Message("Resolved: Hinkley's trouble is over", text + data["summary"], data["link"])
    return Message(
        "Hinkley needs attention", f"Hinkley needs attention since {when}: {data['summary']}", data["link"]
    )


def _clock(time: float, zone: tzinfo | None) -> str:
    local = datetime.fromtimestamp(time, zone).astimezone(zone)
    return f"{local:%H:%M:%S %Z} on {local.day} {local:%b}"
