"""Garmin's FIT, in files that fit-tool writes and reads."""

import struct
import sys

import numpy as np
import pytest
from fit_tool.fit_file import FitFile
from fit_tool.fit_file_builder import FitFileBuilder
from fit_tool.profile.messages.accelerometer_data_message import AccelerometerDataMessage
from fit_tool.profile.messages.event_message import EventMessage
from fit_tool.profile.messages.gyroscope_data_message import GyroscopeDataMessage
from fit_tool.profile.messages.record_message import RecordMessage
from fit_tool.profile.messages.workout_message import WorkoutMessage
from fit_tool.profile.profile_type import Event, EventType
from fit_tool.utils.crc import crc16
from numpy.testing import assert_allclose, assert_array_equal

from hinkley.recordings import read_recording
from support.wearable_files import START, counts

FIT_START = int(START) - 631_065_600


def message(kind, second=None, **fields):
    made = kind()
    for name, value in (
        fields if second is None else {"timestamp": (START + second) * 1000} | fields
    ).items():
        setattr(made, name, value)
    return made


def fit(messages):
    builder = FitFileBuilder(auto_define=True)
    builder.add_all(messages)
    return builder.build().to_bytes()


def records(seconds):
    return [
        message(
            RecordMessage, n, heart_rate=90 + n % 37, speed=2 + n % 5 / 8, distance=3.0 * n, position_lat=48.5
        )
        for n in map(int, seconds)
    ]


