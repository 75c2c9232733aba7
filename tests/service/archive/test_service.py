"""The archive behind real processes."""

import gzip
import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd

from support.processes import Service, eventually, hinkley
from support.redis_servers import Redis
from support.streams import (
    IMU,
    expected_alarms,
    gateway,
    has_left_redis,
    record,
    refusal,
    stored_alarms,
    stored_samples,
    walks,
)

# What commit d0b408d left in Redis 7.0 of two simulated walks, and what its API answered about them.
FIRST_RELEASE = Path(__file__).parent / "first_release"


def holds(answer, earlier):
    """A later release may add fields, and fill those that were null."""
    if isinstance(earlier, dict):
        return all(holds(answer[name], value) for name, value in earlier.items())
    if isinstance(earlier, list):
        return len(answer) == len(earlier) and all(map(holds, answer, earlier))
    return earlier is None or answer == earlier


def test_the_embedded_server_archives_unasked_and_every_route_reads_on(service, name):
    signal, path = walks(2), f"/v1/sessions/{name}"
    with gateway(service, name) as socket:
        socket.send(type="clock", index=0, time=1.7e9)
        socket.stream(signal[:3000])

        def answers():
            job = service.finished(service.http.post(f"{path}/segmentations", json={"start": 0, "end": 3000}))
            export = service.http.get(f"{path}/export", params={"end": 3000}).text
            return job["result"]["change_points"], export, service.get(f"{path}/envelope", end=3000, bins=999)

        from_redis = answers()
        socket.close_session()
    eventually(lambda: has_left_redis(service, name), 300)
    assert answers() == from_redis
    [folder] = (service.data_dir / "archive").glob(f"{name[:60]}*")
    assert np.array_equal(pd.read_parquet(folder)[IMU["channels"]], signal[:3000])

    with gateway(service, name) as socket:
        socket.stream(signal[3000:], start=3000)
    assert stored_samples(service, name).tobytes() == signal.tobytes()
    assert stored_alarms(service, name) == expected_alarms(signal)
    assert service.http.delete(path).status_code == 204
    eventually(lambda: not folder.exists())


def test_a_running_service_is_backed_up_and_goes_on_elsewhere_even_without_its_archive(service, tmp_path):
    signal = walks(3)
    record(service, "saved-closed", signal[:3000])
    eventually(lambda: has_left_redis(service, "saved-closed"), 300)
    with gateway(service, "saved-live") as socket:
        socket.stream(signal[:4321])
        done = hinkley("backup", tmp_path / "backup", "--data-dir", service.data_dir)
        assert done.returncode == 0 and done.stdout.startswith("Backed up"), done.stderr
        socket.stream(signal[4321:], start=4321)
    done = hinkley("restore", tmp_path / "backup", "--data-dir", tmp_path / "data")
    assert done.returncode == 0, done.stderr

    with Service(tmp_path) as restored:
        assert stored_samples(restored, "saved-closed").tobytes() == signal[:3000].tobytes()
        assert restored.segments("saved-closed", 3000) == service.segments("saved-closed", 3000)
        (tmp_path / "data/archive").rename(tmp_path / "away")
        with gateway(restored, "saved-live") as socket:
            assert socket.next_index == 4321
            socket.stream(signal[4321:], start=4321)
            socket.close_session()
        assert stored_alarms(restored, "saved-live") == expected_alarms(signal)
        assert restored.segments("saved-live", len(signal))["failures"] == []
        assert "cannot be read" in refusal(restored.http.get("/v1/sessions/saved-closed/samples"), 503)
        eventually(lambda: "is absent" in str(restored.get("/v1/status")["troubles"]))
        assert restored.is_ready()
        (tmp_path / "away").rename(tmp_path / "data/archive")
        eventually(lambda: has_left_redis(restored, "saved-live"))
        assert stored_samples(restored, "saved-live").tobytes() == signal.tobytes()


def test_a_store_of_the_first_release_opens_whole_and_is_moved_to_s3(tmp_path, s3):
    (tmp_path / "dump.rdb").write_bytes(gzip.decompress((FIRST_RELEASE / "dump.rdb.gz").read_bytes()))
    earlier = json.loads((FIRST_RELEASE / "answers.json").read_text())
    options = {"archive": s3.url("upgraded"), "sample_retention": "never", "idle_seconds": 0.2}
    with Redis(tmp_path, save="") as store, Service(tmp_path, redis_url=store.url, **options) as service:
        assert json.loads(store.client.get("hinkley:layout"))["version"] == 3
        eventually(lambda: has_left_redis(service, "closed") and has_left_redis(service, "open"), 300)
        for name, answers in earlier.items():
            path = f"/v1/sessions/{name}"
            assert hashlib.sha256(stored_samples(service, name).tobytes()).hexdigest() == answers["samples"]
            assert holds(service.get(f"{path}/alarms")["items"], answers["alarms"])
            assert holds(service.get(f"{path}/envelope", bins=8), answers["envelope"])
        assert holds(service.get("/v1/sessions/closed/segments"), earlier["closed"]["segments"])

        before, signal = stored_samples(service, "open"), walks()
        with gateway(service, "open") as socket:
            socket.stream(signal, start=socket.next_index)
            socket.close_session()
        eventually(lambda: has_left_redis(service, "open"))
        assert stored_samples(service, "open").tobytes() == before.tobytes() + signal.tobytes()
