"""The one interface behind which every detector stands, and every step that prepares samples for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from ._layout import Layout
from ._numerics.records import Record


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What a stage may know of the monitor in which it runs."""

    rate: float  # Samples a second; 1 if the preset counts its times in samples.
    frame: int  # In samples.
    kinds: tuple[str, ...]  # Of the channels that are watched.
    largest_group: int  # Of channels that are modelled together.
    interval: float  # The samples between two false alarms of one detector, as asked for.
    caution: float  # Multiplies every least effect; 1 at the default settings.

    @property
    def channels(self) -> int:
        return len(self.kinds)

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    def frames(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate / self.frame))


class Stage(ABC):
    """A frozen dataclass of constants, with a `layout` for its memory and a `step` that numba compiles.

    `step(stream, own)` is called for each sample, in the order of the stages. `own` has the fields of
    `layout`. A channel whose `fresh` is set has begun a new regime.
    """

    layout: ClassVar[Layout]

    @staticmethod
    @abstractmethod
    def step(stream: Record, own: Record) -> None: ...

    @abstractmethod
    def parameters(self, setup: Setup) -> dict[str, Any]:
        """The values of the layout's parameters. Those left out are zero, and may serve as scratch."""

    def elements(self, setup: Setup) -> int:
        return setup.channels


class Detector(Stage):
    """A stage that calls `report` with its parameter `column`, and `blame` for the channels that changed."""

    #: How far the samples themselves may move the onset that it reports: 0 not at all, 1 freely.
    doubt: ClassVar[float] = 1.0

    @property
    def needs(self) -> tuple[Stage, ...]:
        """Stages that must run before it. Equal ones are shared."""
        return ()


class Urgent(Stage):
    """A stage that calls `raise_urgent`. Its alarm stands apart from the others, and begins no new regime."""

    event: ClassVar[str]
    change: ClassVar[str]  # The alarm's `changes`.
