"""ActiGraph's .gt3x: a zip archive of info.txt and either log.bin or, from old devices, activity.bin.

ActiGraph describes the two in its repositories GT3X-File-Format and NHANES-GT3X-File-Format.
"""

import math
import re
import struct
import zipfile
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO

import numpy as np

from ..._core.text import counted
from .._reading import Reading
from .._table import Floats
from .blocks import (
    ACCELERATION,
    BLOCK,
    Blocks,
    Bytes,
    allow_blocks,
    chunks,
    commonest,
    twelve_bit_numbers,
    warn_of_damage,
)

_FORMAT = "ActiGraph .gt3x"
_RECORD = struct.Struct("<BBIH")
_SEPARATOR, _LONGEST_RECORD = 0x1E, _RECORD.size + (1 << 16)
_PACKED_YXZ, _EVENT, _PARAMETERS, _SENSOR_DATA, _SHORTS, _PACKED_XYZ = 0, 3, 21, 25, 26, 27
_BITS_A_SAMPLE = {_PACKED_YXZ: 36, _SHORTS: 48, _PACKED_XYZ: 36}
_FALLS_ASLEEP, _SCALE_PARAMETER = b"\x08", 55
_NOT_PADDING = re.compile(rb"[^\0]")
# Counts in 1 g, by the start of the serial number, for files that do not say.
_SCALES = {"NEO": 341, "CLE": 341, "MRA": 341, "MOS": 256, "TAS": 256}
_TICKS_A_SECOND, _SECONDS_BEFORE_1970 = 10**7, 62_135_596_800
# Even asleep, a device logs its battery this often.
_SECONDS_OF_SILENCE = 60
_MONTH = 31 * 86400
_OLD_BLOCK_SAMPLES = 1000


