"""Tells of each change once while a gateway is behind, and sends previews of its newest samples. No I/O.

Samples are only ever stored in order. A `Lookout` raises the previews' alarms at once, and those wait
apart until the stored samples reach them. They then stand in for what the session's own monitor finds there.
"""

import json
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from ...client._messages import Frame
from ...detectors import Alarm, Monitor
from .._records import Session, alarm_sort
from .._records.changes import long_gap
from .._records.clock import Anchor, DeviceClock
from .._store.sessions.appends import Write
from .._store.sessions.previews import RECENT_ALARMS, Previewed
from .alarm_json import alarm_json
from .lookout import Lookout
from .timekeeper import News

#: An alarm as it is stored.
Told = dict[str, Any]

_CHECKPOINT_SECONDS = 10
# A gateway that lags by less is not shown as catching up.
_BEHIND_SECONDS = 10
_APART_SECONDS = 60
# Every HTTP batch reads them all. Past this many, only urgent alarms are raised from previews.
_MOST_WAITING = 1000


class CatchUp:
    def __init__(self, session: Session, own: Monitor, found: Previewed) -> None:
        self._session, self._own = session, own
        self._minute = long_gap(session.sample_rate)
        self._lookout = Lookout.from_text(found.lookout) if found.lookout else None
        self._saved_at = self._lookout.next_index if self._lookout else None
        self._waiting = deque((text, json.loads(text)) for text in found.waiting)
        self._recent: deque[Told] = deque(map(json.loads, found.recent), RECENT_ALARMS)
        self._shown_until = session.backlog_until or 0
        # Never stored: a gateway that comes back without its backlog sends live samples under those indices.
        self._declared_until = 0
        self._stamp: Anchor | None = None
        #: Whether a frame with no alarms needs `settle`.
        self.is_active = bool(self._lookout or self._waiting or self._shown_until > session.next_index)

    def preview(self, frame: Frame, device_time: float | None, settings: dict[str, Any]) -> Write | None:
        """`settings` are those of the session's monitor, with any that wait for its next frame."""
        stored, end = self._own.next_index, frame.first + len(frame.samples)
        write, first = Write(stored, stored), max(frame.first, stored)
        self._declared_until = end
        if device_time is not None:
            self._stamp = Anchor(frame.first, device_time)
        if end <= stored:
            return None
        self.is_active, fields = True, ["has_previews", "1"]
        if first - stored > _BEHIND_SECONDS * self._session.sample_rate:
            self._shown_until, fields = end, [*fields, "backlog_until", str(end)]
        lookout = self._lookout
        # After another outage, or when the gateway has numbered its samples anew.
        if lookout is None or not first - self._minute < lookout.next_index < end + self._minute:
            lookout = self._lookout = Lookout.ahead_of(self._own, self._session.sample_rate, first, settings)
            self._saved_at = None
        lookout.follow(settings)
        if stamp := self._stamp:
            self._stamp = None
            lookout.note_time(stamp)
        alarms = lookout.watch(Frame(first, frame.samples[first - frame.first :]))
        self._raise_early(write, alarms, lookout.clock())
        self.save(write, _CHECKPOINT_SECONDS)
        write.extras |= {"meta": fields} | ({"is_heard": True} if len(frame.samples) else {})
        return write

    def waiting_in(self, start: int, end: int) -> list[Told]:
        return [told for _, told in self._waiting if start <= told["index"] < end]

    def settle(
        self, write: Write, frame: Frame, alarms: Sequence[Alarm], clock: DeviceClock, news: News
    ) -> None:
        """Put the alarms of a frame that is stored in order into its write, with those that waited for it."""
        self.note_skip(write.expected, frame.first, news)
        if self._lookout and write.next_index > self._lookout.next_index:
            # A breach of a limit that began in the backlog has paged nobody, and takes seconds to show again.
            beyond = [each for each in self._lookout.watch(frame) if each.event in ("low", "high")]
            self._raise_early(write, beyond, clock)
        entries = []
        for alarm in alarms:
            previewed = (each for each in self._told() if each.get("preview"))
            if not _is_among(alarm, previewed, clock):
                mark = {"backlog": True} if self._is_backlog(alarm) else {}
                entries.append(
                    {"index": alarm.index, "body": alarm_json(self._session.id, alarm, clock, **mark)}
                )
        while self._waiting and self._waiting[0][1]["index"] < write.next_index:
            text, told = self._waiting.popleft()
            entries.append({"index": told["index"], "body": text, "has_waited": True})
        if entries:
            write.extras["alarms"] = sorted(entries, key=lambda each: each["index"])
            self._recent += (json.loads(each["body"]) for each in write.extras["alarms"])
        if self.is_active:
            self._wind_down(write, frame.first, news)

    def note_skip(self, start: int, end: int, news: News) -> None:
        """The gateway passes over [start, end)."""
        lookout = self._lookout
        if lookout and max(start, lookout.since) < lookout.next_index <= end:
            first, last = max(start, lookout.since), lookout.next_index - 1
            message = (
                f"samples {first} to {last} came only as a preview, which is not stored. "
                "Send them again in their turn, after the backlog"
            )
            news.warn(self._session, "preview_not_stored", message)

    def close(self, write: Write, news: News) -> None:
        self.note_skip(write.next_index, 2**63, news)
        self._declared_until = 0
        self._dismiss_lookout(write)
        self._wind_down(write, write.next_index, news)

    def save(self, write: Write, every_seconds: float = 0) -> None:
        if (lookout := self._lookout) is None:
            return
        saved_at = self._saved_at
        if saved_at is None or lookout.next_index - saved_at > every_seconds * lookout.sample_rate:
            write.extras["lookout"], self._saved_at = lookout.to_text(), lookout.next_index

    def _told(self) -> Iterable[Told]:
        return (*self._recent, *(told for _, told in self._waiting))

    def _raise_early(self, write: Write, alarms: Sequence[Alarm], clock: DeviceClock) -> None:
        known = [each for each in self._told() if not each.get("backlog")] if alarms else []
        for alarm in alarms:
            if (alarm.urgent or len(self._waiting) < _MOST_WAITING) and not _is_among(alarm, known, clock):
                text = alarm_json(self._session.id, alarm, clock, preview=True)
                write.extras.setdefault("early", []).append({"index": alarm.index, "body": text})
                self._waiting = deque(
                    sorted((*self._waiting, (text, json.loads(text))), key=lambda each: each[1]["index"])
                )

    def _is_backlog(self, alarm: Alarm) -> bool:
        """What the lookout has missed is still news if it is urgent, or under a minute old."""
        if alarm.index >= self._declared_until:
            return False
        was_live = self._lookout is not None and alarm.index >= self._lookout.since
        return not (was_live and (alarm.urgent or self._declared_until - alarm.index < self._minute))

    def _wind_down(self, write: Write, first: int, news: News) -> None:
        if self._shown_until > first >= self._declared_until:
            news.fields["backlog_until"], self._shown_until = str(first), first
        if (lookout := self._lookout) and write.next_index >= max(
            lookout.next_index, lookout.since + self._minute
        ):
            self._dismiss_lookout(write)
        self.is_active = bool(self._lookout or self._waiting or self._shown_until > write.next_index)

    def _dismiss_lookout(self, write: Write) -> None:
        if self._lookout:
            write.extras["lookout"], self._lookout = "", None


def _is_among(alarm: Alarm, others: Iterable[Told], clock: DeviceClock) -> bool:
    """Two monitors tell of one change if their stretches from onset to alarm overlap."""
    sort = alarm_sort(alarm.kind, alarm.event)
    return any(
        alarm.onset <= other["index"]
        and other["onset"] <= alarm.index
        and alarm_sort(other["kind"], other.get("event", "")) == sort
        # At one index they would have one key.
        and (other["index"] == alarm.index or _may_be_alike(alarm, other, clock))
        for other in others
    )


def _may_be_alike(alarm: Alarm, other: Told, clock: DeviceClock) -> bool:
    """A gateway that has lost its backlog uses the indices of its previews again, at other times."""
    is_timed = other.get("time_source") == clock.source == "device"
    is_apart = is_timed and abs(other["time"] - clock.known_time_at(other["index"])) > _APART_SECONDS
    return not is_apart and not {*alarm.channels}.isdisjoint(other["channels"])
