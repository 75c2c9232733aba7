"""Which of a replay's alarms are stored ones over again."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

from .._records import alarm_sort

Alarm = dict[str, Any]

_NEAR_SECONDS, _NEAR_SAMPLES = 2.0, 5


def match(replayed: Sequence[Alarm], stored: Sequence[Alarm], sample_rate: float) -> dict[int, int]:
    """Pairs of positions in the two lists, one to one and the closest first.

    Two alarms are the same if they are of one sort, and either their onsets or their indices are near.
    """
    near = max(_NEAR_SECONDS * sample_rate, _NEAR_SAMPLES)
    candidates = set()
    for field in ("onset", "index"):
        places = sorted((alarm[field], row) for row, alarm in enumerate(stored))
        for number, alarm in enumerate(replayed):
            low = bisect_left(places, (alarm[field] - near, 0))
            high = bisect_right(places, (alarm[field] + near, len(stored)))
            for _, row in places[low:high]:
                if _sort_of(other := stored[row]) == _sort_of(alarm):
                    apart = abs(other["onset"] - alarm["onset"]) + abs(other["index"] - alarm["index"])
                    candidates.add((apart, number, row))
    pairs: dict[int, int] = {}
    taken = set()
    for _, number, row in sorted(candidates):
        if number not in pairs and row not in taken:
            pairs[number] = row
            taken.add(row)
    return pairs


def _sort_of(alarm: Alarm) -> str:
    """An ordinary change may get another word under other settings, but it does not stand for a fall."""
    return alarm_sort(alarm["kind"], alarm["event"])


def compare(replayed: Sequence[Alarm], stored: Sequence[Alarm], sample_rate: float) -> dict[str, Any]:
    """Count what the replay keeps, and note in each of its alarms the key that it `matches`."""
    pairs = match(replayed, stored, sample_rate)
    for number, alarm in enumerate(replayed):
        alarm["matches"] = stored[pairs[number]]["key"] if number in pairs else None
    kept = set(pairs.values())
    counts: dict[str, Any] = {"stored": {"total": len(stored), "kept": len(kept)}}
    for verdict in ("confirmed", "false"):
        rows = {row for row, alarm in enumerate(stored) if alarm.get("review", {}).get("verdict") == verdict}
        counts[verdict] = {"total": len(rows), "kept": len(rows & kept)}
    return counts | {"new": len(replayed) - len(pairs)}