def is_actigraph(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    return "info.txt" in names and bool(names & {"log.bin", "activity.bin"})


def scan_actigraph(archive: zipfile.ZipFile, reading: Reading) -> Blocks:
    lines = _start_of(archive, "info.txt").decode("utf-8-sig", "replace").splitlines()
    info = {name.strip(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    rate = _number(info, "Sample Rate")
    if not 1 <= rate <= 10_000:
        raise ValueError("it is an ActiGraph .gt3x file whose info.txt gives no sample rate")
    if re.search(rb'"isCalibrated"\s*:\s*false', _start_of(archive, "calibration.json")):
        reading.warn("the device's calibration.json was not applied, so each axis may be a little off")
    scan = _scan_log if "log.bin" in archive.namelist() else _scan_old_layout
    blocks = scan(archive, info, rate, reading)
    zone = re.match(r"([-+]?)(\d\d:\d\d)", info.get("TimeZone", ""))
    return replace(blocks, zone=f"{zone[1] or '+'}{zone[2]}" if zone else None)


def _scan_log(archive: zipfile.ZipFile, info: dict[str, str], rate: float, reading: Reading) -> Blocks:
    stream, found, sleeps = archive.open("log.bin"), array("q"), list[int]()
    # Each record has a checksum of its own. The archive's would lose a week for one wrong bit.
    stream._expected_crc = None  # type: ignore[attr-defined]
    is_asleep, scale, last_time = False, math.nan, 0
    for kind, last_time, offset, payload in _records(stream, archive.getinfo("log.bin").CRC, reading):
        # A record of one byte marks that the cable was plugged in.
        if kind in _BITS_A_SAMPLE and 8 * len(payload) >= _BITS_A_SAMPLE[kind]:
            found.extend((offset, len(payload), last_time, kind))
            is_asleep = False
        elif (kind, payload) == (_EVENT, _FALLS_ASLEEP):
            sleeps.append(last_time)
            is_asleep = True
        elif kind == _PARAMETERS:
            scale = _scale_in(payload)
        elif kind == _SENSOR_DATA:
            reading.warn("the records of the separate IMU were not read, only the main accelerometer's")
    if not found:
        raise ValueError("it is an ActiGraph .gt3x file with no raw samples; export its counts as CSV")

    offsets, sizes, times, kinds = np.array(found).reshape(-1, 4).T
    kind, index = commonest(kinds), np.zeros(len(kinds), BLOCK)
    index["offset"], index["size"], index["time"], index["number"] = offsets, sizes, times, times
    index["count"] = 8 * sizes // _BITS_A_SAMPLE[kind]
    is_usual = (kinds == kind) & (index["count"] <= 2 * rate)
    if not is_usual.all():
        reading.warn(f"{counted(int((~is_usual).sum()), 'record')} of another packing or rate left out")
    end_time = _moment(info, "Last Sample Time")
    if end_time and end_time > last_time + _SECONDS_OF_SILENCE:
        reading.warn(f"the log ends {end_time - last_time:,.0f} s before the last sample that info.txt gives")
        end_time = None
    if is_asleep:
        end_time = end_time or last_time
    decode = partial(_decode, kind, _axes(kind, info), _scale(info, scale))
    return Blocks(_FORMAT, stream, index[is_usual], rate, ACCELERATION, decode, {}, None, end_time, sleeps)


def _records(stream: IO[bytes], whole_crc: int, reading: Reading) -> Iterator[tuple[int, int, int, bytes]]:
    """The type, time, place and payload of each record whose checksum is right."""
    data, base, tries, damaged = b"", 0, 0, list[int]()
    last_time, is_lost, crc = None, False, 0
    for chunk in chain(chunks(stream, reading), [b""]):
        data, at, crc = data + chunk, 0, zlib.crc32(chunk, crc)
        parities = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + data, np.uint8)).tobytes()
        while at < len(data) - (_LONGEST_RECORD if chunk else 0):
            if not data[at]:
                at = match.start() if (match := _NOT_PADDING.search(data, at)) else len(data)
                continue
            allow_blocks(tries := tries + 1, reading)
            mark, kind, time, size = _RECORD.unpack(data[at : at + _RECORD.size].ljust(_RECORD.size))
            end = at + _RECORD.size + size + 1
            is_sound = mark == _SEPARATOR and end <= len(data) and parities[at] ^ parities[end] == 0xFF
            # One byte of checksum is often right by chance, so after damage the time must fit as well.
            if is_sound and not (is_lost and last_time and abs(time - last_time) > _MONTH):
                yield kind, time, base + at + _RECORD.size, data[at + _RECORD.size : end - 1]
                at, last_time, is_lost = end, time, False
                continue
            damaged += [] if is_lost else [base + at]
            following = data.find(_SEPARATOR, at + 1)
            at, is_lost = following if following > 0 else len(data), True
        data, base = data[at:], base + at
    if crc != whole_crc and not damaged:
        reading.warn("the archive's checksum is wrong, so some values or times may be too")
    if is_lost:
        reading.warn(f"the last {base - damaged.pop():,} bytes of the log are cut short or damaged")
    warn_of_damage(len(damaged), "part", min(damaged, default=0), reading)


def _scan_old_layout(archive: zipfile.ZipFile, info: dict[str, str], rate: float, reading: Reading) -> Blocks:
    """Bare samples with no stamps, in which idle sleep repeats the last value."""
    samples, start = 8 * archive.getinfo("activity.bin").file_size // 36, _moment(info, "Start Date")
    reading.allow_values(3 * samples)
    if not samples or start is None:
        raise ValueError("it is an ActiGraph .gt3x file with no raw samples, or with no start date")
    stream = archive.open("activity.bin")
    # Read through, so that the archive's checksum and size are checked before any sample is believed.
    samples = 8 * sum(map(len, chunks(stream, reading))) // 36
    firsts = np.arange(0, samples, _OLD_BLOCK_SAMPLES)
    index = np.zeros(len(firsts), BLOCK)
    index["offset"], index["time"] = firsts * 36 // 8, start + firsts / rate
    index["count"] = np.minimum(samples - firsts, _OLD_BLOCK_SAMPLES)
    index["size"] = -(-index["count"] * 36 // 8)
    decode = partial(_decode, _PACKED_YXZ, _axes(_PACKED_YXZ, info), _scale(info, _SCALES["NEO"]))
    return Blocks(_FORMAT, stream, index, rate, ACCELERATION, decode)


def _start_of(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        return b""
    with archive.open(name) as member:
        return member.read(1 << 16)


def _number(info: dict[str, str], name: str) -> float:
    match = re.match(r"\d{1,20}([.,]\d{1,20})?", info.get(name, ""))
    return float(match[0].replace(",", ".")) if match else math.nan


def _moment(info: dict[str, str], name: str) -> float | None:
    """From .NET's ticks, of which 0 stands for none."""
    seconds = round(_number(info, name) / _TICKS_A_SECOND - _SECONDS_BEFORE_1970, 3)
    return seconds if seconds > 0 else None


def _scale_in(parameters: bytes) -> float:
    """Its value is a fraction of 23 bits, times a power of two."""
    for space, name, value in struct.iter_unpack("<HHI", parameters[: len(parameters) // 8 * 8]):
        if (space, name) == (0, _SCALE_PARAMETER):
            return math.ldexp(value & 0x7FFFFF, (value >> 24) - 23)
    return math.nan


def _scale(info: dict[str, str], logged: float) -> float:
    by_model = _SCALES.get(info.get("Serial Number", "")[:3], math.nan)
    for scale in _number(info, "Acceleration Scale"), logged, by_model:
        if 1 <= scale <= 1 << 16:
            return scale
    raise ValueError("it is an ActiGraph .gt3x file that does not say how many counts make 1 g")


def _axes(kind: int, info: dict[str, str]) -> tuple[list[int], list[int]]:
    """Where x, y and z lie in a sample, and their signs."""
    if kind != _PACKED_YXZ:
        return [0, 1, 2], [1, 1, 1]
    # This firmware of the wGT3X-BT turned its axes by a right angle.
    is_turned = info.get("Serial Number", "").startswith("MOS") and info.get("Firmware") == "1.6.0"
    return ([0, 1, 2], [1, -1, 1]) if is_turned else ([1, 0, 2], [1, 1, 1])


def _decode(kind: int, axes: tuple[list[int], list[int]], scale: float, rows: Bytes) -> Floats:
    # 18 bytes hold whole samples in either packing.
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 18)))
    counts = rows.view("<i2") if kind == _SHORTS else twelve_bit_numbers(rows)
    places, signs = axes
    return np.asarray(counts.reshape(len(rows), -1, 3)[..., places] / (scale * np.array(signs)))
