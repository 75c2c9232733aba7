import json
import struct
from urllib.parse import quote

import numpy as np
import pytest
import redis
from websockets.exceptions import ConnectionClosed

from support.streams import (
    IMU,
    alarms_in,
    expected_alarms,
    gateway,
    record,
    refusal,
    socket_to,
    stored_alarms,
    stored_samples,
    subscriber,
    walks,
)

PAIR = {"sample_rate": 100, "channels": ["a", "b"]}


def rows(index, data):
    return json.dumps({"type": "samples", "index": index, "data": data})


BAD_FRAMES = {
    "not JSON": ("{", "JSON"),
    "unknown type": ('{"type":"hello"}', "hello"),
    "unknown key": ('{"type":"close","now":true}', "now"),
    "wrong width": (rows(1, [[1, 2, 3]]), "2 channels"),
    "ragged": (rows(1, [[1, 2], [3]]), "2 numbers"),
    "text value": (rows(1, [[1, "2"]]), "data.0.1"),
    "negative index": (rows(-1, [[1, 2]]), "index"),
    "infinite": (rows(1, [[1, float("inf")]]), "sample 1, channel 1 is infinite"),
    "beyond float32": (rows(1, [[1e39, 0]]), "beyond float32"),
    "milliseconds": ('{"type":"clock","index":1,"time":1790000000000}', "looks like milliseconds"),
    "second open": (json.dumps({"type": "open", **PAIR}), "open already"),
    "short binary": (b"abc", "8-byte index"),
    "partial row": (struct.pack("<Qf", 1, 0), "whole rows"),
    "binary infinity": (struct.pack("<Qff", 9, 0, -np.inf), "sample 9, channel 1"),
    "endless gap": (struct.pack("<Qff", 2**64 - 1, 0, 0), "--max-gap-seconds"),
    "no position": ('{"type":"samples","data":[[1,2]]}', "or its `time`"),
    "float64": (struct.pack("<Q3d", 1, 0.1, 0.2, 0.3)[:-4], "whole rows"),
    "huge": (bytes(5 * 2**20), "--max-frame-bytes"),
}


@pytest.mark.parametrize("case", BAD_FRAMES)
def test_a_bad_frame_is_named_and_changes_nothing(service, name, case):
    frame, cause = BAD_FRAMES[case]
    with gateway(service, name, **PAIR) as socket:
        socket.send_rows(0, [[1, 2]])
        socket.connection.send(frame)
        assert socket.receive() == {"type": "ack", "next_index": 1}
        error = socket.receive()
        assert (error["type"], error["retryable"]) == ("error", False)
        assert cause in error["message"]
        socket.stream([[3, 4]], start=1)
    assert stored_samples(service, name).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sample_rate": 0}, "sample_rate"),
        ({"sample_rate": 1e6}, "--max-sample-rate"),
        ({"channels": []}, "channels"),
        ({"channels": ["a", "a"]}, "'a'"),
        ({"channels": 1000}, "--max-channels"),
        ({"preset": "ekg"}, "ekg"),
        ({"detectors": ["guess"]}, "guess"),
        ({"units": ["g"]}, "one for each of the 2 channels"),
        ({"tags": {"ward": 3}}, "tags.ward"),
        ({"classifier": "absent"}, "absent"),
        ({"type": "close", "sample_rate": None}, "sample_rate"),
    ],
)
def test_an_impossible_open_is_named_and_creates_nothing(service, name, change, cause):
    with socket_to(service, f"/v1/sessions/{name}/ingest") as socket:
        socket.send(**{"type": "open", **PAIR, **change})
        assert cause in socket.until(type="error")["message"]
    assert service.http.get(f"/v1/sessions/{name}").status_code == 404


def test_samples_before_open_are_refused(service, name):
    with socket_to(service, f"/v1/sessions/{name}/ingest") as socket:
        socket.send_rows(0, [[1, 2]])
        assert socket.receive()["code"] == "not_open"


def test_duplicates_are_acked_and_ignored_and_gaps_read_as_missing(service, name):
    with gateway(service, name, **PAIR) as socket:
        socket.stream([[1, 1], [2, 2]])
        socket.send_rows(0, [[1, 1]])
        assert socket.receive() == {"type": "ack", "next_index": 2}
        socket.stream([[2, 2], [3, np.nan]], start=1)
        socket.connection.send(rows(4, [[None, 5]]))
        socket.until(type="ack", next_index=5)
    data = service.get(f"/v1/sessions/{name}/samples")["data"]
    assert data == [[1, 1], [2, 2], [3, None], [None, None], [None, 5]]


def test_a_gap_gives_the_alarms_of_missing_rows(service, name):
    signal = walks(2)
    with gateway(service, name) as socket:
        socket.stream(signal[:1000])
        socket.stream(signal[1700:], start=1700, rows=len(signal))
    signal[1000:1700] = np.nan
    assert stored_alarms(service, name) == expected_alarms(signal)


