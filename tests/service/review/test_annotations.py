from concurrent.futures import ThreadPoolExecutor

import pytest

from hinkley.offline import train
from hinkley.service._review.annotations import MAX_ANNOTATIONS
from support.streams import IMU, refusal, subscriber, walks

from .helpers import edit, exported, post, rows_of, steps


@pytest.fixture
def path(service, name):
    return post(service, name, steps(0, each=1000), index=0)


def listed(service, path, **query):
    return service.get(f"{path}/annotations", **query)["items"]


def test_an_annotation_is_added_changed_and_deleted(service, path):
    fields = {"start": 10, "end": 500, "label": "=<b>😀\t\0", "note": "two\nlines"}
    added = service.http.post(f"{path}/annotations", json=fields)
    assert added.status_code == 201
    assert listed(service, path) == listed(service, path, start=499) == [added.json()]
    assert added.json().items() >= fields.items()
    assert listed(service, path, start=500) == listed(service, path, end=10) == []
    [row] = rows_of(exported(service, path, table="annotations"))
    assert (row["label"], row["note"], row["duration (s)"]) == (f"'{fields['label']}", "two\nlines", "4.9")

    route = f"{path}/annotations/{added.json()['key']}"
    changed = service.http.put(route, json={"end": 1000}).json()
    assert changed.items() >= (fields | {"end": 1000}).items()
    assert service.get(route) == changed
    assert service.http.delete(route).status_code == 204
    assert service.get(f"{path}/annotations") == {"revision": 3, "items": []}
    assert "no annotation" in refusal(service.http.put(route, json=fields), 404)


def test_the_second_of_two_editors_is_told(service, path):
    added = service.http.post(f"{path}/annotations", json={"start": 0, "end": 100})
    read, tag = added.json(), {"If-Match": added.headers["etag"]}
    route = f"{path}/annotations/{read['key']}"
    first = service.http.put(route, json=read | {"label": "walk"}, headers=tag).json()
    for second in (
        service.http.put(route, json=read | {"label": "run"}),
        service.http.put(route, json={"label": "run"}, headers=tag),
        service.http.delete(route, params={"version": read["version"]}),
        service.http.patch(f"{path}/annotations", json={"add": [{"start": 0, "end": 9}], "remove": [read]}),
    ):
        assert "now 'walk'" in refusal(second, 409)
    seeding = {"add": [{"start": 0, "end": 9}], "revision": 1}
    assert "revision 2" in refusal(service.http.patch(f"{path}/annotations", json=seeding), 409)
    assert "exists" in refusal(service.http.post(f"{path}/annotations", json=read), 409)
    assert listed(service, path) == [first]


def test_editors_at_the_same_instant_lose_nothing(service, path):
    [shared] = edit(service, path, add=[{"start": 0, "end": 100, "note": ""}])["items"]
    route = f"{path}/annotations/{shared['key']}"

    def append(letter):
        edit(service, path, add=[{"start": 1, "end": 2, "label": letter}])
        while True:
            read = service.get(route)
            status = service.http.put(route, json=read | {"note": read["note"] + letter}).status_code
            if status != 409:
                return status

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(append, "abcdefgh")) == [200] * 8
    assert sorted(service.get(route)["note"]) == list("abcdefgh")
    assert sorted(each["label"] for each in listed(service, path)[1:]) == list("abcdefgh")


