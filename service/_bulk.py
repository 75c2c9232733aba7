"""JSON that may be large, read and written in pieces.

A parser or serialiser in C holds the interpreter's lock until it is done, so running it in a thread
would still hold up every ack. These come back to Python often.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_json

#: Smaller text is quicker in one go than the hand-over to a thread.
SMALL_BYTES = 32 * 2**10
_ITEMS_A_PIECE = 500


def loads(text: bytes | str) -> Any:
    try:
        # The hooks change no value. Each is a Python call, at which another thread can take over.
        return json.loads(
            text,
            parse_float=lambda digits: float(digits),
            parse_int=_whole,
            object_hook=lambda fields: fields,
        )
    except RecursionError:
        raise ValueError("Invalid JSON: it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"Invalid JSON: {error}") from None


def _whole(digits: str) -> int:
    return int(digits)


def dumps(value: BaseModel | dict[str, Any]) -> bytes:
    """NaN becomes null."""
    fields = dict(value)
    return b"{%s}" % b",".join(to_json(name) + b":" + _written(each) for name, each in fields.items())


def _written(value: Any) -> bytes:
    if isinstance(value, dict):
        return dumps(value)
    if not isinstance(value, list | np.ndarray):
        return to_json(value, inf_nan_mode="null")
    return b"[%s]" % b",".join(_pieces(value))


def _pieces(items: Any) -> Iterator[bytes]:
    """Of a list or an array."""
    width = max(getattr(items, "size", len(items)) // max(len(items), 1), 1)
    step = max(1, _ITEMS_A_PIECE * 20 // max(width, 20))
    for first in range(0, len(items), step):
        piece = items[first : first + step]
        yield to_json(piece.tolist() if hasattr(piece, "tolist") else piece, inf_nan_mode="null")[1:-1]
