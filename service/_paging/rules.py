"""One rule: which events it chooses, and where they go. No error here quotes an address or a secret."""

import base64
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)
from yarl import URL

from .._records import MAX_NAME_LENGTH
from .._settings.values import Count, Duration, Seconds

PageType = Literal["change", "channel_lost", "channel_restored", "silent", "storage"]

_LEAST_KEY_BYTES = 16
_MAKE_A_SECRET = "make one with: echo whsec_$(openssl rand -base64 32)"


def _address(text: str) -> str:
    try:
        url = URL(text)
        is_sound = url.scheme in ("http", "https") and url.host and url.port
    except ValueError:
        is_sound = False
    if not is_sound or " " in text or not text.isprintable():
        raise ValueError("this is not an address such as https://pager.example/hook")
    # As written where possible: an address that carries its own signature does not survive respelling.
    return text if text.isascii() else str(url)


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
    on: Annotated[list[PageType], Field(min_length=1), _ONE_OR_MORE] = list(get_args(PageType))
    sessions: Annotated[list[str], Field(min_length=1), _ONE_OR_MORE] = ["*"]
    tags: dict[str, str] = {}
    severity: Literal["minor", "major"] = "minor"
    cooldown: Duration = 0
    max_age: Seconds | None = None

    webhook: Address | None = Field(None, repr=False)
    secret: Annotated[tuple[bytes, ...], BeforeValidator(_keys)] = Field((), repr=False)
    secret_file: Annotated[tuple[bytes, ...], BeforeValidator(_keys_in_file)] = Field((), repr=False)
    alertmanager: Annotated[list[Address], _ONE_OR_MORE] = Field([], repr=False)
    resolve_after: Annotated[Seconds, Field(ge=1, le=30 * 86_400)] = 900

    timeout: Annotated[Seconds, Field(le=300)] = 15
    give_up_after: Seconds = 86_400
    max_waiting: Count = 50_000

    @model_validator(mode="after")
    def _has_one_receiver(self) -> Self:
        if bool(self.webhook) == bool(self.alertmanager):
            raise ValueError("a rule needs either `webhook` or `alertmanager`; for both, write two rules")
        if self.webhook and bool(self.secret) == bool(self.secret_file):
            raise ValueError(f"a webhook needs either `secret` or `secret_file`; {_MAKE_A_SECRET}")
        if self.alertmanager and self.signing_keys:
            raise ValueError("Alertmanager takes no secret; a user and password go in its address")
        return self

    @property
    def signing_keys(self) -> tuple[bytes, ...]:
        return self.secret or self.secret_file

    def chooses(self, page_type: str, data: Mapping[str, Any]) -> bool:
        if page_type not in self.on:
            return False
        # Storage is every session's, and by the time it is bad enough for any filter it may be too late.
        if page_type == "storage":
            return True
        return (
            self.severity in ("minor", data["severity"])
            and self.tags.items() <= data["tags"].items()
            and any(fnmatchcase(data["session"], pattern) for pattern in self.sessions)
        )
