"""Sealing, seams and retention."""

import numpy as np
import pytest
import redis

from support.processes import Service, eventually
from support.redis_servers import own_keys
from support.streams import gateway, record, refusal, stored_alarms, subscriber, walks

ONE = {"sample_rate": 100, "channels": ["x"]}


def steps(length, points, seed=0):
    level = np.searchsorted(points, np.arange(length), "right") % 2
    return (8 * level + np.random.default_rng(seed).normal(size=length))[:, None]


# Seams lie at multiples of 1,000; handovers 750 to 2,250 samples before them.
@pytest.mark.parametrize("point", [3000, 4250, 4500, 4750, 4950, 4999, 5000, 5001, 5050])
def test_a_change_at_or_beside_a_seam_is_found_once(service, name, point):
    record(service, name, steps(9000, [point]), **ONE)
    assert service.segments(name, 9000)["change_points"] == [pytest.approx(point, abs=10)]


def test_seams_invent_no_change(service, name):
    record(service, name, steps(12_345, []), **ONE)
    found = service.segments(name, 12_345)
    assert [(part["start"], part["end"]) for part in found["segments"]] == [(0, 12_345)]


@pytest.mark.parametrize(
    ("gap", "points", "expected"),
    [(5000, [], []), (5000, [3500], [pytest.approx(8500, abs=110)]), (5_000_000, [], [5_003_500])],
)
def test_the_two_sides_of_a_gap_are_compared_unless_it_is_long(service, name, gap, points, expected):
    signal = steps(8000, points)
    with gateway(service, name, **ONE) as socket:
        socket.stream(signal[:3500])
        socket.stream(signal[3500:], start=3500 + gap)
        socket.close_session()
    assert service.segments(name, 8000 + gap)["change_points"] == expected


def test_pauses_seal_the_buffer_and_leave_no_trace_in_the_result(tmp_path):
    signal = walks(3)
    with Service(tmp_path, buffer_seconds=20, idle_seconds=0.5) as service:
        with subscriber(service, session="paused") as events, gateway(service, "paused") as socket:
            for start, end in ((0, 1234), (1234, 1900), (1900, 5555), (5555, len(signal))):
                socket.stream(signal[start:end], start)
                events.until(state="open")
                events.until(state="idle", next_index=end)
                service.segments("paused", end)
        record(service, "unbroken", signal)
        paused, unbroken = (service.segments(name, len(signal)) for name in ("paused", "unbroken"))
    # Frames with no device time are dated by their arrival.
    for part in (*paused["segments"], *unbroken["segments"]):
        del part["time"]
    assert paused == unbroken


def test_raw_samples_expire_first_then_everything(tmp_path):
    signal = walks()
    with Service(tmp_path, sample_retention=1, result_retention=10, idle_seconds=1) as service:
        eventually(lambda: "worker ready" in service.output(), 300)
        for session in ("away", "old"):
            record(service, session, signal[:2000])
        alarms, points = stored_alarms(service, "old"), service.segments("old", 2000)["change_points"]
        eventually(lambda: service.get("/v1/sessions/old")["first_index"] == 2000)
        assert "expired" in refusal(service.http.get("/v1/sessions/old/samples?start=0"), 404)
        store = redis.Redis.from_url(service.redis_url)
        assert store.xlen(*store.keys("*:old:samples")) == 0
        assert stored_alarms(service, "old") == alarms != []

        with gateway(service, "old") as socket:
            socket.stream(signal[2000:], start=2000)
        assert service.segments("old", len(signal))["change_points"][: len(points)] == points != []

        eventually(lambda: service.get("/v1/sessions/away")["first_index"] == 2000)
        with gateway(service, "away") as socket:
            socket.stream(signal[:10], start=100_000)
        assert service.segments("away", 100_010)["change_points"] == [*points, 100_000]

        eventually(lambda: service.get("/v1/sessions")["items"] == [])
        assert not [key for key in own_keys(store) if ":session:" in key]
