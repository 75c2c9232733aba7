"""What happened to a session between two samples: breaks in time, long gaps and new settings. No I/O."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

Kind = Literal["break", "clock", "gap", "sensitivity", "limits"]
#: By channel, the low and the high limit. None stands for no limit on that side.
Limits = dict[str, list[float | None]]

#: The settings that may change while a session runs, each with the field of the session's record in which
#: a new value waits for the next frame. append.lua names these fields too.
WANTED_FIELDS = {"sensitivity": "wanted", "limits": "wanted_limits"}

_LONG_GAP_SECONDS = 60
_LONG_GAP_SAMPLES = 10


class Change(NamedTuple):
    """It comes just before `sample`.

    `before` and `after` are times for a "break", and for "clock", where the device's time replaces that of
    arrival; the first missing sample and the first after it for a "gap"; and the values for "sensitivity".
    A change of "limits" has its two values in `limits` instead.
    """

    sample: int
    kind: Kind
    before: float
    after: float
    limits: tuple[Limits, Limits] = ({}, {})

    @classmethod
    def of_setting(cls, sample: int, name: str, before: Any, after: Any) -> "Change":
        if name == "limits":
            return cls(sample, "limits", 0, 0, (before, after))
        return cls(sample, "sensitivity", before, after)

    @classmethod
    def from_text(cls, text: str) -> "Change":
        sample, kind, values = text.split(" ", 2)
        if kind == "limits":
            return cls.of_setting(int(sample), kind, *json.loads(values))
        before, after = values.split()
        return cls(int(sample), kind, float(before), float(after))  # type: ignore[arg-type]

    def to_text(self) -> str:
        if self.kind == "limits":
            return f"{self.sample} limits {json.dumps(self.limits)}"
        return f"{self.sample} {self.kind} {float(self.before)!r} {float(self.after)!r}"


class Spell(NamedTuple):
    """Samples through which one clock runs on. Times that no break bounds are infinite."""

    start: int
    end: int
    earliest: float
    latest: float


def long_gap(sample_rate: float) -> int:
    """A gap of this many samples parts its two sides as a break does."""
    return max(round(_LONG_GAP_SECONDS * sample_rate), _LONG_GAP_SAMPLES)


def spells(changes: Sequence[Change], end: int) -> list[Spell]:
    jumps = [each for each in changes if each.kind in ("break", "clock") and each.sample < end]
    edges = [Change(0, "break", 0, -math.inf), *jumps, Change(end, "break", math.inf, 0)]
    return [Spell(a.sample, b.sample, a.after, b.before) for a, b in pairwise(edges)]


def pieces(changes: Sequence[Change], start: int, end: int) -> list[tuple[int, int]]:
    """[start, end), parted at its breaks and without its long gaps."""
    holes = sorted(
        (int(each.before) if each.kind == "gap" else each.sample, each.sample)
        for each in changes
        if each.kind in ("break", "gap")
    )
    found = []
    for opens, closes in holes:
        found.append((start, min(opens, end)))
        start = max(start, closes)
    return [(first, last) for first, last in (*found, (start, end)) if first < last]


def settings_at(changes: Sequence[Change], sample: int, present: Mapping[str, Any]) -> dict[str, Any]:
    """Those in force just before `sample`. The log may have lost its past, so it is read from the future."""
    settings = dict(present)
    for each in reversed(changes):
        if each.kind in WANTED_FIELDS and each.sample >= sample:
            settings[each.kind] = each.limits[0] if each.kind == "limits" else each.before
    return settings
