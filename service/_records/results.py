"""What the worker stores of a buffer. No I/O."""

from typing import NamedTuple

from pydantic import BaseModel


class Cut(BaseModel):
    index: int
    strength: float | None
    time: float | None = None
    interval: tuple[int, int] | None = None


class Stretch(BaseModel):
    start: int
    end: int
    label: str | None


class Phase(NamedTuple):
    """What holds from `start` to the next phase. None stands for not known."""

    start: int
    state: int | None = None
    is_moving: bool | None = None


class Pulse(NamedTuple):
    """The heart rate of the samples [start, end), in beats a minute. None where no beats were found."""

    start: int
    end: int
    rate: float | None


class BufferResult(BaseModel):
    """The worker's view from `handover` to `end`. It holds up to the next result's handover.

    Layouts 1 and 2 have none of the fields after `error`.
    """

    start: int
    end: int
    handover: int
    cuts: list[Cut] = []
    labels: list[Stretch] = []
    error: str | None = None
    #: The first starts at the handover. Each other starts at a cut: a change of state, or a break.
    phases: list[Phase] = []
    #: What held up to the handover, from where it began. After a break, nothing did.
    lead: Phase = Phase(0)
    #: How many states the session has had.
    state_count: int = 0
    #: Which samples from `start` on have a value; see _timeline/recorded.py.
    recorded: str | None = None
    #: The statistics of its segments; see _timeline/figures.py.
    figures: str = ""
    #: Under the `ecg` preset, one between each two of its cuts.
    pulses: list[Pulse] = []

    def phase_at(self, index: int) -> Phase:
        return next((each for each in reversed(self.phases) if each.start <= index), Phase(index))

    def phase_before(self, index: int) -> Phase:
        """With its true start, which may lie many results back."""
        goes_on = bool(self.phases) and self.phases[0].state == self.lead.state
        return next((each for each in reversed(self.phases[goes_on:]) if each.start < index), self.lead)
