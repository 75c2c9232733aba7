"""A file's own labels: in an upload's envelope, and as the annotations of `hinkley stream`."""

import asyncio

import numpy as np
import pytest

from hinkley.cli import main
from hinkley.cli._sources import labels
from hinkley.recordings import Annotation, Recording
from hinkley.recordings._shown_labels import shown_labels
from support.labelled import write_labelled
from support.processes import eventually

MARKS = [(0, 300, "rest"), (300, 400, "=walk <b>"), (450, 0, "cough"), (700, 300, "x" * 300)]
STORED = [(start, start + max(length, 1), f"Comment/{text}"[:256]) for start, length, text in MARKS]


def stream(service, file, session, *more):
    assert main(["stream", str(file), "--url", service.url, "--session", session, *more]) == 0
    return service.get(f"/v1/sessions/{session}/annotations")["items"]


def extents(items):
    return [(each["start"], each["end"], each["label"]) for each in items]


@pytest.fixture
def file(tmp_path):
    return write_labelled(tmp_path / "trial", np.random.default_rng(0).normal(size=1000), MARKS)


def test_too_many_instants_lose_their_commonest_texts_and_spans_stay():
    beats = [Annotation(10 * n, 0, "V" if n % 100 == 0 else "N") for n in range(2000)]
    edges = [Annotation(-5, 10, "early"), Annotation(20_000, 0, "last"), Annotation(20_001, 5, "beyond")]
    kept, notes = shown_labels(Recording(np.zeros((20_000, 1)), 100, ["a"], [""], annotations=beats + edges))
    assert kept == sorted(
        [*((n, n + 1, "V") for n in range(0, 20_000, 1000)), (0, 5, "early"), (19_999, 20_000, "last")]
    )
    assert notes == [
        "the file marks 2,001 instants and up to 1,000 are kept, so the 1,980 labelled 'N' are left out"
    ]


def test_an_upload_of_a_header_with_its_companions_gives_their_labels(service, file):
    parts = [("companion", (each.name, each.read_bytes())) for each in file.parent.iterdir() if each != file]
    header = ("file", (file.name, file.read_bytes()))
    job = service.finished(service.http.post("/v1/segmentations", files=[header, *parts]))
    assert extents(service.get(f"/v1/jobs/{job['id']}/envelope")["labels"]) == STORED
    for files, cause in [([header, header], "one `file`"), ([header, *parts, parts[0]], "name of its own")]:
        assert cause in service.http.post("/v1/segmentations", files=files).json()["message"]


def test_stream_stores_each_label_once_and_leaves_later_edits(service, name, file, capsys):
    assert stream(service, file, name, "--no-labels") == []
    items = stream(service, file, name)
    assert extents(items) == STORED and items[-1]["note"] == "Comment/" + "x" * 300
    assert "stored 4 labels of the file" in capsys.readouterr().err
    trained = service.http.post("/v1/classifiers", json={"name": name, "annotations_of": [name]})
    assert sorted(trained.json()["labels"]) == sorted(
        label for start, end, label in STORED if end > start + 1
    )
    service.http.delete(f"/v1/classifiers/{name}").raise_for_status()
    edit = {"remove": [{"key": items[2]["key"]}], "update": [{"key": items[0]["key"], "label": "lying"}]}
    assert service.http.patch(f"/v1/sessions/{name}/annotations", json=edit).status_code == 200
    assert extents(stream(service, file, name)) == [(0, 300, "lying"), STORED[1], STORED[3]]


def test_an_interrupted_stream_has_the_labels_so_far_and_adds_the_rest(service, name, file, monkeypatch):
    async def play_half(gateway, signal, *_):
        await gateway.send(signal[:500])
        await gateway.flush()
        path = f"/v1/sessions/{name}/annotations"
        await asyncio.to_thread(eventually, lambda: service.get(path)["items"])
        raise ConnectionError("the cable was pulled")

    with monkeypatch.context() as patch:
        patch.setattr(labels, "_EVERY_SECONDS", 0.01)
        patch.setattr("hinkley.cli._commands.stream.play", play_half)
        assert main(["stream", str(file), "--url", service.url, "--session", name]) == 1
    assert extents(service.get(f"/v1/sessions/{name}/annotations")["items"]) == [STORED[0], STORED[2]]
    assert extents(stream(service, file, name)) == STORED
