"""Whole processes going away, one way at a time."""

import asyncio
import json
import os
import signal as signals
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from hinkley.client import Gateway
from hinkley.service._store.layout import VERSION
from support.processes import HINKLEY, Process, Service, clean_environment, eventually
from support.redis_servers import DURABLE, Redis, cluster, frozen, sentinel_group
from support.streams import (
    IMU,
    alarms_in,
    expected_alarms,
    gateway,
    record,
    refusal,
    stored_alarms,
    stored_samples,
    subscriber,
    walks,
)


def has_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def untimed_segments(service, session, until):
    """Frames with no device time are dated by their arrival."""
    found = service.segments(session, until)
    return found | {"segments": [part | {"time": None} for part in found["segments"]]}


def check_whole(service, session, signal):
    assert stored_samples(service, session).tobytes() == signal.tobytes()
    assert stored_alarms(service, session) == expected_alarms(signal)
    record(service, f"{session}-unbroken", signal)
    assert untimed_segments(service, session, len(signal)) == untimed_segments(
        service, f"{session}-unbroken", len(signal)
    )


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    """Its folder is too deep for a socket's path. Each test leaves it running."""
    folder = tmp_path_factory.mktemp("embedded") / ("deep" * 30)
    with Service(folder, workers=2, buffer_seconds=10, lease_seconds=1) as service:
        yield service


def test_killing_the_embedded_service_loses_nothing_acked_and_leaves_no_orphan(embedded):
    service, signal = embedded, walks(2)
    children = psutil.Process(service.process.pid).children()
    with gateway(service, "killed") as socket:
        socket.stream(signal[:3333], rows=11)
        service.kill()
    eventually(lambda: all(map(has_gone, children)))
    service.start()
    with gateway(service, "killed") as socket:
        assert socket.next_index == 3333
        socket.stream(signal[3333:], start=3333)
        socket.close_session()
    check_whole(service, "killed", signal)


def test_sigterm_acks_what_is_stored_then_stops_every_process_and_a_lone_worker_finds_the_next(
    embedded, tmp_path
):
    service, signal, earlier = embedded, walks(), len(embedded.records())
    children = psutil.Process(service.process.pid).children()
    assert len(children) == 4
    command = [*HINKLEY, "worker", "--data-dir", service.data_dir]
    with Process(command, tmp_path / "worker.log") as lone:
        second = [*HINKLEY, "serve", "--port", "0", "--data-dir", service.data_dir]
        rival = subprocess.run(second, env=clean_environment(), capture_output=True, text=True, timeout=60)
        assert (rival.returncode, "in use" in rival.stderr) == (1, True)
        eventually(lambda: "worker ready" in lone.output(), 300)
        with gateway(service, "drained") as socket, subscriber(service) as events:
            socket.stream(signal[:1000])
            service.process.terminate()
            assert socket.until(type="error")["retryable"]
            assert events.until(type="error")["retryable"]
        assert service.process.wait(60) == 0
        assert all(map(has_gone, children))
        assert [entry for entry in service.records()[earlier:] if entry["level"] == "ERROR"] == []
        service.start()
        assert stored_samples(service, "drained").tobytes() == signal[:1000].tobytes()
        with frozen(service.children("worker")[-1]):
            record(service, "by-the-lone-worker", signal)
            eventually(
                lambda: service.get("/v1/sessions/by-the-lone-worker")["segmented_until"] == len(signal)
            )


async def test_the_supervisor_replaces_each_child_that_dies(embedded):
    service, signal = embedded, walks(2)
    async with Gateway(service.url, "steady", **IMU) as client:
        for role, block in zip(("valkey", "api", "worker"), np.array_split(signal, 3), strict=True):
            started = service.children(role)
            os.kill(started[-1], signals.SIGKILL)
            await client.send(block)
            await client.flush()
            await asyncio.to_thread(eventually, lambda r=role, s=started: len(service.children(r)) > len(s))
    check_whole(service, "steady", signal)


@pytest.fixture(scope="module")
def external(tmp_path_factory):
    folder = tmp_path_factory.mktemp("external")
    with Redis(folder, **DURABLE) as store, Service(folder, redis_url=store.url, lease_seconds=1) as service:
        yield service, store


OUTAGES = {
    "down": (lambda store: store.kill(), lambda store: store.start()),
    "full": (lambda s: s.client.config_set("maxmemory", 1), lambda s: s.client.config_set("maxmemory", 0)),
    "frozen": (
        lambda s: s.process.send_signal(signals.SIGSTOP),
        lambda s: s.process.send_signal(signals.SIGCONT),
    ),
}


