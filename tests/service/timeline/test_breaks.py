"""Clock time through a running service: breaks, long gaps, ranges and arrival time."""

import csv
import io
import time
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pytest

from hinkley.offline import segment
from support.streams import IMU, gateway, pages, refusal, stored_samples, subscriber, walks

BEGAN, DAY = 1_790_000_000, 86_400
ONE = {"sample_rate": 100, "channels": ["x"]}


def post(service, session, signal, settings=ONE, **batch):
    batch = {"open": settings, "data": np.asarray(signal).tolist(), **batch}
    response = service.http.post(f"/v1/sessions/{session}/samples", json=batch)
    assert response.status_code == 200, response.text
    return response.json()


def table(service, session, name, **query):
    response = service.http.get(f"/v1/sessions/{session}/export", params={"table": name, **query})
    return list(csv.DictReader(io.StringIO(response.text)))


def job(service, session, **request):
    return service.finished(service.http.post(f"/v1/sessions/{session}/segmentations", json=request))[
        "result"
    ]


def spans(segments):
    return [(each["start"], each["end"]) for each in segments]


@pytest.fixture(scope="module")
def signal(service):
    """Stored as "two days": 25 s, and 25 s more a day later at another level. Each has a step of its own."""
    levels = np.repeat([0, 10, 40, 50], [1500, 1000, 1500, 1000])
    signal = (np.random.default_rng(0).normal(size=5000) + levels).astype("f4")[:, None]
    with subscriber(service, session="two days", type="break") as events:
        for first, began in (0, BEGAN), (2500, BEGAN + DAY):
            with gateway(service, "two days", **ONE, tags={"ward": "a"}) as socket:
                for offset in range(0, 2500, 50):
                    socket.send(type="clock", index=first + offset, time=began + offset / 100)
                    socket.send_rows(first + offset, signal[first + offset :][:50])
                socket.close_session()
        assert events.until(type="break").items() >= {"index": 2500, "seconds": DAY - 25}.items()
    service.segments("two days", 5000)
    return signal


def test_no_alarm_reaches_across_a_break(service, signal):
    alarms = service.get("/v1/sessions/two days/alarms")["items"]
    assert [each["onset"] for each in alarms] == pytest.approx([1500, 4000], abs=20)
    assert [each["onset_time"] - BEGAN for each in alarms] == pytest.approx([15, DAY + 15], abs=0.2)
    assert {each["time_source"] for each in alarms} == {"device"}


def test_no_segment_reaches_across_a_break(service, signal):
    found = service.get("/v1/sessions/two days/segments")
    assert found["change_points"] == pytest.approx([1500, 2500, 4000], abs=3)
    assert (found["breaks"], found["segments"][2]["time"]) == ([2500], BEGAN + DAY)
    assert [row["after_break"] for row in table(service, "two days", "segments")] == ["0", "0", "1", "0"]
    assert job(service, "two days")["change_points"] == pytest.approx([1500, 2500, 4000], abs=3)


def test_a_count_is_shared_out_between_the_pieces_at_the_least_cost(service, signal):
    options = {"cost": "mean", "scale": False}
    costs = [segment(half, max_segments=4, **options).cost_curve for half in (signal[:2500], signal[2500:])]
    found = job(service, "two days", n_segments=5, **options)
    assert (len(found["segments"]), found["breaks"]) == (5, [2500])
    assert found["total_cost"] == pytest.approx(min(costs[0][k] + costs[1][3 - k] for k in range(4)))
    too_few = service.http.post("/v1/sessions/two days/segmentations", json={"n_segments": 1})
    assert "2 pieces" in refusal(too_few, 422)


