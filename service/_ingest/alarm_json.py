"""An alarm as it is stored and sent. No I/O."""

from ...detectors import Alarm
from .._records import alarm_key, event_json
from .._records.clock import DeviceClock


def alarm_json(session: str, alarm: Alarm, clock: DeviceClock, **marks: bool) -> str:
    return event_json(
        "alarm",
        session,
        **alarm.to_dict(),
        key=alarm_key(alarm.index, alarm.kind, alarm.event),
        time=clock.time_at(alarm.index),
        onset_time=clock.time_at(alarm.onset),
        time_source=clock.anchor_of(alarm.index).source,
        **marks,
    )
