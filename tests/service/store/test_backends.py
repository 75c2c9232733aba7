"""The same journeys on the embedded Valkey, the system's Redis and a three-node cluster."""

import contextlib

import numpy as np
import pytest
import redis

from hinkley.offline import segment
from hinkley.recordings import simulate_walk
from support.journey import check_main_job
from support.phones import phone_messages
from support.processes import Service, eventually
from support.redis_servers import DURABLE, Redis, cluster, own_keys
from support.streams import IMU, alarms_in, expected_alarms, gateway, record, subscriber, walks


@pytest.fixture(scope="module", params=["embedded", "redis", "cluster"])
def backend(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with contextlib.ExitStack() as stack:
        options, servers = {}, []
        if request.param == "redis":
            servers = [stack.enter_context(Redis(folder, **DURABLE))]
            options = {"redis_url": servers[0].url}
        elif request.param == "cluster":
            url, servers = stack.enter_context(cluster(folder))
            options = {"redis_url": url}
        service = stack.enter_context(Service(folder, **options))
        service.shards = [server.client for server in servers] or [redis.Redis.from_url(service.redis_url)]
        yield service


def test_a_real_gait_trial_gives_the_librarys_alarms_and_segments(backend, shared):
    trial = np.load(shared / "data/gait/s01_t1.npz")
    settings = {"sample_rate": float(trial["fs"]), "channels": trial["channels"].tolist(), "preset": "imu"}
    check_main_job(backend, "gait", trial["signal"], settings, trial["change_points"])


def test_a_simulated_walk_gives_the_librarys_alarms_and_segments(backend):
    check_main_job(backend, "walk", walks(), IMU, simulate_walk(0).change_points)


def test_the_feed_of_all_sessions_spans_every_shard_and_resumes(backend):
    signal, names = walks()[:1000], [f"ward-{n}" for n in range(24)]
    with subscriber(backend) as early:
        place = early.until(type="position")["id"]
        for name in names:
            record(backend, name, signal)
        with subscriber(backend, after=place) as late:
            for events in (early, late):
                while sum(event["type"] == "segmentation" for event in events.seen) < len(names):
                    events.receive()
    for name in names:
        for events in (early, late):
            assert alarms_in(e for e in events.seen if e.get("session") == name) == expected_alarms(signal)
    assert [item["id"] for item in backend.get("/v1/sessions", prefix="ward-")["items"]] == sorted(names)
    assert all(any(":session:ward-" in key for key in own_keys(shard)) for shard in backend.shards)
    assert 'hinkley_queue_length{queue="buffers"} 0.0' in backend.http.get("/metrics").text


def test_a_resumed_session_and_a_posted_signal(backend):
    signal = walks()
    for start in (0, 1400):
        with gateway(backend, "resumed") as socket:
            assert socket.next_index == start
            socket.stream(signal[start : start + 1400], start)
    assert alarms_in(backend.get("/v1/sessions/resumed/alarms")["items"]) == expected_alarms(signal[:2800])
    posted = {"signal": signal.tolist(), "sample_rate": 100}
    job = backend.finished(backend.http.post("/v1/segmentations", json=posted))
    assert job["result"]["change_points"] == segment(signal, 100).change_points


def test_deleting_a_session_leaves_no_trace_of_it(backend):
    record(backend, "forget-me", walks(3))
    backend.segments("forget-me", len(walks(3)))
    job = backend.finished(backend.http.post("/v1/sessions/forget-me/segmentations"))
    for message in phone_messages("forget-me-phone", walks()[:200]):
        assert backend.http.post("/v1/sensor-logger", json=message).status_code == 200
    for name in ("forget-me", "forget-me-phone"):
        assert backend.http.delete(f"/v1/sessions/{name}").status_code == 204
        assert backend.http.get(f"/v1/sessions/{name}").status_code == 404
    assert backend.http.get(f"/v1/jobs/{job['id']}").status_code == 404
    for shard in backend.shards:
        # The name of its folder in the archive is kept until a worker has removed that.
        eventually(lambda shard=shard: not shard.keys("*:sweeps"))
        for key in own_keys(shard):
            assert "forget-me" not in key
            if shard.type(key) == b"zset":
                assert not [member for member in shard.zrange(key, 0, -1) if b"forget-me" in member]
            if key.endswith(":events"):
                bodies = [fields[b"body"] for _, fields in shard.xrange(key)]
                assert all(b'"deleted"' in body for body in bodies if b"forget-me" in body)


def test_an_erasure_takes_the_name_out_of_every_key_and_says_what_is_left_to_do(backend):
    for name in "erase-me", "keep-me":
        record(backend, name, walks())
    assert backend.http.post("/v1/erasure", json={"prefix": "erase-"}).json()["deleted"] == ["erase-me"]
    eventually(lambda: backend.get("/v1/erasure")["waiting_for"] is None)
    dumps = []
    for shard in backend.shards:
        shard.config_set("rdbcompression", "no")
        dumps += [key.encode() + (shard.dump(key) or b"") for key in own_keys(shard)]
    assert [any(name in dump for dump in dumps) for name in (b"erase-me", b"keep-me")] == [False, True]
    is_embedded = backend.redis_url.endswith("valkey.sock")
    assert ("BGREWRITEAOF" in str(backend.get("/v1/erasure")["stays"])) != is_embedded
    with subscriber(backend, after="0", session="keep-me") as events:
        events.until(state="closed")
    assert alarms_in(events.seen) == expected_alarms(walks())


def test_every_key_has_an_owner_or_an_expiry(backend):
    record(backend, "owner", walks())
    backend.finished(backend.http.post("/v1/segmentations", json={"signal": [1, 2, 3]}))
    sessions = {item["id"] for item in backend.get("/v1/sessions")["items"]}
    fixed = {"layout", "classifiers", "sessions", "due", "waiting", "dispatch", "events", "feed", "held"}
    fixed |= {"moves", "sweeps", "policy", "archive", "time", "erasure"}
    for shard in backend.shards:
        for key in own_keys(shard):
            parts = key.split(":")
            is_owned = parts[3] in sessions if ":session:" in key else parts[-1] in fixed
            assert is_owned or shard.ttl(key) != -1, key
