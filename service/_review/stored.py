"""The form in which reviews and annotations are stored."""

import json
from typing import Annotated, Any

from pydantic import Field

from .._errors import Refusal

FORMAT = 1

Note = Annotated[str, Field(max_length=2000)]


def encode(**fields: Any) -> str:
    return json.dumps({"format": FORMAT, **fields}, separators=(",", ":"), ensure_ascii=False)


def decode(text: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = json.loads(text)
    if (found := fields.pop("format")) != FORMAT:
        raise Refusal(
            "unavailable",
            f"this session was reviewed in format {found}, and this release reads {FORMAT}; upgrade Hinkley",
        )
    return fields
