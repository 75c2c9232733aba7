"""From a gateway's frame to a receiver, through `hinkley serve` and its real processes."""

import asyncio
import contextlib
import random
import re
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from hinkley.client import Gateway
from support.processes import HINKLEY, Service, Worker, clean_environment, eventually, free_port
from support.receivers import SECRET, Alertmanager, Hook, write_rules
from support.redis_servers import require
from support.streams import IMU, gateway, pages, walks

ALARMS = ["change", "channel_lost", "channel_restored"]


@pytest.fixture(scope="module")
def hook():
    with Hook() as running:
        yield running


@pytest.fixture(scope="module")
def alertmanager(tmp_path_factory):
    with Alertmanager(tmp_path_factory.mktemp("alertmanager")) as running:
        yield running


@pytest.fixture(scope="module")
def service(tmp_path_factory, hook, alertmanager):
    folder = tmp_path_factory.mktemp("paged")
    write_rules(
        folder / "rules.toml",
        hook.rule("ward-a", on=["change", "silent"], sessions="ward-a.*", tags={"unit": "icu"}),
        hook.rule("fresh", on="change", sessions="old.*", max_age="5m"),
        hook.rule("faults", on=ALARMS, sessions="faults.*", timeout=1),
        {"name": "on-call", "sessions": "ward-a.*", "alertmanager": alertmanager.url},
    )
    with Service(folder, rules=folder / "rules.toml", idle_seconds=1, log_level="debug") as running:
        yield running
    assert "hidden-path" not in running.output()
    assert SECRET[6:20] not in running.output()


def alarms_of(service, session):
    return list(pages(service, f"/v1/sessions/{session}/alarms"))


def figures(service, rule):
    return next((each for each in service.get("/v1/paging")["rules"] if each["name"] == rule), {})


def test_alarms_and_a_silence_reach_both_receivers_and_the_silence_ends(service, hook, alertmanager):
    signal = walks()
    with gateway(service, "ward-a.2", **IMU, tags={"unit": "day"}) as other:
        other.stream(signal, rows=500)
        other.close_session()
    with gateway(service, "ward-a.1", **IMU, tags={"unit": "icu", "bed no.": "1"}) as socket:
        socket.stream(signal, rows=500)
        alarms = alarms_of(service, "ward-a.1")
        assert alarms

        def taken(page_type):
            return [each.data for each in hook.taken("ward-a") if each.message["type"] == page_type]

        eventually(lambda: len(taken("change")) == len(alarms) and taken("silent"))
        for alarm, data in zip(alarms, sorted(taken("change"), key=lambda each: each["index"]), strict=True):
            assert {name: value for name, value in alarm.items() if value is not None}.items() <= data.items()
            assert data["link"].startswith(f"{service.url}/#/sessions/ward-a.1?")
            assert data["stale"] is False
        [alert] = eventually(lambda: alertmanager.alerts(alertname="HinkleySilent", session="ward-a.1"))
        assert {"tag_unit": "icu", "tag_bed_no_": "1", "severity": "major"}.items() <= alert["labels"].items()
        eventually(lambda: len(alertmanager.alerts(type="change", session="ward-a.1")) == len(alarms))
        alerts = alertmanager.alerts(type="change", session="ward-a.1")
        assert sorted(each["labels"]["event"] for each in alerts) == sorted(each["event"] for each in alarms)

        socket.stream(signal[:10], start=len(signal))
        socket.close_session()
    eventually(lambda: not alertmanager.alerts(alertname="HinkleySilent"))
    eventually(lambda: len(taken("silent")) > 1)
    assert [each.get("resolved_by") for each in taken("silent")[:2]] == [None, "returned"]
    assert {request.data["session"] for request in hook.requests["ward-a"]} == {"ward-a.1"}