def store_pieces(service, session, *lengths):
    """Each has a step in its middle. The pauses differ, since equal ones would be taken for a wrong rate."""
    noise, first = np.random.default_rng(2).normal, 0
    for number, length in enumerate(lengths):
        piece = noise(size=length) + 10 * (np.arange(length) >= length // 2)
        post(service, session, piece, index=first, time=BEGAN + 2**number * DAY)
        first += length


@pytest.mark.parametrize("count", [{}, {"n_segments": 3}, {"max_segments": 6}])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": "mean", "min_size": 400}, "min_size=400 need 400 samples and it has 300"),
        ({"frame_size": 320}, "it has 300 samples and this frame_size needs 320"),
    ],
)
def test_a_piece_that_the_options_do_not_fit_stays_whole_and_a_note_says_why(
    service, name, options, cause, count
):
    store_pieces(service, name, 2000, 300)
    found = job(service, name, **options, **count)
    assert (len(found["segments"]), spans(found["segments"])[-1]) == (3, (2000, 2300))
    [note] = found["notes"]
    assert "piece from sample 2,000 to 2,300 stays whole" in note
    assert cause in note


def test_a_piece_that_is_too_short_for_the_costs_own_min_size_is_named_too(service, name):
    store_pieces(service, name, 2000, 6)
    found = job(service, name, cost="autoregressive")
    assert spans(found["segments"])[-1] == (2000, 2006)
    [note] = found["notes"]
    assert "piece from sample 2,000 to 2,006: The signal is too short" in note


def test_pieces_that_the_options_fit_get_no_note(service, name):
    store_pieces(service, name, 2000, 300)
    found = job(service, name, cost="mean", min_size=100, penalty=20)
    assert (found["change_points"], found["notes"]) == ([1000, 2000, 2150], [])


def test_of_many_pieces_that_stay_whole_the_first_are_named_and_the_rest_counted(service, name):
    store_pieces(service, name, 2000, *[300] * 8)
    *named, rest = job(service, name, cost="mean", min_size=400)["notes"]
    assert [note.split()[4] for note in named] == ["2,000", "2,300", "2,600", "2,900", "3,200"]
    assert rest == "Not shown: 3 notes on later pieces."


def test_the_timeline_and_the_export_show_the_break(service, signal):
    timeline = service.get("/v1/sessions/two days/timeline")
    assert timeline["breaks"] == [{"index": 2500, "seconds": DAY - 25, "missing": 0}]
    assert [(each["index"], each["time"]) for each in timeline["anchors"]] == [
        (0, BEGAN),
        (2500, BEGAN + DAY),
    ]
    rows = table(service, "two days", "samples", start=2499, end=2501)
    assert [float(row["device timestamp (s)"]) - BEGAN for row in rows] == pytest.approx([24.99, DAY])


def iso(seconds, zone=UTC):
    return datetime.fromtimestamp(BEGAN + seconds, zone).isoformat()


@pytest.mark.parametrize(
    ("earliest", "latest", "start", "end"),
    [
        (BEGAN + 1, BEGAN + 2.5, 100, 250),
        (iso(24), iso(DAY + 1, timezone(timedelta(hours=5.5))), 2400, 2600),
        (BEGAN + 100, BEGAN + 200, 2500, 2500),
        (0, BEGAN + 1000, 0, 2500),
        (BEGAN + 1000, None, 2500, 5000),
        (BEGAN + 2 * DAY, None, 5000, 5000),
    ],
)
def test_every_read_takes_a_range_by_clock_time(service, signal, earliest, latest, start, end):
    by_clock = {"from": earliest} | ({"to": latest} if latest else {})
    for read in "samples", "alarms", "segments", "envelope", "timeline":
        path = f"/v1/sessions/two days/{read}"
        assert service.get(path, **by_clock) == service.get(path, start=start, end=end)
    assert table(service, "two days", "alarms", **by_clock) == table(
        service, "two days", "alarms", start=start, end=end
    )
    if end > start:
        segments = job(service, "two days", **by_clock)["segments"]
        assert (segments[0]["start"], segments[-1]["end"]) == (start, end)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("from=2026-03-01T10:00:00", "zone"),
        ("from=yesterday", "such as"),
        ("to=1790000000000", "milliseconds"),
        ("from=9&to=3", "after to"),
        ("from=9&start=3", "not both"),
    ],
)
def test_a_bad_clock_time_is_named(service, signal, query, cause):
    assert cause in refusal(service.http.get(f"/v1/sessions/two days/alarms?{query}"), 422)