def test_seeding_dragging_splitting_and_merging_are_each_one_step_that_undoes(service, name, path):
    states, undos = [[]], []

    def step(**parts):
        done = edit(service, path, **parts)
        event = events.until(type="annotation")
        assert [event[field] for field in ("revision", "items", "removed")] == [
            len(states),
            done["items"],
            done["removed"],
        ]
        states.append(listed(service, path))
        undos.append(done["undo"])
        return states[-1]

    with subscriber(service, session=name, type="annotation") as events:
        a, b = step(add=[{"start": 0, "end": 400, "label": "a"}, {"start": 400, "end": 1000}], revision=0)
        a, b = step(update=[a | {"end": 450}, b | {"start": 450}])
        a, b, c = step(update=[b | {"end": 700}], add=[{"start": 700, "end": 1000}])
        a, c = step(update=[a | {"end": 700}], remove=[b])
    assert [(each["start"], each["end"]) for each in (a, c)] == [(0, 700), (700, 1000)]
    redos = []
    for undo, before in zip(undos[::-1], states[-2::-1], strict=True):
        redos.append(edit(service, path, **undo)["undo"])
        assert listed(service, path) == before
    for redo, after in zip(redos[::-1], states[1:], strict=True):
        edit(service, path, **redo)
        assert listed(service, path) == after


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ('"start": 5, "end": 5', "after its start"),
        ('"start": -1, "end": 5', "start"),
        ('"start": 0, "end": 1001', "1000 samples"),
        ('"start": 0, "end": 1, "key": "good"', "more than once"),
        ('"start": 0, "end": 1, "lable": "x"', "lable"),
        ('"start": 0, "end": 1, "label": "\\ud800"', "label"),
        (f'"start": 0, "end": 1, "label": "{"x" * 257}"', "label"),
    ],
    ids=range(7),
)
def test_one_bad_item_stops_the_whole_edit(service, path, bad, cause):
    body = f'{{"add": [{{"start": 0, "end": 9, "key": "good"}}, {{{bad}}}]}}'
    response = service.http.patch(
        f"{path}/annotations", content=body, headers={"content-type": "application/json"}
    )
    assert cause in refusal(response, 422)
    assert listed(service, path) == []


def test_count_and_size_are_bounded(service, name, path):
    wordy = {"add": [{"start": 0, "end": 1, "note": "x" * 2000}] * 4200}
    assert "8 MiB" in refusal(service.http.patch(f"{path}/annotations", json=wordy), 422)
    with subscriber(service, session=name, type="annotation") as events:
        edit(service, path, add=[{"start": 0, "end": 1}] * MAX_ANNOTATIONS)
        assert events.until(type="annotation").items() >= {"revision": 1, "items": None}.items()
    assert "20,000" in refusal(service.http.post(f"{path}/annotations", json={"start": 0, "end": 1}), 422)
    service.http.delete(path)
    assert service.get(f"{post(service, name, steps(0), index=0)}/annotations") == {
        "revision": 0,
        "items": [],
    }


def test_a_classifier_learns_from_the_labelled_annotations(service, name):
    signal = walks(2)[:4000]
    path = post(service, name, signal, IMU, index=0)
    spans = [
        {"start": start, "end": start + 500, "label": "ab"[start // 2000]} for start in range(0, 4000, 500)
    ]
    others = [
        {"start": 7, "end": 12, "label": "a"},
        {"start": 0, "end": 900},
        {"start": 0, "end": 3, "label": "c"},
    ]
    sliver = edit(service, path, add=others + spans)["items"][0]

    def trained(**request):
        return service.http.post("/v1/classifiers", json={"name": name, "annotations_of": [name], **request})

    assert "labelled 'c' can be used: it is shorter" in refusal(trained(), 422)
    assert "only 'a'" in refusal(trained(labels=["a"]), 422)
    summary = trained(labels=["a", "b"]).json()
    assert summary["fragments"] == {"a": 4, "b": 4}
    assert [each["key"] for each in summary["left_out"]] == [sliver["key"]]
    fragments = [signal[each["start"] : each["end"]] for each in spans]
    expected = train(fragments, [each["label"] for each in spans], 100, channels=IMU["channels"])
    assert service.http.get(f"/v1/classifiers/{name}").text == expected.to_json()
    assert service.http.put(f"{path}/classifier", json={"name": name}).status_code == 204
    service.http.delete(f"/v1/classifiers/{name}")
