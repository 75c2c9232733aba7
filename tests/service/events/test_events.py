import json
import socket as sockets

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from support.processes import Service, eventually
from support.streams import alarms_in, expected_alarms, gateway, record, refusal, subscriber, walks


def server_sent(response):
    """Each event as (id, data)."""
    fields = {}
    for line in response.iter_lines():
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
            continue
        if "data" in fields:
            yield fields["id"], json.loads(fields["data"])
        fields = {}


def test_server_sent_events_resume_by_last_event_id_with_nothing_missed_or_repeated(service, name):
    signal, seen, headers = walks(), [], {}
    while not seen or seen[-1].get("state") != "closed":
        with service.http.stream("GET", "/v1/events", params={"session": name}, headers=headers) as response:
            assert response.headers["content-type"] == "text/event-stream"
            if not seen:
                record(service, f"{name}-other", signal)
                record(service, name, signal)
            place, event = next(server_sent(response))
        assert (event["id"], event["session"]) == (place, name)
        seen.append(event)
        headers = {"Last-Event-ID": place}
    assert seen[0]["state"] == "open"
    assert alarms_in(seen) == expected_alarms(signal)


def test_segmentation_events_add_up_to_the_stored_result(service, name):
    signal, points = walks(3), []
    with subscriber(service, session=name) as events:
        record(service, name, signal)
        events.until(type="segmentation", segmented_until=len(signal))
    for event in events.seen:
        if event["type"] == "segmentation":
            points = [point for point in points if point < event["start"]] + event["change_points"]
    assert points == service.segments(name, len(signal))["change_points"]


def test_a_malformed_event_id_is_refused(service):
    assert "event id" in refusal(service.http.get("/v1/events", params={"after": "1.2"}), 422)
    with subscriber(service, after="x") as events:
        assert events.receive()["code"] == "bad_request"


@pytest.fixture(scope="module")
def forgetful(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("forgetful"), event_backlog=3, partitions=1, segmenters=0
    ) as service:
        yield service


def test_a_subscriber_is_told_when_its_place_has_expired(forgetful):
    with subscriber(forgetful) as events:
        place = events.until(type="position")["id"]
    record(forgetful, "busy", walks(2))
    with subscriber(forgetful, after=place) as events:
        events.until(state="closed")
    assert [event["type"] for event in events.seen] == ["expired", "alarm", "alarm", "session"]
    with subscriber(forgetful, after=events.seen[1]["id"]) as resumed:
        assert resumed.receive() == events.seen[2]


def test_a_place_from_another_store_has_expired(forgetful):
    with subscriber(forgetful, after="1-999999") as events:
        assert events.receive()["type"] == "expired"


def test_a_live_subscriber_is_told_when_events_were_dropped_before_its_node_read_them(forgetful):
    with subscriber(forgetful, session="burst") as events:
        record(forgetful, "burst", walks(3), rows=10_000)
        events.until(state="closed")
    assert "expired" in [event["type"] for event in events.seen]


def test_a_stalled_subscriber_is_cut_off_and_costs_others_nothing(service, name):
    def subscribers():
        line = 'hinkley_connections{role="subscriber"} '
        return float(service.http.get("/metrics").text.partition(line)[2].split()[0])

    # Long names make large alarms, which soon fill a small socket.
    settings = {"sample_rate": 100, "channels": [f"{n:0>128}" for n in range(6)], "preset": "imu"}
    signal = walks(10)
    narrow = sockets.socket()
    narrow.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 1024)
    narrow.connect(("127.0.0.1", service.port))
    url = f"{service.socket_url}/v1/events?session={name}"
    with (
        connect(url, sock=narrow, max_queue=1, close_timeout=0) as stalled,
        subscriber(service, session=name) as keen,
    ):
        with gateway(service, name, **settings) as socket:
            for lap in range(20):
                socket.stream(signal, start=lap * len(signal), rows=5000)
            socket.close_session()
        keen.until(state="closed")
        assert alarms_in(keen.seen) == alarms_in(socket.seen)
        eventually(lambda: subscribers() == 1)
        with pytest.raises(ConnectionClosed):
            for _ in keen.seen:
                stalled.recv(timeout=60)
    service.http.delete(f"/v1/sessions/{name}")
