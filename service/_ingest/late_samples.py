"""Notices a backlog that a gateway sends after newer samples, without having declared it. No I/O."""

from collections.abc import Sequence

from .._errors import Refusal
from .._records.changes import Change

HOW_TO_CATCH_UP = (
    "Samples are stored only in order. To let live data go ahead of a backlog, send it as a `preview` "
    "(in Python, live_first=True), and again in its turn"
)
#: Jitter and a clock's corrections stay below this.
SLACK_SECONDS = 2.5


def outage_at(changes: Sequence[Change], time: float) -> Change | None:
    """The latest jump of the clock over `time`, unless the clock has been set back since."""
    for change in reversed(changes):
        if change.kind == "break" and change.after < change.before:
            return None
        if change.kind == "break" and change.before - SLACK_SECONDS <= time < change.after - SLACK_SECONDS:
            return change
    return None


def takes_up(outage: Change, time: float, seconds_since: float) -> bool:
    """Whether `time` goes on where the outage began. A clock that is put right would have run meanwhile."""
    return seconds_since >= 1 and abs(time - outage.before) < min(SLACK_SECONDS, seconds_since / 2)


def late_cause(outage: Change, time: float) -> str:
    return f"time {time:.3f} lies in a pause before sample {outage.sample}, and later samples are stored"


def late_refusal(outage: Change, time: float, if_set_back: str) -> Refusal:
    return Refusal(
        "samples_differ",
        f"{late_cause(outage, time)}, so none of this was stored. {HOW_TO_CATCH_UP}. "
        f"If the device's clock was set back, {if_set_back}",
    )
