"""The preset that "auto" chooses, sessions with no detectors, and what the detectors warn of."""

import io

import numpy as np
import pytest
import redis

from hinkley.client import Gateway
from hinkley.offline import segment
from hinkley.recordings import simulate_eeg
from support.streams import (
    IMU,
    expected_alarms,
    gateway,
    record,
    refusal,
    stored_alarms,
    stored_samples,
    subscriber,
    walks,
)

AUTO = IMU | {"preset": "auto"}


def post(service, session, **batch):
    return service.http.post(f"/v1/sessions/{session}/samples", json=batch)


async def test_a_session_keeps_what_auto_chose_and_opens_again_with_auto(service, name):
    signal = walks()
    for part in signal[:1000], signal[1000:]:
        async with Gateway(service.url, name, **AUTO) as sender:
            assert sender.preset == "imu"
            await sender.send(part)
    assert service.get(f"/v1/sessions/{name}")["settings"]["preset"] == "imu"
    assert stored_alarms(service, name) == expected_alarms(signal) != []
    assert post(service, name, open=AUTO).json()["preset"] == "imu"
    assert "preset" not in post(service, name, open=IMU).json()
    record(service, f"{name}.named", signal)
    by_auto, by_name = (service.segments(each, len(signal)) for each in (name, f"{name}.named"))
    assert by_auto["change_points"] == by_name["change_points"] != []


def test_auto_goes_by_units_and_kinds_and_does_not_pass_for_another_preset(service, name):
    axes = {"sample_rate": 100, "channels": ["x", "y", "z"], "preset": "auto"}
    for number, (facts, preset) in enumerate(
        [({}, "generic"), ({"units": ["g"] * 3}, "imu"), ({"kinds": ["eeg"] * 3}, "eeg")]
    ):
        for opening in axes | facts, axes:
            assert post(service, f"{name}.{number}", open=opening).json()["preset"] == preset
    post(service, name, open=IMU | {"preset": "generic"}).raise_for_status()
    assert "'generic', not 'imu'" in refusal(post(service, name, open=AUTO), 409)
    assert "each of the 3" in refusal(post(service, f"{name}.x", open=axes | {"kinds": ["eeg"]}), 422)


def test_auto_opens_its_session_whatever_an_earlier_release_chose(service, name):
    post(service, name, open=AUTO).raise_for_status()
    store = redis.Redis.from_url(service.redis_url)
    [key] = store.keys(f"*:{name}:meta")
    store.hset(key, "settings", store.hget(key, "settings").replace(b'"imu"', b'"generic"'))
    assert post(service, name, open=AUTO).json()["preset"] == "generic"


def test_jobs_say_what_auto_chose(service, name):
    eeg, file = simulate_eeg(), io.BytesIO()
    np.savez(file, signal=eeg.signal, fs=eeg.sample_rate, channels=eeg.channels)
    upload = {"data": {"preset": "auto"}, "files": {"file": ("a.npz", file.getvalue())}}
    record(service, name, walks(), **IMU | {"preset": "generic"})
    asked = {"json": {"preset": "auto"}}
    posted = {"json": {"preset": "auto", "signal": walks().tolist(), "sample_rate": 100}}
    jobs = {}
    for route, request, preset in [
        ("/v1/detections", upload, "eeg"),
        ("/v1/segmentations", upload, "eeg"),
        ("/v1/detections", posted, "generic"),
        (f"/v1/sessions/{name}/detections", asked, "imu"),
        (f"/v1/sessions/{name}/segmentations", asked, "imu"),
    ]:
        jobs[preset] = job = service.finished(service.http.post(route, **request))
        assert (job["status"], job["options"]["preset"]) == ("done", preset)
        assert any(f"auto chose the {preset} preset" in note for note in job["source"]["notes"])
    expected = segment(eeg.signal, eeg.sample_rate, preset="eeg").change_points
    assert jobs["eeg"]["result"]["change_points"] == expected


def test_with_no_detectors_a_session_is_stored_segmented_drawn_and_exported(service, name):
    signal, path = walks(), f"/v1/sessions/{name}"
    with gateway(service, name, **IMU, detectors=[]) as socket:
        socket.stream(signal[:1000])
    record(service, name, signal, **IMU, detectors=[])
    assert service.segments(name, len(signal))["change_points"]
    assert (service.get(path)["detectors"], stored_alarms(service, name)) == ([], [])
    assert stored_samples(service, name).tobytes() == signal.tobytes()
    for points in 10, 2000:
        envelope = service.get(f"{path}/envelope", points=points)
        assert (len(envelope["min"]), envelope["statistics"]) == (6, [])
    for form in "csv", "edf", "parquet", "bids":
        service.http.get(f"{path}/export", params={"format": form}).raise_for_status()
    replays = [service.http.post(f"{path}/detections", json=each) for each in ({}, {"detectors": None})]
    counts = [len(service.finished(each)["result"]["alarms"]) for each in replays]
    assert counts == [0, len(expected_alarms(signal))] != [0, 0]


def test_a_storm_is_told_once_to_gateway_and_subscribers_and_stays_in_the_record(service, name):
    settings = {"sample_rate": 100, "channels": ["x"]}
    levels = np.repeat(np.arange(60) % 2 * 30, 400)[:, None]
    signal = (np.random.default_rng(0).normal(size=levels.shape) + levels).astype("f4")
    told = []
    with subscriber(service, session=name, type="warning,session") as events:
        for first in range(0, len(signal), 4000):
            batch = {"index": first, "data": signal[first : first + 4000].tolist(), "close": first == 20_000}
            told += post(service, name, open=settings, **batch).json()["warnings"]
        events.until(type="session", state="closed")
    [warning] = told
    assert warning["code"] == "alarm_storm"
    assert [each["message"] for each in events.seen if each["type"] == "warning"] == [warning["message"]]
    assert service.get(f"/v1/sessions/{name}")["warnings"] == {"alarm_storm": warning["message"]}
    replay = service.finished(service.http.post(f"/v1/sessions/{name}/detections"))
    assert replay["result"]["warnings"] == [warning["message"]]


@pytest.mark.parametrize(
    ("offset", "scale", "warns"), [(1e9, 1, True), (1e4, 1, False), (9.81, 1e-15, False)]
)
async def test_a_gateway_is_told_once_if_float32_erases_a_channel(
    service, name, caplog, offset, scale, warns
):
    signal = np.random.default_rng(0).normal((0, offset), (1, scale), (40, 2))
    settings = {"sample_rate": 100, "channels": ["x", "y"]}
    async with Gateway(service.url, name, **settings) as sender:
        for row in signal:
            await sender.send([row])
    with gateway(service, f"{name}.json", **settings) as socket:
        for first in range(0, 40, 4):
            socket.send(type="samples", index=first, data=signal[first : first + 4].tolist())
        socket.close_session()
    batches = [post(service, f"{name}.http", open=settings, index=n, data=signal.tolist()) for n in (0, 40)]
    for messages in (
        caplog.messages,
        [each["message"] for each in socket.seen if each.get("code") == "values_rounded"],
        [each["message"] for batch in batches for each in batch.json()["warnings"]],
    ):
        assert ["'y'" in text and "subtract its offset" in text for text in messages] == [True] * warns
