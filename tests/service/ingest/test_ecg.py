"""An ECG through the whole service, against the library and the simulation's true beats."""

import csv
from itertools import pairwise

import numpy as np
import pytest

from hinkley.recordings import simulate_ecg
from support.streams import alarms_in, expected_alarms, gateway, refusal, stored_alarms, subscriber

RHYTHMS = [("steady", 70), ("fast", 60), ("steady", 60), ("racing", 30), ("steady", 50)]
ECG = simulate_ecg(2, sample_rate=125, leads=2, rhythms=RHYTHMS)
SIGNAL = ECG.signal.astype("<f4")
SETTINGS = {"sample_rate": 125, "channels": ECG.channels}
PATH = "/v1/sessions/holter"


def true_rate(start, end):
    return 60 * 125 / np.diff([beat for beat in ECG.beats if start <= beat < end]).mean()


@pytest.fixture(scope="module")
def heard(service):
    """What its gateway hears. That reconnects twice, once while `racing` is not yet sure."""
    messages = []
    for start, end in pairwise([0, 9001, ECG.change_points[2] + 300, len(SIGNAL)]):
        with gateway(service, "holter", **SETTINGS, preset="auto") as socket:
            assert socket.next_index == start
            socket.send(type="clock", index=start, time=1_800_000_000 + start / 125)
            socket.stream(SIGNAL[start:end], start, rows=333)
            if end == len(SIGNAL):
                socket.close_session()
        messages += socket.seen
    return messages


def test_a_stream_with_reconnects_and_its_replay_give_the_librarys_alarms(service, heard):
    expected = expected_alarms(SIGNAL, **SETTINGS, preset="ecg")
    assert {"rate", "racing"} <= {alarm["event"] for alarm in expected}
    assert alarms_in(heard) == stored_alarms(service, "holter") == expected
    assert service.get(PATH)["settings"]["preset"] == "ecg"
    replayed = service.finished(service.http.post(f"{PATH}/detections"))["result"]
    assert replayed["comparison"]["stored"]["kept"] == len(replayed["alarms"]) == len(expected)


def test_segments_follow_the_rhythms_and_give_their_heart_rate_everywhere(service, heard):
    found = service.segments("holter", len(SIGNAL))
    assert found["change_points"] == pytest.approx(ECG.change_points, abs=3 * 125)
    segments = found["segments"]
    states = [each["state"] for each in segments]
    assert [states.index(state) for state in states] == [0, 1, 0, 3, 0]
    rates = [each["heart_rate"] for each in segments]
    assert rates == pytest.approx([true_rate(each["start"], each["end"]) for each in segments], rel=0.03)

    [day] = service.get(f"{PATH}/summary")["items"]
    assert day["heart_rate"] == pytest.approx(true_rate(0, len(SIGNAL)), rel=0.02)
    assert day["heart_rate_seconds"] == pytest.approx(270, abs=5)
    [glance] = service.get("/v1/glances", session="holter")["items"]
    assert glance["heart_rate"] == pytest.approx(rates[-1], rel=0.03)
    with subscriber(service, session="holter", after="0") as events:
        last = events.until(type="segmentation", segmented_until=len(SIGNAL))
    assert len(last["heart_rates"]) == len(last["states"]) and last["heart_rates"][-1] == glance["heart_rate"]
    table = service.http.get(f"{PATH}/export", params={"table": "segments"}).text
    assert [float(row["heart_rate"]) for row in csv.DictReader(table.splitlines())] == rates
    again = service.finished(service.http.post(f"{PATH}/segmentations", json={"preset": "auto"}))["result"]
    assert [each["heart_rate"] for each in again["segments"]] == pytest.approx(rates, rel=0.03)


def test_a_rate_too_low_for_beats_is_refused_in_words(service, name):
    batch = {"open": {"sample_rate": 20, "channels": ["ecg"], "preset": "ecg"}, "index": 0, "data": [[0]]}
    assert "50 Hz" in refusal(service.http.post(f"/v1/sessions/{name}/samples", json=batch), 422)
