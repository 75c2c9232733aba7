"""From what the kernels left in memory to `Alarm`s."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.monitor_settings import DETECTORS
from ._alarm import Alarm, Kind, Severity
from ._intake import LOST, RESTORED
from ._layout import LAYOUT, VECTORIAL, Record

_EVENTS: dict[int, Kind] = {LOST: "channel_lost", RESTORED: "channel_restored"}
_NAMED = 0.7  # A channel is named if its own tests reach this share of their threshold, or of the best.
_LARGEST_MAGNITUDE = 1e6


class Explainer:
    """Reads one monitor's events, and clears them."""

    def __init__(self, memory: NDArray[np.uint8], plan: Record, names: tuple[str, ...] | None) -> None:
        self._head, self._detectors, self._intakes, self._channels, self._watched = (
            LAYOUT.view(memory, part) for part in ("head", "detectors", "intakes", "channels", "watched")
        )
        self._decimation, self._names = int(plan.decimation), names
        self._group_size = int(plan.group_size)

    def take_alarms(self, index: int) -> list[Alarm]:
        alarms = []
        if self._head["raised"][0]:
            self._head["raised"] = 0
            alarms += self._change(index)
        events = self._intakes["event"]
        if events.any():
            for code, kind in _EVENTS.items():
                onsets = {
                    c: int(self._intakes["event_onset"][c]) for c in np.flatnonzero(events == code).tolist()
                }
                if onsets:
                    blind = code == LOST and not self._intakes["alive"].any()
                    severity: Severity = "major" if blind else "minor"
                    alarms.append(Alarm(index, *self._in_order(onsets, index), kind, severity=severity))
            events[:] = 0
        return alarms

    def last_good_row(self) -> int:
        return int(self._intakes["last_good"].max())

    def _change(self, index: int) -> list[Alarm]:
        channels, fired = self._channels, self._detectors["fired"].tolist()
        active = np.flatnonzero(channels["active"]).tolist()
        if not active:
            return []
        suspicion, starts = channels["suspicion"].tolist(), channels["onset"].tolist()
        best = max(active, key=suspicion.__getitem__)
        named = [c for c in active if c == best or suspicion[c] >= _NAMED * min(suspicion[best], 1.0)]
        channels["suspicion"] = 0
        onsets = {c: starts[c] for c in named}
        sizes = {
            kind: max(map(channels[f"{kind}_change"].tolist().__getitem__, named))
            for kind in ("level", "power", "frequency")
        }
        magnitude = max(map(channels["magnitude"].tolist().__getitem__, named))

        if fired[VECTORIAL]:
            alone = suspicion[best] < _NAMED  # No channel has changed when seen by itself.
            onset = int(self._head["onset"][0]) if alone else min(onsets.values())
            size, shift, linked = self._correlation_change(active, onset, (index + 1) // self._decimation)
            sizes["correlation"] = size
            if alone and size >= 1:
                onsets, sizes, magnitude = dict.fromkeys(linked, onset), {"correlation": size}, shift

        ranked = sorted(sizes, key=sizes.__getitem__, reverse=True)
        # Sample k averages the rows from k × decimation − 1, since the door works one row late.
        rows = {c: sample * self._decimation - 1 for c, sample in onsets.items()}
        return [
            Alarm(
                index,
                *self._in_order(rows, index),
                "change",
                tuple(name for name, did in zip(DETECTORS, fired, strict=True) if did),
                magnitude if magnitude < _LARGEST_MAGNITUDE else _LARGEST_MAGNITUDE,
                tuple(kind for kind in ranked if sizes[kind] >= 1 or kind == ranked[0]),
            )
        ]

    def _correlation_change(self, active: list[int], onset: int, end: int) -> tuple[float, float, list[int]]:
        """The largest change within a group: against its noise, in Fisher's z, and whom to name for it."""
        start = max(int(self._head["start"][0]), end - len(self._watched))
        split = min(max(onset, start + 16), end - 8)
        if split - start < 8:
            return 0.0, 0.0, []
        samples = np.nan_to_num(self._watched[np.arange(start, end) % len(self._watched)][:, active])
        shifts = np.abs(_fisher_z(samples[split - start :]) - _fisher_z(samples[: split - start]))
        group = np.array(active) // self._group_size
        shifts *= group[:, None] == group
        noise = max(0.3, 3.5 * math.sqrt(1 / (split - start - 3) + 1 / (end - split - 3)))
        changed = shifts >= max(noise, 0.5 * shifts.max())
        links = changed.sum(axis=1)
        # If every changed pair has one channel in common, that channel has changed and the others have not.
        hub = links.max() > 1 and 2 * links.max() == links.sum()
        named = np.flatnonzero(links == links.max() if hub else links)
        return float(shifts.max() / noise), float(shifts.max()), [active[at] for at in named]

    def _in_order(self, onsets: dict[int, int], index: int) -> tuple[int, tuple[Any, ...], tuple[int, ...]]:
        order = sorted(onsets, key=onsets.__getitem__)
        rows = tuple(min(max(onsets[c], 0), index) for c in order)
        return rows[0], tuple(order if self._names is None else (self._names[c] for c in order)), rows


def _fisher_z(samples: NDArray[np.float32]) -> NDArray[np.float64]:
    centred = samples - samples.mean(axis=0, dtype=np.float64)
    centred /= np.sqrt(np.einsum("ij,ij->j", centred, centred)) + 1e-150
    correlation = np.einsum("ij,ik->jk", centred, centred)
    np.fill_diagonal(correlation, 0)
    return np.asarray(np.arctanh(np.clip(correlation, -0.9999, 0.9999)))
