"""What a gateway sends, as the client writes it and the service reads it. No I/O."""

import struct
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from .._core.monitor_settings import Settings
from .._core.option_models import Name, Strict, model_of

SAMPLE_TYPE = np.dtype("<f4")
FIRST_INDEX = struct.Struct("<Q")
_INFINITY, _MINUS_INFINITY = struct.pack("<f", np.inf), struct.pack("<f", -np.inf)
# JavaScript and Redis's Lua count exactly up to here.
MAX_INDEX = 2**53
#: Added to the index of a binary frame that is a preview.
PREVIEW_BIT = 2**63
MAX_UNIT_LENGTH = 32
MAX_NAME_LENGTH = 128
NAME_RULE = f"1 to {MAX_NAME_LENGTH} printable characters, without '/', and not '.' or '..'"

Samples = NDArray[np.float32]
Index = Annotated[int, Field(ge=0, le=MAX_INDEX)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_LATEST_TIME = 1e11
# Checked or converted in one go, many more rows would keep other threads waiting.
_ROWS_A_PIECE = 2000


def is_name(name: str) -> bool:
    """Any printable text that fits one step of a URL path."""
    return (
        0 < len(name) <= MAX_NAME_LENGTH
        and name.isprintable()
        and "/" not in name
        and name not in (".", "..")
    )


def _in_seconds(time: Any) -> Any:
    if isinstance(time, int | float) and _LATEST_TIME < time < 1e20:
        unit = "milliseconds" if time < 1e14 else "microseconds" if time < 1e17 else "nanoseconds"
        raise ValueError(f"it must be in seconds since 1970, and this looks like {unit}")
    return time


def in_pieces(items: Any, check: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(items, list) or len(items) <= _ROWS_A_PIECE:
        return check(items)
    checked = []
    for first in range(0, len(items), _ROWS_A_PIECE):
        try:
            checked += check(items[first : first + _ROWS_A_PIECE])
        except ValidationError:
            # Again from the start, so that the error gives the right position.
            check(items[: first + _ROWS_A_PIECE])
            raise
    return checked


EpochSeconds = Annotated[
    float,
    Field(ge=0, le=_LATEST_TIME, description="Seconds since 1970, by the device's clock"),
    BeforeValidator(_in_seconds),
]
Rows = Annotated[
    list[list[float | None]] | list[float | None],
    Field(
        union_mode="left_to_right", description="Samples × channels, or flat for one channel; null is missing"
    ),
    WrapValidator(in_pieces),
]
Tags = Annotated[dict[Name, Annotated[str, Field(max_length=256)]], Field(max_length=32)]


# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:
    _MonitorOptions = Strict
else:
    _MonitorOptions = model_of(Settings)


class MonitorSettings(_MonitorOptions):
    """The arguments of `Monitor`. Only the sensitivity and the limits can change in a session's life."""

    sample_rate: Positive
    channels: Annotated[list[Name], Field(min_length=1)] | Annotated[int, Field(ge=1, le=65535)]

    @property
    def names(self) -> list[str]:
        return [str(n) for n in range(self.channels)] if isinstance(self.channels, int) else self.channels


class SessionRequest(MonitorSettings):
    classifier: Name | None = Field(default=None, description="A stored classifier that labels the segments")
    units: list[Annotated[str, Field(max_length=MAX_UNIT_LENGTH)]] | None = Field(
        default=None, description="One a channel"
    )
    tags: Tags | None = None

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        count = self.channels if isinstance(self.channels, int) else len(self.channels)
        if self.units is not None and len(self.units) != count:
            raise ValueError(f"units must give one for each of the {count} channels; got {len(self.units)}")
        return self


class Open(SessionRequest):
    type: Literal["open"] = "open"
    alarms_from: Index | None = Field(default=None, description="Send stored alarms from this index on again")


class SampleRows(Strict):
    type: Literal["samples"] = "samples"
    index: Index | None = None
    data: Rows
    time: EpochSeconds | None = None

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if self.index is None and self.time is None:
            raise ValueError("index: give the position of the first row, or its `time`")
        return self


class Preview(Strict):
    """A copy of a gateway's newest samples, which is watched and not stored. All before it is a backlog."""

    type: Literal["preview"] = "preview"
    index: Index
    data: Rows = Field(default_factory=list)
    time: EpochSeconds | None = None


class Clock(Strict):
    """The device's time at one sample, for binary frames, which have no room for it."""

    type: Literal["clock"] = "clock"
    index: Index
    time: EpochSeconds


class Close(Strict):
    type: Literal["close"] = "close"


class Frame(NamedTuple):
    first: int
    samples: Samples


Message = Open | SampleRows | Preview | Clock | Close
_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def parse_text(text: str, loads: Callable[[str], Any] | None = None) -> Message:
    try:
        return _MESSAGE.validate_json(text) if loads is None else _MESSAGE.validate_python(loads(text))
    except ValidationError as error:
        raise ValueError(describe_problems(error.errors())) from None


def describe_problems(problems: Sequence[Any]) -> str:
    """Name the field and the fault from pydantic's errors, without quoting the input."""
    # Of a union's branches, the one that got furthest into the input is the one that was meant.
    problem = max(problems, key=lambda found: len(found["loc"]))
    path = ".".join(str(step)[:64] for step in problem["loc"] if "[" not in str(step))
    message = problem["msg"].removeprefix("Value error, ")[:300]
    return f"{path}: {message}" if path else message


def parse_binary(payload: bytes, channels: int) -> Frame:
    size = len(payload) - FIRST_INDEX.size
    if size < 0:
        raise ValueError(f"a binary frame starts with an 8-byte index; this one has {len(payload)} bytes")
    rows, rest = divmod(size, SAMPLE_TYPE.itemsize * channels)
    if rest:
        raise ValueError(f"{size} bytes after the index are not whole rows of {channels} float32 channels")
    samples: Samples = np.ndarray((rows, channels), SAMPLE_TYPE, payload, FIRST_INDEX.size)
    frame = Frame(FIRST_INDEX.unpack_from(payload)[0], samples)
    # Searching a small frame's bytes is many times quicker than a call into numpy.
    return _finite(frame) if _INFINITY in payload or _MINUS_INFINITY in payload else frame


def parse_rows(first: int, rows: Any, channels: int) -> Frame:
    """Round rows of numbers to float32, the precision of everything that the service stores."""
    try:
        with np.errstate(over="ignore"):
            samples = as_array(rows, SAMPLE_TYPE)
    except (TypeError, ValueError):
        raise ValueError(f"every row must hold {channels} numbers, one for each channel") from None
    if samples.ndim == 1 and (channels == 1 or samples.size == 0):
        samples = samples.reshape(-1, channels)
    if samples.ndim != 2 or samples.shape[1] != channels:
        raise ValueError(f"the session has {channels} channels, but the data has shape {samples.shape}")
    return _finite(Frame(first, samples))


def as_array(rows: Any, dtype: DTypeLike) -> NDArray[Any]:
    if not isinstance(rows, list) or len(rows) <= _ROWS_A_PIECE:
        return np.array(rows, dtype, order="C")
    firsts = range(0, len(rows), _ROWS_A_PIECE)
    return np.concatenate([np.array(rows[first : first + _ROWS_A_PIECE], dtype) for first in firsts])


def encode_binary(frame: Frame) -> bytes:
    return FIRST_INDEX.pack(frame.first) + frame.samples.tobytes()


def _finite(frame: Frame) -> Frame:
    if np.count_nonzero(np.isinf(frame.samples)):
        row, channel = np.argwhere(np.isinf(frame.samples))[0].tolist()
        raise ValueError(
            f"sample {frame.first + row}, channel {channel} is infinite or beyond float32; "
            "send null or NaN for a missing value"
        )
    return frame
