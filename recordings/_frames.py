"""Results as pandas frames."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

#: Gives what stands in a table for the clock time of a sample.
Clock = Callable[[int], Any]


def frame_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("a frame needs pandas: pip install 'hinkley[pandas]'") from None
    return pd.DataFrame(rows, columns=columns)


def seconds_at(index: int, sample_rate: float | None) -> float | None:
    return round(index / sample_rate, 6) if sample_rate else None


def moment_at(index: int, sample_rate: float | None, start_time: float | None) -> datetime | None:
    if start_time is None or (index and sample_rate is None):
        return None
    try:
        seconds = start_time + index / (sample_rate or 1)
        return datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(seconds, 6))
    except OverflowError:
        return None