def motion(kind, stem, values, rate):
    """A message for each 25 samples, from 0.2 s."""
    return [
        message(
            kind,
            milliseconds // 1000,
            timestamp_ms=milliseconds % 1000,
            sample_time_offset=[n * 1000 // rate for n in range(25)],
            **{f"calibrated_{stem}_{axis}": each.tolist() for axis, each in zip("xyz", rows.T, strict=True)},
        )
        for number, rows in enumerate(values.reshape(-1, 25, 3))
        for milliseconds in [200 + number * 25_000 // rate]
    ]


def bare_fit(*messages):
    """For what fit-tool cannot write. A message is its number, and each field's struct code and values."""
    body, types = b"", {"B": 2, "H": 0x84, "i": 0x85, "I": 0x86}
    for number, fields in messages:
        packed = [struct.pack(f"<{len(values)}{code}", *values) for code, *values in fields.values()]
        body += struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
        body += bytes(
            x
            for (n, each), p in zip(fields.items(), packed, strict=True)
            for x in (n, len(p), types[each[0]])
        )
        body += b"\0" + b"".join(packed)
    content = struct.pack("<BBHI4s", 12, 0x20, 2100, len(body), b".FIT") + body
    return content + struct.pack("<H", crc16(content))


def test_records_with_a_pause_as_fit_tool_reads_them():
    content = fit(records([*range(60), *range(200, 260)]))
    recording = read_recording(content)
    assert (recording.sample_rate, recording.start_time, len(recording.signal)) == (1, START, 260)
    assert (recording.channels, recording.units) == (["heart_rate", "speed"], ["bpm", "m/s"])
    theirs = [each.message for each in FitFile.from_bytes(content).records if not each.is_definition]
    rows = [round(each.timestamp / 1000 - START) for each in theirs]
    assert_allclose(recording.signal[rows], [(each.heart_rate, each.speed) for each in theirs])
    assert np.isnan(recording.signal[60:200]).all()
    assert_allclose(read_recording(content, channels="position_lat").signal[0], 48.5)


def test_smart_recording_is_filled_in_but_not_its_pauses():
    seconds = np.cumsum(np.random.default_rng(0).integers(1, 8, 100))
    seconds[40:] += 600
    seconds[70:] += 12
    messages = [message(RecordMessage, int(n), heart_rate=60 + n % 97) for n in seconds.tolist()]
    messages.insert(
        70, message(EventMessage, int(seconds[69]), event=Event.TIMER, event_type=EventType.STOP_ALL)
    )
    recording = read_recording(fit(messages))
    assert (recording.sample_rate, recording.start_time) == (1, START + seconds[0])
    rows, rates = seconds - seconds[0], recording.signal[:, 0]
    assert_array_equal(rates[rows], 60 + seconds % 97)
    assert_array_equal(
        np.flatnonzero(np.isnan(rates)), np.r_[rows[39] + 1 : rows[40], rows[69] + 1 : rows[70]]
    )
    assert read_recording(fit(records(range(0, 100, 5)))).sample_rate == 0.2


def test_motion_sensors_beside_the_records():
    milli_g, turns = counts(500) + np.array([0.0, 0, -1000]), counts(500, seed=1) / 4
    sensors = motion(AccelerometerDataMessage, "accel", milli_g, 50) + motion(
        GyroscopeDataMessage, "gyro", turns, 50
    )
    content = fit(sorted(records(range(11)) + sensors, key=lambda each: each.timestamp))
    recording = read_recording(content)
    assert (recording.sample_rate, recording.kinds) == (50, ["acc"] * 3 + ["gyro"] * 3)
    assert recording.start_time == pytest.approx(START + 0.2, abs=1e-4)
    assert_allclose(recording.signal, np.c_[milli_g / 1000, turns], atol=1e-9)
    assert read_recording(fit(records([0]) + sensors)).warnings == ["a lone record message was left out"]
    pulse = read_recording(content, channels="heart_rate")
    assert (pulse.sample_rate, pulse.start_time, pulse.signal[:, 0].tolist()) == (1, START, [*range(90, 101)])
    assert read_recording(content, channels="acc_x,heart_rate").signal[40, 1] == pytest.approx(91, abs=1e-3)


def test_a_cameras_counts_are_calibrated_and_its_clock_is_dated():
    raw = counts(60) + 32768
    calibration = {0: ("B", 0), 1: ("I", 1), 2: ("I", 2048), 3: ("I", 32768), 4: ("i", 10, 20, 30)}
    calibration[5] = ("i", *(65535 * np.array([0, -1, 0, 1, 0, 0, 0, 0, 1])))
    seconds = [
        (
            165,
            {253: ("I", 7 + n), 1: ("H", *range(0, 1000, 50))}
            | {2 + k: ("H", *rows[:, k]) for k in range(3)},
        )
        for n, rows in enumerate(raw.reshape(3, 20, 3))
    ]
    recording = read_recording(
        bare_fit((167, calibration), *seconds, (162, {253: ("I", FIT_START), 1: ("I", 5)}))
    )
    x, y, z = (raw - 32768 - [10, 20, 30]).T / 2048
    assert (recording.sample_rate, recording.start_time, recording.units) == (20, START + 2, ["g"] * 3)
    assert_allclose(recording.signal.T, [-y, x, z])


def test_the_heart_rate_of_a_whole_day_has_short_stamps():
    minutes = [(55, {26: ("H", (FIT_START + 60 * n) % 65536), 27: ("B", 50 + n % 70)}) for n in range(1440)]
    recording = read_recording(bare_fit((55, {253: ("I", FIT_START)}), *minutes))
    assert (recording.start_time, recording.sample_rate) == (START, pytest.approx(1 / 60))
    assert_array_equal(recording.signal[:, 0], 50 + np.arange(1440) % 70)


def test_damage_is_told():
    content = fit(records(range(40)))
    cut = read_recording(content[:-100])
    assert_array_equal(cut.signal, read_recording(content).signal[: len(cut.signal)])
    assert 30 < len(cut.signal) < 40 and "cut short" in cut.warnings[0]
    for place in range(14, len(content), 13):
        try:
            assert read_recording(
                content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]
            ).warnings
        except ValueError as error:
            assert "Error" not in str(error)


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="no records or sensor data"):
        read_recording(fit([message(WorkoutMessage, num_valid_steps=1)]))
    with pytest.raises(ValueError, match="limit of 20 values"):
        read_recording(content := fit(records(range(40))), max_values=20)
    monkeypatch.setitem(sys.modules, "fitdecode", None)
    with pytest.raises(ValueError, match=r"pip install 'hinkley\[wearables\]'"):
        read_recording(content)
