"""Annotations, and what an edit does to them."""

import reprlib
import secrets
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field, WrapValidator

from ..._core.option_models import Strict
from ...client._messages import Index, in_pieces
from .._errors import Refusal
from . import stored
from .stored import Note

MAX_ANNOTATIONS = 20_000
MAX_BYTES = 8 * 2**20

Key = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Label = Annotated[str, Field(max_length=256)]
Version = Annotated[str, Field(max_length=64, description="Refuse unless it is still this version")]
_MANY = (Field(max_length=MAX_ANNOTATIONS), WrapValidator(in_pieces))


class Annotation(BaseModel):
    key: str
    start: int
    end: int
    label: str
    note: str
    version: str = Field(description="A digest of the other fields, so undoing an edit brings it back")

    @classmethod
    def from_stored(cls, key: str, text: bytes) -> "Annotation":
        return cls(key=key, version=stored.version_of(text), **stored.decode(text))

    def content(self) -> dict[str, Any]:
        return {"start": self.start, "end": self.end, "label": self.label, "note": self.note}


class Amendment(Strict):
    """Fields that are left out stay as they are. An annotation may be sent back as it came."""

    key: Key | None = None
    start: Index | None = None
    end: Index | None = None
    label: Label | None = None
    note: Note | None = None
    version: Version | None = None


class Update(Amendment):
    key: Key


class Addition(Amendment):
    """With a key of your own, sending it twice cannot add it twice. `version` is ignored."""

    key: Key = Field(default_factory=lambda: secrets.token_hex(8))
    start: Index
    end: Index


class Edit(Strict):
    """All of it is done, or none."""

    add: Annotated[list[Addition], *_MANY] = Field(default=[])
    update: Annotated[list[Update], *_MANY] = Field(default=[])
    remove: Annotated[list[Update], *_MANY] = Field(default=[])
    revision: Index | None = Field(default=None, description="Refuse if anything has changed since")

    def keys(self) -> list[str]:
        return [each.key for part in (self.add, self.update, self.remove) for each in part]


class Swap(NamedTuple):
    """The stored text of one annotation before and after an edit; "" where there is none."""

    key: str
    before: str
    after: str


class Outcome(NamedTuple):
    swaps: list[Swap]
    items: list[Annotation]
    removed: list[str]
    undo: dict[str, list[dict[str, Any]]]


def work_out(edit: Edit, present: Mapping[str, bytes], n_samples: int) -> Outcome:
    """`present` has the stored text of those of the edit's keys that exist."""
    if repeated := [key for key, uses in Counter(edit.keys()).items() if uses > 1]:
        raise Refusal("bad_request", f"annotation {repeated[0]!r} is in the edit more than once")
    outcome = Outcome([], [], [], {"add": [], "update": [], "remove": []})

    def write(key: str, content: dict[str, Any], asked: Amendment) -> dict[str, str]:
        content |= asked.model_dump(include=set(content), exclude_none=True)
        _check_range(content["start"], content["end"], n_samples)
        text = stored.encode(**content)
        outcome.swaps.append(Swap(key, present.get(key, b"").decode(), text))
        outcome.items.append(Annotation.from_stored(key, text.encode()))
        return {"key": key, "version": outcome.items[-1].version}

    for addition in edit.add:
        if addition.key in present:
            raise conflict(f"annotation {addition.key!r} exists already")
        blank = {"start": 0, "end": 0, "label": "", "note": ""}
        outcome.undo["remove"].append(write(addition.key, blank, addition))
    for update in edit.update:
        old = _unchanged(update, present)
        outcome.undo["update"].append(old.content() | write(old.key, old.content(), update))
    for removal in edit.remove:
        old = _unchanged(removal, present)
        outcome.swaps.append(Swap(old.key, present[old.key].decode(), ""))
        outcome.removed.append(old.key)
        outcome.undo["add"].append(old.content() | {"key": old.key})
    return outcome


def conflict(cause: str) -> Refusal:
    return Refusal("conflict", f"{cause}; nothing was changed")


def _unchanged(asked: Update, present: Mapping[str, bytes]) -> Annotation:
    if asked.key not in present:
        raise conflict(f"annotation {asked.key!r} has been deleted")
    found = Annotation.from_stored(asked.key, present[asked.key])
    if asked.version not in (None, found.version):
        raise conflict(
            f"annotation {found.key!r} has been edited since you read it: it is now "
            f"{reprlib.repr(found.label)} from {found.start} to {found.end}"
        )
    return found


def _check_range(start: int, end: int, n_samples: int) -> None:
    if start >= end:
        raise Refusal("bad_request", f"an annotation's end ({end}) must be after its start ({start})")
    if end > n_samples:
        raise Refusal("bad_request", f"an annotation's end ({end}) is past the session's {n_samples} samples")
