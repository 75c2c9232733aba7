"""The states that are known so far. A whole recording fills a new book; a session keeps one for life.

Longest first, each segment joins the nearest state that is within its reach, or starts a new one
(Hartigan's leader algorithm). A state's centre is the mean of its segments, by time.
"""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._core.channel_use import channel_kinds, left_out, preset_for
from ..._core.signals import as_signal
from .._ecg.series import beat_series
from .._numerics.arrays import Floats, Indices
from .._progress import Progress
from .choice import description_for
from .description import Description, Traits

VERSION = 1
MOST_STATES = 64
# Beyond so many states each new one must lie further off, so there is always room for a very different one.
ROOMY = 32
# A segment that goes on from an earlier call leaves its state only for one that is this much nearer.
_LOYALTY = 1.5
_NO_DATA = "no data"


@dataclass
class _State:
    #: That of the description that made it.
    key: str
    centre: Floats
    samples: int
    traits: Traits


def samples_in(values: Floats, edges: Indices, first: int = 0) -> Indices:
    """For each segment, how many of its rows from `first` on hold a value."""
    present = np.asarray(~np.isnan(values).all(axis=1))
    present[:first] = False
    return np.add.reduceat(present, edges[:-1], dtype=np.int64)


class StateBook:
    """Numbers count from 0, and are never merged or given again."""

    def __init__(self) -> None:
        self._states: list[_State] = []

    def __len__(self) -> int:
        return len(self._states)

    @property
    def traits(self) -> list[Traits]:
        return [state.traits for state in self._states]

    def assign(
        self,
        samples: ArrayLike,
        change_points: Sequence[int],
        sample_rate: float | None,
        preset: str | None,
        kinds: Sequence[str] | None = None,
        *,
        new_from: int = 0,
        first_was: int | None = None,
    ) -> list[int]:
        """The state of each segment.

        Only the rows from `new_from` on are learnt, so samples may be shown again. `first_was` is the state
        that an earlier call gave to the segment that holds that row, or ends there.
        """
        values = as_signal(samples)
        if not len(values):
            return []
        edges = np.array([0, *change_points, len(values)], np.int64)
        if (np.diff(edges) <= 0).any():
            raise ValueError(f"change points must ascend, and lie between 1 and {len(values) - 1}")
        kinds = channel_kinds(values.shape[1], kinds)
        preset = preset_for(kinds) if preset == "auto" else preset
        unused = left_out(preset, kinds, values, sample_rate)
        used = [channel for channel in range(len(kinds)) if channel not in unused]
        values = values[:, used] if unused else values
        beats = beat_series(values, sample_rate, preset, Progress())
        description = description_for(values, sample_rate, preset, [kinds[c] for c in used], beats)
        rows, counts = description.rows(values, edges, Progress()), samples_in(values, edges)
        going_on = {} if first_was is None else {int(np.searchsorted(edges[1:], new_from)): first_was}
        news = samples_in(values, edges, new_from)
        return self.learn(description, rows, counts, news, going_on, Progress())

    def learn(
        self,
        description: Description,
        rows: Floats,
        counts: Indices,
        news: Indices,
        going_on: dict[int, int],
        progress: Progress,
    ) -> list[int]:
        """As `assign`, for segments that are described. Of its `counts` samples, each has `news` to teach."""
        numbers = [n for n, state in enumerate(self._states) if state.key == description.key]
        centres = np.array([self._states[n].centre for n in numbers]).reshape(-1, rows.shape[1])
        weights = [self._states[n].samples for n in numbers]
        description.calibrate(np.vstack([centres, rows]), np.r_[weights, counts].astype(float))
        reaches, is_blank = description.reaches(rows, counts), np.asarray(np.isnan(rows).all(axis=1))

        found, founders, free = [0] * len(rows), dict[int, int](), self._free()
        for done, k in enumerate(np.argsort(-counts, kind="stable").tolist()):
            progress(done / len(rows))
            if is_blank[k]:
                found[k] = self._blank()
                continue
            row, crowding = rows[k], max((MOST_STATES - 1 - ROOMY) / max(free, 1), 1)
            misfits = description.misfits(centres, row, reaches[k], crowding) if numbers else np.zeros(0)
            misfits = description.look_closer(k, founders, misfits, crowding)
            if going_on.get(k) in numbers:
                misfits[numbers.index(going_on[k])] /= _LOYALTY
            if free and not (misfits <= 1).any():
                found[k], founders[len(numbers)], free = len(self), k, free - 1
                numbers, centres = [*numbers, len(self)], np.vstack([centres, row])
                self._states.append(_State(description.key, row, int(counts[k]), Traits("")))
                continue
            if not np.isfinite(misfits).any():
                # The book is full, and holds nothing that this segment can be compared with.
                found[k] = self._blank()
                self._states[found[k]].traits = Traits("no data, or none of the others")
                continue
            nearest = int(misfits.argmin())
            found[k], centre, state = numbers[nearest], centres[nearest], self._states[numbers[nearest]]
            state.samples += int(news[k])
            moved = centre + (row - centre) * (news[k] / state.samples)
            centre[:] = np.where(np.isnan(row), centre, np.where(np.isnan(centre), row, moved))
        for number in set(found) & set(numbers):
            state = self._states[number]
            state.centre = centres[numbers.index(number)]
            state.traits = description.traits(state.centre)
        return found

    def to_json(self) -> str:
        states = []
        for state in self._states:
            centre = base64.b64encode(state.centre.astype("<f8").tobytes()).decode()
            states.append([state.key, centre, state.samples, *state.traits])
        return json.dumps({"version": VERSION, "states": states}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes) -> "StateBook":
        book = cls()
        try:
            stored = json.loads(text)
            if stored["version"] != VERSION:
                raise ValueError(f"it has version {stored['version']!r}, and this release reads {VERSION}")
            for key, centre, samples, *traits in stored["states"]:
                row = np.frombuffer(base64.b64decode(centre, validate=True), "<f8")
                book._states.append(_State(key, row, int(samples), Traits(*traits)))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"the book of states cannot be read: {error}") from error
        return book

    def _free(self) -> int:
        """How many more states there may be. One place is kept for segments that have no data."""
        return max(MOST_STATES - 1 - sum(state.key != _NO_DATA for state in self._states), 0)

    def _blank(self) -> int:
        for number, state in enumerate(self._states):
            if state.key == _NO_DATA:
                return number
        self._states.append(_State(_NO_DATA, np.zeros(0), 0, Traits(_NO_DATA)))
        return len(self) - 1
