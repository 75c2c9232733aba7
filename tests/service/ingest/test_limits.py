"""Limits, from `open` and `PATCH` to alarms, keys, filters and replays."""

import json
import shutil

import numpy as np
import pytest
import redis

from hinkley.client import Gateway
from hinkley.detectors import Monitor
from support.processes import Service, eventually, hinkley
from support.streams import (
    alarms_in,
    gateway,
    has_left_redis,
    pages,
    refusal,
    stored_alarms,
    stored_samples,
    subscriber,
)

VITALS = {"sample_rate": 10, "channels": ["hr", "spo2"], "detectors": []}
FIRST, SECOND = {"hr": [40, 150], "spo2": [90, None]}, {"hr": [None, 100]}


def vitals():
    """Both channels pass a first limit at sample 200, and hr passes only the second from 700 to 900."""
    signal = np.random.default_rng(0).normal((70, 97), 0.5, (1200, 2)).astype("f4")
    signal[200:400] += 100, -15
    signal[700:900, 0] += 50
    return signal


def expected(changed_at):
    monitor = Monitor(**VITALS, limits=FIRST)
    alarms = monitor.update(vitals()[:changed_at])
    monitor.set_limits(SECOND)
    return json.loads(json.dumps([each.to_dict() for each in alarms + monitor.update(vitals()[changed_at:])]))


def post(service, session, **batch):
    return service.http.post(f"/v1/sessions/{session}/samples", json=batch)


@pytest.fixture(scope="module")
def changed(service):
    """A session whose limits were changed at sample 600, and the events that it published."""
    with subscriber(service, session="limited") as events:
        with gateway(service, "limited", **VITALS, limits=FIRST) as socket:
            socket.stream(vitals()[:600])
            service.http.patch("/v1/sessions/limited", json={"limits": SECOND}).raise_for_status()
            socket.stream(vitals()[600:], start=600)
            socket.close_session()
        events.until(type="session", state="closed")
    return events.seen


def test_new_limits_apply_from_a_recorded_sample(service, changed):
    alarms = stored_alarms(service, "limited")
    assert alarms == alarms_in(changed) == expected(600)
    assert [(each["event"], each["channels"]) for each in alarms if each["urgent"]] == [
        ("low", ["spo2"]),
        ("high", ["hr"]),
        ("high", ["hr"]),
    ]
    assert [(e["index"], e["limits"]) for e in changed if e["type"] == "limits"] == [(600, SECOND)]
    assert service.get("/v1/sessions/limited")["settings"]["limits"] == SECOND


@pytest.mark.parametrize("checkpoint", ["kept", "damaged", "gone"])
def test_a_resumption_in_the_middle_of_an_excursion_changes_no_alarm(service, name, checkpoint):
    signal, store = vitals(), redis.Redis.from_url(service.redis_url)
    with gateway(service, name, **VITALS, limits=FIRST) as older:
        older.stream(signal[:600], rows=600)
        service.http.patch(f"/v1/sessions/{name}", json={"limits": SECOND}).raise_for_status()
        older.stream(signal[600:720], start=600, rows=7)
        [key] = store.keys(f"*:{name}:checkpoint")
        if checkpoint != "kept":
            store.set(key, b"damaged") if checkpoint == "damaged" else store.delete(key)
        with gateway(service, name, **VITALS, limits=FIRST) as newer:
            newer.stream(signal[720:], start=720)
    assert stored_alarms(service, name) == expected(600)


def test_http_batches_give_the_same_alarms(service, name):
    alarms = []
    for first in range(0, 1200, 30):
        if first == 600:
            service.http.patch(f"/v1/sessions/{name}", json={"limits": SECOND}).raise_for_status()
        rows = vitals()[first : first + 30].tolist()
        alarms += post(service, name, open=VITALS | {"limits": FIRST}, index=first, data=rows).json()[
            "alarms"
        ]
    assert alarms_in(alarms) == expected(600)