@pytest.mark.parametrize("outage", OUTAGES)
def test_nothing_is_acked_without_redis_and_all_recovers_unaided(external, outage):
    (service, store), (begin, end), signal = external, OUTAGES[outage], walks()
    with subscriber(service, session=outage) as events:
        with gateway(service, outage) as socket:
            socket.stream(signal[:1000])
            begin(store)
            try:
                socket.send_rows(1000, signal[1000:1400])
                # Together, since each waits out a frozen server.
                with ThreadPoolExecutor() as pool:
                    ready, status, metrics = pool.map(service.http.get, ("/readyz", "/v1/status", "/metrics"))
                error = socket.receive()
                assert (error["code"], error["retryable"]) == ("unavailable", True)
                assert "Redis" in refusal(ready, 503)
                code = "redis_full" if outage == "full" else "redis_unavailable"
                assert [trouble["code"] for trouble in status.json()["troubles"]] == [code]
                assert f'hinkley_trouble{{code="{code}"}} 1.0' in metrics.text
                assert f"hinkley_redis_up {outage == 'full':.1f}" in metrics.text
                assert service.http.get("/healthz").status_code == 200
            finally:
                end(store)
        eventually(service.is_ready)
        with gateway(service, outage) as socket:
            socket.stream(signal[socket.next_index :], start=socket.next_index)
            socket.close_session()
        events.until(state="closed")
    assert alarms_in(events.seen) == expected_alarms(signal)
    check_whole(service, outage, signal)
    assert "Traceback" not in service.output()


def test_a_full_redis_can_still_be_read_and_emptied(external):
    service, store = external
    record(service, "bulky", walks())
    store.client.config_set("maxmemory", 1)
    try:
        assert "full" in refusal(service.http.post("/v1/sessions/more/samples", json={"open": IMU}), 503)
        assert stored_samples(service, "bulky").tobytes() == walks().tobytes()
        assert service.http.delete("/v1/sessions/bulky").status_code == 204
    finally:
        store.client.config_set("maxmemory", 0)


async def test_a_gateway_is_held_back_while_redis_is_frozen(external):
    service, store = external
    api, block = psutil.Process(service.children("api")[-1]), np.zeros((100_000, 6))
    before = api.memory_info().rss
    with pytest.raises(TimeoutError):
        async with Gateway(service.url, "flood", **IMU) as client:
            store.process.send_signal(signals.SIGSTOP)
            try:
                async with asyncio.timeout(2):
                    for _ in range(100):
                        await client.send(block)
            finally:
                grown = api.memory_info().rss - before
                store.process.send_signal(signals.SIGCONT)
    assert (client.stored_until, grown < 30 * 2**20) == (0, True)


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ({"version": VERSION + 1, "partitions": 16}, "upgrade"),
        ({"version": 1, "partitions": 4}, "--partitions 4"),
    ],
)
def test_a_store_with_another_layout_is_left_alone(tmp_path, stored, cause):
    with Redis(tmp_path) as store:
        store.client.set("hinkley:layout", json.dumps(stored))
        for words in (["serve", "--port", "0"], ["worker"]):
            command = [*HINKLEY, *words, "--redis-url", store.url]
            result = subprocess.run(
                command, env=clean_environment(), capture_output=True, text=True, timeout=300
            )
            assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (
                1,
                True,
                False,
            )
        assert store.client.keys() == [b"hinkley:layout"]


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sentinel")
    options = {"min_replicas": 1, "buffer_seconds": 10, "lease_seconds": 1}
    with sentinel_group(folder) as (url, primary), Service(folder, redis_url=url, **options) as service:
        eventually(lambda: "worker ready" in service.output(), 300)
        yield service, primary


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
async def test_a_stream_and_its_worker_survive_a_sentinel_failover(watched, fate):
    (service, present_primary), signal, alarms = watched, walks(2), []
    primary = present_primary()
    async with Gateway(service.url, fate, **IMU, on_alarm=alarms.append) as client:
        for first in range(0, len(signal), 10):
            await client.send(signal[first : first + 10], index=first)
            await asyncio.sleep(0.001)
            if first == 2500:
                await client.flush()
                await client.send(signal[2510:2600])
                primary.process.send_signal(signals.Signals[fate])
    assert alarms_in(alarms) == expected_alarms(signal)
    check_whole(service, fate, signal)
    assert len(service.children("worker")) == 1
    primary.kill()


async def test_a_stream_survives_a_cluster_failover(tmp_path):
    signal = walks(2)
    options = {"min_replicas": 1, "buffer_seconds": 10, "lease_seconds": 1}
    with (
        cluster(tmp_path, replicated=True) as (url, nodes),
        Service(tmp_path, redis_url=url, **options) as service,
    ):
        async with Gateway(service.url, "moved", **IMU) as client:
            await client.send(signal[:2500])
            await client.flush()
            [shard] = [n for n, node in enumerate(nodes[:3]) if node.client.keys("*:moved:meta")]
            nodes[shard].kill()
            await client.send(signal[2500:])
            await asyncio.to_thread(eventually, lambda: nodes[shard + 3].client.role()[0] == b"master")
            # The promoted node has no replica until the old one is back, so nothing may be acked.
            await asyncio.sleep(3)
            assert client.stored_until == 2500
            await asyncio.to_thread(nodes[shard].start)
        check_whole(service, "moved", signal)
