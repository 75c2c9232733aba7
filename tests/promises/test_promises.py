"""What a release offered is still offered, and what it stored still opens. Each folder here is a release."""

import json
import pickle

import numpy as np
import pytest

from hinkley.detectors import Monitor
from hinkley.offline import Classifier, segment
from support.processes import Service, eventually
from support.releases import RELEASES, differences, unpack
from support.streams import IMU, gateway, stored_samples, subscriber
from support.surface import REQUIRES, surface

STOPPED_AT = 1530


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpack(release, tmp_path_factory.mktemp("stored"))


@pytest.fixture(scope="module")
def answers(stored):
    return json.loads((stored / "answers.json").read_text())


@pytest.fixture(scope="module")
def signal(stored):
    return np.load(stored / "signal.npy")


@pytest.fixture(scope="module")
def service(stored):
    with Service(stored, sample_retention="never", result_retention="never") as running:
        yield running
    assert [record for record in running.records() if record["level"] == "ERROR"] == []


def assert_reads_as_it_did(service, answers, signal):
    for path, then in answers.items():
        if path.startswith("/"):
            assert differences(then, service.http.get(path).json()) == [], path
    gapped = signal.copy()
    gapped[1000:1200] = np.nan
    for name, expected in ("closed", signal), ("timed", gapped), ("killed", signal[:STOPPED_AT]):
        np.testing.assert_array_equal(stored_samples(service, name, end=len(expected)), expected)


def test_a_data_folder_opens_whole_before_and_after_its_move_to_the_archive(service, answers, signal):
    assert_reads_as_it_did(service, answers, signal)
    eventually(lambda: len({file.parent for file in service.data_dir.glob("archive/*/*.parquet")}) >= 2, 200)
    assert_reads_as_it_did(service, answers, signal)


def test_old_alarms_have_keys_in_lists_and_in_events(service):
    alarms = service.get("/v1/sessions/closed/alarms")["items"]
    with subscriber(service, session="closed", after=0) as events:
        events.until(type="session", state="closed")
    assert [each["key"] for each in events.seen if each["type"] == "alarm"] == [
        each["key"] for each in alarms
    ]
    assert len({each["key"] for each in alarms}) == len(alarms) > 0
    assert service.get("/v1/alarms", prefix="closed")["items"] == alarms


def test_work_that_was_waiting_is_done(service, answers, signal):
    job = eventually(lambda: service.get(answers["waiting job"])["result"], 300)
    assert job["change_points"] == segment(signal, 100, cost="mean", n_segments=3).change_points
    assert service.segments("killed", 1000)["change_points"]


def test_a_session_that_was_killed_mid_stream_resumes(service, answers, signal):
    rest = np.vstack([signal[STOPPED_AT:], signal])
    with gateway(service, "killed") as socket:
        assert socket.next_index == STOPPED_AT
        socket.stream(signal[1400:STOPPED_AT], start=1400, rows=130)
        socket.stream(rest, start=STOPPED_AT)
        socket.close_session()
    assert stored_samples(service, "killed").tobytes() == signal.tobytes() * 2
    earlier = answers["/v1/sessions/killed/alarms?end=1530"]["items"]
    alarms = service.get("/v1/sessions/killed/alarms")["items"]
    assert differences(earlier, alarms[: len(earlier)]) == []
    # The second walk starts as the first did.
    assert any(abs(each["onset"] - len(signal) - earlier[0]["onset"]) < 100 for each in alarms)
    assert service.segments("killed", 2 * len(signal))["failures"] == []


def test_an_old_session_has_a_summary_and_gets_states_as_it_goes_on(service, signal):
    for name, samples in ("closed", len(signal)), ("timed", len(signal) - 200):
        path = f"/v1/sessions/{name}"
        assert {each["state"] for each in service.get(f"{path}/segments")["segments"]} == {None}
        assert service.get(f"{path}/states") == {"items": [], "current": None}
        days = service.get(f"{path}/summary")["items"]
        assert sum(day["recorded_seconds"] for day in days) == pytest.approx(samples / 100, rel=0.01)
        assert sum(n for day in days for n in day["alarms"].values()) == service.get(path)["alarm_count"]
    with gateway(service, "closed") as socket:
        socket.stream(np.vstack([signal, signal]), start=len(signal))
        socket.close_session()
    segments = service.segments("closed", 3 * len(signal))["segments"]
    known = sum(each["end"] - each["start"] for each in segments if each["state"] is not None)
    assert known >= 2 * len(signal)
    states = service.get("/v1/sessions/closed/states")["items"]
    assert sum(each["seconds"] for each in states) == pytest.approx(known / 100)


def test_a_saved_monitor_goes_on_from_its_position_with_its_settings(stored, signal):
    saved = (stored / "monitor.bytes").read_bytes()
    for monitor in Monitor.from_bytes(saved), pickle.loads((stored / "monitor.pickle").read_bytes()):
        assert monitor.next_index == STOPPED_AT
        assert b'"preset":"imu","false_alarms_per_hour":2.0' in monitor.to_bytes()
        assert b'"sensitivity":1.5' in monitor.to_bytes()
        alarms = monitor.update(np.vstack([signal[STOPPED_AT:], signal]))
        assert any(
            alarm.onset > len(signal) and set(alarm.channels) <= set(IMU["channels"]) for alarm in alarms
        )


def test_a_saved_classifier_gives_the_same_scores(stored, answers, signal):
    found = (
        Classifier.from_json((stored / "classifier.json").read_text()).classify(signal[600:1200]).to_dict()
    )
    assert found["label"] == answers["classification"]["label"]
    assert found["scores"] == pytest.approx(answers["classification"]["scores"])


def requirements(lines):
    parts = (f"{line} ".partition(REQUIRES) for line in lines)
    return {path: set(names.split()) for path, found, names in parts if found}


def test_nothing_public_has_gone_and_nothing_more_is_required(release, service, tmp_path):
    then, now = (release / "surface.txt").read_text().splitlines(), surface(service, tmp_path)
    assert sorted({line for line in then if REQUIRES not in f"{line} "} - set(now)) == []
    required = requirements(now)
    assert [
        path for path, names in requirements(then).items() if not required.get(path, {None}) <= names
    ] == []
