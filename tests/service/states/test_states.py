"""A session's states, and their names wherever they show."""

import io
import json

import edfio
import numpy as np
import pyarrow.parquet as pq
import pytest

from support.streams import refusal, subscriber
from support.wearer import RATE, doing, rename, send, states_at, table

BEGAN = 1_790_000_000
ROUND = (("stand", 24), ("walk", 33), ("lie", 41), ("run", 22))
NAME = "=repos, “allongé” <b>"


@pytest.fixture(scope="module")
def rounds(service):
    signal = doing(*ROUND * 2)
    send(service, "rounds", signal, 0, time=BEGAN, close=True)
    return service.segments("rounds", len(signal))


def test_what_comes_again_has_the_same_number_and_is_one_segment_across_seams(rounds):
    assert [each["state"] for each in rounds["segments"]] == [0, 1, 2, 3] * 2
    ends = np.cumsum([seconds for _, seconds in ROUND * 2])[:-1]
    assert np.divide(rounds["change_points"], RATE) == pytest.approx(ends, abs=1.5)


def test_each_state_has_its_time_and_traits(service, rounds):
    found = service.get("/v1/sessions/rounds/states")
    items = found["items"]
    assert [(each["state"], each["moving"]) for each in items] == list(enumerate([False, True] * 2))
    assert [each["traits"].split(",")[0] for each in items] == ["still", "moving"] * 2
    assert "1.8 Hz" in items[1]["traits"] and "2.9 Hz" in items[3]["traits"]
    for each in items:
        own = [part["end"] - part["start"] for part in rounds["segments"] if part["state"] == each["state"]]
        assert each["seconds"] == pytest.approx(sum(own) / RATE)
    last = rounds["segments"][-1]
    assert found["current"] == {name: last[name] for name in ("state", "start", "time", "end")}
    part = service.get("/v1/sessions/rounds/states", **{"from": BEGAN + 30, "to": BEGAN + 40})
    assert {each["state"]: each["seconds"] for each in part["items"] if each["seconds"]} == {1: 10}


def test_a_name_shows_wherever_its_state_was_and_will_be_until_it_is_cleared(service, name):
    path, signal = f"/v1/sessions/{name}", doing(("lie", 30), ("walk", 30), ("lie", 30))
    send(service, name, signal[: 60 * RATE], 0)
    service.segments(name, 60 * RATE)
    with subscriber(service, session=name) as events:
        answer = rename(service, name, 0, f" {NAME} ").json()
        assert answer == service.get(f"{path}/states")["items"][0] and answer["name"] == NAME
        events.until(type="state", state=0, name=NAME)
        send(service, name, signal[60 * RATE :], 60 * RATE, close=True)
        event = events.until(type="segmentation", segmented_until=len(signal))
    assert (event["states"][-1], event["state_names"][-1]) == (0, NAME)
    assert len(event["states"]) == len(event["state_names"]) == len(event["change_points"]) + 1

    def names():
        return [each["state_name"] for each in service.get(f"{path}/segments")["segments"]]

    assert names() == [NAME, None, NAME]
    assert service.get(f"{path}/summary")["state_names"] == {"0": NAME}
    traits = [each["traits"] for each in service.get(f"{path}/states")["items"]]
    bids = table(service, name, "\t", format="bids", include="segments")
    for rows, none in (table(service, name, table="segments"), ""), (bids, "n/a"):
        assert [(row["state"], row["state_name"], row["traits"]) for row in rows] == [
            *(("0", f"'{NAME}", traits[0]), ("1", none, traits[1]), ("0", f"'{NAME}", traits[0]))
        ]
    parquet, edf = (
        service.http.get(f"{path}/export", params={"format": form, "include": "segments"}).content
        for form in ("parquet", "edf")
    )
    marks = json.loads(pq.read_schema(io.BytesIO(parquet)).metadata[b"hinkley:events"])
    assert [(each["state"], each["state_name"]) for each in marks] == [(0, NAME), (1, None), (0, NAME)]
    assert sorted(each.text for each in edfio.read_edf(edf).annotations) == [
        *("segment",) * 3,
        *(f"state 0: {NAME}",) * 2,
        f"state 1: {traits[1]}",
    ]
    for blank in (None, "", " "):
        rename(service, name, 0, "again")
        assert rename(service, name, 0, blank).json()["name"] is None
        assert names() == [None] * 3