def test_a_newer_connection_takes_over_and_the_older_is_fenced_off(service, name):
    signal = walks(2)
    with gateway(service, name) as older:
        # Past the first checkpoint, and left open: the newer one must replay what came after it.
        older.stream(signal[:1330], rows=10)
        with gateway(service, name, **IMU, alarms_from=0) as newer:
            assert newer.next_index == 1330
            older.send_rows(1330, np.zeros((10, 6)))
            assert older.until(type="error")["code"] == "superseded"
            with pytest.raises(ConnectionClosed):
                older.receive()
            newer.stream(signal[1330:], start=1330)
    assert alarms_in(newer.seen) == stored_alarms(service, name) == expected_alarms(signal)
    assert stored_samples(service, name).tobytes() == signal.tobytes()


def test_an_unusable_checkpoint_is_replaced_by_a_replay(service, name):
    signal = walks()
    record(service, name, signal[:1300])
    store = redis.Redis.from_url(service.redis_url)
    [key] = store.keys(f"*:{name}:checkpoint")
    store.set(key, b"damaged")
    with gateway(service, name) as socket:
        socket.stream(signal[1300:], start=1300)
    assert stored_alarms(service, name) == expected_alarms(signal)


def test_other_settings_are_refused_without_disturbing_the_writer(service, name):
    with gateway(service, name) as writer, socket_to(service, f"/v1/sessions/{name}/ingest") as intruder:
        intruder.send(type="open", **IMU | {"sample_rate": 50})
        assert "sample_rate 100.0, not 50.0" in intruder.until(type="error")["message"]
        writer.stream(walks()[:10])


def test_a_deleted_session_is_not_revived_by_its_gateway(service, name):
    with gateway(service, name) as socket:
        service.http.delete(f"/v1/sessions/{name}")
        socket.send_rows(0, walks()[:10])
        assert socket.receive()["code"] == "not_found"
    assert redis.Redis.from_url(service.redis_url).keys(f"*{name}*") == []


@pytest.mark.parametrize("session", ['a"b\\c', "{tag}:meta*", "Zoë 脳 <b>", "%2e?x#y"])
def test_any_printable_id_stays_text(service, session):
    with subscriber(service, session=session) as events:
        record(service, session, walks()[:700])
        assert events.until(type="session", state="closed")["session"] == session
    assert service.get(f"/v1/sessions/{quote(session, safe='')}")["id"] == session


def test_device_time_dates_alarms_and_segments_and_exposes_a_wrong_rate(service, name):
    signal, began, true_rate = walks(2), 1_790_000_000, 97.5
    jitter = np.random.default_rng(0).uniform(-0.005, 0.005, len(signal))
    with subscriber(service, session=name) as events, gateway(service, name) as socket:
        for first in range(0, len(signal), 20):
            socket.send(type="clock", index=first, time=began + first / true_rate + jitter[first])
            socket.send_rows(first, signal[first : first + 20])
        socket.close_session()
        assert "declared 100 Hz" in events.until(type="warning", code="rate_differs")["message"]
    assert sum(message["type"] == "warning" for message in socket.seen) == 1
    assert service.get(f"/v1/sessions/{name}")["measured_rate"] == pytest.approx(true_rate, abs=0.1)
    alarms = service.get(f"/v1/sessions/{name}/alarms")["items"]
    segments = service.segments(name, len(signal))["segments"]
    job = service.finished(service.http.post(f"/v1/sessions/{name}/segmentations", json={"start": 900}))
    dated = [(a["index"], a["time"]) for a in alarms] + [(a["onset"], a["onset_time"]) for a in alarms]
    dated += [(part["start"], part["time"]) for part in segments + job["result"]["segments"]]
    assert len(dated) > 20
    assert max(abs(time - began - index / true_rate) for index, time in dated) < 0.07


def test_http_batches_give_the_same_alarms_also_when_resent(service, name):
    signal, alarms, url = walks(), [], f"/v1/sessions/{name}/samples"
    for first in range(0, len(signal), 400):
        batch = {"open": IMU, "index": first, "data": signal[first : first + 400].tolist()}
        receipt = service.http.post(url, json=batch).json()
        assert receipt["next_index"] == min(first + 400, len(signal))
        assert service.http.post(url, json=batch).json() == receipt
        alarms += receipt["alarms"]
    assert service.http.post(url, json={"close": True}).json()["next_index"] == len(signal)
    assert alarms_in(alarms) == stored_alarms(service, name) == expected_alarms(signal)
    assert stored_samples(service, name).tobytes() == signal.tobytes()
    assert service.segments(name, len(signal))["change_points"]


def test_a_bad_http_batch_is_named_and_creates_nothing(service, name):
    def post(**batch):
        return service.http.post(f"/v1/sessions/{name}/samples", json=batch)

    assert "2 channels" in refusal(post(open=PAIR, index=0, data=[[1, 2, 3]]), 422)
    assert "index" in refusal(post(open=PAIR, data=[[1, 2]]), 422)
    assert "no session" in refusal(post(index=0, data=[[1, 2]]), 404)
