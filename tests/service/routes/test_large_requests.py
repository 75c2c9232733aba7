"""Large requests and answers go in pieces, and mean the same. A refusal's advice works."""

import json
import re

import numpy as np
import pytest

from hinkley.service._bulk import dumps
from hinkley.service._errors import Refusal
from hinkley.service._records.results import BufferResult, Cut, Stretch
from hinkley.service._routes.job_limits import check_job
from hinkley.service._settings import Settings
from hinkley.service._timeline.segments import join
from support.streams import gateway, refusal, stored_samples

PAIR = {"sample_rate": 100, "channels": ["a", "b"]}
ROWS = np.random.default_rng(0).normal(size=(9000, 2)).astype("f4")


def test_a_large_batch_and_a_large_frame_are_stored_exactly(service, name):
    rows = ROWS.tolist()
    rows[4321] = [None, 3]
    service.http.post(
        f"/v1/sessions/{name}/samples", json={"open": PAIR, "index": 0, "data": rows}
    ).raise_for_status()
    with gateway(service, name, **PAIR) as socket:
        socket.send(type="samples", index=9000, data=rows)
        socket.until(type="ack", next_index=18_000)
    np.testing.assert_array_equal(stored_samples(service, name), np.array(rows * 2, "f4"))


@pytest.mark.parametrize(("row", "cause"), [([1, "2"], "data.7777.1"), ([1], "2 numbers"), (5, "data.7777")])
def test_a_fault_deep_in_a_large_batch_is_named(service, name, row, cause):
    rows = ROWS.tolist()
    rows[7777] = row
    response = service.http.post(
        f"/v1/sessions/{name}/samples", json={"open": PAIR, "index": 0, "data": rows}
    )
    assert cause in refusal(response, 422)


@pytest.mark.parametrize("text", [b"[" * 40_000, b" " * 40_000 + b"{", b"\xff" * 40_000])
def test_large_text_that_is_no_json_is_refused(service, name, text):
    headers = {"content-type": "application/json"}
    assert "JSON" in refusal(
        service.http.post(f"/v1/sessions/{name}/samples", content=text, headers=headers), 422
    )


def test_an_answer_written_in_pieces_is_the_same_json():
    table = np.r_[ROWS, [[np.nan, 1]]]
    found = json.loads(
        dumps({"none": [], "table": table, "list": list(range(2000)), "text": "é", "null": None})
    )
    assert found == {
        **{"none": [], "list": list(range(2000)), "text": "é", "null": None},
        "table": [*ROWS.tolist(), [None, 1]],
    }


def test_results_are_joined_at_their_handovers_with_the_label_of_most_of_each_segment():
    def result(handover, end, cuts, *labels):
        stretches = [Stretch(start=start, end=until, label=label) for start, until, label in labels]
        cuts = [Cut(index=index, strength=1) for index in cuts]
        return BufferResult(start=end - 100, end=end, handover=handover, cuts=cuts, labels=stretches)

    results = [
        result(0, 100, [40, 95], (0, 40, "a"), (40, 95, "b")),
        result(80, 200, [150], (80, 150, "c"), (150, 200, "d")),
    ]
    cuts, segments = join(results, [(10, 170), (190, 200)])
    assert [(each.start, each.end, each.label) for each in segments] == [
        *((10, 40, "a"), (40, 150, "c"), (150, 170, "d"), (190, 200, None))
    ]
    assert [(cut.index, cut.strength) for cut in cuts] == [(40, 1), (150, 1), (190, None)]


@pytest.mark.parametrize("length", [400_000, 3_000_000, 50_000_000])
@pytest.mark.parametrize("options", [{"cost": "rbf", "n_segments": 9}, {"cost": "sinusoid"}])
def test_every_remedy_in_a_refusal_passes_every_limit(length, options):
    limits = Settings.model_construct(max_job_seconds=30)
    with pytest.raises(Refusal) as refused:
        check_job(limits, length, 6, 100, options)
    advice = str(refused.value)
    longest = int(re.search(r"at most ([\d,]+) samples", advice)[1].replace(",", ""))
    check_job(limits, longest, 6, 100, options)
    with pytest.raises(Refusal):
        check_job(limits, longest + 1, 6, 100, options)
    for step in re.findall(r"frame_step=(\d+)", advice):
        check_job(limits, length, 6, 100, options | {"frame_step": int(step)})
    if "auto cost" in advice:
        check_job(limits, length, 6, 100, {})
