"""The stored form of a monitor.

    "HKMN" | format (u16) | state version (u32) | next index (u64) | length of the settings (u32)
    | settings (JSON) | kernel state | CRC-32 of all that (u32), little-endian throughout

The envelope stays readable for ever. The kernel state means something only to kernels of the same
state version; any other release keeps the settings and the position, and warms up afresh.
"""

import json
import struct
import zlib
from dataclasses import fields
from typing import NamedTuple

from .._core.monitor_settings import Settings

MAX_INDEX = 2**62
# Raise this whenever a preset's stages, the state in a layout, or the meaning of anything in it changes.
STATE_VERSION = 6

_MAGIC = b"HKMN"
_FORMAT = 1
_HEADER = struct.Struct("<4sHIQI")
_CHECKSUM = struct.Struct("<I")


class Checkpoint(NamedTuple):
    settings: Settings
    next_index: int
    state_version: int
    state: bytes


def encode(checkpoint: Checkpoint) -> bytes:
    settings = {field.name: getattr(checkpoint.settings, field.name) for field in fields(Settings)}
    for name in "kinds", "limits":
        if settings[name] is None:
            del settings[name]  # An earlier release refuses a name that it does not know.
    text = json.dumps(settings, separators=(",", ":")).encode()
    header = _HEADER.pack(_MAGIC, _FORMAT, checkpoint.state_version, checkpoint.next_index, len(text))
    body = b"".join((header, text, checkpoint.state))
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(data: bytes | bytearray | memoryview) -> Checkpoint:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise ValueError(f"a stored monitor is bytes; got {type(data).__name__}")
    data = bytes(data)
    if len(data) < _HEADER.size + _CHECKSUM.size or not data.startswith(_MAGIC):
        raise ValueError("these bytes are not a stored monitor, or are cut short")
    _, stored_format, state_version, next_index, length = _HEADER.unpack_from(data)
    if stored_format != _FORMAT:
        raise ValueError(f"the stored monitor has format {stored_format}; this release reads {_FORMAT}")
    body = data[: -_CHECKSUM.size]
    if data[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(body)):
        raise ValueError("the stored monitor is corrupt or cut short: its checksum is wrong")
    if next_index > MAX_INDEX:
        raise ValueError(f"the stored monitor is corrupt: its position is {next_index}")
    end = _HEADER.size + length
    try:
        settings = Settings(**json.loads(body[_HEADER.size : end]))
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"the stored monitor has bad settings: {error}") from None
    return Checkpoint(settings, next_index, state_version, body[end:])
