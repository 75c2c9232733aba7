import io
import json

import numpy as np
import pytest

from hinkley.detectors import Monitor
from hinkley.recordings import read_recording
from hinkley.service._errors import Refusal
from hinkley.service._exports import reading
from hinkley.service._records import Job
from hinkley.service._review.comparison import compare
from hinkley.service._settings import Settings
from hinkley.service._store import Store
from hinkley.service._worker import rest_jobs
from hinkley.service._worker.replay_jobs import replay_stored
from support.streams import IMU, expected_alarms, gateway, refusal, walks

from .helpers import BEGAN, TWO, post, review, steps


def found(service, route, **request):
    job = service.finished(service.http.post(route, **request))
    assert job["status"] == "done", job
    return job["result"]


def only(fields, alarms):
    return [{field: alarm[field] for field in fields} for alarm in alarms]


@pytest.fixture(scope="module")
def eventful(service):
    """A session with a change of sensitivity, a gap and a break, and steps that only some settings find."""
    signal, path = steps(0, 0.4, 20, 20.4, 20, 0, 0.4, 9), "/v1/sessions/eventful"
    with gateway(service, "eventful", **TWO, sensitivity=0.2) as socket:
        socket.send(type="clock", index=0, time=BEGAN)
        socket.stream(signal[:4000], rows=500)
        service.http.patch(path, json={"sensitivity": 5}).raise_for_status()
        socket.stream(signal[4000:6500], 4000, rows=500)
        socket.stream(signal[7000:7500], 7000, rows=500)
        socket.send(type="clock", index=7500, time=BEGAN + 9000)
        socket.stream(signal[7500:], 7500, rows=500)
    timeline = service.get(f"{path}/timeline")
    assert len(timeline["breaks"]) == len(timeline["sensitivities"]) == 1
    return path, signal, service.get(f"{path}/alarms")["items"]


@pytest.mark.parametrize(("start", "end"), [(0, 12_000), (2990, 6900), (7500, 12_000)])
def test_by_default_a_replay_gives_the_stored_alarms(service, eventful, start, end):
    path, _, stored = eventful
    stored = [each for each in stored if start <= each["index"] < end]
    result = found(service, f"{path}/detections", json={"start": start, "end": end})
    fields = result["alarms"][0].keys() - {"matches"}
    assert only(fields, result["alarms"]) == only(fields, stored)
    assert [each["matches"] for each in result["alarms"]] == [each["key"] for each in stored]
    assert (result["comparison"]["new"], result["warnings"], result["settings"]["sensitivity"]) == (0, [], 5)


def test_other_settings_give_the_librarys_alarms_and_change_nothing(service, eventful):
    path, signal, stored = eventful
    options = {"sensitivity": 0.1, "detectors": ["level"]}
    monitor = Monitor(**TWO, **options)
    alarms = monitor.update(signal[:6500]) + monitor.skip(500) + monitor.update(signal[7000:7500])
    monitor.restart()
    expected = json.loads(json.dumps([each.to_dict() for each in alarms + monitor.update(signal[7500:])]))
    assert only(expected[0], found(service, f"{path}/detections", json=options)["alarms"]) == expected
    assert service.get(f"{path}/alarms")["items"] == stored


def test_a_replay_counts_the_confirmed_and_false_alarms_that_it_keeps(service, name):
    signal = steps(0, 20, 0)
    signal[3800:, 1] = np.nan
    path = post(service, name, signal, index=0)
    stored = service.get(f"{path}/alarms")["items"]
    for alarm in stored:
        review(service, path, alarm, "confirmed" if alarm["kind"] == "channel_lost" else "false")
    result = found(service, f"{path}/detections", json={"detectors": ["energy"], "sensitivity": 0.1})
    changes = sum(each["kind"] == "change" and each["matches"] is not None for each in result["alarms"])
    assert result["comparison"]["confirmed"] == {"total": 1, "kept": 1}
    assert result["comparison"]["false"] == {"total": len(stored) - 1, "kept": changes}


def test_alarms_are_matched_one_to_one_with_the_closest_of_their_kind():
    def alarm(onset, index, kind="change", **more):
        return {"onset": onset, "index": index, "kind": kind, "event": "stop", "key": str(index), **more}

    false, confirmed = ({"review": {"verdict": verdict}} for verdict in ("false", "confirmed"))
    stored = [alarm(100, 150, **false), alarm(1000, 1050, **confirmed), alarm(5000, 5050, **false)]
    replayed = [alarm(10, 60), alarm(110, 160), alarm(990, 1900), alarm(5000, 5050, "channel_lost")]
    assert compare(replayed, stored, 100) == {
        "stored": {"total": 3, "kept": 2},
        "confirmed": {"total": 1, "kept": 1},
        "false": {"total": 2, "kept": 1},
        "new": 2,
    }
    assert [each["matches"] for each in replayed] == [None, "150", "1050", None]
    for event, kept in ("posture", 1), ("fall", 0):
        assert compare([alarm(100, 150, event=event)], stored, 100)["stored"]["kept"] == kept


