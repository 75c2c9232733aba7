"""GENEActiv's .bin: a header of text, and then pages of 300 samples, each sample as 12 hexadecimal digits."""

import binascii
import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from typing import IO

import numpy as np

from ..._core.text import counted
from .._reading import Reading
from .._table import Floats
from .._text.decoding import text_blocks
from .blocks import (
    ACCELERATION,
    BLOCK,
    Blocks,
    Bytes,
    allow_blocks,
    chunks,
    twelve_bit_numbers,
    warn_of_damage,
)

_PAGE_MARK = b"Recorded Data"
_DIGITS, _PAGE_SAMPLES = 12, 300
_LONGEST_HEADER = 1 << 16
_NUMBER = rb"[ \t]*(-?\d{1,9}(?:[.,]\d{1,20})?)"
_PAGE = re.compile(
    rb"Sequence Number: *(\d{1,9})\s+"
    rb"Page Time: *(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)[:.,](\d{1,3})\s"
    rb".{0,80}?Temperature:(?:%b)?.{0,160}?Measurement Frequency:%b[^\r\n]{0,20}\s+" % (_NUMBER, _NUMBER),
    re.DOTALL,
)
_HEXADECIMAL = b"0123456789ABCDEFabcdef"
# What pads a short page need only be some digit.
_AS_DIGITS = bytes(each if each in _HEXADECIMAL else ord("0") for each in range(256))


def is_geneactiv(start: bytes) -> bool:
    return bool(re.match(rb"[\x80-\xff]{0,3}\s*Device Identity\s+Device Unique", start.replace(b"\0", b"")))


def scan_geneactiv(stream: IO[bytes], reading: Reading) -> Blocks:
    if b"Device Identity" not in (start := stream.read(_LONGEST_HEADER)):
        # An editor has saved it as UTF-16.
        stream.seek(0)
        stream = io.BytesIO(b"".join(text_blocks(stream, reading)))
        start = stream.read(_LONGEST_HEADER)
    header = start.partition(_PAGE_MARK)[0]
    gains, offsets = (
        np.array([_setting(header, f"{axis} {name}") for axis in "xyz"]) for name in ("gain", "offset")
    )
    rate = _setting(header, "Measurement Frequency")
    if not (gains > 0).all() or np.isnan(offsets).any() or not 0.01 <= rate <= 10_000:
        raise ValueError("it is a GENEActiv .bin file whose header lacks the rate or the calibration")
    stream.seek(len(header))
    found, temperatures, damaged, pages = [], [], [], 0
    for pages, (offset, text, is_last) in enumerate(_pages(stream, reading), 1):
        allow_blocks(pages, reading)
        page = _PAGE.search(text, 0, 600)
        digits = text[page.end() : page.end() + _DIGITS * _PAGE_SAMPLES + 1] if page else b""
        digits = (digits.splitlines() or [b""])[0].rstrip(b" \0")
        count, time = len(digits) // _DIGITS, _time(page) if page else None
        # A digit lost or gained would shift all that follow it.
        is_whole = not len(digits) % _DIGITS or (is_last and count < _PAGE_SAMPLES)
        if not page or time is None or not count or not is_whole or digits.translate(None, _HEXADECIMAL):
            damaged.append(offset)
            continue
        if is_last and count < _PAGE_SAMPLES:
            reading.warn(f"the last page is cut short, at {count} of {_PAGE_SAMPLES} samples")
        found.append((offset + page.end(), _DIGITS * count, count, time, int(page[1])))
        temperatures.append(_number(page[9]))
    if not found:
        raise ValueError("it is a GENEActiv .bin file with no undamaged samples")
    warn_of_damage(len(damaged), "page", min(damaged, default=0), reading)
    if (declared := _setting(header, "Number of Pages")) > pages:
        reading.warn(f"the header counts {counted(int(declared), 'page')}, but the file holds {pages:,}")
    zone = re.search(rb"Time Zone: *(?:GMT|UTC) *([-+]) *(\d\d?)(?::(\d\d))?", header)
    return Blocks(
        "GENEActiv .bin",
        stream,
        np.array(found, BLOCK),
        rate,
        ACCELERATION | {"light": "lux"},
        partial(_decode, gains, offsets, _setting(header, "Lux") / (_setting(header, "Volts") or math.nan)),
        {"temperature": ("°C", np.array(temperatures))},
        f"{zone[1].decode()}{int(zone[2]):02}:{int(zone[3] or 0):02}" if zone else None,
    )


def _pages(stream: IO[bytes], reading: Reading) -> Iterator[tuple[int, bytes, bool]]:
    """What follows each mark, after its place in the file, and whether it is the last."""
    stream.seek(len(_PAGE_MARK), 1)
    offset, rest = stream.tell(), b""
    for chunk in chunks(stream, reading):
        *texts, rest = (rest + chunk).split(_PAGE_MARK)
        for text in texts:
            yield offset, text, False
            offset += len(text) + len(_PAGE_MARK)
        if len(rest) > _LONGEST_HEADER:
            yield offset, rest, False
            offset, rest = offset + len(rest) - len(_PAGE_MARK), rest[-len(_PAGE_MARK) :]
    yield offset, rest, True


def _setting(header: bytes, name: str) -> float:
    match = re.search(rb"[\r\n]%b:%b" % (name.encode(), _NUMBER), header)
    return _number(match and match[1])


def _number(text: bytes | None) -> float:
    """The software writes the decimal mark of the computer that it runs on."""
    return float(text.replace(b",", b".")) if text else math.nan


def _time(page: re.Match[bytes]) -> float | None:
    year, month, day, hour, minute, second, milliseconds = map(int, page.groups()[1:8])
    try:
        return datetime(year, month, day, hour, minute, second, 1000 * milliseconds, UTC).timestamp()
    except ValueError:
        return None


def _decode(gains: Floats, offsets: Floats, lux: float, rows: Bytes) -> Floats:
    packed = np.frombuffer(binascii.unhexlify(rows.tobytes().translate(_AS_DIGITS)), np.uint8)
    counts = twelve_bit_numbers(packed.reshape(len(rows), -1)).reshape(len(rows), -1, 4)
    # The fourth number is ten bits of light, above the button's bit and a spare one.
    return np.dstack([(counts[..., :3] * 100.0 - offsets) / gains, (counts[..., 3] >> 2 & 0x3FF) * lux])
