"""A monitor's arguments, checked against their limits."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Integral, Real

PRESETS = ("generic", "imu", "eeg", "heart")
DETECTORS = ("kullback_scalar", "kullback_fused", "kullback_vectorial", "delta_squared", "level", "energy")
THRESHOLDS = ("calibrated", "paper")

MAX_CHANNELS = 256
MAX_NAME_LENGTH = 256
SAMPLE_RATES = (0.001, 200_000.0)
FALSE_ALARMS_PER_HOUR = (0.0001, 3600.0)
SENSITIVITIES = (0.1, 10.0)


@dataclass(frozen=True, slots=True)
class Settings:
    """The arguments of `Monitor`, as plain values. None stands for the preset's choice."""

    sample_rate: float
    channels: int | tuple[str, ...]
    preset: str
    false_alarms_per_hour: float | None
    detectors: tuple[str, ...] | None
    sensitivity: float
    thresholds: str

    @property
    def channel_count(self) -> int:
        return self.channels if isinstance(self.channels, int) else len(self.channels)


def check_settings(
    sample_rate: object,
    channels: object,
    preset: object,
    false_alarms_per_hour: object,
    detectors: object,
    sensitivity: object,
    thresholds: object,
) -> Settings:
    return Settings(
        _number("sample_rate", sample_rate, SAMPLE_RATES),
        _channels(channels),
        _choice("preset", preset, PRESETS),
        None
        if false_alarms_per_hour is None
        else _number("false_alarms_per_hour", false_alarms_per_hour, FALSE_ALARMS_PER_HOUR),
        None if detectors is None else _detectors(detectors),
        _number("sensitivity", sensitivity, SENSITIVITIES),
        _choice("thresholds", thresholds, THRESHOLDS),
    )


def _number(name: str, value: object, limits: tuple[float, float]) -> float:
    low, high = limits
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {reprlib.repr(value)}")
    return float(value)


def _choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {reprlib.repr(value)}")
    return str(value)


def _channels(channels: object) -> int | tuple[str, ...]:
    if isinstance(channels, Integral) and not isinstance(channels, bool):
        return _channel_count(int(channels))
    if isinstance(channels, str | bytes | Set | Mapping) or not isinstance(channels, Iterable):
        raise ValueError(f"channels must be a count or a list of names; got {reprlib.repr(channels)}")
    names = list(channels)
    _channel_count(len(names))
    for name in names:
        if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH:
            raise ValueError(
                f"channel names must be text, up to {MAX_NAME_LENGTH} characters; got {reprlib.repr(name)}"
            )
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"channel names must differ; {reprlib.repr(name)} is used {uses} times")
    return tuple(map(str, names))


def _channel_count(count: int) -> int:
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"a monitor takes 1 to {MAX_CHANNELS} channels; got {reprlib.repr(count)}")
    return count


def _detectors(detectors: object) -> tuple[str, ...]:
    if isinstance(detectors, str | bytes | Mapping) or not isinstance(detectors, Iterable):
        raise ValueError(f"detectors must be a list of names; got {reprlib.repr(detectors)}")
    names = tuple(dict.fromkeys(_choice("a detector", name, DETECTORS) for name in detectors))
    if not names:
        raise ValueError(f"detectors must name at least one of {', '.join(DETECTORS)}")
    return names
