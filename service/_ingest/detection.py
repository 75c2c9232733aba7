"""Turns a session's frames into writes: samples, statistics, alarms, times and checkpoints. No I/O."""

import json
import random
from typing import Any

from ...client._messages import Frame
from ...client._rounding import RoundingCheck
from .._records import event_json
from .._records.changes import WANTED_FIELDS, Change, long_gap
from .._store.sessions.appends import Write
from .catch_up import CatchUp
from .layout_hint import layout_hint
from .opening import Opened
from .replay import apply_change
from .timekeeper import News, Timekeeper

_CHECKPOINT_SECONDS = 30
_FRAMES_CHECKED_FOR_LAYOUT = 5


class Detection:
    def __init__(self, opened: Opened) -> None:
        session, _, self._monitor, clock, previewed = opened
        self._session = session
        self._buffer = session.buffering.buffer
        self._long_gap = long_gap(session.sample_rate)
        self.next_index = session.next_index
        self.timekeeper = Timekeeper(session, clock)
        self.catch_up = CatchUp(session, self._monitor, previewed)
        #: Settings to apply from the next frame on, as the session's record gives them.
        self.wanted = session.notes.waiting
        self._in_force = dict(session.notes.in_force)
        self._left_out: object = None
        self._warnings: object = None
        self._told_left_out, self._told_warnings = session.left_out, session.warnings
        self._layout_checks = _FRAMES_CHECKED_FOR_LAYOUT
        # Only at a session's start, so that it warns once.
        self._rounding = None if session.next_index else RoundingCheck(session.channels)
        #: Its warnings go with the next write.
        self._due = News()
        # A gateway that keeps dropping early must not let its replay grow, so the first frame checkpoints.
        self._next_checkpoint = self._checkpointed = self.next_index

    def write_for(self, frame: Frame, is_binary: bool = True) -> Write:
        """The frame starts at `next_index`, or after a gap."""
        monitor, first, end = self._monitor, frame.first, frame.first + len(frame.samples)
        write = Write(self.next_index, end, frame.samples.tobytes())
        alarms = monitor.skip(first - self.next_index) if first > self.next_index else []
        news = self.timekeeper.date(first, end)
        if first - self.next_index >= self._long_gap:
            (news := news or News()).changes.append(Change(first, "gap", self.next_index, first))
        if wanted := self.wanted:
            self.wanted = {}
            write.extras["granted"] = {WANTED_FIELDS[name]: text for name, text in wanted.items()}
            self._note_settings(first, wanted, news := news or News())
        for change in news.changes if news else ():
            apply_change(monitor, change)
        alarms += monitor.update(frame.samples)
        write.statistics = monitor.statistics.tobytes()
        if monitor.left_out is not self._left_out:
            self._note_left_out(news := news or News())
        if monitor.warnings is not self._warnings:
            self._note_warnings(news := news or News())
        if self._layout_checks and is_binary:
            self._check_layout(write.rows, news := news or News())
        if self._due.warnings:
            (news := news or News()).warnings.extend(self._due.warnings)
            self._due = News()
        if alarms or self.catch_up.is_active:
            self.catch_up.settle(write, frame, alarms, self.timekeeper.clock, news := news or News())
        if news:
            write.extras |= _extras(news)
        if (full_until := end - end % self._buffer) > self.next_index:
            write.extras["seal"] = full_until
        if end >= self._next_checkpoint:
            write.checkpoint, self._checkpointed = monitor.to_bytes(), end
            # Jittered, or sessions that began together would all checkpoint in one batch.
            seconds = _CHECKPOINT_SECONDS * random.uniform(0.5, 1.5)
            self._next_checkpoint = end + round(seconds * self._session.sample_rate)
        self.next_index = end
        return write

    def write_for_preview(self, frame: Frame, device_time: float | None) -> Write | None:
        wanted = {name: json.loads(text) for name, text in self.wanted.items()}
        return self.catch_up.preview(frame, device_time, self._in_force | wanted)

    def warn_of_order(self, message: str) -> None:
        self._due.warn(self._session, "out_of_order", message)

    def check_rounding(self, rows: Any) -> None:
        """For a frame in JSON, whose numbers may be finer than what is stored. The next write warns."""
        if self._rounding and not self._rounding.is_done and (warning := self._rounding.warning(rows)):
            self._due.warn(self._session, "values_rounded", warning)

    def last_write(self, close: bool) -> Write | None:
        """A last checkpoint; with `close`, it also seals the last buffer."""
        write = Write(self.next_index, self.next_index, extras={"close": True} if close else {})
        if self._checkpointed < self.next_index:
            write.checkpoint = self._monitor.to_bytes()
        if close:
            self.catch_up.close(write, news := News())
            write.extras |= _extras(news)
        self.catch_up.save(write)
        return write if write.checkpoint or write.extras else None

    def _note_settings(self, first: int, wanted: dict[str, str], news: News) -> None:
        for name, text in wanted.items():
            if (value := json.loads(text)) != self._in_force[name]:
                news.changes.append(Change.of_setting(first, name, self._in_force[name], value))
                news.fields[name], self._in_force[name] = text, value
                news.events.append(event_json(name, self._session.id, index=first, **{name: value}))

    def _note_left_out(self, news: News) -> None:
        self._left_out = self._monitor.left_out
        reasons = {str(name): reason for name, reason in self._monitor.left_out.items()}
        # Whoever sent a channel for its limits must not think that they go unwatched.
        if names := [name for name in reasons if name not in self._told_left_out | self._in_force["limits"]]:
            message = "; ".join(f"channel {name!r} is left out: {reasons[name]}" for name in names[:8])
            message += f"; and {len(names) - 8} more" if len(names) > 8 else ""
            news.warn(self._session, "channels_left_out", message, channels=names)
        if reasons != self._told_left_out:
            news.fields["left_out"], self._told_left_out = json.dumps(reasons), reasons

    def _note_warnings(self, news: News) -> None:
        self._warnings = warnings = self._monitor.warnings
        for code, message in warnings.items():
            if code not in self._told_warnings:
                news.warn(self._session, code, message)
        if warnings != self._told_warnings:
            self._told_warnings = dict(warnings)
            news.fields["warnings"] = json.dumps(self._told_warnings)

    def _check_layout(self, rows: bytes, news: News) -> None:
        self._layout_checks -= 1
        if hint := layout_hint(rows):
            self._layout_checks = 0
            news.warn(self._session, "odd_values", hint)


def _extras(news: News) -> dict[str, Any]:
    """As `store_extras` in append.lua reads them."""
    extras = {
        "anchors": [{"index": each.sample, "fields": each.to_fields()} for each in news.anchors],
        "changes": [{"index": each.sample, "text": each.to_text()} for each in news.changes],
        "meta": [word for pair in news.fields.items() for word in pair],
        "events": news.events + news.warnings,
        "warnings": news.warnings,
    }
    return {name: value for name, value in extras.items() if value}
