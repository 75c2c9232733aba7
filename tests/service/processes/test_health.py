"""Health means that work is consumed. One service, whose Redis user has only the manual's ACL rules."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from support.processes import Service, Worker, eventually
from support.redis_servers import Redis, frozen, require
from support.streams import gateway, record, walks

MANUAL = (Path(__file__).parents[3] / "docs/reference/monitoring.md").read_text()
SECRET = "a-secret-of-redis"
TIMERS = {"lease_seconds": 1, "stall_seconds": 2}
# A signal at 13 Hz kills its worker, one at 19 Hz raises, and one at 17 Hz hangs once for each file `trap`.
TREACHEROUS = """
import os, sys, threading
import hinkley.offline as offline
from hinkley.cli import main
from hinkley.service._store.sessions.samples import SampleReader

def segment(x, rate, segment=offline.segment, **more):
    if rate == 13:
        os.kill(os.getpid(), 9)
    if rate == 17 and os.path.exists("trap"):
        os.remove("trap")
        threading.Event().wait()
    return segment(x, rate, **more)

def last_runs(self, session, *more, last_runs=SampleReader.last_runs):
    return 1 / 0 if session.sample_rate == 19 else last_runs(self, session, *more)

offline.segment, SampleReader.last_runs = segment, last_runs
sys.exit(main())
"""
COMMAND = [sys.executable, "-P", "-c", TREACHEROUS]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis"), save="") as store:
        store.client.execute_command(
            *re.search("ACL SETUSER .*", MANUAL)[0].replace("SECRET", SECRET).split()
        )
        yield store


@pytest.fixture(scope="module")
def service(tmp_path_factory, store):
    folder, url = tmp_path_factory.mktemp("health"), store.url.replace("//", f"//hinkley:{SECRET}@")
    with Service(folder, command=COMMAND, redis_url=url, heartbeat_file="heartbeat", **TIMERS) as service:
        service.folder = folder
        eventually((folder / "heartbeat").exists, 300)
        yield service
    assert SECRET not in service.output()


def troubles(service):
    return [trouble["code"] for trouble in service.get("/v1/status")["troubles"]]


def heartbeat_age(service):
    return time.time() - (service.folder / "heartbeat").stat().st_mtime


def record_noise(service, name, rate):
    record(service, name, np.random.default_rng(0).normal(size=(100, 1)), sample_rate=rate, channels=["x"])


def stalled(process):
    return [entry["pid"] for entry in process.records() if entry["message"] == "stalled"]


def test_the_manuals_acl_rules_are_enough(service, store):
    store.client.acl_log_reset()
    record(service, "allowed", walks())
    assert service.segments("allowed", len(walks()))["change_points"]
    assert service.finished(service.http.post("/v1/sessions/allowed/segmentations"))["status"] == "done"
    assert service.http.delete("/v1/sessions/allowed").status_code == 204
    assert (store.client.acl_log(), troubles(service)) == ([], [])


def test_a_worker_that_cannot_store_its_results_is_not_healthy_and_says_why(service, store):
    store.client.execute_command("ACL", "SETUSER", "hinkley", "-zremrangebyscore")
    try:
        record(service, "denied", walks())
        eventually(lambda: troubles(service) == ["work_stalled"] and heartbeat_age(service) > 2)
        assert service.is_ready()
        assert any("can't run this command" in entry.get("cause", "") for entry in service.records())
    finally:
        store.client.execute_command("ACL", "SETUSER", "hinkley", "+zremrangebyscore")
    assert service.segments("denied", len(walks()))["failures"] == []
    eventually(lambda: troubles(service) == [] and heartbeat_age(service) < 1)


def test_a_worker_has_the_priority_of_the_api(service):
    worker, api = (psutil.Process(service.children(role)[-1]) for role in ("worker", "api"))
    assert worker.nice() == api.nice() == psutil.Process().nice()


def test_a_frozen_worker_is_replaced(service):
    with frozen(worker := service.children("worker")[-1]):
        record(service, "thawed", walks())
        assert service.segments("thawed", len(walks()))["change_points"]
    assert worker in stalled(service)


def test_a_worker_whose_buffer_hangs_is_replaced(service):
    worker = service.children("worker")[-1]
    (service.folder / "trap").touch()
    record_noise(service, "hung", 17)
    assert service.segments("hung", 100)["failures"] == []
    assert worker in stalled(service)


def test_a_lone_worker_whose_buffer_hangs_starts_afresh(service, tmp_path):
    (tmp_path / "trap").touch()
    # With the supervisor frozen too, its own worker stays out of the way.
    with frozen(service.process.pid), frozen(service.children("worker")[-1]):
        record_noise(service, "hung-alone", 17)
        with Worker(tmp_path, service.redis_url, command=COMMAND, **TIMERS) as lone:
            assert service.segments("hung-alone", 100)["failures"] == []
            assert stalled(lone) == [lone.process.pid]


def test_work_that_keeps_killing_its_worker_fails_with_a_reason_and_spares_the_rest(service):
    with frozen(service.process.pid), frozen(service.children("worker")[-1]):
        record_noise(service, "poison", 13)
        record_noise(service, "raises", 19)
        record(service, "innocent", walks(6))
        accepted = service.http.post("/v1/segmentations", json={"signal": [1, 2, 3], "sample_rate": 13})
    assert "workers in a row died" in service.finished(accepted)["error"]
    assert "workers in a row died" in service.segments("poison", 100)["failures"][0]["error"]
    assert "ZeroDivisionError" in service.segments("raises", 100)["failures"][0]["error"]
    assert service.segments("innocent", len(walks(6)))["failures"] == []


def test_metrics_pass_promtool_and_keep_nothing_of_a_dead_process(service):
    def scrape():
        text = service.http.get("/metrics").text
        assert max(Counter(re.findall(r"# TYPE (\S+)", text)).values()) == 1
        samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
        return text, {(sample.name, *sample.labels.values()): sample.value for sample in samples}

    with contextlib.ExitStack() as stack:
        with frozen(service.process.pid), frozen(service.children("worker")[-1]):
            record(service, "counted", walks())
            stack.enter_context(gateway(service, "connected"))
            _, before = scrape()
        os.kill(service.children("api")[-1], signal.SIGKILL)
    eventually(service.is_ready)
    service.segments("counted", len(walks()))
    text, after = scrape()
    for gauge in (("hinkley_queue_length", "buffers"), ("hinkley_connections", "gateway")):
        assert (before[gauge], after.get(gauge, 0)) == (1, 0)
    assert after["hinkley_ingest_samples_total",] == before["hinkley_ingest_samples_total",] >= len(walks())
    assert "pid=" not in text
    assert {name for name, *_ in after if name.startswith(("hinkley_redis", "hinkley_queue"))} <= set(
        re.findall(r"hinkley_\w+", MANUAL)
    )
    checked = subprocess.run(
        [require("promtool"), "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
