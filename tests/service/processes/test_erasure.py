"""Deleting a person, and searching every byte that the service keeps for their name."""

import json
import os
import pty
import shutil
import subprocess
from urllib.parse import quote

import pyarrow.parquet as pq
import pytest
import redis

from hinkley.cli import main
from hinkley.recordings import simulate_fall
from hinkley.service._processes.embedded import _binary
from support.processes import HINKLEY, Process, Service, clean_environment, eventually
from support.receivers import Hook, write_rules
from support.streams import IMU, gateway, record, refusal, subscriber

ADMIN, EAST, READER = (f"{name}-secret-for-the-tests" for name in ("admin", "east", "reader"))
PULSE = {"sample_rate": 1, "channels": ["hr"]}


@pytest.fixture(scope="module")
def hook():
    with Hook() as running:
        running.statuses |= {"down": 503, "refusing": 400}
        yield running


@pytest.fixture(scope="module")
def service(tmp_path_factory, hook):
    folder = tmp_path_factory.mktemp("erasure")
    rules = [
        hook.rule("heard", on=["change", "silent"], cooldown="1h"),
        hook.rule("down", on=["change", "silent"]),
        hook.rule("refusing", on="change", give_up_after="1s"),
    ]
    tokens = {"HINKLEY_TOKENS": f"{ADMIN},{EAST}:admin:east.,{READER}:read+review"}
    # One partition, so that the events of those who go and those who stay lie side by side.
    options = {"buffer_seconds": 10, "idle_seconds": 1, "partitions": 1}
    with Service(
        folder, token=ADMIN, env=tokens, rules=write_rules(folder / "rules.toml", *rules), **options
    ) as running:
        yield running


def open_session(service, session, **tags):
    batch = {"open": PULSE | {"tags": tags}, "close": True}
    service.http.post(f"/v1/sessions/{quote(session)}/samples", json=batch).raise_for_status()


def ids(service, **query):
    return [each["id"] for each in service.get("/v1/sessions", **query)["items"]]


def erase(service, token=ADMIN, **whom):
    return service.http.post("/v1/erasure", json=whom, headers={"Authorization": f"Bearer {token}"})


def until_erased(service):
    eventually(lambda: service.get("/v1/erasure")["waiting_for"] is None, 120)


def contents_of(folder):
    """Each file's path and bytes, and what the compressed ones of the archive hold."""
    for path in folder.rglob("*"):
        yield path, os.fsencode(path.relative_to(folder))
        if path.is_file():
            yield path, path.read_bytes()
        if path.suffix in (".parquet", ".pq"):
            yield path, repr(pq.read_table(path).to_pydict()).encode()


def as_a_fresh_server_reads(data_dir, scratch, appendonly):
    """A snapshot may be compressed, so it is loaded and written out plain."""
    shutil.copytree(data_dir, scratch, ignore=shutil.ignore_patterns("valkey.*", "archive"))
    flags = ["--port", "0", "--unixsocket", "s", "--appendonly", appendonly, "--rdbcompression", "no"]
    command = [_binary(), *flags, "--dbfilename", "dump.rdb", "--save", "1000 1"]
    with Process(command, scratch / "log") as server:
        eventually(lambda: "Ready to accept" in server.output())
    return (scratch / "dump.rdb").read_bytes()


def places_of(word, service, scratch):
    spellings = {word.encode(), quote(word).encode(), json.dumps(word)[1:-1].encode()}
    contents = list(contents_of(service.data_dir))
    for appendonly in "yes", "no":
        loaded = as_a_fresh_server_reads(
            service.data_dir, scratch / f"{len(list(scratch.iterdir()))}", appendonly
        )
        contents.append((f"loaded with appendonly {appendonly}", loaded))
    return sorted({str(place) for place, data in contents if any(each in data for each in spellings)})


