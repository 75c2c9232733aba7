"""What a first pass over a wearable's file finds: blocks of samples, each with a place and a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from .._reading import Reading
from .._table import Floats

Bytes = NDArray[np.uint8]

#: A block's first byte and its length, its samples, the first one's time, and the device's count of blocks.
BLOCK = np.dtype([("offset", "i8"), ("size", "i4"), ("count", "i4"), ("time", "f8"), ("number", "i8")])
ACCELERATION = {"acc_x": "g", "acc_y": "g", "acc_z": "g"}
# A whole number of Axivity's sectors.
_CHUNK_BYTES = 4 << 20


@dataclass
class Blocks:
    format: str
    stream: IO[bytes]
    #: Of type `BLOCK`, in the file's order. Times are in seconds since 1970, by the device's clock.
    index: NDArray[np.void]
    #: The rate that the device was set to.
    rate: float
    #: The unit of each channel that `decode` gives.
    units: dict[str, str]
    #: From blocks × bytes, padded at the end, to blocks × samples × channels.
    decode: Callable[[Bytes], Floats]
    #: Channels with one value a block: their unit, and those values.
    slow: dict[str, tuple[str, NDArray[Any]]] = field(default_factory=dict)
    #: The offset of the device's clock from UTC, such as "+01:00", if the file gives one.
    zone: str | None = None
    #: When the recording ended, if that may be after its last sample.
    end_time: float | None = None
    #: The times at which the device went to sleep, and stopped taking samples.
    sleeps: list[int] = field(default_factory=list)

    def only(self, kept: NDArray[np.bool_]) -> "Blocks":
        if kept.all():
            return self
        slow = {name: (unit, values[kept]) for name, (unit, values) in self.slow.items()}
        return replace(self, index=self.index[kept], slow=slow)


def chunks(stream: IO[bytes], reading: Reading) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK_BYTES):
        reading.allow_bytes(stream.tell())
        yield chunk


def allow_blocks(count: int, reading: Reading) -> None:
    """Bounds the time that a file of tiny or false blocks can take. A real one holds 40 values or more."""
    reading.allow_values(30 * count)


def warn_of_damage(count: int, block: str, first_byte: int, reading: Reading) -> None:
    if count:
        reading.warn(f"{counted(count, block)} damaged and left out, the first at byte {first_byte:,}")


def commonest(values: NDArray[Any]) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()].item()


def twelve_bit_numbers(triples: Bytes) -> NDArray[np.int16]:
    """Each three bytes of a row hold two signed numbers, highest bit first."""
    high, middle, low = (triples[:, place::3].astype(np.int16) for place in range(3))
    pairs = np.stack([(high << 8 | middle) >> 4, (middle << 12 | low << 4) >> 4], axis=2)
    return pairs.reshape(len(triples), -1)
