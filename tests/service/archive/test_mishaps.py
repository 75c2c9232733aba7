"""An operator's mishaps, with real processes and the commands that mend them."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

from support.processes import HINKLEY, Service, eventually, hinkley
from support.receivers import Hook, write_rules
from support.redis_servers import DURABLE, Redis
from support.streams import (
    IMU,
    expected_alarms,
    gateway,
    has_left_redis,
    refusal,
    stored_alarms,
    stored_samples,
    walks,
)

from .bench import flip


def archive(service, signal, start, end):
    with gateway(service, "walk") as socket:
        socket.stream(signal[start:end], start=start, rows=500)
        socket.close_session()
    folder = service.log.parents[1] / "archive"
    eventually(
        lambda: has_left_redis(service, "walk") and list(folder.glob(f"*/_session-*-{end:012d}-*")), 300
    )


def test_an_old_snapshot_an_empty_redis_and_a_damaged_file(tmp_path):
    signal, folder = walks(5), tmp_path / "archive"
    with Redis(tmp_path / "redis", **DURABLE) as store:
        options = {"redis_url": store.url, "archive": folder}
        flags = ("--redis-url", store.url, "--archive", folder)
        with Service(tmp_path / "node", lease_seconds=2, **options) as service:
            archive(service, signal, 0, 4000)
            snapshot = store.take_snapshot(tmp_path / "snapshot")
            archive(service, signal, 4000, 11_000)
            answers = [service.get(f"/v1/sessions/walk{part}") for part in ("", "/alarms", "/segments")]
            for mishap, code in ("snapshot", "archive_unknown_files"), ("empty", "archive_unavailable"):
                if mishap == "snapshot":
                    store.kill()
                    store.go_back_to(snapshot)
                    store.start()
                else:
                    store.client.flushall()
                eventually(lambda code=code: "hinkley recover" in service.troubles().get(code, ""))
                done = hinkley("recover", *flags)
                assert (done.returncode, done.stderr) == (0, "")
                assert done.stdout == "Session 'walk' is back up to sample 11,000.\nRecovered 1 session.\n"
                assert [
                    service.get(f"/v1/sessions/walk{part}") for part in ("", "/alarms", "/segments")
                ] == answers
                eventually(lambda: service.troubles() == {})
            archive(service, signal, 11_000, len(signal))
            assert stored_samples(service, "walk").tobytes() == signal.tobytes()
            assert stored_alarms(service, "walk") == expected_alarms(signal)

            eventually(lambda: not store.client.keys("*:moves"))
            assert hinkley("verify", folder).returncode == 0
            flip(path := min(folder.glob("*/*.parquet")), -20)
            for part in ("samples", "export", "export?format=edf", "export?format=parquet"):
                assert "it is damaged" in refusal(service.http.get(f"/v1/sessions/walk/{part}"), 503)
            eventually(lambda: path.name in service.troubles().get("archive_unavailable", ""))
            backup = tmp_path / "backup"
            for words in (
                ("verify", folder),
                ("backup", backup, *flags),
                ("restore", backup, "--data-dir", tmp_path / "new"),
            ):
                done = hinkley(*words)
                assert done.returncode == 1 and path.name in done.stderr, done.stderr
            flip(path, -20)
            eventually(lambda: service.troubles() == {})

            # As in a container whose volumes were replaced: the folder is there, and empty.
            (unmounted := tmp_path / "unmounted").mkdir()
            with Service(tmp_path / "api", redis_url=store.url, archive=unmounted, segmenters=0) as blind:
                for node in (blind, service):
                    eventually(lambda node=node: f"{unmounted} is absent" in str(node.troubles()))
                assert blind.is_ready() and list(unmounted.iterdir()) == []
                unmounted.rmdir()
                unmounted.symlink_to(folder)
                eventually(lambda: blind.troubles() == {})
                assert stored_samples(blind, "walk").tobytes() == signal.tobytes()
    assert [each for each in service.records() if each["level"] == "ERROR"] == []


def test_a_filling_disk_is_reported_early_and_a_full_one_ends_nothing(tmp_path):
    (data := tmp_path / "data").mkdir()
    mount = f"mount -t tmpfs -o size=200m none {shlex.quote(str(data))}"
    apart = ["unshare", "--map-root-user", "--mount", "sh", "-c", f'{mount} && exec "$@"', "sh"]
    if subprocess.run(["env", *apart, "true"], capture_output=True, check=False).returncode:
        pytest.skip("this user may not mount a small file system in a namespace of its own")
    signal = walks()
    with Hook() as hook:
        rules = write_rules(tmp_path / "rules.toml", hook.rule("disk", on="storage"))
        with Service(tmp_path, command=[*apart, *HINKLEY], rules=rules) as service:
            ballast = Path(f"/proc/{service.process.pid}/root{data}/ballast")

            def leave(free):
                with ballast.open("ab") as file:
                    disk = os.statvfs(ballast)
                    os.posix_fallocate(file.fileno(), file.tell(), disk.f_bavail * disk.f_frsize - free)

            def send(start, end):
                batch = {"open": IMU, "index": start, "data": signal[start:end].tolist()}
                return service.http.post("/v1/sessions/walk/samples", json=batch)

            def paged(code):
                return [each.data["message"] for each in hook.taken("disk") if each.data["code"] == code]

            eventually(lambda: "worker ready" in service.output(), 300)
            assert send(0, 1000).status_code == 200 and service.troubles() == {}
            leave(50 * 10**6)
            assert "50 MB of disk space left" in eventually(lambda: paged("disk_short"))[0]
            assert send(1000, 2000).status_code == 200
            leave(4 * 10**6)
            eventually(lambda: not service.is_ready())
            assert "disk is full" in refusal(send(2000, 2500), 503)
            assert len(stored_samples(service, "walk")) == 2000
            leave(0)
            eventually(lambda: len(service.children("valkey")) > 3)
            assert "disk is full" in service.troubles()["redis_unavailable"]
            assert "disk is full" in eventually(lambda: paged("redis_unavailable"))[0]
            ballast.unlink()
            eventually(lambda: send(2000, len(signal)).status_code == 200, every=0.5)
            assert stored_samples(service, "walk").tobytes() == signal.tobytes()
