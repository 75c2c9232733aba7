"""The facts that a page holds. No I/O."""

import hashlib
import json
import socket
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from .._records import Session, alarm_sort, completed_alarm
from .._settings import Settings
from .._store.paging.records import Member, Page
from .hours import next_within
from .rules import Rule
from .sentences import in_words, roughly
from .stillness import Stillness

#: An alarm that the service raised so long after its sample's time is marked as old news.
STALE_SECONDS = 60
# A group's page waits this long, so that it can name the sessions that went silent together.
_GATHERING_SECONDS = 3
# These events name what changed, and not what happened.
_PROPERTIES = ("level", "power", "frequency", "correlation", "rhythm", "pace", "posture")
# Which axes showed it tells the reader of a page nothing.
_OF_THE_WHOLE_BODY = ("start", "stop", "turn", "posture", "pace", "fall")
_SILENT = "the gateway has gone silent"


class Notice(NamedTuple):
    """Something that rules may choose."""

    type: str
    data: dict[str, Any]
    #: What it is about, if it lasts until that ends.
    subject: str | None = None
    cools: str | None = None

    @property
    def time(self) -> float:
        """A device's clock may say anything, but nothing happened ahead, or before 1970."""
        return float(max(0, self.data["at"] - self.data.get("age_seconds", 0)))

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
        page = Page(
            id="page_" + hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24],
            type=self.type,
            session=data.get("session"),
            at=data["at"],
            time=self.time,
            data=json.dumps(data),
            subject=self.subject,
            cools=self.cools,
            is_urgent=data.get("urgent", False),
        )
        due = page.at + (rule.unless_seen_within or 0 if page.session else 0)
        if self.type == "silent" and (value := data["tags"].get(rule.group_by)):
            self._share(page, str(rule.group_by), value)
            due = max(due, page.at + _GATHERING_SECONDS)
        if self.subject:
            due = next_within(rule.hours, rule.zone, due)
        if due > page.at:
            page.not_before, page.is_held = due, self.subject is None
        return page

    def _share(self, page: Page, tag: str, value: str) -> None:
        dashboard = self.data["link"].partition("/#/")[0]
        link = f"{dashboard}/#/groups/{quote(tag, safe='')}/{quote(value, safe='')}"
        page.data = json.dumps(self.data | {"group_by": tag, "summary": f"{value}: {_SILENT}", "link": link})
        page.group = json.dumps([tag, value])
        page.members = [Member(session=self.data["session"], data=page.data, cools=str(self.cools))]


def dashboard_url(settings: Settings) -> str:
    host = socket.gethostname() if settings.host in ("", "0.0.0.0", "::") else settings.host
    return settings.public_url or f"http://{f'[{host}]' if ':' in host else host}:{settings.port}"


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
        "summary": f"{summary}, in data from {roughly(age)} before" if is_stale else summary,
        "link": f"{_link(dashboard, name)}?{place}",
    }
    # Old data that is being sent must not cool down the first live alarm after it.
    cools = f"{sort}/{name}/stale" if is_stale else f"{sort}/{name}"
    return Notice(kind, data, cools=None if alarm["urgent"] else cools)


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
        "summary": f"{name}: {_SILENT}",
        "link": _link(dashboard, name),
    }
    return Notice("silent", data, subject=name, cools=f"silent/{name}")


def stillness_notice(record: Stillness, session: Session, dashboard: str) -> Notice:
    name, at = session.id, round(time.time(), 3)
    age = max(0, round(session.updated_at - record.until, 3))
    data = {
        "type": "still",
        "session": name,
        "at": at,
        "onset": record.onset,
        "index": record.end - 1,
        # A device's clock that is ahead still measures the length.
        "since": max(0, round(record.since - max(0, record.until - at), 3)),
        "still_seconds": round(record.seconds, 3),
        "severity": "major",
        "tags": session.tags,
        "age_seconds": age,
        "stale": age > STALE_SECONDS,
        "summary": f"{name}: still for {in_words(record.seconds)}",
        "link": _link(dashboard, name),
    }
    return Notice("still", data, subject=name, cools=f"still/{name}")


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
