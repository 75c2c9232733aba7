"""Tokens, and what each may do."""

import hashlib
from dataclasses import dataclass
from typing import Literal

from .._errors import Refusal
from .._settings import Settings

Scope = Literal["ingest", "read", "review", "admin"]
_SCOPES = {"ingest", "read", "review", "admin"}
_LEAST_SECRET_LENGTH = 16


@dataclass(frozen=True)
class Grant:
    scopes: frozenset[str]
    prefix: str = ""

    def require(self, scope: Scope, session: str | None = None) -> None:
        if not self.scopes & {scope, "admin"}:
            raise Refusal("forbidden", f"this token lacks the {scope} scope")
        if session is not None and not session.startswith(self.prefix):
            raise Refusal("forbidden", f"this token is only for sessions that start with {self.prefix!r}")

    def require_everywhere(self, scope: Scope) -> None:
        """For what all sessions share."""
        self.require(scope, "")


class Tokens:
    def __init__(self, settings: Settings) -> None:
        entries = list(settings.tokens)
        if settings.tokens_file is not None:
            lines = [
                line.strip() for line in settings.tokens_file.read_text(encoding="utf-8-sig").splitlines()
            ]
            from_file = [line for line in lines if line and not line.startswith("#")]
            if not from_file:
                raise ValueError(f"{settings.tokens_file} holds no token")
            entries += from_file
        self._grants = dict(_parse(number, entry) for number, entry in enumerate(entries, 1))
        if len(self._grants) < len(entries):
            raise ValueError("two tokens have the same secret")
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
        if not secret:
            raise Refusal("unauthorized", "a token is needed: send `Authorization: Bearer …`, or ?token=…")
        if (grant := self._grants.get(_digest(secret))) is None:
            raise Refusal("unauthorized", "that token is not known")
        return grant


def _parse(number: int, entry: str) -> tuple[bytes, Grant]:
    # The messages never quote the entry: any part of a mistyped one may be the secret.
    secret, colon, rest = entry.partition(":")
    names, _, prefix = rest.partition(":")
    scopes = frozenset(names.split("+") if colon else ["admin"])
    if len(secret) < _LEAST_SECRET_LENGTH or not secret.isascii():
        raise ValueError(f"token {number} needs a secret of at least {_LEAST_SECRET_LENGTH} ASCII characters")
    if not scopes <= _SCOPES:
        raise ValueError(f"token {number} has an unknown scope; join ingest, read and admin with '+'")
    return _digest(secret), Grant(scopes, prefix)


def _digest(secret: str) -> bytes:
    # Looking up a digest takes a time that tells nothing about the secret.
    return hashlib.sha256(secret.encode(errors="replace")).digest()
