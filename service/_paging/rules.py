"""One rule: which events it chooses, and where they go. No error here quotes an address or a secret."""

import base64
import difflib
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)
from yarl import URL

from ..._core.events import EVENTS, OF_A_CHANNEL, URGENT_EVENTS
from .._records import MAX_NAME_LENGTH
from .._settings.values import Count, Duration, Seconds
from .hours import Hours, is_within

PageType = Literal["change", "channel_lost", "channel_restored", "silent", "still", "storage"]

_ALARMS: list[PageType] = ["change", "channel_lost", "channel_restored"]
# These cannot read a webhook's page, and some answer with success all the same.
_NEED_APPRISE = {
    "Slack": r"hooks\.slack(-gov)?\.com",
    "Teams": r".*\.(webhook\.office\.com|logic\.azure\.\w+|powerplatform\.com)|outlook\.office(365)?\.com",
    "Discord": r"(.*\.)?discord(app)?\.com",
    "PagerDuty": r"events(\.eu)?\.pagerduty\.com",
    "ntfy": r"ntfy\..*",
}

_LEAST_KEY_BYTES = 16
_MAKE_A_SECRET = "make one with: echo whsec_$(openssl rand -base64 32)"


class KeyMistake(ValueError):
    """A key that is sound in itself, but not with the rest of its rule."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _address(text: str) -> str:
    if re.match(r"(?!https?:|file:)[a-z0-9]+://", text, re.IGNORECASE):
        raise ValueError("this is not an address of http or https; one of Apprise's goes in `notify`")
    try:
        url = URL(text)
        is_sound = url.scheme in ("http", "https") and url.host and url.port
    except ValueError:
        is_sound = False
    if not is_sound or " " in text or not text.isprintable():
        raise ValueError("this is not an address such as https://pager.example/hook")
    # As written where possible: an address that carries its own signature does not survive respelling.
    return text if text.isascii() else str(url)


def _service_of(address: str) -> str:
    # Only here, since it is slow to import.
    from .apprise_services import service_of

    return service_of(address)


def _apprise_address(text: str) -> str:
    if not text.isprintable() or re.search(r"[\s,]\w+://", text) or text != text.strip():
        raise ValueError('give each address alone, as in ["ntfy://…", "mailtos://…"]')
    _service_of(text)
    return text


def _event(word: str) -> str:
    if word not in EVENTS:
        close = difflib.get_close_matches(word.lower(), EVENTS, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(EVENTS)}"
        raise ValueError(
            'stillness is no alarm; write on = "still"' if word == "still" else f"no such event; {advice}"
        )
    return word


def _zone(name: Any) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError('this is not the name of a time zone, such as "Europe/Paris" or "UTC"') from None


def _printable(name: str) -> str:
    if not name.isprintable():
        raise ValueError("use printable characters only")
    return name


def _keys(text: Any) -> tuple[bytes, ...]:
    """Several secrets, so that a receiver can move from one to the next."""
    words = text.split() if isinstance(text, str) else []
    try:
        encoded = [word.removeprefix("whsec_").rstrip("=") for word in words if word.startswith("whsec_")]
        keys = tuple(base64.b64decode(each + "=" * (-len(each) % 4), validate=True) for each in encoded)
    except ValueError:
        keys = ()
    if not keys or len(keys) < len(words) or min(map(len, keys)) < _LEAST_KEY_BYTES:
        raise ValueError(
            f"a secret is whsec_ and {_LEAST_KEY_BYTES} bytes or more in base64; {_MAKE_A_SECRET}"
        )
    return keys


def _keys_in_file(name: Any, info: ValidationInfo) -> tuple[bytes, ...]:
    if not isinstance(name, str) or name.startswith("whsec_"):
        raise ValueError("give the name of a file that holds the secret")
    folder: Path = (info.context or {}).get("folder", Path())
    try:
        return _keys((folder / name).read_text("utf-8-sig", errors="replace"))
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}") from None


_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Address = Annotated[str, AfterValidator(_address)]


class Rule(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, hide_input_in_errors=True)

    name: Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
    on: Annotated[list[PageType], Field(min_length=1), _ONE_OR_MORE] = [*_ALARMS, "silent", "storage"]
    sessions: Annotated[list[str], Field(min_length=1), _ONE_OR_MORE] = ["*"]
    tags: dict[str, str] = {}
    severity: Literal["minor", "major"] = "minor"
    urgent: bool | None = None
    events: Annotated[list[Annotated[str, AfterValidator(_event)]], Field(min_length=1), _ONE_OR_MORE] = []
    lasting: Seconds | None = None
    hours: Annotated[
        list[Annotated[Hours, PlainValidator(Hours.parse)]], Field(min_length=1), _ONE_OR_MORE
    ] = []
    zone: Annotated[ZoneInfo | None, PlainValidator(_zone)] = None
    group_by: Annotated[str, Field(min_length=1)] | None = None
    unless_seen_within: Annotated[Seconds, Field(le=30 * 86_400)] | None = None
    cooldown: Duration = 0
    max_age: Seconds | None = None

    notify: Annotated[list[Annotated[str, AfterValidator(_apprise_address)]], _ONE_OR_MORE] = Field(
        [], repr=False
    )
    webhook: Address | None = Field(None, repr=False)
    secret: Annotated[tuple[bytes, ...], BeforeValidator(_keys)] = Field((), repr=False)
    secret_file: Annotated[tuple[bytes, ...], BeforeValidator(_keys_in_file)] = Field((), repr=False)
    alertmanager: Annotated[list[Address], _ONE_OR_MORE] = Field([], repr=False)
    resolve_after: Annotated[Seconds, Field(ge=1, le=30 * 86_400)] = 900

    timeout: Annotated[Seconds, Field(le=300)] = 15
    give_up_after: Seconds = 86_400
    max_waiting: Count = 50_000

    @model_validator(mode="before")
    @classmethod
    def _on_what_it_describes(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """A rule for falls that has no `on` is not meant for silences and storage too."""
        described = _ALARMS * ("urgent" in keys or "events" in keys) + ["still"] * ("lasting" in keys)
        return {"on": described} | keys if described else keys

    @model_validator(mode="after")
    def _has_one_receiver(self) -> Self:
        if bool(self.notify) + bool(self.webhook) + bool(self.alertmanager) != 1:
            raise ValueError(
                "a rule needs one of `notify`, `webhook` and `alertmanager`; for two, write two rules"
            )
        if self.hint and not self.signing_keys:
            raise KeyMistake("webhook", self.hint)
        if self.webhook and bool(self.secret) == bool(self.secret_file):
            raise ValueError(f"a webhook needs either `secret` or `secret_file`; {_MAKE_A_SECRET}")
        if self.alertmanager and self.signing_keys:
            raise ValueError("Alertmanager takes no secret; a user and password go in its address")
        if self.notify and self.signing_keys:
            raise ValueError("`notify` takes no secret; a token or password goes in its address")
        if len(set(self.notify)) < len(self.notify):
            raise KeyMistake("notify", "an address is listed twice")
        return self

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        """A key that does nothing, or lets nothing through, would be found out too late."""
        if "still" in self.on and self.lasting is None:
            raise KeyMistake("on", '"still" needs a time, such as lasting = "2h"')
        if self.lasting is not None and "still" not in self.on:
            raise KeyMistake("lasting", 'this needs "still" in `on`')
        if self.group_by and "silent" not in self.on:
            raise KeyMistake("group_by", 'this groups silences, so it needs "silent" in `on`')
        kinds = {event: kind for kind, event in OF_A_CHANNEL.items()}
        passing = [
            event
            for event in self.events or EVENTS
            if kinds.get(event, "change") in self.on and self.urgent in (None, event in URGENT_EVENTS)
        ]
        if barred := [event for event in self.events if event not in passing]:
            raise KeyMistake("events", f"{barred[0]!r} can never pass this rule's `on` and `urgent`")
        if self.urgent is not None and not passing:
            raise KeyMistake("urgent", 'this chooses among alarms, so it needs "change" in `on`')
        return self

    @property
    def signing_keys(self) -> tuple[bytes, ...]:
        return self.secret or self.secret_file

    @property
    def hint(self) -> str | None:
        """Why its webhook will show nothing, if that is plain from the address."""
        host = URL(self.webhook or "").host or ""
        for service, hosts in _NEED_APPRISE.items():
            if re.fullmatch(hosts, host):
                return f"{service} cannot read a webhook's page; send to it with `notify` instead"
        return None

    @property
    def receivers(self) -> dict[str | None, str | None]:
        """Each `notify` address by a name that is safe to show: "ntfy", "ntfy 2". Else one, with neither."""
        services = list(map(_service_of, self.notify))
        counts = [services[: place + 1].count(service) for place, service in enumerate(services)]
        names = [
            f"{each} {count}" if count > 1 else each for each, count in zip(services, counts, strict=True)
        ]
        return dict(zip(names, self.notify, strict=True)) or {None: None}

    def covers(self, session: str, tags: Mapping[str, str]) -> bool:
        return self.tags.items() <= tags.items() and any(fnmatchcase(session, each) for each in self.sessions)

    def chooses(self, page_type: str, data: Mapping[str, Any]) -> bool:
        """At whatever time of day."""
        if page_type not in self.on:
            return False
        # Storage is every session's, and by the time it is bad enough for any filter it may be too late.
        if page_type == "storage":
            return True
        if page_type in _ALARMS and not (
            self.urgent in (None, data.get("urgent")) and (not self.events or data["event"] in self.events)
        ):
            return False
        return self.severity in ("minor", data["severity"]) and self.covers(data["session"], data["tags"])

    def is_in_hours(self, time: float) -> bool:
        return is_within(self.hours, self.zone, time)

    def is_too_old(self, data: Mapping[str, Any]) -> bool:
        return self.max_age is not None and data.get("age_seconds", 0) > self.max_age