@pytest.mark.parametrize(
    ("state", "body", "status", "cause"),
    [
        (4, {"name": "x"}, 404, "no state 4"),
        (10**30, {"name": "x"}, 404, "no state"),
        (-1, {"name": "x"}, 422, "state"),
        ("walk", {"name": "x"}, 422, "state"),
        (0, {}, 422, "name"),
        (0, {"name": 3}, 422, "name"),
        (0, {"name": "x" * 129}, 422, "128"),
        (0, {"name": "a\nb"}, 422, "one line"),
        (0, {"name": "\ud800"}, 422, "name"),
        (0, {"name": "x", "label": "y"}, 422, "label"),
    ],
)
def test_a_bad_naming_is_refused_with_its_cause(service, rounds, state, body, status, cause):
    headers = {"content-type": "application/json"}
    answer = service.http.put(
        f"/v1/sessions/rounds/states/{state}", content=json.dumps(body), headers=headers
    )
    assert cause in refusal(answer, status)
    assert [each["name"] for each in service.get("/v1/sessions/rounds/states")["items"]] == [None] * 4


def test_a_break_starts_the_present_state_afresh_and_keeps_its_number(service, name):
    signal = doing(("walk", 20), ("lie", 90))
    send(service, name, signal[: 55 * RATE], 0, time=BEGAN)
    send(service, name, signal[55 * RATE :], 55 * RATE, time=BEGAN + 5000, close=True)
    assert states_at(service.segments(name, len(signal)), 10, 50, 60) == [0, 1, 1]
    current = service.get(f"/v1/sessions/{name}/states")["current"]
    assert current == {"state": 1, "start": 55 * RATE, "time": BEGAN + 5000, "end": len(signal)}


def test_a_session_with_no_segment_yet_has_no_states_and_its_time_is_recorded(service, name):
    send(service, name, np.empty((0, 3)), 0)
    assert service.get(f"/v1/sessions/{name}/summary")["items"] == []
    send(service, name, doing(("lie", 3)), 7, time=BEGAN)
    assert service.get(f"/v1/sessions/{name}/states") == {"items": [], "current": None}
    [day] = service.get(f"/v1/sessions/{name}/summary")["items"]
    assert (day["recorded_seconds"], day["still_seconds"], day["states"]) == (3, 0, {})


def test_an_id_that_is_used_again_has_no_names(service, name):
    for expected in ("first", None):
        send(service, name, doing(("lie", 5)), 0, close=True)
        service.segments(name, 5 * RATE)
        if expected:
            rename(service, name, 0, expected)
        assert service.segments(name, 0)["segments"][0]["state_name"] == expected
        service.http.delete(f"/v1/sessions/{name}")


def test_exports_give_each_alarms_event_and_whether_it_is_urgent(service, rounds):
    alarms = service.get("/v1/sessions/rounds/alarms")["items"]
    expected = [(each["event"], str(int(each["urgent"]))) for each in alarms]
    assert {("high", "1"), ("within_limits", "0")} < set(expected)
    bids = table(service, "rounds", "\t", format="bids")
    for rows in table(service, "rounds", table="alarms"), bids:
        assert sorted((row["event"], row["urgent"]) for row in rows) == sorted(expected)
    assert {row["trial_type"] for row in bids} == {"change", "high", "within_limits"}

    def exported(form, include):
        query = {"format": form, "include": include}
        return service.http.get("/v1/sessions/rounds/export", params=query).content

    marks = json.loads(pq.read_schema(io.BytesIO(exported("parquet", "alarms"))).metadata[b"hinkley:events"])
    assert sorted((each["event"], str(int(each["urgent"]))) for each in marks) == sorted(expected)
    assert sorted(each.text for each in edfio.read_edf(exported("edf", "events")).annotations) == sorted(
        each["event"] + " (urgent)" * each["urgent"] for each in alarms
    )


def test_a_job_numbers_the_states_of_all_its_pieces_together(service, name):
    first, second = doing(("lie", 20), ("walk", 20)), doing(("run", 20), ("walk", 20), ("lie", 30), seed=1)
    send(service, name, first, 0, time=BEGAN)
    send(service, name, second, len(first), time=BEGAN + 5000)
    result = service.finished(service.http.post(f"/v1/sessions/{name}/segmentations", json={"preset": "imu"}))
    result = result["result"]
    assert result["states"] == [each["state"] for each in result["segments"]] == [0, 1, 2, 1, 0]
    assert [each.split(",")[0] for each in result["traits"]] == ["still", "moving", "moving"]
