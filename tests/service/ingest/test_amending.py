"""Tags, units and sensitivity; and what a reconnection must leave alone."""

import json
import socket as sockets

import numpy as np
import pytest
import redis

from hinkley.detectors import Monitor
from hinkley.service._ingest.layout_hint import layout_hint
from support.processes import eventually
from support.streams import IMU, gateway, refusal, socket_to, stored_alarms, subscriber, walks

ONE = {"sample_rate": 100, "channels": ["x"]}


def test_tags_and_units_are_kept_and_a_reconnection_does_not_undo_a_change(service, name):
    opening, url = ONE | {"units": ["µV"], "tags": {"ward": "<a>"}}, f"/v1/sessions/{name}"
    with gateway(service, name, **opening):
        assert service.get(url).items() >= {"units": ["µV"], "tags": {"ward": "<a>"}, "keep": False}.items()
    assert service.http.patch(url, json={"tags": {"ward": "b"}, "keep": True}).json()["keep"]
    with gateway(service, name, **opening):
        assert service.get(url)["tags"] == {"ward": "b"}
    with gateway(service, name, **opening | {"tags": {"ward": "c"}}):
        assert service.get(url)["tags"] == {"ward": "c"}
    assert "units" in refusal(service.http.post(f"{url}/samples", json={"open": ONE | {"units": ["V"]}}), 409)
    assert "from 0.1 to 10" in refusal(service.http.patch(url, json={"sensitivity": 99}), 422)


@pytest.mark.parametrize("checkpoint", ["kept", "damaged"])
def test_a_new_sensitivity_applies_at_one_sample_also_after_a_resumption(service, name, checkpoint):
    signal = np.random.default_rng(0).normal(size=(9000, 1)).astype("f4")
    with gateway(service, name, **ONE, sensitivity=1) as older:
        older.stream(signal[:1000])
        changed = service.http.patch(f"/v1/sessions/{name}", json={"sensitivity": 10}).json()
        assert changed["settings"]["sensitivity"] == 10
        older.stream(signal[1000:1400], start=1000)
        if checkpoint == "damaged":
            store = redis.Redis.from_url(service.redis_url)
            store.set(*store.keys(f"*:{name}:checkpoint"), b"damaged")
        with gateway(service, name, **ONE, sensitivity=1) as newer:
            newer.stream(signal[1400:], start=1400)
    assert service.get(f"/v1/sessions/{name}/timeline")["sensitivities"] == [
        {"index": 1000, "sensitivity": 10}
    ]
    monitor = Monitor(**ONE)
    expected = monitor.update(signal[:1000])
    monitor.set_sensitivity(10)
    expected += monitor.update(signal[1000:])
    assert stored_alarms(service, name) == json.loads(json.dumps([each.to_dict() for each in expected])) != []


def test_a_gateway_on_another_node_learns_of_a_sensitivity_from_its_writes(service, name):
    with gateway(service, name, **ONE) as socket:
        store, sent = redis.Redis.from_url(service.redis_url), iter(range(10_000))
        store.hset(*store.keys(f"*:{name}:meta"), "wanted", "2.0")

        def applied():
            socket.stream([[0]], start=next(sent))
            return service.get(f"/v1/sessions/{name}/timeline")["sensitivities"]

        assert [each["sensitivity"] for each in eventually(applied)] == [2]


def test_an_open_from_a_closed_socket_does_not_take_the_session_over(service, name):
    with gateway(service, name, **ONE) as live:
        for _ in range(5):
            with socket_to(service, f"/v1/sessions/{name}/ingest") as stale:
                # Corked, so that the open and the end of the connection arrive together.
                stale.connection.socket.setsockopt(sockets.IPPROTO_TCP, sockets.TCP_CORK, 1)
                stale.send(type="open", **ONE)
                stale.connection.socket.shutdown(sockets.SHUT_WR)
        for index in range(20):
            live.stream([[index]], start=index)


def test_the_gateway_is_told_once_which_channels_are_left_out(service, name):
    settings = IMU | {"channels": [*IMU["channels"], "temperature"]}
    signal, warnings = np.c_[walks(), np.full(len(walks()), 31)], []
    for first in 0, 100:
        with gateway(service, name, **settings) as socket:
            socket.stream(signal[first : first + 100], start=first)
        warnings += [(each["code"], each["channels"]) for each in socket.seen if each["type"] == "warning"]
    assert warnings == [("channels_left_out", ["temperature"])]
    assert list(service.get(f"/v1/sessions/{name}")["left_out"]) == ["temperature"]


@pytest.mark.parametrize(
    ("layout", "guess"),
    [(">f4", "big-endian float32"), ("<f8", "like float64"), ("<i4", "integers"), ("<i2", "integers")],
)
def test_another_binary_layout_gets_a_hint(layout, guess):
    assert guess in layout_hint((walks()[600:620].astype(float) * 100.1).astype(layout).tobytes())


@pytest.mark.parametrize("scale", [0, 1e-13, 1, 1e9])
def test_real_values_in_any_unit_get_no_hint(scale):
    assert layout_hint((walks()[:100] * scale).astype("<f4").tobytes()) is None


def test_the_hint_reaches_the_gateway(service, name):
    with gateway(service, name, **ONE) as socket:
        socket.connection.send(bytes(8) + np.arange(1, 41, dtype="<i4").tobytes())
        assert "integers" in socket.until(type="warning", code="odd_values")["message"]


def test_a_subscriber_chooses_by_type_prefix_and_severity(service, name):
    signal = walks()
    signal[1000:1500, 0] = np.nan
    with (
        subscriber(service, prefix=name, type="alarm,session", severity="minor") as minor,
        subscriber(service, prefix=name, type="session") as states,
    ):
        for session in f"x{name}", f"{name}.1":
            with gateway(service, session) as socket:
                socket.stream(signal)
                socket.close_session()
        for events in minor, states:
            events.until(type="session", state="closed")
    expected = [each for each in socket.seen if each.get("severity") == "minor"]
    assert (
        [each["key"] for each in minor.seen if each["type"] == "alarm"] == [a["key"] for a in expected] != []
    )
    assert [(each["session"], each["state"]) for each in states.seen[1:]] == [
        (session, "open"),
        (session, "closed"),
    ]
    assert "one of alarm" in refusal(service.http.get("/v1/events?type=alarms"), 422)
