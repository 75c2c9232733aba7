"""Writes the fixtures of a release. Run it with that release installed, and `tests/` on the path:

PYTHONPATH=tests python tests/promises/write_fixtures.py tests/promises/VERSION
"""

import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from hinkley.detectors import Monitor
from hinkley.offline import train
from hinkley.recordings import simulate_walk
from support.processes import HINKLEY, Service, eventually
from support.receivers import Hook, write_rules
from support.streams import IMU, gateway, record
from support.surface import surface

BEGAN, STOPPED_AT, WALKS = 1_790_000_000, 1530, 14
# So that the job is still there whenever the tests run.
LASTING = {"sample_retention": 3e9, "result_retention": 3e9, "job_retention": 3e9, "buffer_seconds": 10}


def review_a_long_session(service, signal):
    """So long that each table has a file in the archive. Returns the paths that show it."""
    path, long = "/v1/sessions/long", np.tile(signal, (WALKS, 1))
    with gateway(service, "long", **IMU, sensitivity=1.2, tags={"ward": "Süd"}) as socket:
        for first in range(0, len(long), 100):
            socket.send(type="clock", index=first, time=BEGAN + first / 100 + first // 100 % 2 * 0.6)
            socket.send_rows(first, long[first : first + 100])
        socket.close_session()
    service.segments("long", len(long))
    added = {"add": [{"start": 10, "end": 500, "label": "walk"}, {"start": 900, "end": 901, "note": "é\n="}]}
    service.http.patch(f"{path}/annotations", json=added).raise_for_status()
    alarms = service.get(f"{path}/alarms")["items"]
    for alarm, verdict in (alarms[0], "confirmed"), (alarms[-1], "false"):
        review = {"verdict": verdict, "note": "looked at"}
        service.http.put(f"{path}/alarms/{alarm['key']}/review", json=review).raise_for_status()
    for table in "0", "_alarms", "_buffers", "_clock", "_overview":
        eventually(lambda table=table: list(service.data_dir.glob(f"archive/long-*/{table}*")))
    return [path + part for part in ("", "/alarms", "/segments", "/envelope?bins=20", "/annotations")]


def main(target, scratch):
    walk = simulate_walk(0)
    # Few digits keep the files small.
    signal = (np.round(walk.signal * 32) / 32).astype("f4")
    np.save(scratch / "signal.npy", signal)
    fragments = [signal[start:end] for start, end in pairwise([0, *walk.change_points, len(signal)])]
    classifier = train(fragments, [str(label) for label in walk.labels], 100, channels=IMU["channels"])
    (scratch / "classifier.json").write_text(classifier.to_json())
    monitor = Monitor(**IMU, false_alarms_per_hour=2, sensitivity=1.5)
    monitor.update(signal[:STOPPED_AT])
    (scratch / "monitor.bytes").write_bytes(monitor.to_bytes())
    (scratch / "monitor.pickle").write_bytes(pickle.dumps(monitor))
    answers = {"classification": classifier.classify(signal[600:1200]).to_dict()}

    with Service(scratch / "surface") as service:
        (target / "surface.txt").write_text(
            "\n".join(map(str.rstrip, surface(service, scratch / "surface"))) + "\n"
        )
    with Service(scratch, **LASTING) as service:
        service.http.put("/v1/classifiers/gait", json=json.loads(classifier.to_json())).raise_for_status()
        record(service, "closed", signal, **IMU, classifier="gait")
        with gateway(service, "timed") as socket:
            for first in [*range(0, 1000, 50), *range(1200, len(signal), 50)]:
                socket.send(type="clock", index=first, time=BEGAN + first / 100)
                socket.send_rows(first, signal[first : first + 50])
            socket.close_session()
        paths = ["/v1/classifiers/gait", *review_a_long_session(service, signal)]
        for name in "closed", "timed":
            service.segments(name, len(signal))
            paths += [
                f"/v1/sessions/{name}{part}" for part in ("", "/alarms", "/segments", "/envelope?bins=20")
            ]
        job = service.finished(service.http.post("/v1/sessions/timed/segmentations", json={"n_segments": 5}))
        answers |= {path: service.http.get(path).json() for path in [*paths, f"/v1/jobs/{job['id']}"]}
    # With no worker, so that a buffer and a job still wait when the service is killed.
    # The receiver is never started, so pages wait too.
    rules = write_rules(scratch / "rules", Hook().rule("ward", on="change", sessions="paged"))
    service = Service(scratch, segmenters=0, rules=rules, **LASTING).start()
    with gateway(service, "paged") as socket:
        # Past the first checkpoint.
        socket.stream(np.tile(signal, (2, 1))[: len(signal) + STOPPED_AT], rows=10)
        answers["paged"] = service.get("/v1/sessions/paged/alarms")["items"]
    eventually(
        lambda: [each["waiting"] for each in service.get("/v1/paging")["rules"]] == [len(answers["paged"])]
    )
    with gateway(service, "killed") as socket:
        socket.stream(signal[:STOPPED_AT], rows=10)
        answers["/v1/sessions/killed/alarms?end=1530"] = service.get("/v1/sessions/killed/alarms")
        subprocess.run([*HINKLEY, "backup", scratch / "backup", "--data-dir", service.data_dir], check=True)
        waiting = service.http.post(
            "/v1/sessions/closed/segmentations", json={"cost": "mean", "n_segments": 3}
        )
        answers["waiting job"] = waiting.headers["location"]
        service.kill()
    (scratch / "answers.json").write_text(json.dumps(answers))

    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(target / "stored.tar.xz", "w:xz") as archive:
        for file in [
            *scratch.glob("*.*"),
            *(scratch / name for name in ("data/appendonlydir", "data/archive", "backup")),
        ]:
            if file.suffix != ".log":
                archive.add(file, file.relative_to(scratch), filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
