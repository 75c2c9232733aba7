"""Writes the raw files of activity wearables, from the devices' own whole-number counts."""

import io
import struct
import zipfile
from datetime import UTC, datetime

import numpy as np

START = datetime(2024, 3, 30, 23, 59, 20, tzinfo=UTC).timestamp()
CWA_SAMPLES = {0x30: 120, 0x32: 80, 0x62: 40}
GENEACTIV_GAINS, GENEACTIV_OFFSETS = np.array([25875, 25734, 25538]), np.array([439, -662, -3056])


def counts(rows, axes=3, seed=0):
    return np.random.default_rng(seed).integers(-500, 500, (rows, axes))


def _rate_code(rate):
    return 0x40 | 15 - round(np.log2(3200 / rate))


def cwa_header(rate=100, packing=0x30):
    header = bytearray(b"MD\xfc\x03" + b"\0" * 60 + b" " * 448 + b"\xff" * 512)
    header[4], header[35] = (0x64, 0x05) if packing == 0x62 else (0, 0xFF)
    header[36] = _rate_code(rate)
    return bytes(header)


def cwa_blocks(samples, times, rate=100, packing=0x30, first_number=0):
    """`times` are those of each block's first sample. An AX6 has 2,048 counts to 1 g, and reads ±250 °/s."""
    each = CWA_SAMPLES[packing]
    samples = samples[: len(times) * each].reshape(len(times), each, -1)
    if packing == 0x30:
        exponents = np.searchsorted([512, 1024, 2048], np.abs(samples).max(axis=2), "right")
        fields = (samples >> exponents[..., None] & 0x3FF) << [0, 10, 20]
        payload = (fields.sum(axis=2) | exponents << 30).astype("<u4")
    else:
        payload = samples.astype("<i2")
    # The device stamps a sample in the middle of the block.
    seconds, fractions = np.divmod(np.rint((times + each // 2 / rate) * 32768).astype(np.int64), 32768)
    moments = seconds.astype("M8[s]")
    months = moments.astype("M8[M]").astype(int)
    days = (moments.astype("M8[D]") - moments.astype("M8[M]")).astype(int) + 1
    stamps = (months // 12 - 30) << 26 | (months % 12 + 1) << 22 | days << 17
    stamps |= seconds // 3600 % 24 << 12 | seconds // 60 % 60 << 6 | seconds % 60
    numbers = first_number + np.arange(len(times))

    words = np.zeros((len(times), 256), np.int64)
    words[:, :3] = 0x5841, 508, 0x8000
    words[:, 2] |= fractions
    words[:, 5:9] = np.c_[numbers, numbers >> 16, stamps, stamps >> 16]
    words[:, 9] = 300 | (3 << 13 | 5 << 10 if packing == 0x62 else 0)
    words[:, 10], words[:, 12] = 256 + numbers % 8, packing << 8 | _rate_code(rate)
    words[:, 13], words[:, 14] = each // 2 - (fractions * int(rate) >> 15), each
    words[:, 15:255] = payload.reshape(len(times), -1).view("<u2")
    words[:, 255] = -words.sum(axis=1)
    return words.astype("<u2").tobytes()


def cwa(samples, true_rate=100.0, rate=100, packing=0x30, times=None):
    each = CWA_SAMPLES[packing]
    times = np.arange(len(samples) // each) * each / true_rate if times is None else times
    return cwa_header(rate, packing) + cwa_blocks(samples, START + times, rate, packing)


def geneactiv_header(pages, rate=100):
    sections = {
        "Device Identity": "Device Unique Serial Code:000001|Device Type:GENEActiv|Device Model:1.1|"
        "Device Firmware Version:Ver4.08a date14Jul14|Calibration Date:2020-01-01 10:00:00:000",
        "Device Capabilities": "Accelerometer Range:-8 to 8|Accelerometer Resolution:0.0039|"
        "Accelerometer Units:g|Light Meter Range:0 to 5000|Light Meter Resolution:5|Light Meter Units:lux|"
        "Temperature Sensor Range:0 to 70|Temperature Sensor Resolution:0.1|Temperature Sensor Units:deg. C",
        "Configuration Info": f"Measurement Frequency:{rate:g} Hz|Measurement Period:168 Hours|"
        "Start Time:2024-03-30 23:59:15:000|Time Zone:GMT +00:00",
        "Trial Info": "Study Centre:\0\0|Study Code:|Investigator ID:|Exercise Type:|Config Operator ID:|"
        "Config Time:2024-03-30 12:00:00:000|Config Notes:|Extract Operator ID:|"
        "Extract Time:2024-4-8 12:00:00:000|Extract Notes:",
        "Subject Info": "Device Location Code:|Subject Code:|Date of Birth:1900-1-1|Sex:|Height:|Weight:|"
        "Handedness Code:|Subject Notes:",
        "Calibration Data": "".join(
            f"{axis} gain:{gain}|{axis} offset:{offset}|"
            for axis, gain, offset in zip("xyz", GENEACTIV_GAINS, GENEACTIV_OFFSETS, strict=True)
        )
        + "Volts:300|Lux:800",
        "Memory Status": f"Number of Pages:{pages}",
    }
    return "".join(f"{name}|{lines}||" for name, lines in sections.items()).replace("|", "\r\n").encode()


def geneactiv_pages(samples, times, rate=100, first_number=0):
    light = np.arange(len(samples)) % 1024
    bits = ((samples & 0xFFF) << [36, 24, 12]).sum(axis=1) | light << 2
    digits = bits.astype(">u8").view(np.uint8).reshape(-1, 8)[:, 2:].tobytes().hex().upper()
    return "".join(
        f"Recorded Data\r\nDevice Unique Serial Code:000001\r\nSequence Number:{first_number + page}\r\n"
        f"Page Time:{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}:{round(time % 1 * 1000):03}\r\n"
        f"Unassigned:\r\nTemperature:{21.5 + page % 4}\r\nBattery voltage:4.1\r\nDevice Status:Recording\r\n"
        f"Measurement Frequency:{rate:.1f}\r\n{digits[3600 * page : 3600 * (page + 1)]}\r\n"
        for page, time in enumerate(times)
    ).encode()


def geneactiv(samples, rate=100, page_seconds=3.0):
    times = START + page_seconds * np.arange(len(samples) // 300)
    return geneactiv_header(len(times), rate) + geneactiv_pages(samples, times, rate)


def gt3x_record(kind, time, payload):
    body = struct.pack("<BBIH", 0x1E, kind, int(time), len(payload)) + payload
    return body + bytes([~np.bitwise_xor.reduce(np.frombuffer(body, np.uint8))])


def twelve_bits(samples):
    bits = np.unpackbits(samples.astype(">i2").reshape(-1, 1).view(np.uint8), axis=1)
    return np.packbits(bits[:, 4:]).tobytes()


def gt3x_seconds(samples, first_time=START, rate=100, kind=26):
    """A record for each second. Kind 0 is packed as y, x, z; 26 is plain; 27 is packed as x, y, z."""
    pack = {0: lambda rows: twelve_bits(rows[:, [1, 0, 2]]), 26: lambda rows: rows.astype("<i2").tobytes()}
    seconds = samples.reshape(-1, rate, 3)
    return [
        gt3x_record(kind, first_time + n, pack.get(kind, twelve_bits)(each)) for n, each in enumerate(seconds)
    ]


def ticks(time):
    return (int(time) + 62_135_596_800) * 10**7


def gt3x_info(rate=100, **changes):
    info = {"Serial_Number": "MOS2E00000001", "Firmware": "1.9.2", "Sample_Rate": rate}
    info |= {"Start_Date": ticks(START), "TimeZone": "00:00:00", "Acceleration_Scale": "256.0"} | changes
    return "".join(
        f"{name.replace('_', ' ')}: {value}\r\n" for name, value in info.items() if value is not None
    )


def gt3x(records, member="log.bin", compression=zipfile.ZIP_STORED, **info):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        archive.writestr(member, b"".join(records))
        archive.writestr("info.txt", gt3x_info(**info))
    return content.getvalue()
