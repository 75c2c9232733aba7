"""A monitor's arguments. They stand here so that a gateway can know them without importing numba."""

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Annotated, Any

from .kinds import KINDS
from .options import Option, check_options, number, one_of

PRESETS = ("generic", "imu", "eeg", "heart", "ecg")
DETECTORS = ("kullback_scalar", "kullback_fused", "kullback_vectorial", "delta_squared", "level", "energy")
#: The preset of each urgent detector. They have no statistic, and run unless `detectors` leaves them out.
URGENT_DETECTORS = {"fall": "imu", "lasting_surge": "eeg", "racing": "ecg", "pause": "ecg"}
LEAST_ECG_RATE = 50  # In hertz. Below it, beats slip between the samples.

MAX_CHANNELS = 256
MAX_NAME_LENGTH = 256
_LARGEST_VALUE = 3e38  # That float32 holds.
_POSITIVE = {"gt": 0, "allow_inf_nan": False}


def _channels(_: str, channels: object) -> int | tuple[str, ...]:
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


def _detectors(_: str, detectors: object) -> tuple[str, ...]:
    if isinstance(detectors, str | bytes | Mapping) or not isinstance(detectors, Iterable):
        raise ValueError(f"detectors must be a list of names; got {reprlib.repr(detectors)}")
    return tuple(
        dict.fromkeys(one_of(*DETECTORS, *URGENT_DETECTORS)("a detector", name) for name in detectors)
    )


def _kinds(_: str, kinds: object) -> tuple[str, ...]:
    if isinstance(kinds, str | bytes | Set | Mapping) or not isinstance(kinds, Iterable):
        raise ValueError(f"kinds must be a list with one word for each channel; got {reprlib.repr(kinds)}")
    return tuple(one_of(*KINDS)("each of kinds", "unknown" if kind is None else kind) for kind in kinds)


class _Limits(dict[str, tuple[float | None, float | None]]):
    """Never changed, so that settings can be the key of a cache."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _limits(_: str, limits: object) -> _Limits | None:
    if not isinstance(limits, Mapping):
        raise ValueError(f"limits must map channel names to (low, high); got {reprlib.repr(limits)}")
    return _Limits({str(name): _bounds(reprlib.repr(name), pair) for name, pair in limits.items()}) or None


def _bounds(name: str, pair: Any) -> tuple[float | None, float | None]:
    if isinstance(pair, str | bytes | Set | Mapping) or not isinstance(pair, Iterable):
        pair = [pair]
    if len(pair := list(pair)) != 2:
        raise ValueError(
            f"the limits of {name} must be (low, high), with None for no bound; got {reprlib.repr(pair)}"
        )
    check = number(-_LARGEST_VALUE, _LARGEST_VALUE)
    low, high = (
        None if bound is None or bound == none else check(f"each of the limits of {name}", bound)
        for bound, none in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low > high:
        raise ValueError(f"the limits of {name} must be (low, high), but {low:g} lies above {high:g}")
    return low, high


@dataclass(frozen=True, slots=True)
class Settings:
    """The arguments of `Monitor`, checked. None stands for the preset's choice."""

    sample_rate: Annotated[
        float, Option("in hertz, from 1e-08 (yearly) to 200,000", number(1e-8, 200_000), offered=False)
    ]
    channels: Annotated[int | Sequence[str], Option("a count, or names; 1 to 256", _channels, offered=False)]
    preset: Annotated[
        str,
        Option(
            "generic (the default) reports any significant change; imu, eeg, ecg and heart report only "
            "changes large enough to matter in such signals; auto chooses by the channels' kinds",
            one_of(*PRESETS, "auto"),
            "NAME",
        ),
    ] = "generic"
    false_alarms_per_hour: Annotated[
        float | None,
        Option(
            "from 1e-09 to 3,600; by default 1, and below 1 Hz one in 36,000 samples. With generic it is "
            "the rate of alarms while nothing changes; in the other presets it steers the least change",
            number(1e-9, 3600),
            "N",
            bounds=_POSITIVE,
        ),
    ] = None
    _: KW_ONLY
    detectors: Annotated[
        Sequence[str] | None,
        Option(
            f"any of {', '.join([*DETECTORS, *URGENT_DETECTORS])}; by default the preset's. "
            "With none, no change is raised",
            _detectors,
            "NAMES",
            bounds={"max_length": 16},
        ),
    ] = None
    sensitivity: Annotated[
        float,
        Option(
            "from 0.1 to 10; above 1, the default, smaller changes raise alarms. It divides the preset's "
            "least effect sizes, and its cube multiplies the false alarms an hour",
            number(0.1, 10),
            "X",
            bounds=_POSITIVE,
        ),
    ] = 1.0
    thresholds: Annotated[
        str,
        Option(
            "calibrated (the default), or paper for the papers' own, which do not hold their rate",
            one_of("calibrated", "paper"),
            "KIND",
        ),
    ] = "calibrated"
    kinds: Annotated[
        Sequence[str] | None,
        Option(
            f"what each channel measures, from {', '.join(KINDS)}; by default told from the channels' names, "
            "else from their values. A preset leaves out the channels that it has no use for",
            _kinds,
            "KINDS",
            bounds={"max_length": MAX_CHANNELS},
        ),
    ] = None
    limits: Annotated[
        Mapping[str, Sequence[float | None]] | None,
        Option(
            "a low and a high limit for each channel that has any, by its name; either may be left out. A "
            "channel that stays beyond one for five seconds raises an urgent alarm",
            _limits,
            "LIMITS",
            bounds={"max_length": MAX_CHANNELS},
        ),
    ] = None

    def __post_init__(self) -> None:
        check_options(self)
        if self.preset == "ecg" and self.sample_rate < LEAST_ECG_RATE:
            raise ValueError(
                f"the ecg preset needs a sample_rate of {LEAST_ECG_RATE} Hz or more; "
                f"got {self.sample_rate:g}. For heart rates or intervals, use the preset generic"
            )
        if self.kinds is not None and len(self.kinds) != self.channel_count:
            raise ValueError(
                f"kinds must have one word for each of the {self.channel_count} channels; "
                f"got {len(self.kinds)}"
            )
        if self.limits and (unknown := [name for name in self.limits if name not in map(str, self.names)]):
            raise ValueError(
                f"limits name the channel {reprlib.repr(unknown[0])}, but the channels are "
                f"{reprlib.repr(list(self.names))}"
            )

    @property
    def names(self) -> Sequence[str | int]:
        return range(self.channels) if isinstance(self.channels, int) else self.channels

    @property
    def usual_alarms(self) -> float:
        """The default of `false_alarms_per_hour`. One an hour would be most of a slow series' samples."""
        return 1.0 if self.sample_rate >= 1 else self.sample_rate / 10

    @property
    def alarms_asked(self) -> float:
        """The false alarms an hour that `generic` aims at."""
        return (self.false_alarms_per_hour or self.usual_alarms) * self.sensitivity**3

    @property
    def channel_count(self) -> int:
        return self.channels if isinstance(self.channels, int) else len(self.channels)
