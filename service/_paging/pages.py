"""What a page says. No I/O."""

import hashlib
import json
import socket
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from .._records import Session
from .._settings import Settings
from .._store.paging.outbox import Page, Work
from .rules import Rule

#: An alarm that the service raised so long after its sample's time is marked as old news.
STALE_SECONDS = 60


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


def alarm_notice(event: Mapping[str, Any], session: Session | None, dashboard: str) -> Notice:
    name, kind = event["session"], event["kind"]
    age = max(0, round(event["at"] - event["time"], 3)) if event.get("time") is not None else 0
    is_stale = age > STALE_SECONDS
    summary = f"{name}: {kind.replace('_', ' ')} ({', '.join(map(str, event['channels']))})"
    data = {
        # The first release gave alarms no severity.
        "severity": "major",
        **event,
        "tags": session.tags if session else {},
        "age_seconds": age,
        "stale": is_stale,
        "summary": f"{summary}, in data from {_roughly(age)} before" if is_stale else summary,
        "link": f"{_link(dashboard, name)}?onset={event['onset']}&index={event['index']}",
    }
    # A backlog that is being sent must not cool down the first live alarm after it.
    return Notice(kind, data, cools=f"{kind}/{name}/stale" if is_stale else f"{kind}/{name}")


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
