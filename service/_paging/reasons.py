"""Makes a receiver's own words safe to show. They may quote its address, which is a secret, or the page."""

import base64
import html
import json
import re
from collections.abc import Iterable
from http.client import responses
from urllib.parse import quote, unquote

_LONGEST_REASON = 200
# Anything shorter could be part of an ordinary word, and is hidden only where it stands alone.
_DISTINCTIVE_LENGTH = 8
_NO_SECRETS = {"", "yes", "no", "true", "false"}


class Undelivered(Exception):
    """Its text quotes no address."""

    def __init__(self, cause: str, retry_after: float = 0, is_final: bool = False) -> None:
        super().__init__(cause)
        self.retry_after = retry_after
        self.is_final = is_final


def refusal(status: int, answer: bytes, address: str, private: Iterable[str]) -> str:
    """As in `HTTP 400 Bad Request: no_text`."""
    reason = safe_words(answer.decode(errors="replace"), address, private)
    return f"HTTP {status} {responses.get(status, '')}".strip() + (f": {reason}" if reason else "")


def safe_words(text: str, address: str, private: Iterable[str]) -> str:
    """One short line, without any part of the address or anything `private`."""
    if text.lstrip().startswith("<"):
        text = re.sub(r"(?is)<(style|script)\b.*?(</\1>|$)|<[^<>]*>", " ", text)
    text = html.unescape(text)
    hidden = {
        spelling
        for each in {*_parts_of(address), *private} - _NO_SECRETS
        for spelling in (
            each,
            quote(each, safe=""),
            json.dumps(each)[1:-1],
            json.dumps(each)[1:-1].replace("/", r"\/"),
        )
    }
    patterns = [
        re.escape(each) if len(each) >= _DISTINCTIVE_LENGTH else rf"(?<![^\W_]){re.escape(each)}(?![^\W_])"
        for each in sorted(hidden, key=len, reverse=True)
    ]
    text = re.sub("|".join(patterns), "…", text, flags=re.IGNORECASE)
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return text if len(text) <= _LONGEST_REASON else f"{text[:_LONGEST_REASON]}…"


def _parts_of(address: str) -> set[str]:
    place, _, query = address.partition("://")[2].partition("?")
    values = [pair.split("=", 1)[-1] for pair in query.split("&")]
    parts = {*values, *(part for each in (place, *values) for part in re.split(r"[/:@#,]", each))}
    if login := place.partition("/")[0].rpartition("@")[0]:
        pair = unquote(login if ":" in login else f"{login}:")
        parts.add(base64.b64encode(pair.encode()).decode().rstrip("="))
    return parts | set(map(unquote, parts))