def test_an_unescaped_plus_is_still_a_zone(service, signal):
    assert service.http.get(f"/v1/sessions/two days/samples?from={iso(1)}").json()["start"] == 100


def test_a_range_is_found_after_the_clock_was_set_back(service, name):
    post(service, name, np.arange(1000), index=0, time=BEGAN)
    post(service, name, np.arange(1000, 2000), index=1000, time=BEGAN - 3600)
    found = stored_samples(service, name, **{"from": BEGAN - 3599, "to": BEGAN - 3598})
    assert found.ravel().tolist() == list(range(1100, 1200))


def test_segments_leave_a_long_gap_out_and_it_costs_nothing_to_segment_again(service, name):
    noise, resumes = np.random.default_rng(1).normal(size=(2, 1000)), 6 * DAY * 100
    post(service, name, noise[0], index=0)
    post(service, name, noise[1], index=resumes, close=True)
    expected = [(0, 1000), (resumes, resumes + 1000)]
    assert spans(service.segments(name, resumes + 1000)["segments"]) == expected
    assert spans(job(service, name)["segments"]) == expected
    assert service.get(f"/v1/sessions/{name}/timeline")["breaks"][0]["missing"] == resumes - 1000


def test_without_device_time_a_session_is_dated_by_arrival_and_says_so(service, name):
    before = time.time()
    alarms = post(service, name, walks(), IMU, index=0, close=True)["alarms"]
    after, length = time.time(), len(walks()) / 100
    assert service.get(f"/v1/sessions/{name}")["time_source"] == "arrival"
    assert {each["time_source"] for each in alarms} == {"arrival"}
    assert all(before - length - 1 <= each["time"] <= after + 1 for each in alarms)
    assert service.segments(name, len(walks()))["time_source"] == "arrival"
    assert float(table(service, name, "samples", arrival=True)[-1]["arrival timestamp (s)"]) > before - 1
    assert service.get(f"/v1/sessions/{name}/alarms", **{"from": after + 5})["items"] == []


def test_alarms_across_sessions_come_in_the_order_of_their_times(service):
    expected = []
    for number, began in enumerate([BEGAN, BEGAN + 3, BEGAN + 3]):
        settings = IMU | {"tags": {"bed": str(number)}}
        for first, offset in (0, 0), (len(walks()), -600):
            receipt = post(service, f"fleet.{number}", walks(), settings, index=first, time=began + offset)
            expected += receipt["alarms"]
    expected.sort(key=lambda each: (each["time"], each["session"]))
    assert all(a["session"] != b["session"] for a, b in pairwise(expected[1:3]))

    def listed(**query):
        return list(pages(service, "/v1/alarms", prefix="fleet.", **query))

    assert listed(limit=4) == listed() == expected
    assert listed(limit=5, order="newest_first") == expected[::-1]
    between = {"from": expected[3]["time"], "to": expected[-4]["time"]}
    assert listed(limit=3, **between) == [a for a in expected if between["from"] <= a["time"] < between["to"]]
    assert listed(tag="bed=1") == [each for each in expected if each["session"] == "fleet.1"]
    assert listed(severity="major") == [each for each in expected if each["severity"] == "major"]
    assert listed(kind="channel_lost") == []


def test_a_filtered_list_is_paged_without_gaps(service, name):
    signal = walks(4)
    signal[1000:1500, 0] = signal[6000:6500, 0] = np.nan
    alarms = post(service, name, np.where(np.isnan(signal), None, signal), IMU, index=0)["alarms"]
    for order, step in ("oldest_first", 1), ("newest_first", -1):
        for kind in "change", "channel_lost":
            found = list(pages(service, f"/v1/sessions/{name}/alarms", kind=kind, limit=1, order=order))
            assert found == [each for each in alarms if each["kind"] == kind][::step] != []
    assert len({each["key"] for each in alarms}) == len(alarms)