def test_a_posted_file_or_signal_gets_alarms(service):
    text = io.StringIO()
    np.savetxt(text, walks(), delimiter=",", header=",".join(IMU["channels"]), comments="")
    upload = {"file": ("walk.csv", text.getvalue())}
    assert "sample_rate" in refusal(service.http.post("/v1/detections", files=upload), 422)
    recording = read_recording(text.getvalue().encode(), 100)
    expected = expected_alarms(recording.signal, **IMU, kinds=recording.kinds, detectors=["level", "energy"])
    fields = {"sample_rate": 100, "preset": "imu", "detectors": ["level", "energy"]}
    assert (
        only(expected[0], found(service, "/v1/detections", files=upload, data=fields)["alarms"]) == expected
    )

    signal = steps(0, 20)
    expected = expected_alarms(signal, sample_rate=100, channels=["0", "1"])
    result = found(service, "/v1/detections", json={"signal": signal.tolist(), "sample_rate": 100})
    assert only(expected[0], result["alarms"]) == expected


@pytest.mark.parametrize("route", ["/v1/detections", "/v1/segmentations"])
def test_an_upload_uses_the_channels_that_the_command_would(service, route):
    rows = "".join(f"{a:.3f},{b:.3f}\n" for b, a in steps(0, 20, each=200))
    upload = {"file": ("a.csv", f"acc_x,temperature\n{rows}")}
    sources = [
        service.finished(service.http.post(route, files=upload, data={"sample_rate": 100, **more}))["source"]
        for more in ({}, {"channels": "temperature"})
    ]
    assert [each["channels"] for each in sources] == [["acc_x"], ["temperature"]]
    assert "`channels` can pick" in sources[0]["notes"][-1]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"preset": "emg"}, "preset"),
        ({"sensitivity": 11}, "sensitivity"),
        ({"start": 9, "end": 9}, "no samples"),
    ],
)
def test_a_bad_replay_is_refused_before_it_is_queued(service, eventful, request_, cause):
    assert cause in refusal(service.http.post(f"{eventful[0]}/detections", json=request_), 422)


@pytest.fixture
async def store(service):
    """For running a job in the test's own process."""
    opened = Store(Settings(redis_url=service.redis_url, archive=str(service.data_dir / "archive")))
    yield opened
    await opened.close()


async def test_a_replay_reports_progress_and_stops_when_it_is_told_to(service, store, eventful, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_VALUES", 2000)
    job, told = Job(**service.finished(service.http.post(f"{eventful[0]}/detections"))), []

    def progress(fraction):
        told.append(fraction)
        if fraction > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        await replay_stored(store, job, await store.sessions.get("eventful"), progress)
    assert told == sorted(set(told))
    assert len(told) > 6
    assert told[-1] < 0.6


async def test_a_replay_without_the_earlier_samples_says_so(service, store, eventful):
    session = (await store.sessions.get("eventful")).model_copy(update={"first_index": 1000})
    for start, warned in (1000, True), (7500, False):
        job = Job(**service.finished(service.http.post(f"{eventful[0]}/detections", json={"start": start})))
        result = await replay_stored(store, job, session, lambda _: None)
        assert ["afresh at sample 1000" in each for each in result["warnings"]] == [True] * warned
        assert min(each["index"] for each in result["alarms"]) > start
    assert result["comparison"]["new"] == 0


async def test_samples_deleted_during_a_long_read_never_pass_for_a_gap(service, store, name):
    path = post(service, name, steps(0), index=0)
    session = await store.sessions.get(name)
    service.http.delete(path)
    with pytest.raises(Refusal, match="deleted while"):
        await reading.Stretches(store, session, 1500).read(0, 1500)


async def test_a_segmentation_that_far_outlasts_its_limit_is_stopped(service, store, eventful, monkeypatch):
    monkeypatch.setattr(rest_jobs, "_GRACE_SECONDS", -1e6)
    job = Job(**service.finished(service.http.post(f"{eventful[0]}/segmentations", json={"end": 500})))
    with pytest.raises(ValueError, match=r"limit is 600 s \(--max-job-seconds"):
        await rest_jobs._work(store, job, rest_jobs._Progress())
