"""The state of one read: what the user asked for, and what has been noted so far."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ._options import Options

# Room for a value written as text or XML, and for banners and headers.
_BYTES_A_VALUE = 64
_BYTES_OF_HEADER = 1 << 20

# Python's warning filters belong to the process, and a server reads uploads in several threads.
_WARNING_FILTERS = threading.Lock()


@dataclass
class Reading(Options):
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def closes_gaps(self) -> bool:
        return (self.time_column or "").lower() == "none"

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self.note(text)
        if text not in self.warnings:
            self.warnings.append(text)

    def aside(self) -> "Reading":
        """The same request, for a step whose notes are not wanted."""
        return replace(self, notes=[], warnings=[])

    @contextmanager
    def noting_library_warnings(self, category: type[Warning] = UserWarning) -> Iterator[None]:
        with _WARNING_FILTERS, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", category)
            yield
        for warning in caught[:5]:
            if issubclass(warning.category, category):
                self.warn(str(warning.message).rstrip("."))

    def allow_values(self, count: float) -> None:
        if self.max_values is not None and count > self.max_values:
            raise ValueError(f"it holds more than the limit of {self.max_values:,} values")

    def allow_cells(self, count: int) -> None:
        """Half of a table's cells may be times, counters and text, which are not part of the signal."""
        self.allow_values(count / 2)

    def allow_bytes(self, count: int) -> None:
        if self.max_values is not None and count > _BYTES_A_VALUE * self.max_values + _BYTES_OF_HEADER:
            raise ValueError(f"it expands to more than the limit of {self.max_values:,} values allows")


def cause_of(error: Exception) -> str:
    """The libraries behind the formats meet a damaged file with all kinds of exceptions."""
    if isinstance(error, MemoryError):
        return "it does not fit in memory"
    return str(error) if isinstance(error, ValueError) else f"it is damaged ({type(error).__name__}: {error})"


def quoted(text: str) -> str:
    """A user's text as part of a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
