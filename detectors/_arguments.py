"""The arguments of `Monitor`, where a recording may stand for the rate, the channels and their kinds."""

import logging
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from .._core.monitor_settings import Settings
from .._core.options import Option
from .._core.signals import is_recording

if TYPE_CHECKING:
    from ..recordings._given import Recorded

logger = logging.getLogger("hinkley.detectors")

_RATE_OF_EVERY_PRESET = 1000


@dataclass(frozen=True)
class Arguments(Settings):
    sample_rate: Annotated[  # type: ignore[assignment]
        "float | Recorded",
        Option(
            "in hertz, from 1e-08 (yearly) to 200,000. Or a Recording or an MNE Raw, whose rate, channels "
            "and kinds are taken; `update` then takes its samples"
        ),
    ]
    channels: Annotated[int | Sequence[str] | None, Option("a count, or names; 1 to 256")] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        """`settings` checks them."""

    def settings(self) -> Settings:
        given: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        return Settings(**given | (self._of_recording() if is_recording(self.sample_rate) else {}))

    def _of_recording(self) -> dict[str, Any]:
        from ..recordings._given import as_recording

        recording = as_recording(self.sample_rate)
        if recording.sample_rate is None:
            raise ValueError("the recording has no sample rate; give sample_rate to read_recording")
        kind_of = dict(zip(recording.channels, recording.kinds, strict=True))
        channels = recording.channels if self.channels is None else self.channels
        if isinstance(channels, int | str) or any(name not in kind_of for name in channels):
            raise ValueError(
                f"beside a recording, channels must be some of its {reprlib.repr(recording.channels)}; "
                f"got {reprlib.repr(channels)}"
            )
        for warning in () if recording is self.sample_rate else recording.warnings:
            logger.warning("%s", warning)
        kinds = [kind_of[name] for name in channels] if self.kinds is None else self.kinds
        return {"sample_rate": recording.sample_rate, "channels": channels, "kinds": kinds}


def check_monitor_options(options: dict[str, Any]) -> None:
    """Raise the ValueError that these would whatever the signal. Kinds and limits depend on its channels."""
    general = {name: each for name, each in options.items() if name not in ("kinds", "limits")}
    Settings(_RATE_OF_EVERY_PRESET, 1, **general)
