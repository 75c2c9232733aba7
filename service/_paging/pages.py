"""What a page says. No I/O."""

import hashlib
import json
import socket
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from .._records import Session, alarm_sort, completed_alarm
from .._settings import Settings
from .._store.paging.outbox import Page, Work
from .rules import Rule

#: An alarm that the service raised so long after its sample's time is marked as old news.
STALE_SECONDS = 60
# These events name what changed, and not what happened.
_PROPERTIES = ("level", "power", "frequency", "correlation", "rhythm", "pace", "posture")
# Which axes showed it tells the reader of a page nothing.
_OF_THE_WHOLE_BODY = ("start", "stop", "turn", "posture", "pace", "fall")


class Notice(NamedTuple):
    """Something that rules may choose."""

    type: str
    data: dict[str, Any]
    #: What it is about, if it lasts until that ends.
    subject: str | None = None
    cools: str | None = None

    def page_for(self, rule: Rule) -> Page:
        data = self.data
        # From the event alone: whichever pager reads it, and however often, gives the same id.
        facts = [
            rule.name,
            self.type,
            *(data.get(name) for name in ("session", "code", "index", "channels", "at")),
        ]
        if "event" in data and (sort := alarm_sort(data["kind"], data["event"])) != data["kind"]:
            facts.append(sort)
        return Page(
            id="page_" + hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24],
            type=self.type,
            session=data.get("session"),
            at=data["at"],
            # A device's clock may say anything, but a receiver takes no date ahead or before 1970.
            time=max(0, data["at"] - data.get("age_seconds", 0)),
            data=json.dumps(data),
            subject=self.subject,
            cools=self.cools,
        )


def dashboard_url(settings: Settings) -> str:
    host = socket.gethostname() if settings.host in ("", "0.0.0.0", "::") else settings.host
    return settings.public_url or f"http://{f'[{host}]' if ':' in host else host}:{settings.port}"


def work_for(rule: Rule) -> Work:
    return Work(rule.name, rule.cooldown, rule.max_waiting)


def alarm_notice(event: dict[str, Any], session: Session | None, dashboard: str) -> Notice:
    alarm = completed_alarm(event, session.settings.preset if session else "generic")
    name, kind, sort = alarm["session"], alarm["kind"], alarm_sort(alarm["kind"], alarm["event"])
    age = max(0, round(alarm["at"] - alarm["time"], 3)) if alarm["time"] is not None else 0
    is_stale = age > STALE_SECONDS
    summary = f"{name}: {_what_happened(alarm)}"
    place = f"onset={alarm['onset']}&index={alarm['index']}" + (
        f"&key={alarm['key']}" if sort != kind else ""
    )
    data = {
        **alarm,
        "tags": session.tags if session else {},
        "age_seconds": age,
        "stale": is_stale,
        "summary": f"{summary}, in data from {_roughly(age)} before" if is_stale else summary,
        "link": f"{_link(dashboard, name)}?{place}",
    }
    # A backlog that is being sent must not cool down the first live alarm after it. Nor must the ordinary
    # alarm that comes just before a fall cool down the fall.
    return Notice(kind, data, cools=f"{sort}/{name}/stale" if is_stale else f"{sort}/{name}")


def _what_happened(alarm: Mapping[str, Any]) -> str:
    event = alarm["event"]
    words = (event if alarm["kind"] == "change" else alarm["kind"]).replace("_", " ")
    words = f"change of {words}" if event in _PROPERTIES else words
    channels = "" if event in _OF_THE_WHOLE_BODY else f" ({', '.join(map(str, alarm['channels']))})"
    return f"{'URGENT: ' if alarm['urgent'] else ''}{words}{channels}"


def silence_notice(event: Mapping[str, Any], session: Session | None, dashboard: str) -> Notice:
    name = event["session"]
    is_still_silent = session is not None and session.updated_at < event["at"]
    data = {
        **event,
        "severity": "major",
        "tags": session.tags if session else {},
        "last_seen": session.updated_at if session and is_still_silent else None,
        "summary": f"{name}: the gateway has gone silent",
        "link": _link(dashboard, name),
    }
    return Notice("silent", data, subject=name, cools=f"silent/{name}")


def storage_notice(code: str, message: str, dashboard: str, lasts: bool = True) -> Notice:
    data = _from_the_service("storage", message, dashboard) | {"code": code, "message": message}
    return Notice("storage", data, subject=code if lasts else None, cools=f"storage/{code}")


def trial_notice(dashboard: str) -> Notice:
    return Notice(
        "test", _from_the_service("test", "A test message from Hinkley; nothing is wrong", dashboard)
    )


def _from_the_service(event_type: str, summary: str, dashboard: str) -> dict[str, Any]:
    at = round(time.time(), 3)
    return {"type": event_type, "at": at, "severity": "major", "summary": summary, "link": f"{dashboard}/"}


def _link(dashboard: str, session: str) -> str:
    return f"{dashboard}/#/sessions/{quote(session, safe='')}"


def _roughly(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 2 * 86_400 else f"{seconds / 86_400:.0f} days"
