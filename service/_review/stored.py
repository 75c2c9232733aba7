"""The form in which reviews and annotations are stored."""

import hashlib
import json
from typing import Annotated, Any

from pydantic import Field

from .._errors import Refusal

#: Of annotations and the names of states.
FORMAT = 1
#: Format 1 has no `by` and no `earlier`, and keeps nothing of a review that was withdrawn.
REVIEW_FORMAT = 2

Note = Annotated[str, Field(max_length=2000)]


def encode(format_number: int = FORMAT, /, **fields: Any) -> str:
    return json.dumps({"format": format_number, **fields}, separators=(",", ":"), ensure_ascii=False)


def decode(text: bytes, latest_format: int = FORMAT) -> dict[str, Any]:
    fields: dict[str, Any] = json.loads(text)
    if (found := fields.pop("format")) > latest_format:
        raise Refusal(
            "unavailable",
            f"this session was reviewed in format {found}, and this release reads {latest_format}; "
            "upgrade Hinkley",
        )
    return fields


def version_of(text: bytes) -> str:
    return hashlib.blake2b(text, digest_size=8).hexdigest()