def test_a_gateway_on_another_node_learns_of_limits_from_its_writes(service, name):
    with gateway(service, name, **VITALS) as socket:
        store, sent = redis.Redis.from_url(service.redis_url), iter(range(10_000))
        store.hset(*store.keys(f"*:{name}:meta"), "wanted_limits", json.dumps(SECOND))

        def alarmed():
            socket.stream([[120 + (index := next(sent)) % 3, 97]], start=index)
            return alarms_in(socket.seen)

        assert [each["event"] for each in eventually(alarmed, every=0)] == ["high"]


def test_an_open_that_was_once_accepted_is_accepted_again_and_changes_nothing(service, name):
    def opened(limits):
        return post(service, name, open=VITALS | {"limits": limits})

    def patched(limits):
        return service.http.patch(f"/v1/sessions/{name}", json={"limits": limits})

    opened(FIRST).raise_for_status()
    assert "PATCH" in refusal(opened(SECOND), 409)
    patched(SECOND).raise_for_status()
    opened(SECOND).raise_for_status()
    assert patched({}).json()["settings"]["limits"] is None
    for limits in SECOND, FIRST:
        opened(limits).raise_for_status()
    assert service.get(f"/v1/sessions/{name}")["settings"]["limits"] is None


@pytest.mark.parametrize(
    ("limits", "cause"),
    [({"pulse": [1, 2]}, "'pulse'"), ({"hr": [150, 40]}, "lies above"), ({"hr": [40]}, "limits.hr")],
)
def test_bad_limits_are_refused_with_their_cause(service, changed, name, limits, cause):
    assert cause in refusal(post(service, name, open=VITALS | {"limits": limits}), 422)
    assert cause in refusal(service.http.patch("/v1/sessions/limited", json={"limits": limits}), 422)
    assert cause in refusal(
        service.http.post("/v1/sessions/limited/detections", json={"limits": limits}), 422
    )


def test_alarms_of_one_sample_have_their_own_keys_verdicts_and_places(service, name):
    post(service, name, open=VITALS | {"limits": FIRST}, index=0, data=vitals()[:300].tolist())
    path = f"/v1/sessions/{name}"
    first, last = service.get(f"{path}/alarms")["items"]
    assert first["index"] == last["index"]
    assert {first["key"], last["key"]} == {f"{first['index']}-{event}" for event in ("low", "high")}
    for alarm, verdict in (last, "confirmed"), (first, "false"):
        service.http.put(f"{path}/alarms/{alarm['key']}/review", json={"verdict": verdict}).raise_for_status()
    assert service.get(f"{path}/alarms/{first['key']}")["review"]["verdict"] == "false"
    shown = service.get(path)["last_alarm"]
    assert (shown["key"], shown["review"]["verdict"]) == (last["key"], "confirmed")
    for route, query in (f"{path}/alarms", {}), ("/v1/alarms", {"prefix": name}):
        assert sorted(each["event"] for each in pages(service, route, limit=1, **query)) == ["high", "low"]


@pytest.mark.parametrize(
    ("query", "events"),
    [
        ({"urgent": "true"}, {"low", "high"}),
        ({"urgent": "false"}, {"within_limits"}),
        ({"event": "low,within_limits"}, {"low", "within_limits"}),
        ({"event": "high,within_limits", "urgent": "true"}, {"high"}),
    ],
)
def test_lists_exports_and_subscribers_filter_by_event_and_urgent(service, changed, query, events):
    keys = [each["key"] for each in changed if each.get("event") in events]
    assert len(keys) >= 2
    assert [each["key"] for each in pages(service, "/v1/sessions/limited/alarms", limit=1, **query)] == keys
    assert {each["key"] for each in pages(service, "/v1/alarms", prefix="limited", **query)} == set(keys)
    exported = service.http.get("/v1/sessions/limited/export", params={"table": "alarms", **query})
    assert len(exported.text.splitlines()) == 1 + len(keys)
    with subscriber(service, session="limited", after=0, **query) as socket:
        socket.until(type="session", state="closed")
    assert [each["key"] for each in socket.seen if each["type"] == "alarm"] == keys
    streamed = []
    with service.http.stream("GET", "/v1/events", params={"session": "limited", "after": 0, **query}) as sse:
        for line in sse.iter_lines():
            streamed += [json.loads(line[5:])] if line.startswith("data:") else []
            if '"closed"' in line:
                break
    assert [each["key"] for each in streamed if each["type"] == "alarm"] == keys


