"""Tokens, limits, a crash and retention, on one service of its own."""

import pytest
import redis

from support.processes import Service, eventually
from support.streams import record, refusal

from .helpers import TWO, edit, exported, review, rows_of, steps

ADMIN, READER, REVIEWER = (f"{role}-secret-0123456789" for role in ("admin", "read", "review"))
PATH = "/v1/sessions/a-1"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = {"HINKLEY_TOKENS": f"{ADMIN},{READER}:read,{REVIEWER}:read+review@=desk:a-"}
    options = {"sample_retention": 0.5, "result_retention": 0.5, "max_job_values": 8000}
    with Service(tmp_path_factory.mktemp("keeping"), token=ADMIN, env=tokens, **options) as service:
        for session in ("a-1", "b-1"):
            batch = {"open": TWO, "index": 0, "data": [[0, 0]]}
            service.http.post(f"/v1/sessions/{session}/samples", json=batch).raise_for_status()
            service.http.patch(f"/v1/sessions/{session}", json={"keep": True}).raise_for_status()
        signal = steps(0, 20, 0)
        signal[0] = 0
        record(service, "a-1", signal, **TWO)
        yield service


def test_writing_takes_the_review_scope(guarded):
    alarm = guarded.get(f"{PATH}/alarms")["items"][0]
    span = {"start": 0, "end": 1}
    for method, route, body in [
        ("PUT", f"alarms/{alarm['key']}/review", {"verdict": "seen"}),
        ("DELETE", f"alarms/{alarm['key']}/review", None),
        ("POST", "annotations", span | {"key": "k"}),
        ("PUT", "annotations/k", span),
        ("PATCH", "annotations", {"update": [{"key": "k", "label": "x"}]}),
        ("DELETE", "annotations/k", None),
    ]:
        statuses = [
            guarded.http.request(
                method,
                f"/v1/sessions/{session}/{route}",
                json=body,
                headers={"Authorization": f"Bearer {token}"},
            ).status_code
            for token, session in ((READER, "a-1"), (REVIEWER, "b-1"), (REVIEWER, "a-1"))
        ]
        assert statuses[:2] == [403, 403]
        assert statuses[2] < 300
    reading = {"headers": {"Authorization": f"Bearer {READER}"}}
    training = {"name": "n", "annotations_of": ["a-1"]}
    assert "admin" in refusal(guarded.http.post("/v1/classifiers", json=training, **reading), 403)
    assert guarded.http.get(f"{PATH}/export?format=edf", **reading).status_code == 200
    assert guarded.http.post(f"{PATH}/detections", json={"end": 100}, **reading).status_code == 202


def test_a_verdict_carries_its_tokens_name_and_many_need_the_right_to_each(guarded):
    def post_as(token, *sessions):
        body = {"verdict": "seen", "alarms": [{"session": each, "key": key} for each in sessions]}
        return guarded.http.post("/v1/reviews", json=body, headers={"Authorization": f"Bearer {token}"})

    key = guarded.get(f"{PATH}/alarms")["items"][-1]["key"]
    assert "review scope" in refusal(post_as(READER, "a-1"), 403)
    assert "'a-'" in refusal(post_as(REVIEWER, "a-1", "b-1"), 403)
    assert [each["review"]["by"] for each in post_as(REVIEWER, "a-1").json()["marked"]] == ["=desk"]
    for query, delimiter in ({"table": "alarms"}, ","), ({"format": "bids"}, "\t"):
        rows = rows_of(exported(guarded, PATH, verdict="seen", **query), delimiter)
        assert [row["verdict_by"] for row in rows if row["verdict"] == "seen"] == ["'=desk"]
    replaced = review(guarded, PATH, {"key": key}, "confirmed")["review"]
    assert (replaced["by"], replaced["earlier"][0]["by"]) == (None, "=desk")


def test_a_replay_is_bound_by_the_limit_on_jobs(guarded):
    assert "up to 4,000 samples" in refusal(guarded.http.post(f"{PATH}/detections"), 422)


def test_work_survives_a_crash_and_annotations_outlive_all_else(guarded):
    alarm = review(guarded, PATH, guarded.get(f"{PATH}/alarms")["items"][0], "false")
    spans = [{"start": 100, "end": 1500, "label": "rest"}, {"start": 1500, "end": 3000, "label": "walk"}]
    added = edit(guarded, PATH, add=spans)
    guarded.kill()
    guarded.start()
    assert guarded.get(f"{PATH}/alarms/{alarm['key']}") == alarm

    guarded.http.patch(PATH, json={"keep": False})
    eventually(
        lambda: guarded.get(PATH)["first_index"] == 4500 and not guarded.get(f"{PATH}/alarms")["items"]
    )
    with redis.Redis.from_url(guarded.redis_url) as client:
        assert client.keys("*:reviews") == []
    assert guarded.get(f"{PATH}/annotations")["items"] == added["items"]
    rows = rows_of(exported(guarded, PATH, format="bids"), "\t")
    assert [(row["onset"], row["trial_type"]) for row in rows] == [("1.0", "rest"), ("15.0", "walk")]
    training = guarded.http.post("/v1/classifiers", json={"name": "n", "annotations_of": ["a-1"]})
    assert "expired" in refusal(training, 422)

    edit(guarded, PATH, **added["undo"])
    eventually(lambda: guarded.http.get(PATH).status_code == 404)
