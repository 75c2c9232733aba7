"""The plain types that the service stores and returns. No I/O, so every layer may use them."""

import json
import time
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, Json, model_validator
from pydantic.json_schema import SkipJsonSchema

from ..._core.events import ADDED_EVENTS
from ...client._alarms import with_event
from ...client._messages import MAX_NAME_LENGTH as MAX_NAME_LENGTH
from ...client._messages import NAME_RULE, MonitorSettings, is_name
from .._errors import Refusal
from .changes import WANTED_FIELDS
from .clock import TimeSource


def check_name(kind: str, name: str) -> str:
    if not is_name(name):
        raise Refusal("bad_request", f"a {kind} is {NAME_RULE}")
    return name


def event_json(event_type: str, session: str, /, **fields: Any) -> str:
    event = {"type": event_type, "session": session, **fields, "at": round(time.time(), 3)}
    return json.dumps(event, separators=(",", ":"))


class SessionSettings(MonitorSettings):
    # A later release may store more; this one must still open the session.
    model_config = ConfigDict(extra="ignore", strict=False)

    channels: list[str]
    if TYPE_CHECKING:
        preset: str
        sensitivity: float
        detectors: list[str] | None


class Buffering(BaseModel):
    """How a session is cut up for the worker, in samples. Fixed when the session is created."""

    buffer: int
    context: int = Field(description="Earlier samples that the worker reads with each buffer")
    overview_step: int = Field(description="Samples in one stored min/max bin; it divides `buffer`")


def alarm_sort(kind: str, event: str) -> str:
    """A sample raises at most one alarm of a sort: its kind, or an event that may stand beside a change."""
    return event if event in ADDED_EVENTS else kind


def alarm_key(index: int, kind: str, event: str) -> str:
    return f"{index}-{alarm_sort(kind, event)}"


def completed_alarm(fields: dict[str, Any], preset: str) -> dict[str, Any]:
    """With what earlier releases did not store. `preset` is its session's."""
    complete = dict(with_event(fields, preset))
    complete.setdefault("key", alarm_key(fields["index"], fields["kind"], complete["event"]))
    complete.setdefault("severity", "minor" if fields["kind"] == "channel_restored" else "major")
    complete.setdefault("time_source", "device" if "time" in fields else "arrival")
    complete.setdefault("time", fields["at"])
    return complete


class AlarmRecord(BaseModel):
    """The fields of `Alarm.to_dict()`, with the session, a key and the clock time."""

    model_config = ConfigDict(extra="allow")

    type: Literal["alarm"]
    session: str
    index: int
    onset: int
    channels: list[str]
    kind: str
    at: float = Field(description="When the service raised it, in seconds since 1970")
    key: str = Field(description="Names it within its session; safe in a URL")
    severity: str
    event: str = Field(description="What happened, in one word")
    urgent: bool = Field(description="It is worth waking someone for")
    time: float | None = None
    onset_time: float | None = None
    time_source: TimeSource | None = None


class IngestNotes(BaseModel):
    """Fields of a session's record that let its next connection go on where the last one stopped."""

    writer: str = ""
    #: By name, the settings that may change: those that the session began with, those that the detectors
    #: have, and as JSON those that wait for the next frame.
    first: dict[str, Any] = {}
    in_force: dict[str, Any] = {}
    waiting: dict[str, str] = {}
    #: What the gateway last asked for. Asking again does not undo what a person has changed since.
    asked_classifier: str | None = None
    asked_tags: str | None = None
    asked_settings: Json[dict[str, Any]] = {}
    #: "auto", if that chose the preset.
    asked_preset: str | None = None
    cadence: str | None = None
    #: Set once a phone's subscribers have been told that some of its readings are not stored.
    warned_of_readings: bool = False
    has_previews: bool = False


class Session(BaseModel):
    id: str
    state: Literal["open", "idle", "closed"]
    sample_rate: float
    channels: list[str]
    settings: SessionSettings
    detectors: list[str]
    statistics_step: int = Field(description="Samples in one row of the detectors' statistics")
    buffering: Buffering
    first_index: int = Field(description="Raw samples below this have expired")
    next_index: int
    sealed_until: int
    segmented_until: int
    created_at: float
    updated_at: float = Field(description="When its gateway was last seen")
    backlog_until: int | None = Field(
        default=None, description="While `next_index` is below it, the gateway is catching up on a backlog"
    )
    alarm_count: int = 0
    last_alarm: AlarmRecord | None = None
    measured_rate: float | None = Field(default=None, description="Samples a second by the device's clock")
    classifier: str | None = None
    incarnation: str = Field(description="Differs when an id is used again after deletion")
    time_source: TimeSource | None = Field(default=None, description="Whose clock dates its latest samples")
    kinds: list[str] | None = None
    units: list[str] | None = None
    tags: dict[str, str] = {}
    left_out: dict[str, str] = Field(default={}, description="Channels that the detectors ignore, and why")
    warnings: dict[str, str] = Field(default={}, description="By code, what the detectors warn of at present")
    keep: bool = Field(default=False, description="Retention leaves it alone")
    #: What only the service itself needs.
    notes: SkipJsonSchema[IngestNotes] = Field(exclude=True, default_factory=IngestNotes)

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, fields: Any) -> Any:
        """The record keeps the first settings; `settings` shows those that were last asked for."""
        if not isinstance(fields, dict) or not isinstance(settings := fields.get("settings"), dict):
            return fields
        first = {"sensitivity": settings["sensitivity"], "limits": settings.get("limits") or {}}
        in_force = first | {name: json.loads(fields[name]) for name in first if name in fields}
        waiting = {name: fields[field] for name, field in WANTED_FIELDS.items() if field in fields}
        asked = in_force | {name: json.loads(text) for name, text in waiting.items()}
        last = fields.get("last_alarm")
        return fields | {
            "notes": fields | {"first": first, "in_force": in_force, "waiting": waiting},
            "settings": settings | asked | {"limits": asked["limits"] or None},
            "last_alarm": last and completed_alarm(last, settings["preset"]),
            **{name: json.loads(fields.get(name, "{}")) for name in ("left_out", "warnings")},
        }


class JobSource(BaseModel):
    task: Literal["segmentation", "detection", "tuning"] = "segmentation"
    session: str | None = None
    file_name: str | None = None
    start: int
    end: int
    sample_rate: float | None
    channels: list[str]
    start_time: float | None = None
    kinds: list[str] | None = None
    units: list[str] | None = None
    notes: list[str] = []
    warnings: list[str] = Field(default=[], description="The notes that should be checked")


class Job(BaseModel):
    id: str
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float
    source: JobSource
    options: dict[str, Any]
    created_at: float
    result: dict[str, Any] | None = Field(
        default=None,
        description="`Segmentation.to_dict()`, a detection's `alarms` or a tuning, in the source's indices",
    )
    error: str | None = None

    @model_validator(mode="after")
    def _name_events(self) -> Self:
        """Of a result that an earlier release stored."""
        if self.result and (alarms := self.result.get("alarms")) and "event" not in alarms[0]:
            preset = self.result["settings"].get("preset", "generic")
            self.result["alarms"] = [with_event(each, preset) for each in alarms]
        return self
