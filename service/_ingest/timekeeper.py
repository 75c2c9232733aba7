"""Dates a session's frames, and notices breaks and a wrong rate. No I/O."""

import time
from dataclasses import dataclass, field

from .._records import Session, event_json
from .._records.changes import Change
from .._records.clock import Anchor, DeviceClock
from .._timeline.lookup import assumed_anchor
from .cadence import Cadence


@dataclass(slots=True)
class News:
    """What a write stores beside its samples and alarms."""

    anchors: list[Anchor] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    #: Events that the gateway gets too.
    warnings: list[str] = field(default_factory=list)

    def warn(self, session: Session, code: str, message: str, **facts: object) -> None:
        self.warnings.append(event_json("warning", session.id, code=code, message=message, **facts))


class Timekeeper:
    def __init__(self, session: Session, clock: DeviceClock) -> None:
        self._session = session
        self.clock = clock
        #: The device's time at a sample, until a frame takes it.
        self.stamp: Anchor | None = None
        self._cadence = Cadence.from_text(session.notes.cadence) if session.notes.cadence else None
        self._has_placed = False
        self._has_warned = clock.rate_is_off

    def cadence(self, next_index: int) -> Cadence | None:
        """None if no sample has a device time yet."""
        if self._cadence is None or self._cadence.end != next_index:
            self._cadence = None
            if self.clock.source == "device":
                last, end = (self.clock.known_time_at(index) for index in (next_index - 1, next_index))
                self._cadence = Cadence(last, next_index, end)
        return self._cadence

    def placed(self, stamp: Anchor, rows: int) -> None:
        end, rate = stamp.sample + rows, self.clock.rate
        if self._cadence is None:
            self._cadence = Cadence(stamp.time, end, stamp.time + rows / rate)
        else:
            self._cadence.advance(stamp.time, end, rows, rate)
        self._has_placed = True

    def date(self, first: int, end: int) -> News | None:
        """For the samples that are about to be stored. Most frames bring no news."""
        clock, news = self.clock, None
        if self._has_placed and self._cadence and end >= self._cadence.end:
            news, self._has_placed = News(fields={"cadence": self._cadence.to_text()}), False
        if not clock.anchors and self._session.next_index:
            news = news or News()
            news.anchors, clock.anchors = [anchor := assumed_anchor(self._session)], [anchor]
        if self.stamp is not None and self.stamp.sample < end:
            stamp, self.stamp = self.stamp, None
            if clock.source != "device" or stamp.sample > clock.anchors[-1].sample:
                return self._observe(Anchor(first, stamp.time + (first - stamp.sample) / clock.rate), news)
        if clock.source != "device" and (arrival := clock.observe_arrival(first, end, time.time())):
            news = news or News()
            news.anchors.append(arrival)
            news.fields["time_source"] = "arrival"
        return news

    def _observe(self, stamp: Anchor, news: News | None) -> News | None:
        clock, session = self.clock, self._session
        source, expected = clock.source, clock.time_at(stamp.sample)
        if (anchor := clock.observe(stamp)) is None:
            return news
        news = news or News()
        news.anchors.append(anchor)
        news.fields["time_source"] = "device"
        if expected is not None and source == "arrival":
            news.changes.append(Change(anchor.sample, "clock", expected, anchor.time))
        elif expected is not None and anchor.jump is not None:
            news.changes.append(Change(anchor.sample, "break", expected, anchor.time))
            facts = {"index": anchor.sample, "time": anchor.time, "seconds": anchor.jump}
            news.events.append(event_json("break", session.id, **facts))
        if (measured := clock.measured_rate) is not None:
            news.fields["measured_rate"] = repr(measured)
        if clock.rate_is_off and not self._has_warned:
            self._has_warned, declared = True, session.sample_rate
            message = f"the session declared {declared:g} Hz, but its device times show {clock.rate:.4g} Hz"
            if 900 < declared / clock.rate < 1100:
                message += "; they look like milliseconds, and `time` is in seconds"
            news.warn(session, "rate_differs", message, measured_rate=measured)
        return news
