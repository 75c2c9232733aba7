"""What a release with an archive stored: its files and backups, reviews, waiting pages and checkpoints."""

import json
import shutil

import numpy as np
import pytest

from support.processes import Service, eventually, hinkley
from support.receivers import Hook, write_rules
from support.releases import RELEASES, differences, unpack
from support.streams import gateway, has_left_redis, stored_samples

LASTING = {"sample_retention": "never", "result_retention": "never"}
WALKS, STOPPED_AT = 14, 1530


@pytest.fixture(params=RELEASES[1:], ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return unpack(request.param, tmp_path)


@pytest.fixture
def answers(stored):
    return json.loads((stored / "answers.json").read_text())


@pytest.fixture
def signal(stored):
    return np.load(stored / "signal.npy")


def run(*words):
    done = hinkley(*words)
    assert done.returncode == 0, done.stderr


def assert_long_session_is_whole(service, answers, signal):
    for path, then in answers.items():
        if path.startswith("/v1/sessions/long"):
            assert differences(then, service.http.get(path).json()) == [], path
    assert stored_samples(service, "long").tobytes() == signal.tobytes() * WALKS


def test_pages_are_delivered_a_checkpoint_goes_on_and_the_archive_then_outlives_redis(
    stored, answers, signal
):
    run("verify", stored / "data/archive")
    with Hook() as hook:
        rules = write_rules(stored / "rules.toml", hook.rule("ward", on="change", sessions="paged"))
        with Service(stored, rules=rules, **LASTING) as service:
            assert_long_session_is_whole(service, answers, signal)
            pages = sorted(
                (each.data for each in hook.wait("ward", len(answers["paged"]))),
                key=lambda each: each["index"],
            )
            assert [each["key"] for each in pages] == [each["key"] for each in answers["paged"]]
            # The stored job has waited since the release stopped, and counts as stalled until it is taken up.
            eventually(lambda: "work_stalled" not in service.troubles(), 300)
            with gateway(service, "paged") as socket:
                socket.stream(np.vstack([signal[STOPPED_AT:], signal]), start=len(signal) + STOPPED_AT)
                socket.close_session()
            onsets = [each["onset"] - 2 * len(signal) for each in socket.seen if each["type"] == "alarm"]
            assert any(abs(onset - answers["paged"][0]["onset"]) < 100 for onset in onsets)
            eventually(
                lambda: (
                    has_left_redis(service, "paged") and list(stored.glob("data/archive/long-*/_session*"))
                ),
                300,
            )
            assert service.troubles() == {}
    assert [
        each for each in service.records() if each["level"] == "ERROR" or "checkpoint" in each["message"]
    ] == []

    shutil.copytree(stored / "data/archive", stored / "later/data/archive")
    (marker := stored / "later/data/archive/_hinkley.json").write_text(
        marker.read_text().replace('"lease": 15', '"lease": 0')
    )
    run("recover", "--data-dir", stored / "later/data")
    with Service(stored / "later", segmenters=0) as service:
        assert_long_session_is_whole(service, answers, signal)


def test_a_backup_is_restored_whole(stored, answers, signal):
    run("verify", stored / "backup")
    run("restore", stored / "backup", "--data-dir", stored / "restored/data")
    with Service(stored / "restored", segmenters=0) as service:
        assert_long_session_is_whole(service, answers, signal)
        assert stored_samples(service, "killed").tobytes() == signal[:STOPPED_AT].tobytes()
        assert differences(answers["/v1/classifiers/gait"], service.get("/v1/classifiers/gait")) == []


def test_an_archive_alone_gives_its_samples_times_and_results_back(stored, answers, signal):
    shutil.rmtree(stored / "data/appendonlydir")
    run("recover", "--data-dir", stored / "data")
    with Service(stored, **LASTING) as service:
        assert stored_samples(service, "long").tobytes() == signal.tobytes() * WALKS
        session, then = service.get("/v1/sessions/long"), answers["/v1/sessions/long"]
        assert (session["buffering"], session["settings"]["preset"]) == (then["buffering"], "imu")
        alarms = service.get("/v1/sessions/long/alarms")["items"]
        earlier = [each | {"review": None} for each in answers["/v1/sessions/long/alarms"]["items"]]
        # The last 16 were only in Redis, and are raised again with the preset's own sensitivity.
        assert (
            differences(earlier[:-16], [each | {"review": None} for each in alarms[: len(earlier) - 16]])
            == []
        )
        assert alarms[-1]["onset"] > (WALKS - 1) * len(signal) and session["alarm_count"] == len(alarms)
        for name, end in ("long", WALKS * len(signal)), ("timed", len(signal)):
            found, then = service.segments(name, end), answers[f"/v1/sessions/{name}/segments"]
            assert found["failures"] == [] and found["change_points"][:3] == pytest.approx(
                then["change_points"][:3], abs=50
            )
        anchors = service.get("/v1/sessions/long/timeline", start=39_000, end=39_200)["anchors"]
        for index, time in (39_050, 1_790_000_390.5), (39_150, 1_790_000_392.1):
            last = [each for each in anchors if each["index"] <= index][-1]
            assert last["time"] + (index - last["index"]) * last["period"] == pytest.approx(time, abs=1e-4)
        with gateway(service, "long") as socket:
            socket.stream(signal, start=socket.next_index)
        assert service.troubles() == {}
