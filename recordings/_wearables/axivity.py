"""Axivity's .cwa, from the AX3 and AX6: a header, and then sectors of 512 bytes (Open Movement's cwa.h)."""

from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._reading import Reading
from .._table import Floats
from .blocks import ACCELERATION, BLOCK, Blocks, Bytes, chunks, commonest, warn_of_damage

_SECTOR, _HEADER, _SAMPLES = 512, 1024, slice(30, 510)
_FIELDS = np.dtype(
    [
        *[("mark", "S4"), ("fraction", "<u2"), ("session", "<u4"), ("number", "<u4"), ("stamp", "<u4")],
        *[("light", "<u2"), ("temperature", "<u2"), ("events", "u1"), ("battery", "u1"), ("rate", "u1")],
        *[("packing", "u1"), ("stamped_sample", "<i2"), ("count", "<u2")],
    ]
)
# By the number of axes and the bytes of each. With 0, three axes share four bytes.
_CAPACITIES = {0x30: 120, 0x32: 80, 0x62: 40, 0x92: 26}
_ROTATION = dict.fromkeys(("gyro_x", "gyro_y", "gyro_z"), "deg/s")
_FIELD = dict.fromkeys(("mag_x", "mag_y", "mag_z"), "µT")


def is_axivity(start: bytes) -> bool:
    return start.startswith(b"MD\xfc\x03")


def scan_axivity(stream: IO[bytes], reading: Reading) -> Blocks:
    sectors, is_sound = _sectors(stream, reading)
    seconds = _seconds(sectors["stamp"])
    is_sound &= ~np.isnan(seconds) & np.isin(sectors["packing"], [*_CAPACITIES]) & (sectors["rate"] != 0)
    if not is_sound.any():
        raise ValueError("it is an Axivity .cwa file with no undamaged samples")
    packing, rate_code = commonest(sectors["packing"][is_sound]), commonest(sectors["rate"][is_sound] & 15)
    is_sound &= (sectors["packing"] == packing) & (sectors["rate"] & 15 == rate_code)
    is_sound &= sectors["count"] <= _CAPACITIES[packing]
    warn_of_damage(int((~is_sound).sum()), "block", _HEADER + _SECTOR * int(is_sound.argmin()), reading)

    kept = np.flatnonzero(is_sound)
    sectors, rate = sectors[kept], 3200 / 2 ** (15 - rate_code)
    fraction = np.where(sectors["fraction"] & 0x8000, sectors["fraction"] & 0x7FFF, 0) / 0x8000
    # For old readers, the device moved the stamped sample back by the whole samples in the fraction.
    stamped = sectors["stamped_sample"] + np.floor(fraction * int(rate))
    index = np.empty(len(kept), BLOCK)
    index["offset"], index["size"] = _HEADER + _SECTOR * kept, _SECTOR
    index["count"], index["number"] = sectors["count"], sectors["number"]
    index["time"] = seconds[kept] + fraction - stamped / rate
    axes = packing >> 4
    return Blocks(
        "Axivity .cwa",
        stream,
        index,
        rate,
        dict([*(ACCELERATION | _ROTATION | _FIELD).items()][:axes]),
        partial(_decode, packing),
        {
            "light": ("", sectors["light"] & 0x3FF),
            "temperature": ("°C", (sectors["temperature"] & 0x3FF) * np.float32(75 / 256) - 50),
        },
    )


def _sectors(stream: IO[bytes], reading: Reading) -> tuple[NDArray[np.void], NDArray[np.bool_]]:
    """The fields of each sector, and whether its mark and checksum are right."""
    stream.seek(_HEADER)
    fields, sums, samples = [np.empty(0, _FIELDS)], [np.empty(0, np.uint16)], 0
    for chunk in chunks(stream, reading):
        if rest := len(chunk) % _SECTOR:
            reading.warn(f"the last block is cut short, at {rest} of {_SECTOR} bytes, and was left out")
        rows = np.frombuffer(chunk, np.uint8, len(chunk) - rest).reshape(-1, _SECTOR)
        fields.append(_fields(rows))
        sums.append(rows.view("<u2").sum(axis=1, dtype=np.uint16))
        samples += int(fields[-1]["count"][sums[-1] == 0].sum())
        reading.allow_values(3 * samples)
    sectors = np.concatenate(fields)
    # Memory that was never written is no damage.
    is_blank = np.isin(sectors["mark"], [b"", b"\xff" * 4])
    end = len(sectors) - (int(is_blank[::-1].argmin()) if len(sectors) else 0)
    return sectors[:end], ((sectors["mark"] == b"AX\xfc\x01") & (np.concatenate(sums) == 0))[:end]


def _fields(rows: Bytes) -> NDArray[Any]:
    return rows[:, : _FIELDS.itemsize].copy().view(_FIELDS)[:, 0]


def _seconds(stamps: NDArray[np.uint32]) -> Floats:
    """The bits are YYYYYYMM MMDDDDDh hhhhmmmm mmssssss, from the year 2000. NaN if they are no date."""
    bits = stamps.astype(np.int64)
    month, day = bits >> 22 & 15, bits >> 17 & 31
    months = ((30 + (bits >> 26)) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]").astype(np.int64) + day - 1
    seconds = days * 86400 + (bits >> 12 & 31) * 3600 + (bits >> 6 & 63) * 60 + (bits & 63)
    return np.where((month >= 1) & (month <= 12) & (day >= 1), seconds, np.nan)


def _decode(packing: int, rows: Bytes) -> Floats:
    axes, samples = packing >> 4, rows[:, _SAMPLES].copy()
    scales = _fields(rows)["light"].astype(np.int64)[:, None, None]
    one_g, gyro_code = 256 << (scales >> 13), scales >> 10 & 7
    if packing == 0x30:
        # Three signed numbers of ten bits, below an exponent of two.
        words = samples.view("<i4")[..., None]
        return np.asarray((words << np.array([22, 12, 2], np.int32) >> 22 << (words >> 30 & 3)) / one_g)
    counts = samples.view("<i2")[:, : _CAPACITIES[packing] * axes].reshape(len(rows), -1, axes)
    if axes == 3:
        return np.asarray(counts / one_g)
    gyro_range = np.where(gyro_code, 8000 / 2**gyro_code, 2000)
    return np.dstack([counts[..., 3:6] / one_g, counts[..., :3] * (gyro_range / 32768), counts[..., 6:] / 16])
