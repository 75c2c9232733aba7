"""What a run of samples adds to a summary. No I/O."""

from pydantic import BaseModel


class Tally(BaseModel):
    """Of the samples [start, end), in seconds. The alarms are counted by event."""

    start: int
    end: int
    #: The least and the greatest of their clock times.
    earliest: float
    latest: float
    recorded: float = 0
    still: float = 0
    moving: float = 0
    #: The time that has a heart rate, and the beats in it.
    beating: float = 0
    beats: float = 0
    states: dict[int, float] = {}
    alarms: dict[str, int] = {}

    @property
    def is_empty(self) -> bool:
        return not (self.recorded or self.alarms)
