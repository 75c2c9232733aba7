"""From what the kernels left in memory to `Alarm`s."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.events import URGENT_EVENTS
from ._alarm import Alarm, Kind, Severity
from ._assembly import Assembly
from ._describe import (
    ACTIVE,
    AFTER,
    BEFORE,
    BLAME,
    COLUMNS,
    FREQUENCY,
    LEVEL,
    MAGNITUDE,
    ONSET,
    POWER,
    START,
    describe,
)
from ._door import LOST, RESTORED
from ._naming import Change
from ._stream import ROW, STREAM

_EVENTS: dict[int, Kind] = {LOST: "channel_lost", RESTORED: "channel_restored"}
_KINDS = {"level": LEVEL, "power": POWER, "frequency": FREQUENCY}
_NAMED = 0.7  # A channel is named if its own tests reach this share of their threshold,
_PLAIN = 2.0  # or if it has changed by this magnitude, and by half as much as any.
_FEW = 24  # In samples.
_LARGEST_MAGNITUDE = 1e6


class Explainer:
    """Reads one monitor's events, and clears them."""

    def __init__(self, memory: NDArray[np.uint8], assembly: Assembly) -> None:
        self._assembly, self._address = assembly, memory.ctypes.data
        self._stream = STREAM.head(memory, 0)
        self._channels = STREAM.elements(memory, 0, len(assembly.names))
        self._history = assembly.history(memory)
        self._fired = self._stream["fired"]

    def take_change(self, index: int) -> list[Alarm]:
        if not self._stream["raised"]:
            return []
        if words := self._assembly.preset.words:
            return self._take_change_as_reported(index, words)
        described = np.empty((len(self._channels), COLUMNS))
        describe(self._address, self._history, np.empty((len(self._history) + 1, 3)), described)
        rows = {c: row for c, row in enumerate(described.tolist()) if row[ACTIVE]}
        if not rows:
            return []
        fired = tuple(name for name, did in zip(self._assembly.detectors, self._fired.tolist()) if did)  # noqa: B905
        named = _named(rows)
        largest = max(named.values(), key=lambda row: row[MAGNITUDE])
        agos, magnitude = {c: row[ONSET] for c, row in named.items()}, largest[MAGNITUDE]
        sizes = {kind: max(row[column] for row in named.values()) for kind, column in _KINDS.items()}

        if "kullback_vectorial" in fired:
            # Alone, it has seen what no channel shows by itself.
            alone = len(fired) == 1 and largest[BLAME] < (1 if max(sizes.values()) < 1.5 else _NAMED)
            own_onset = self._stream["onsets"][self._assembly.detectors.index("kullback_vectorial")]
            ago = int(self._stream["sample"]) - int(own_onset) if alone else int(max(agos.values()))
            length = int(min(row[START] for row in rows.values()))
            size, shift, linked = self._correlation_change(list(rows), ago, length)
            sizes["correlation"] = size
            if alone and size >= 1:
                agos, sizes, magnitude = dict.fromkeys(linked, ago), {"correlation": size}, shift

        ranked = sorted(sizes, key=sizes.__getitem__, reverse=True)
        onsets = {c: self._row_of(index, int(ago)) for c, ago in agos.items()}
        changes = tuple(kind for kind in ranked if sizes[kind] >= 1 or kind == ranked[0])
        change = Change(fired, changes, largest[BEFORE], largest[AFTER], rows, self._stream, self._channels)
        return [
            Alarm(
                index,
                *self._in_order(onsets, index),
                "change",
                fired,
                magnitude if magnitude < _LARGEST_MAGNITUDE else _LARGEST_MAGNITUDE,
                changes,
                "major" if self._assembly.preset.is_major(change) else "minor",
                self._assembly.preset.event_of(change),
            )
        ]

    def _take_change_as_reported(self, index: int, words: dict[str, str]) -> list[Alarm]:
        """Where the detectors watch beats, the latest samples cannot say more than they do."""
        stream, names, blames = self._stream, self._assembly.detectors, self._channels["blame"]
        fired = np.flatnonzero(self._fired[: len(names)]).tolist()
        heard = (self._channels["trust"] > 0) & (self._channels["door"]["loose_for"] == 0)
        named = np.flatnonzero(heard & (blames >= min(_NAMED, blames[heard].max(initial=0)))).tolist()
        stream["last_alarm"], stream["raised"], blames[:] = stream["sample"], 0, 0.0
        if not (fired and named):
            return []
        largest = max(fired, key=lambda d: stream["sizes"][d])
        size = min(float(np.nan_to_num(stream["sizes"][largest])), _LARGEST_MAGNITUDE)
        onset = self._row_of(index, int(stream["sample"]) - int(stream["onsets"][largest]))
        return [
            Alarm(
                index,
                *self._in_order(dict.fromkeys(named, onset), index),
                "change",
                tuple(names[d] for d in fired),
                size,
                ("frequency",),
                "major" if size >= 1 else "minor",
                words[names[largest]],
            )
        ]

    def take_urgent(self, index: int) -> list[Alarm]:
        code, sizes = int(self._stream["urgent"]), self._channels["urgent_size"]
        if not code:
            return []
        named, self._stream["urgent"] = np.flatnonzero(sizes > 0).tolist(), 0
        running = {URGENT_EVENTS.index(each.event) + 1: each for each in self._assembly.preset.urgent}
        if not (named and (detector := running.get(code))):
            return []
        now, began = int(self._stream["sample"]), self._channels["urgent_onset"]
        onsets = {c: self._row_of(index, now - int(began[c])) for c in named}
        magnitude, sizes[:] = min(float(sizes[named].max()), _LARGEST_MAGNITUDE), 0
        alarm = Alarm(index, *self._in_order(onsets, index), event=detector.event, urgent=True)
        return [replace(alarm, detectors=(detector.event,), magnitude=magnitude, changes=(detector.change,))]

    def has_door_events(self) -> bool:
        return bool(self._stream["door_event"])

    def take_door_events(self, index: int) -> list[Alarm]:
        doors, alarms = self._channels["door"], []
        for code, kind in _EVENTS.items():
            onsets = {c: int(doors["event_onset"][c]) for c in np.flatnonzero(doors["event"] & code).tolist()}
            if onsets:
                is_blind = (
                    code == LOST
                    and not (doors["alive"] * (doors["set_aside"] + doors["loose_for"] == 0)).any()
                )
                severity: Severity = "major" if is_blind else "minor"
                alarms.append(Alarm(index, *self._in_order(onsets, index), kind, severity=severity))
        doors["event"], self._stream["door_event"] = 0, 0
        return alarms

    def _correlation_change(self, active: list[int], ago: int, length: int) -> tuple[float, float, list[int]]:
        """The largest change within a group: against its noise, in Fisher's z, and whom to name for it."""
        split = min(max(length - ago, 16), length - 8)
        if split < 8:
            return 0.0, 0.0, []
        end = int(self._stream["sample"]) % len(self._history)
        # Differences are nearer to white than the samples, so their correlations are surer.
        steps = np.diff(self._history[np.arange(end - length, end)][:, active].astype(np.float64), axis=0)
        shifts = np.abs(_fisher_z(steps[split:]) - _fisher_z(steps[:split]))
        group = np.cumsum(self._channels["span"] > 0)[active]
        shifts *= group[:, None] == group
        noise = max(0.3, 3.5 * math.sqrt(1 / (split - 3) + 1 / (length - split - 4)))
        changed = shifts >= max(noise, 0.5 * shifts.max())
        links = changed.sum(axis=1)
        # If every changed pair has one channel in common, that channel has changed and the others have not.
        hub = links.max() > 1 and 2 * links.max() == links.sum()
        named = np.flatnonzero(links == links.max() if hub else links)
        size = float(np.nan_to_num(shifts.max()))
        return size / noise, size, [active[at] for at in named]

    def _row_of(self, index: int, samples_ago: int) -> int:
        # The door works one row late.
        return index - (samples_ago * ROW + int(self._stream["phase"])) // self._assembly.stride

    def _in_order(self, onsets: dict[int, int], index: int) -> tuple[int, tuple[Any, ...], tuple[int, ...]]:
        order = sorted(onsets, key=lambda c: (onsets[c], self._assembly.columns[c]))
        rows = tuple(min(max(onsets[c], 0), index) for c in order)
        return rows[0], tuple(self._assembly.names[c] for c in order), rows


def _named(rows: dict[int, list[float]]) -> dict[int, list[float]]:
    blamed = [row[ONSET] for row in rows.values() if row[BLAME] >= _NAMED]
    # A few samples of any wave differ greatly from the rest.
    least = min(*blamed, _FEW) if blamed else 0
    sizes = {c: row[MAGNITUDE] for c, row in rows.items() if row[BLAME] >= _NAMED or not row[ONSET] < least}
    plain = max(0.5 * max(sizes.values()), _PLAIN if blamed else 0.0)
    return {c: rows[c] for c, size in sizes.items() if rows[c][BLAME] >= _NAMED or not size < plain}


def _fisher_z(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    centred = samples - samples.mean(axis=0)
    centred /= np.sqrt(np.einsum("ij,ij->j", centred, centred)) + 1e-150
    correlation = np.einsum("ij,ik->jk", centred, centred)
    np.fill_diagonal(correlation, 0)
    return np.asarray(np.arctanh(np.clip(correlation, -0.9999, 0.9999)))
