"""A monitor's limits as a person types them for a file, in a flag or in a form."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._reading import listed, quoted
from .selection import is_called

# A name may hold any character, so it ends only where a pair of limits follows.
_ENTRY = re.compile(r"\s*(.+?)\s*=([^=:,]*):([^=:,]*)(?:,|$)")
_LONGEST_TEXT = 2000


def parse_limits(texts: Iterable[str]) -> dict[str, Any]:
    """Each text is such as `hr=40:150,spo2=90:`, or a JSON object as the service takes it."""
    limits: dict[str, Any] = {}
    for text in texts:
        for name, bounds in _entries(text):
            if name in limits:
                raise ValueError(f"limits name {quoted(name)} twice; give both as NAME=LOW:HIGH")
            limits[name] = bounds
    return limits


def _entries(text: str) -> list[tuple[str, Any]]:
    entries, position = [], 0
    try:
        if text.lstrip().startswith("{"):
            return list(json.loads(text).items())
        while len(text) <= _LONGEST_TEXT and (entry := _ENTRY.match(text, position)):
            entries.append((entry[1], [float(each) if each.strip() else None for each in entry.group(2, 3)]))
            if (position := entry.end()) == len(text):
                return entries
    except (ValueError, RecursionError):
        pass
    raise ValueError(f"limits look like hr=40:150, or spo2=90: for a low one alone; got {quoted(text)}")


def on_channels(limits: Mapping[str, Any], channels: Sequence[str]) -> dict[str, Any]:
    """Under the channels' own names. As with --channels, `hr` finds `HR (bpm)`."""
    named = {}
    for term, bounds in limits.items():
        found = [term] if term in channels else [name for name in channels if is_called(name, term)]
        if len(found) != 1:
            cause = "could be any of" if found else "is not among the channels,"
            raise ValueError(f"limits name {quoted(term)}, which {cause} {listed(found or channels, 40)}")
        if found[0] in named:
            raise ValueError(f"limits name {quoted(found[0])} twice; give both as NAME=LOW:HIGH")
        named[found[0]] = bounds
    return named
