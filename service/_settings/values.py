"""The kinds of value that settings take."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic_settings import NoDecode

#: What `never` stands for: three centuries, which JSON, Lua and Redis's expiry can all carry.
NEVER = 1e10

_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)"
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86_400,
        "w week weeks": 7 * 86_400,
        "y year years": 365 * 86_400,
    }.items()
    for name in names.split()
}
_BYTES = {"b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in {"": 1000, "b": 1000, "i": 1024, "ib": 1024}.items()
}


def parse_duration(text: str) -> float:
    """Seconds, from `90`, `5m`, `1h30m`, `7 days` or `never`."""
    words = text.strip().lower()
    if words in ("never", "forever"):
        return NEVER
    # In small letters, a month would pass for a minute.
    if re.fullmatch(rf"(?:{_AMOUNT}\s*)+", words) and not re.search(r"[\d\s]M\b", text):
        parts = re.findall(_AMOUNT, words)
        if all(unit in _SECONDS for _, unit in parts):
            return sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
    try:
        return float(words)
    except ValueError:
        raise ValueError(f"{text!r} is not a duration such as 90, 5m, 1h30m, 7d or never") from None


def duration_text(seconds: float) -> str:
    """As a person would give it to a flag, to three digits."""
    if seconds >= NEVER:
        return "never"
    unit = next((each for each in "dhm" if seconds >= _SECONDS[each]), "s")
    return f"{float(f'{seconds / _SECONDS[unit]:.3g}'):g}{unit}"


def parse_size(text: str) -> int:
    """Bytes, from `1048576`, `2GB` or `512MiB`."""
    words = text.strip().lower()
    if (match := re.fullmatch(_AMOUNT, words)) and match[2] in _BYTES:
        return round(float(match[1]) * _BYTES[match[2]])
    try:
        return round(float(words))
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a size such as 1048576, 512MiB or 2GB") from None


def _split(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


_AS_DURATION = BeforeValidator(lambda value: parse_duration(value) if isinstance(value, str) else value)
_AS_SIZE = BeforeValidator(lambda value: parse_size(value) if isinstance(value, str) else value)

Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]
#: May be zero, unlike `Seconds`.
Duration = Annotated[float, Field(ge=0, le=NEVER), _AS_DURATION]
Seconds = Annotated[float, Field(gt=0, le=NEVER), _AS_DURATION]
Size = Annotated[int, Field(ge=1), _AS_SIZE]
Count = Annotated[int, Field(ge=1)]
