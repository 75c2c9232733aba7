"""Refusals: one shape for REST and for sockets."""

from typing import Literal

from pydantic import BaseModel

# The HTTP status of each code, and whether the same request may succeed later.
_CODES = {
    "bad_frame": (422, False),
    "bad_request": (422, False),
    "not_open": (409, False),
    "settings_differ": (409, False),
    "samples_differ": (409, False),
    "conflict": (409, False),
    "superseded": (409, False),
    "unauthorized": (401, False),
    "forbidden": (403, False),
    "not_found": (404, False),
    "method_not_allowed": (405, False),
    "too_large": (413, False),
    "over_limit": (422, False),
    "busy": (429, True),
    "too_slow": (429, True),
    "unavailable": (503, True),
}


class ErrorMessage(BaseModel):
    type: Literal["error"] = "error"
    code: str
    message: str
    retryable: bool


class Refusal(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.status, self.retryable = _CODES[code]

    def to_json(self) -> str:
        # A lone surrogate quoted from the request cannot be written as UTF-8.
        message = str(self).encode(errors="backslashreplace").decode()
        return ErrorMessage(code=self.code, message=message, retryable=self.retryable).model_dump_json()


def no_such(kind: str, name: str) -> Refusal:
    return Refusal("not_found", f"there is no {kind} {name!r}")