def test_yesterdays_recording_pages_nobody_under_a_rule_with_a_max_age(service, hook):
    signal = walks()
    for name, began in {"old.yesterday": time.time() - 86_400, "old.now": time.time() - 60}.items():
        batch = {"open": IMU, "index": 0, "time": began, "data": signal.tolist(), "close": True}
        assert service.http.post(f"/v1/sessions/{name}/samples", json=batch).status_code == 200
    count = len(alarms_of(service, "old.now"))
    eventually(lambda: {"stale": count, "delivered": count}.items() <= figures(service, "fresh").items())
    assert {request.data["session"] for request in hook.wait("fresh", count)} == {"old.now"}


def test_the_metrics_are_sound_and_hold_all_that_the_alert_rules_name(service):
    eventually(lambda: service.get("/v1/paging")["pager_seen_seconds"] is not None)
    service.http.get("/v1/sessions/absent")
    text = service.http.get("/metrics").text
    subprocess.run([require("promtool"), "check", "metrics"], input=text, text=True, check=True)
    named = set(
        re.findall(r"hinkley_\w+", (Path(__file__).parents[3] / "docker/prometheus-rules.yml").read_text())
    )
    assert named - set(re.findall(r"^hinkley_\w+", text, re.MULTILINE)) == set()


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_nothing_starts_on_a_bad_file(tmp_path, command):
    (tmp_path / "rules.toml").write_text('[[rule]]\nname = "a"\nalertmanager = "9093"\n')
    words = [*HINKLEY, command, "--rules", "rules.toml", "--redis-url", f"redis://127.0.0.1:{free_port()}"]
    ended = subprocess.run(
        words, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, check=False, timeout=120
    )
    assert (ended.returncode, "rules.toml, line 3" in ended.stderr) == (1, True), ended.stderr


async def test_no_page_is_missing_after_kills_of_every_process(service, hook, tmp_path):
    rng, calm = random.Random(1), asyncio.Event()
    names = [f"faults.{n}" for n in range(3)]
    # So that kills find pages on their way.
    hook.delays["faults"] = 0.2

    async def stream(name, signal):
        async with Gateway(service.url, name, **IMU) as sender:
            while not calm.is_set():
                await sender.send(signal[sender.next_index % len(signal) :][:200])
                await asyncio.sleep(0.1)

    def kill(role):
        heard = len(hook.requests["faults"])
        eventually(lambda: len(hook.requests["faults"]) > heard)
        time.sleep(rng.uniform(0, 0.2))
        if role == "receiver":
            hook.statuses["faults"] = 503
        elif role == "serve":
            for process in (*psutil.Process(service.process.pid).children(), service.process):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            service.kill()
            service.start()
        elif role == "second pager":
            second.kill()
        else:
            started = service.children(role)
            psutil.Process(started[-1]).kill()
            eventually(lambda: len(service.children(role)) > len(started))

    with Worker(tmp_path, service.redis_url, rules=service.log.parent / "rules.toml") as second:
        eventually(lambda: "rules loaded" in second.output())
        async with asyncio.TaskGroup() as group:
            for number, name in enumerate(names):
                group.create_task(stream(name, walks(2, seed=2 * number)))
            for role in ("pager", "valkey", "api", "worker", "second pager", "receiver", "pager", "serve"):
                await asyncio.to_thread(kill, role)
                if role == "pager":
                    hook.statuses.pop("faults", None)
            calm.set()

    def identity(alarm):
        return alarm["session"], alarm["index"], alarm["kind"]

    stored = {identity(alarm) for name in names for alarm in alarms_of(service, name)}
    eventually(lambda: figures(service, "faults")["delivered"] >= len(stored))
    assert {identity(request.data) for request in hook.taken("faults")} == stored
    requests = hook.requests["faults"]
    assert len(requests) > len({request.id for request in requests}) == len(stored) > 10
    assert {"delivered": len(stored), "waiting": 0, "given_up": 0}.items() <= figures(
        service, "faults"
    ).items()
    assert service.get("/v1/paging")["lost_events"] == 0
