import numpy as np
import pytest

from support.phones import ORIGIN, phone_messages
from support.processes import eventually
from support.streams import refusal, stored_alarms, stored_samples, subscriber, walks


def push(service, message, **query):
    return service.http.post("/v1/sensor-logger", json=message, params=query)


def test_shuffled_and_repeated_messages_are_stored_in_order(service, name):
    signal = walks()[:1200]
    messages = phone_messages(name, signal)
    for number in (1, 0, 2, 4, 3, 3, 5, 8, 7, 6, 1, 9, 10, 11):
        assert push(service, messages[number]).json() == {"session": name}
    session = service.get(f"/v1/sessions/{name}")
    assert (session["sample_rate"], session["channels"][::3]) == (100, ["accelerometer_x", "gyroscope_x"])
    assert stored_samples(service, name).tobytes() == signal.tobytes()
    [alarm, *_] = service.get(f"/v1/sessions/{name}/alarms")["items"]
    assert alarm["time"] == pytest.approx(ORIGIN / 1e9 + alarm["index"] / 100, abs=0.01)
    assert stored_alarms(service, name)


def test_a_message_that_never_comes_is_a_gap_and_holds_nothing_back(service, name):
    signal = walks()[:400]
    messages = phone_messages(name, signal)
    for number in (0, 2, 3):
        push(service, messages[number]).raise_for_status()
    eventually(lambda: service.get(f"/v1/sessions/{name}")["next_index"] == 400)
    signal[100:200] = np.nan
    np.testing.assert_array_equal(stored_samples(service, name), signal)
    assert "late" in refusal(push(service, messages[1]), 499)


def test_irregular_readings_are_interpolated_across_messages(service, name):
    rng = np.random.default_rng(0)
    clocks = {sensor: np.cumsum(rng.uniform(0.015, 0.025, 200)) for sensor in ("accelerometer", "gyroscope")}
    for second in range(3):
        payload = [
            {"name": sensor, "time": ORIGIN + round(t * 1e9), "values": {"x": t, "y": 2 * t, "z": 1}}
            for sensor, times in clocks.items()
            for t in times[times.astype(int) == second]
        ]
        push(
            service, {"messageId": second, "sessionId": name, "payload": payload}, rate=50
        ).raise_for_status()
    stored = stored_samples(service, name)[1:]
    times = min(each[0] for each in clocks.values()) + np.arange(1, len(stored) + 1) / 50
    assert len(stored) > 140
    np.testing.assert_allclose(stored[:, [0, 3]], np.c_[times, times], atol=1e-4)


def test_the_apps_test_button_succeeds_and_stores_nothing(service, name):
    response = push(service, {"messageId": 0, "sessionId": name, "payload": [{"name": "test", "time": 1}]})
    assert response.json() == {"session": None}
    assert service.http.get(f"/v1/sessions/{name}").status_code == 404


def test_a_message_without_usable_readings_says_what_to_do(service, name):
    [message] = phone_messages(name, walks()[:100])
    assert "?sensors=" in refusal(push(service, message, sensors="magnetometer"), 499)
    assert "battery: x" in refusal(push(service, message, sensors="battery"), 499)


def lagging(messages, rows):
    """The gyroscope's readings come so many rows late, and its last ones in a message of their own."""
    late = [reading for each in messages for reading in each["payload"] if reading["name"] == "gyroscope"]
    for number, message in enumerate([*messages, {**messages[-1], "payload": []}]):
        others = [reading for reading in message["payload"] if reading["name"] != "gyroscope"]
        mine = late[max(number * 100 - rows, number > 0) : max(number * 100 + 100 - rows, 1)]
        yield {**message, "messageId": number, "payload": others + mine}


@pytest.mark.parametrize("rows", [30, 90])
def test_a_sensor_that_lags_loses_no_reading(service, name, rows):
    signal = walks()[:500]
    for message in lagging(phone_messages(name, signal), rows):
        push(service, message).raise_for_status()
    assert stored_samples(service, name).tobytes() == signal.tobytes()


def test_a_sensor_that_stops_holds_the_other_back_only_for_a_while(service, name):
    signal = walks()[:900]
    messages = phone_messages(name, signal)
    with subscriber(service, session=name) as events:
        for number, message in enumerate(messages):
            others = [each for each in message["payload"] if number == 0 or each["name"] != "gyroscope"]
            push(service, {**message, "payload": others}).raise_for_status()
        assert service.get(f"/v1/sessions/{name}")["next_index"] == 900
        push(service, {**messages[1], "messageId": 9}).raise_for_status()
        assert "gyroscope" in events.until(type="warning", code="readings_dropped")["message"]
    signal[100:, 3:] = np.nan
    np.testing.assert_array_equal(stored_samples(service, name), signal)
