import json
from itertools import pairwise

import numpy as np
import pytest
import redis

from hinkley.offline import train
from hinkley.recordings import simulate_walk
from support.streams import IMU, gateway, record, refusal, walks


def phases(seed):
    walk = simulate_walk(seed)
    edges = [0, *map(int, walk.change_points), len(walk.signal)]
    return [
        (start, end, str(label)) for (start, end), label in zip(pairwise(edges), walk.labels, strict=True)
    ]


@pytest.fixture(scope="module")
def model(service):
    """Trained on ranges of stored sessions."""
    fragments = []
    for seed in range(10, 14):
        record(service, f"lesson-{seed}", walks(seed=seed))
        fragments += [
            {"session": f"lesson-{seed}", "start": a, "end": b, "label": k} for a, b, k in phases(seed)
        ]
    response = service.http.post("/v1/classifiers", json={"name": "gait", "fragments": fragments})
    assert response.status_code == 201, response.text
    assert (response.json()["sample_rate"], response.json()["channels"]) == (100, IMU["channels"])
    return "gait"


def classify(service, model, *fragments, **options):
    body = {"fragments": [{"data": np.asarray(each).tolist()} for each in fragments], **options}
    return service.http.post(f"/v1/classifiers/{model}/classifications", json=body)


def test_fragments_get_their_labels_and_a_flat_one_gets_none(service, model):
    fragments = [walks()[start:end] for start, end, _ in phases(0)]
    items = classify(service, model, *fragments, np.ones((300, 6))).json()["items"]
    assert [item["label"] for item in items] == [*(label for *_, label in phases(0)), None]


def test_fragments_that_do_not_fit_are_refused(service, model):
    assert "sample rate" in refusal(classify(service, model, walks(), sample_rate=50), 422)
    assert "channel" in refusal(classify(service, model, walks()[:, :2]), 422)
    assert "3" in refusal(classify(service, model, walks()[:3]), 422)


def test_the_worker_labels_a_sessions_timeline_across_buffers(service, model, name):
    record(service, name, walks(), **IMU, classifier=model)
    segments = service.segments(name, len(walks()))["segments"]
    for start, end, label in phases(0):
        assert [s["label"] for s in segments if s["start"] <= (start + end) // 2 < s["end"]] == [label]


def test_a_model_is_attached_only_where_it_fits(service, model, name):
    with gateway(service, name, **IMU | {"sample_rate": 50}), gateway(service, f"{name}-fits"):
        assert "sample rate" in refusal(
            service.http.put(f"/v1/sessions/{name}/classifier", json={"name": model}), 422
        )
        path = f"/v1/sessions/{name}-fits"
        service.http.put(f"{path}/classifier", json={"name": model}).raise_for_status()
        assert service.get(path)["classifier"] == model
        service.http.delete(f"{path}/classifier").raise_for_status()
        assert service.get(path)["classifier"] is None


def test_a_model_trained_elsewhere_is_stored_whole(service):
    local = train(
        [walks()[start:end] for start, end, _ in phases(0)], [label for *_, label in phases(0)], 100
    )
    service.http.put("/v1/classifiers/local", json=json.loads(local.to_json())).raise_for_status()
    assert "local" in service.get("/v1/classifiers")["items"]
    assert service.get("/v1/classifiers/local") == json.loads(local.to_json())
    assert classify(service, "local", walks()[:400]).json()["items"] == [
        local.classify(walks()[:400]).to_dict()
    ]
    assert refusal(service.http.put("/v1/classifiers/local", json={"version": 99}), 422)
    service.http.delete("/v1/classifiers/local").raise_for_status()
    assert "no classifier" in refusal(classify(service, "local", walks()), 404)


def test_a_reconnection_neither_swaps_nor_restores_nor_misses_a_classifier(service, model, name):
    stored, path = service.get(f"/v1/classifiers/{model}"), f"/v1/sessions/{name}"
    store = redis.Redis.from_url(service.redis_url)

    def reconnect(classifier=name):
        with gateway(service, name, **IMU, classifier=classifier):
            return service.get(path)["classifier"], [store.get(k) for k in store.keys(f"*:{name}:classifier")]

    service.http.put(f"/v1/classifiers/{name}", json=stored).raise_for_status()
    first = reconnect()
    other = train([walks()[:500], walks()[600:1100]], ["x", "y"], 100, channels=IMU["channels"])
    service.http.put(f"/v1/classifiers/{name}", json=json.loads(other.to_json())).raise_for_status()
    assert reconnect() == first
    service.http.delete(f"/v1/classifiers/{name}").raise_for_status()
    assert reconnect() == first
    service.http.delete(f"{path}/classifier").raise_for_status()
    assert reconnect() == (None, [])
    assert reconnect(model)[0] == model
