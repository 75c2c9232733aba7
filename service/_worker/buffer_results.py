"""Works out the result of a session's next buffer, so that it goes on from those before it. No I/O."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.channel_use import channel_kinds
from ...offline import Classifier, segment
from ...offline._ecg.series import heart_rates
from .._records import Session
from .._records.clock import DeviceClock
from .._records.results import BufferResult, Cut, Phase, Pulse, Stretch
from .._records.runs import Run
from .._records.states import KnownStates, SessionStates
from .._timeline import figures, recorded
from .._timeline.heart_rates import DECIMALS, pulses_until
from .._timeline.seams import Window, choose_handover, clip
from .numbering import Numbering

_LONGEST_GAP_SECONDS = 1.0


class _Part(NamedTuple):
    """A segment of a window. The first has no cut, unless a break or a long gap precedes it."""

    start: int
    end: int
    cut: Cut | None
    entry: int
    label: str | None


@dataclass
class NextBuffer:
    session: Session
    end: int
    #: The session's last two results.
    earlier: Sequence[BufferResult]
    states: SessionStates
    clock: DeviceClock

    def __post_init__(self) -> None:
        self.start, _ = next_extent(self.session)
        self._previous = next((each for each in reversed(self.earlier) if each.end <= self.start), None)
        #: This buffer's result from before a pause.
        self._replaced = next((each for each in self.earlier if each.end > self.start), None)

    def without_segments(
        self, runs: Sequence[Run], error: str | None = None
    ) -> tuple[BufferResult, KnownStates]:
        """For a buffer with no new samples, or one that failed. What was found before a pause is kept."""
        result = self._replaced or self._carried_on()
        cuts, phases, unseen = result.cuts, result.phases, self.session.segmented_until
        if error is not None and result.phase_at(unseen).state is not None:
            cuts = [*cuts, self._bare_cut(unseen)]
            phases = [*(each for each in phases if each.start < unseen), Phase(unseen)]
        changed = {"end": self.end, "error": error, "cuts": cuts, "phases": phases}
        return result.model_copy(update=changed | {"recorded": self._recorded(runs)}), self.states.latest

    def segmented(
        self, groups: Sequence[Sequence[Run]], breaks: Collection[int], model: str | None
    ) -> tuple[BufferResult, KnownStates]:
        """Each group is segmented on its own. `breaks` are the samples that follow a break or a long gap."""
        session, replaced = self.session, self._replaced
        windows = [Window(runs, max(1, round(_LONGEST_GAP_SECONDS * session.sample_rate))) for runs in groups]
        # The part of the replaced result whose samples have expired must stay.
        kept = replaced if replaced and replaced.handover < session.first_index else None
        before, first = kept or self._previous, groups[0][0].first
        if before is None or (before.recorded == "" and not before.phases):
            # These are the session's first samples.
            before, breaks = None, {*breaks} - {first}
        numbering, parts = self._parts(windows, breaks, model, before, kept is not None)
        cuts = [each.cut for each in parts if each.cut]
        handover = choose_handover(windows[0], self.start, session.buffering.context, self._previous, cuts)
        labels = [Stretch(start=each.start, end=each.end, label=each.label) for each in parts if each.label]
        if before is None or (handover == first and _opens_session(before, first)):
            parts, before = _from(parts, handover), None
        else:
            parts = self._taking_over(parts, max(handover, before.handover), before, numbering)
        result = self._joined(parts, breaks, before, numbering)
        result.labels = clip(labels, result.handover, self.end)
        result.recorded = self._recorded([run for runs in groups for run in runs])
        result.figures = figures.encode(*self._blocks(windows, result, before))
        if session.settings.preset == "ecg":
            result.pulses = [pulse for window in windows for pulse in self._pulses(window, result)]
        return self._after(kept, result) if kept else result, numbering.known()

    def _carried_on(self) -> BufferResult:
        result = BufferResult(start=self.start, end=self.end, handover=self.start)
        if last := self._previous:
            blocks = figures.decode(last.figures, len(self.session.channels))
            result.figures = figures.encode(blocks[blocks["end"].argsort()[-1:]])
            result.phases = [each._replace(start=self.start) for each in last.phases[-1:]]
            result.lead, result.state_count = last.phase_before(last.end), last.state_count
        return result

    def _parts(
        self,
        windows: Sequence[Window],
        breaks: Collection[int],
        model: str | None,
        before: BufferResult | None,
        is_draft_in_use: bool,
    ) -> tuple[Numbering, list[_Part]]:
        """What was learnt at a pause is dropped, unless one of its states has a name or stays stored."""
        session, states = self.session, self.states
        known, new_from = states.settled, self.start
        if states.draft and (is_draft_in_use or not states.names.keys() <= known.traits.keys()):
            known, new_from = states.draft, session.segmented_until
        numbering = Numbering(session, known, before.state_count if before else 0)
        was = before.phase_at(new_from).state if before else None
        kinds = channel_kinds(session.channels, session.kinds)
        parts = []
        for window in windows:
            found = segment(window.samples, session.sample_rate, preset=session.settings.preset, kinds=kinds)
            entries = numbering.entries(window, found.change_points, new_from, was)
            at = [*window.indices.tolist(), int(window.indices[-1]) + 1]
            cuts = [self._bare_cut(at[0]) if at[0] in breaks else None] + [
                Cut(
                    index=at[row],
                    strength=gain,
                    time=self.clock.time_at(at[row]),
                    interval=(at[low], at[high]),
                )
                for row, gain, (low, high) in zip(
                    found.change_points, found.strengths, found.intervals, strict=True
                )
            ]
            parts += [
                _Part(at[each.start], at[each.end], cut, entry, _label(model, window, each.start, each.end))
                for each, cut, entry in zip(found.segments, cuts, entries, strict=True)
                # Change points inside one gap fall together.
                if at[each.start] < at[each.end]
            ]
        return numbering, parts

    def _taking_over(
        self, parts: list[_Part], handover: int, before: BufferResult, numbering: Numbering
    ) -> list[_Part]:
        """The parts from the handover on. Both results see the segment there, and it can have one state."""
        own, *later = _from(parts, handover)
        was = numbering.entry_of(before.phase_at(handover).state)
        theirs = next((cut for cut in reversed(before.cuts) if cut.index <= handover), None)
        if own.cut or (theirs and theirs.index == handover):
            return [own._replace(cut=own.cut or theirs), *later]
        row, margin = len(parts) - len(later) - 1, self.session.buffering.context // 4
        # This window has missed a cut, so its segment holds two things.
        is_mixed = theirs is not None and theirs.index - parts[row].start > margin
        if was is not None and (own.entry == was or own.end <= before.end or is_mixed):
            return [own._replace(entry=was), *later]
        # More of it is known now, so it is taken over from its start, if that is not yet settled.
        ours = parts[row].cut if parts[row].start >= before.handover else None
        if was is None or before.end - handover < margin or (ours and parts[row - 1].entry == was):
            theirs = None
        cut = theirs or ours or self._bare_cut(handover)
        return [own._replace(start=cut.index, cut=cut), *later]

    def _joined(
        self, parts: list[_Part], breaks: Collection[int], before: BufferResult | None, numbering: Numbering
    ) -> BufferResult:
        """Neighbours of one state are one segment, unless a classifier tells them apart."""
        handover, label = parts[0].start, parts[0].label
        result = BufferResult(start=self.start, end=self.end, handover=handover)
        if before and handover not in breaks:
            result.lead = before.phase_before(handover)
        state = result.lead.state
        for part in parts:
            phase = numbering.phase(part.start, part.entry)
            goes_on = phase.state == state and part.start not in breaks
            if part.cut and not (goes_on and part.label == label and numbering.overrules_cuts):
                result.cuts.append(part.cut)
            if not goes_on or not result.phases:
                result.phases.append(phase)
            state, label = phase.state, part.label
        result.state_count = numbering.count
        return result

    def _blocks(
        self, windows: Sequence[Window], result: BufferResult, before: BufferResult | None
    ) -> list[figures.Blocks]:
        session, places = self.session, [cut.index for cut in result.cuts]
        first = int(windows[0].indices[0])
        if before:
            first = max([first, *(cut.index for cut in before.cuts if cut.index < result.handover)])
            earlier = figures.decode(before.figures, len(session.channels))
            first = figures.link(earlier, first, min([*places, self.end]))
        found = []
        for window in windows:
            indices = np.unique(window.indices)
            low, high = max(first, int(indices[0])), int(indices[-1]) + 1
            edges = [low, *(place for place in places if low < place < high), high]
            next_window = int(indices[-session.buffering.context :][0]) if window is windows[-1] else 0
            found.append(figures.blocks_in(window, edges, next_window, session.sample_rate))
        return found

    def _pulses(self, window: Window, result: BufferResult) -> list[Pulse]:
        """Not those of `segment`'s own segments, which reach into the context and may have been joined."""
        session = self.session
        low, high = max(result.handover, int(window.indices[0])), int(window.indices[-1]) + 1
        edges = [low, *(cut.index for cut in result.cuts if low < cut.index < high), high]
        spans = [(start, end) for start, end in pairwise(edges) if start < end]
        rows = [(first, last) for first, last in np.searchsorted(window.indices, spans).tolist()]
        kinds = channel_kinds(session.channels, session.kinds)
        rates = heart_rates(window.samples, session.sample_rate, kinds, rows)
        return [Pulse(*span, rate and round(rate, DECIMALS)) for span, rate in zip(spans, rates, strict=True)]

    def _after(self, kept: BufferResult, result: BufferResult) -> BufferResult:
        handover, width = result.handover, len(self.session.channels)
        earlier, blocks = figures.decode(kept.figures, width), figures.decode(result.figures, width)
        phases = [each for each in kept.phases or [Phase(kept.handover)] if each.start < handover]
        goes_on = bool(phases) and result.lead.state == result.phases[0].state
        joined = {
            "handover": min(handover, kept.handover),
            "lead": kept.lead if phases else result.lead,
            "cuts": [cut for cut in kept.cuts if cut.index < handover] + result.cuts,
            "labels": clip(kept.labels, kept.handover, handover) + result.labels,
            "phases": phases + result.phases[goes_on:],
            "pulses": pulses_until(kept.pulses, handover) + result.pulses,
            "figures": figures.encode(
                earlier[earlier["end"] <= blocks["start"].min(initial=self.end)], blocks
            ),
        }
        return result.model_copy(update=joined)

    def _recorded(self, runs: Sequence[Run]) -> str:
        own = [run.clipped(self.start, self.end, 1) for run in runs if run.end > self.start]
        expired = recorded.ranges_in(self._replaced) if self._replaced else np.empty((0, 2), np.int64)
        return recorded.encode(self.start, own, expired.clip(max=max(self.session.first_index, self.start)))

    def _bare_cut(self, index: int) -> Cut:
        return Cut(index=index, strength=None, time=self.clock.time_at(index))


def next_extent(session: Session) -> tuple[int, int]:
    """Buffers lie on a fixed grid, so pauses and restarts leave no trace in the final result."""
    size = session.buffering.buffer
    start = session.segmented_until // size * size
    return start, min(start + size, session.sealed_until)


def _opens_session(result: BufferResult, first: int) -> bool:
    """Whether it starts at this sample, with nothing before it that a later result must go on from."""
    return (
        result.handover == first and result.lead.state is None and all(c.index > first for c in result.cuts)
    )


def _from(parts: list[_Part], index: int) -> list[_Part]:
    row = max(number for number, part in enumerate(parts) if part.start <= index)
    first = parts[row] if parts[row].start == index else parts[row]._replace(start=index, cut=None)
    return [first, *parts[row + 1 :]]


def _label(model: str | None, window: Window, start: int, end: int) -> str | None:
    if model is None or end - start < _load(model).min_samples:
        return None
    return _load(model).classify(window.samples[start:end]).label


@lru_cache(maxsize=32)
def _load(model: str) -> Classifier:
    return Classifier.from_json(model)
