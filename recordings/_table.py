"""What every format is read into, before anything is known about time."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MOST_COLUMNS = 2048
MOST_TEXTS = 1000
# Short enough for a stream's channel names, with room for a suffix.
_LONGEST_NAME = 120


class Kind(Enum):
    NUMBER = "numbers"
    DATE = "epoch seconds"
    CLOCK = "seconds since midnight, or since the start"
    TEXT = "indices into the column's texts"


class Role(Enum):
    """The values are the reasons that users see for a column's being left out."""

    CHANNEL = "not chosen"
    TIME = "time"
    OTHER_TIME = "time, not used"
    COUNTER = "counter"
    OTHER_COUNTER = "counter, not used"
    MARKER = "markers or labels"
    STATUS = "status"
    CONSTANT = "constant"
    EMPTY = "empty"
    TEXT = "text"


@dataclass(eq=False)
class Column:
    name: str
    values: Floats
    """NaN where a cell is empty."""
    unit: str = ""
    kind: Kind = Kind.NUMBER
    role: Role | None = None
    """None until the format declares it or it is inferred."""
    texts: list[str] = field(default_factory=list)
    rate: float | None = None
    """Where the file gives each column a rate of its own."""
    position: int = 0
    named: bool = True
    measures: str | None = None
    """The channel's kind, where the file says more than its name and unit do."""
    zoned: bool = False
    """Whether its dates came with a time zone."""
    short_clock: bool = False
    """Whether its numbers were written as 12:30, which may be hours and minutes or minutes and seconds."""

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        return replace(self, values=self.values[rows])


class Event(NamedTuple):
    """In seconds from the start of the file."""

    onset: float
    duration: float
    text: str


@dataclass
class Table:
    format: str
    columns: list[Column]
    rate: float | None = None
    start_time: float | None = None
    events: list[Event] = field(default_factory=list)
    whole: bool = False
    """Whether the format says that every row is a sample, even an empty one."""
    zoned: bool = False
    """Whether `start_time` came with a time zone."""
    banner: list[str] = field(default_factory=list)
    """The lines above the names."""
    row_events: list[Event] = field(default_factory=list)
    """Those that count rows in place of seconds."""
    dated_events: list[Event] = field(default_factory=list)
    """Those whose onsets are epoch times."""
    parts: list["Table"] = field(default_factory=list)
    """If its columns come from several tables, each with rows of its own."""

    def __post_init__(self) -> None:
        allow_columns(len(self.columns))
        for position, column in enumerate(self.columns):
            column.position = position
            column.name = re.sub(r"^'(.*)'$", r"\1", " ".join(column.name.split()))[:_LONGEST_NAME]
            if not column.name:
                column.name, column.named = f"ch{position}", False
            column.unit = column.unit.strip(" '") or split_unit(column.name)[1]


def allow_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise ValueError(
            f"it has {count:,} columns, and the limit is {MOST_COLUMNS:,}; "
            "each sample must be a row, and each channel a column"
        )


def split_unit(name: str) -> tuple[str, str]:
    """'Acc X (m/s²)' gives 'Acc X' and 'm/s²'."""
    match = re.fullmatch(r"(.+?) ?[(\[（［]((?:[^()\[\]（）]|\([^()]*\)){1,20})[)\]）］]", name[:200])
    if match and not re.fullmatch(r"[A-Z]?[\d:+-]+|[A-Z][a-z]{6,}", match[2]):
        return match[1], match[2].strip()
    return name, ""


def words_of(name: str) -> list[str]:
    """'SampleTimeFine', 'sample_time_fine' and 'Sample time (fine)' give the same words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold().replace("time stamp", "timestamp"))


def runs_of(values: Floats) -> tuple[Integers, Integers]:
    """The first row and the length of each run of equal values."""
    missing = np.isnan(values)
    changes = (values[1:] != values[:-1]) & ~(missing[1:] & missing[:-1])
    starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
    return starts, np.diff(starts, append=len(values))
