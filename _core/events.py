"""The words with which an alarm says what happened."""

from collections.abc import Mapping
from typing import Any

from .kinds import kind_of

URGENT_EVENTS = ("fall", "lasting_surge", "racing", "pause", "low", "high")
#: An alarm with one of these may share its index with another change, though with none of the same event.
ADDED_EVENTS = (*URGENT_EVENTS, "within_limits")
EVENTS = (
    *("start", "stop", "turn", "posture", "pace"),
    *("surge", "drop", "rhythm", "correlation"),
    *("rate", "shape"),
    *("level", "power", "frequency"),
    *("lost", "restored"),
    *ADDED_EVENTS,
)
OF_A_CHANNEL = {"channel_lost": "lost", "channel_restored": "restored"}


def best_event(preset: str, alarm: Mapping[str, Any]) -> str:
    """The word for an alarm that was stored without one, from the fields of `Alarm.to_dict`.

    They do not say whether movement rose or fell, so a start or a stop is called a change of pace.
    """
    if alarm["kind"] in OF_A_CHANNEL:
        return OF_A_CHANNEL[alarm["kind"]]
    first, detectors = (alarm.get("changes") or ["level"])[0], alarm.get("detectors") or ()
    if preset == "imu":
        if first != "level" and "level" not in detectors:
            return "pace"
        kinds = {kind_of(str(name)) for name in alarm.get("channels") or ()}
        return "turn" if kinds == {"gyro"} else "posture" if "acc" in kinds or first == "level" else "pace"
    if preset == "eeg":
        if "energy" in detectors:
            return "surge" if alarm.get("severity") == "major" else "drop"
        return "correlation" if first == "correlation" else "rhythm"
    return str(first)
