"""Notices when `generic` raises many times the alarms that were asked for."""

from .._core.monitor_settings import Settings
from ._numerics.records import Record

_TIMES, _BURST = 4, 12  # A storm is this many alarms beyond that many times the rate asked for.


def count_alarm(stream: Record, settings: Settings, index: int) -> None:
    """The count leaks away at the rate that is still no storm."""
    hours = max(index - int(stream["storm_row"]), 0) / settings.sample_rate / 3600
    count = max(float(stream["storm_count"]) - _TIMES * settings.alarms_asked * hours, 0.0) + 1
    stream["storm_count"], stream["storm_row"] = count, index
    stream["stormy"] |= count >= _BURST


def storm_warning(settings: Settings) -> str:
    return (
        f"the generic preset raises over {_TIMES} times the {settings.alarms_asked:.3g} false alarms an hour "
        "that were asked for, so this signal is never steady. For motion or EEG, use the preset imu or eeg. "
        "For another signal of a body, such as an ECG or a heart rate, choose no detectors, and set limits"
    )
