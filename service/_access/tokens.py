"""Tokens, and what each may do."""

import asyncio
import contextlib
import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .._errors import Refusal
from .._settings import Settings

logger = logging.getLogger("hinkley.access")

Scope = Literal["ingest", "read", "review", "admin"]
_SCOPES = {"ingest", "read", "review", "admin"}
_LEAST_SECRET_LENGTH = 16


@dataclass(frozen=True)
class Grant:
    scopes: frozenset[str]
    prefix: str = ""
    #: Whose it is. Verdicts record it.
    name: str | None = field(default=None, compare=False)
    #: For the log: its name, or else its place in the list. It tells nothing of the secret.
    label: str | None = field(default=None, compare=False)

    def require(self, scope: Scope, session: str | None = None) -> None:
        if not self.scopes & {scope, "admin"}:
            raise Refusal("forbidden", f"this token lacks the {scope} scope")
        if session is not None and not session.startswith(self.prefix):
            raise Refusal("forbidden", f"this token is only for sessions that start with {self.prefix!r}")

    def narrowed(self, prefix: str) -> str:
        """The prefix to read by, for a request that asked for this one."""
        prefix = self.prefix if self.prefix.startswith(prefix) else prefix
        self.require("read", prefix)
        return prefix

    def require_everywhere(self, scope: Scope) -> None:
        """For what all sessions share."""
        self.require(scope, "")


class Tokens:
    """The file is read again whenever it has changed. If it has become bad, the tokens from before stay."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._version = self._file_version()
        self._grants = _read_grants(settings)
        self._in_use: dict[Callable[[], None], tuple[bytes, Grant]] = {}
        if not (self._grants or settings.is_loopback or settings.allow_anonymous):
            raise ValueError(
                f"listening on {settings.host} would let strangers in: set HINKLEY_TOKENS, "
                "or pass --allow-anonymous if the network itself is closed"
            )

    @property
    def are_required(self) -> bool:
        return bool(self._grants)

    def grant_for(self, secret: str | None) -> Grant:
        if not self._grants:
            return Grant(frozenset({"admin"}))
        self._reload()
        if not secret:
            raise Refusal("unauthorized", "a token is needed: send `Authorization: Bearer …`, or ?token=…")
        if (grant := self._grants.get(_digest(secret))) is None:
            raise Refusal("unauthorized", "that token is not known")
        return grant

    @contextlib.contextmanager
    def while_valid(self, secret: str | None, grant: Grant, revoke: Callable[[], None]) -> Iterator[None]:
        """Calls `revoke` if the token is removed or changed meanwhile."""
        if secret and self._grants:
            self._in_use[revoke] = _digest(secret), grant
        try:
            yield
        finally:
            self._in_use.pop(revoke, None)

    async def watch(self) -> None:
        while self._settings.tokens_file is not None:
            await asyncio.sleep(1)
            self._reload()

    def _reload(self) -> None:
        if (version := self._file_version()) == self._version:
            return None
        self._version = version
        try:
            self._grants = _read_grants(self._settings)
        except (OSError, ValueError) as error:
            return logger.error("tokens file refused; the old tokens stay", extra={"cause": str(error)})
        logger.info("tokens reloaded", extra={"count": len(self._grants)})
        for revoke, (digest, grant) in list(self._in_use.items()):
            if self._grants.get(digest) != grant:
                del self._in_use[revoke]
                revoke()

    def _file_version(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            if self._settings.tokens_file is not None:
                status = self._settings.tokens_file.stat()
                return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size
        return None


def _read_grants(settings: Settings) -> dict[bytes, Grant]:
    entries: list[tuple[str, str | None, str]] = [
        (f"token {number}", None, entry) for number, entry in enumerate(settings.tokens, 1)
    ]
    if settings.tokens_file is not None:
        from_file = _file_entries(settings.tokens_file, len(entries) + 1)
        if not from_file:
            raise ValueError(f"{settings.tokens_file} holds no token")
        entries += from_file
    grants = dict(_parse(*entry) for entry in entries)
    if len(grants) < len(entries):
        raise ValueError("two tokens have the same secret")
    return grants


def _file_entries(file: Path, first_number: int) -> list[tuple[str, str | None, str]]:
    """A comment `# name: …` names the token after it."""
    entries: list[tuple[str, str | None, str]] = []
    name = None
    for row, line in enumerate(map(str.strip, file.read_text("utf-8-sig", "replace").splitlines()), 1):
        if named := re.fullmatch(r"#\s*name:\s*(.+)", line, re.IGNORECASE):
            name = named[1]
        elif line and not line.startswith("#"):
            entries.append((f"token {first_number + len(entries)} (line {row} of {file.name})", name, line))
            name = None
    return entries


def _parse(place: str, name: str | None, entry: str) -> tuple[bytes, Grant]:
    # The messages never quote the entry: any part of a mistyped one may be the secret.
    secret, colon, rest = entry.partition(":")
    # The name stands with the scopes, since a prefix may hold any character.
    rights, _, prefix = rest.partition(":")
    names, at, own_name = rights.partition("@")
    if at and not own_name:
        raise ValueError(f"{place} has no name after its '@'")
    name = own_name or name
    scopes = frozenset(names.split("+") if colon else ["admin"])
    if len(secret) < _LEAST_SECRET_LENGTH or not secret.isascii():
        raise ValueError(f"{place} needs a secret of at least {_LEAST_SECRET_LENGTH} ASCII characters")
    if not scopes <= _SCOPES:
        raise ValueError(f"{place} has an unknown scope; join ingest, read, review and admin with '+'")
    return _digest(secret), Grant(scopes, prefix, name, name or place)


def _digest(secret: str) -> bytes:
    # Looking up a digest takes a time that tells nothing about the secret.
    return hashlib.sha256(secret.encode(errors="replace")).digest()
