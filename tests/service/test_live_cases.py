"""Streams that are easy to get wrong, sent whole to the service by a gateway that chooses no channels."""

import numpy as np
import pytest

from hinkley.recordings import read_recording
from support.streams import alarms_in, record

CASES = {
    "imu_temperature_column.csv": ("imu", [5.15, 13.35, 15.11, 22.55]),
    "imu_second_sensor_still.csv": ("imu", [5.2, 13.3, 15.1]),
    "sensorlog_gps_columns.csv": ("imu", [5.2, 13.3, 15.1]),
    "pulses_double.csv": ("generic", [30]),
    "eeg_zero_row.csv": ("auto", [9, 9, 20.4]),
    "brainflow_head_turn.csv.gz": ("eeg", []),
    "detect_6sd_step_missed.csv": ("generic", [10]),
    "detect_stairs.csv": ("generic", [30, 40, 50, 60, 70, 80]),
    "irregular_missing_detect.csv": ("generic", [60]),
}


def send(service, name, path, preset):
    recording = read_recording(path)
    settings = {"sample_rate": recording.sample_rate, "channels": recording.channels, "preset": preset}
    return record(service, name, recording.signal, **settings), recording.sample_rate


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_its_changes(shared, service, name, case):
    preset, expected = CASES[case]
    messages, rate = send(service, name, shared / "cases" / case, preset)
    np.testing.assert_allclose([alarm["onset"] / rate for alarm in alarms_in(messages)], expected, atol=0.6)


def test_a_phones_surroundings_are_left_out_and_the_gateway_is_told(shared, service, name):
    messages, _ = send(service, name, shared / "cases" / "androsensor.csv", "imu")
    alarms = alarms_in(messages)
    assert len(alarms) >= 3
    assert {channel[:3] for alarm in alarms for channel in alarm["channels"]} <= {"ACC", "LAC", "GYR", "GRA"}
    assert "LIGHT" in str([message for message in messages if message["type"] != "alarm"])