@pytest.mark.parametrize("route", ["/v1/alarms", "/v1/events", "/v1/sessions/limited/alarms"])
def test_a_mistyped_event_is_refused(service, changed, route):
    assert "one of start" in refusal(service.http.get(route, params={"event": "fell"}), 422)


def test_a_socket_is_told_why_its_filter_is_refused(service):
    for query, cause in ({"event": "fell"}, "one of start"), ({"urgent": "maybe"}, "true or false"):
        with subscriber(service, **query) as socket:
            assert cause in socket.receive()["message"]


async def test_the_python_client_takes_limits_as_a_monitor_does(service, name):
    alarms, settings = [], {"detectors": (), "limits": {0: (np.float32(40), np.inf), 1: np.array([90, 100])}}
    async with Gateway(service.url, name, 10, 2, on_alarm=alarms.append, **settings) as sender:
        await sender.send(vitals())
    assert [(each["event"], each["channels"]) for each in alarms] == [
        ("low", ["1"]),
        ("within_limits", ["1"]),
    ]


def test_a_replay_changes_limits_where_the_session_did_unless_it_is_given_others(service, changed):
    def replayed(**options):
        return service.finished(service.http.post("/v1/sessions/limited/detections", json=options))["result"]

    stored = [each["key"] for each in changed if each["type"] == "alarm"]
    result = replayed()
    assert [(each["key"], each["matches"]) for each in result["alarms"]] == [(key, key) for key in stored]
    assert result["settings"]["limits"] == SECOND
    assert replayed(end=500)["settings"]["limits"] == FIRST
    assert [each["event"] for each in replayed(limits={"spo2": [90, 100]})["alarms"]] == [
        "low",
        "within_limits",
    ]
    assert replayed(limits={})["alarms"] == []


def test_an_upload_takes_limits_as_they_are_typed_and_keeps_their_channel(service):
    text = "ax,HR (bpm)\n" + "\n".join(f"{spo2},{hr}" for hr, spo2 in vitals())
    for limits in "hr=:150", '{"hr": [null, 150]}':
        form = {"sample_rate": 10, "preset": "imu", "detectors": "none", "limits": limits}
        job = service.finished(
            service.http.post("/v1/detections", data=form, files={"file": ("a.csv", text)})
        )
        assert [(each["event"], each["channels"]) for each in job["result"]["alarms"]] == [
            ("high", ["HR (bpm)"]),
            ("within_limits", ["HR (bpm)"]),
        ]
    bad = service.http.post("/v1/detections", data=form | {"limits": "hr"}, files={"file": ("a.csv", text)})
    assert "hr=40:150" in refusal(bad, 422)


def test_alarms_that_redis_has_lost_are_worked_out_again_with_the_limits_of_their_time(tmp_path):
    signal, archive = vitals(), tmp_path / "data/archive"

    def image_until(service, end):
        """The archive's copy of what Redis held, once the samples up to there have moved."""
        eventually(lambda: has_left_redis(service, "lost"))
        return eventually(lambda: next(archive.glob(f"*/_session*{end}*"), None))

    with Service(tmp_path, lease_seconds=1) as service:
        post(service, "lost", open=VITALS | {"limits": FIRST}, index=0, data=signal[:600].tolist())
        service.http.patch("/v1/sessions/lost", json={"limits": SECOND}).raise_for_status()
        post(service, "lost", index=600, data=signal[600:720].tolist(), close=True)
        early = image_until(service, 720)
        content = early.read_bytes()
        post(service, "lost", index=720, data=signal[720:].tolist(), close=True)
        late = image_until(service, 1200)
    late.unlink()
    early.write_bytes(content)
    shutil.copytree(archive, tmp_path / "again/data/archive")
    recovered = hinkley("recover", "--data-dir", tmp_path / "again/data")
    assert recovered.returncode == 0, recovered.stderr
    with Service(tmp_path / "again") as service:
        assert stored_alarms(service, "lost") == expected(600)
        assert stored_samples(service, "lost").tobytes() == signal.tobytes()
        assert service.get("/v1/sessions/lost")["settings"]["limits"] == SECOND
