"""Gives a buffer's segments the states that they have in their session. No I/O."""

from collections.abc import Sequence

from ..._core.channel_use import channel_kinds
from ...offline._states.book import ROOMY, StateBook
from .._records import Session
from .._records.results import Phase
from .._records.states import KnownStates, Traits
from .._timeline.seams import Window


class Numbering:
    """An *entry* is a state's place in the book. It gets a number once a stored segment has it."""

    def __init__(self, session: Session, known: KnownStates, count: int) -> None:
        """`count` is that of the last result, which after a recovery may be ahead of what is `known`."""
        self._session = session
        self._book = StateBook.from_json(known.book) if known.book else StateBook()
        self._numbers = dict(known.numbers)
        self._first_sample = known.first_sample
        self.count = max(known.count, count)

    @property
    def overrules_cuts(self) -> bool:
        """Unlike segments may share a state in a crowded book, or by a shape that other presets cut at."""
        return self._session.settings.preset in ("imu", "eeg", "ecg") and len(self._book) <= ROOMY

    def entry_of(self, state: int | None) -> int | None:
        return next((entry for entry, number in self._numbers.items() if number == state), None)

    def entries(self, window: Window, points: Sequence[int], new_from: int, was: int | None) -> list[int]:
        """For the segments between these rows. What precedes `new_from` is known, and ended in `was`."""
        session, row = self._session, int(window.indices.searchsorted(new_from))
        # A segment that began lately was judged on a sliver, or before its cut was found.
        is_settled = row and not any(row - session.buffering.context < point <= row for point in points)
        return self._book.assign(
            *(window.samples, points, session.sample_rate, session.settings.preset),
            channel_kinds(session.channels, session.kinds),
            new_from=row,
            first_was=self.entry_of(was) if is_settled else None,
        )

    def phase(self, start: int, entry: int) -> Phase:
        if not self.count:
            self._first_sample = start
        if entry not in self._numbers:
            self._numbers[entry], self.count = self.count, self.count + 1
        return Phase(start, self._numbers[entry], self._book.traits[entry].is_moving)

    def known(self) -> KnownStates:
        traits = self._book.traits
        return KnownStates(
            book=self._book.to_json(),
            numbers=self._numbers,
            traits={number: Traits(*traits[entry]) for entry, number in self._numbers.items()},
            count=self.count,
            first_sample=self._first_sample,
        )