def test_no_byte_of_the_data_folder_names_a_deleted_person(service, hook, tmp_path):
    person, stem, fall = "Zimmer Ölberg", "olbergbett", simulate_fall().signal
    gone = [f"{stem} é.imu", f"{stem} é.spare"]
    tagged = IMU | {"tags": {"person": person}}
    record(service, gone[0], fall, **tagged)
    record(service, "neighbour", fall, **IMU | {"tags": {"person": "Nachbarzimmer"}})
    record(service, f"{stem}.earlier", fall[:500], **tagged)
    service.http.delete(f"/v1/sessions/{stem}.earlier").raise_for_status()
    with gateway(service, gone[1], **tagged) as socket:
        socket.stream(fall[:500])
    path = f"/v1/sessions/{quote(gone[0])}"
    key = service.get(path)["unseen_urgent"][0]["key"]
    service.http.put(
        f"{path}/alarms/{key}/review", json={"verdict": "seen", "note": person}
    ).raise_for_status()
    service.finished(service.http.post(f"{path}/detections", json={}))
    eventually(lambda: any(page.data["session"] == gone[1] for page in hook.taken("heard")))
    eventually(lambda: service.get("/v1/paging")["given_up"])
    for name in stem, "neighbour":
        eventually(lambda name=name: list(service.data_dir.glob(f"archive/{name}*/_session-*")))
    store = redis.Redis.from_url(service.redis_url)
    store.config_set("rdbcompression", "yes")
    store.save()
    shutil.copy(service.data_dir / "dump.rdb", service.data_dir / "temp-1.rdb")
    with subscriber(service) as live:
        before = live.receive()["id"]
        record(service, "later", fall[:100])

        answer = erase(service, tag=f"person={person}")
        assert (answer.status_code, answer.json()["deleted"]) == (202, gone)
        assert [live.until(state="deleted")["session"] for _ in gone] == gone
    until_erased(service)

    assert [places_of(word, service, tmp_path) for word in (stem, person)] == [[], []]
    # The search does find a name that is there: in the files, in the archive, and in both loadings.
    kept = " ".join(places_of("Nachbarzimmer", service, tmp_path))
    assert all(place in kept for place in ("appendonlydir", "archive", "appendonly yes", "appendonly no"))
    assert ("resolved", gone[1]) in [
        (each.data["status"], each.data["session"]) for each in hook.taken("heard")
    ]
    with subscriber(service, after=before) as resumed:
        assert "erased" in resumed.until(type="expired")["message"]
        resumed.until(session="later", state="closed")
    with subscriber(service, after="0", session="neighbour") as whole:
        whole.until(event="fall")


def test_an_erasure_goes_on_after_a_kill(service, tmp_path):
    open_session(service, "unterbrochen")
    redis.Redis.from_url(service.redis_url).save()
    assert erase(service, prefix="unterbr").json()["waiting_for"] == "subscribers"
    service.kill()
    service.start()
    until_erased(service)
    assert places_of("unterbrochen", service, tmp_path) == []


def test_a_careless_request_deletes_nobody(service):
    for session in "east.1", "east.10", "west.1":
        open_session(service, session, person="twice")
    everyone = ids(service)
    for whom, cause in [
        ({}, "give a tag"),
        ({"prefix": None}, "give a tag"),
        ({"prefix": ""}, "every session"),
        ({"prefix": "", "tag": "person=twice"}, "every session"),
        *(({"tag": tag}, "NAME=VALUE") for tag in ("", "person", "person=", "=twice")),
        ({"prefix": "east.", "tags": "person=x"}, "tags"),
    ]:
        assert cause in refusal(erase(service, **whom), 422)
    assert "admin" in refusal(erase(service, READER, tag="person=twice"), 403)
    for whom in {"prefix": "west."}, {"prefix": "e"}, {"sessions": ["east.1", "west.1"]}:
        assert "'east.'" in refusal(erase(service, EAST, **whom), 403)
    for whom in {"sessions": []}, {"tag": "person=twi"}, {"tag": "person=x", "sessions": ["west.1"]}:
        assert erase(service, **whom).json()["deleted"] == []
    assert ids(service) == everyone

    assert erase(service, prefix="east.1", sessions=["east.1", "west.1"]).json()["deleted"] == ["east.1"]
    partial = erase(service, EAST, tag="person=twice").json()
    assert partial["deleted"] == ["east.10"]
    assert "any others stay" in partial["stays"][0]
    assert ids(service, tag="person=twice") == ["west.1"]


def test_the_command_shows_what_will_go_and_asks(service, capsys):
    for session, person in ("bed-1.imu", "Bed 1"), ("bed-1.hr", "Bed 1"), ("bed-10.imu", "Bed 10"):
        open_session(service, session, person=person)
    words = ["sessions", "delete", "--url", service.url, "--token", ADMIN]

    def answer(text):
        keyboard, terminal = pty.openpty()
        with os.fdopen(keyboard, "w") as keys, os.fdopen(terminal) as stdin:
            print(text, file=keys, flush=True)
            command = [*HINKLEY, *words, "--tag", "person=Bed 1"]
            options = {"capture_output": True, "text": True, "env": clean_environment()}
            return subprocess.run(command, stdin=stdin, check=False, **options)

    for more, cause in [
        (["--prefix", "", "--yes"], "every session"),
        (["--tag", "person", "--yes"], "NAME=VALUE"),
        (["--tag", "person=Bed 2", "--yes"], "no session matches"),
        (["--yes"], "delete ID"),
        (["--prefix", "bed-1"], "pass --yes"),
    ]:
        assert main([*words, *more]) == 1
        assert cause in capsys.readouterr().err
    declined = answer("y")
    assert (declined.returncode, len(ids(service, prefix="bed-"))) == (1, 3)
    assert "deletes 2 sessions for good" in declined.stderr
    assert "bed-1.hr" in declined.stderr

    agreed = answer("delete")
    assert (agreed.returncode, agreed.stdout) == (0, "deleted bed-1.hr\ndeleted bed-1.imu\n")
    assert "Backups" in agreed.stderr
    assert "BGREWRITEAOF" not in agreed.stderr
    assert ids(service, prefix="bed-") == ["bed-10.imu"]
