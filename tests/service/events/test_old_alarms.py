"""Alarms that an earlier release raised have no event. Whoever reads them gets the best word."""

import contextlib
import json

import pytest
import redis
from websockets.asyncio.server import serve

from hinkley.client import Gateway, subscribe
from support.processes import Service
from support.releases import RELEASES, unpack
from support.streams import pages, subscriber

OLD = {"type": "alarm", "id": "1-1", "index": 0, "onset": 0, "channels": ["gz"], "detectors": ["level"]}
OLD |= {"kind": "change", "changes": ["level"], "severity": "minor"}


def test_what_a_release_stored_has_events_wherever_it_is_read(tmp_path):
    stored = unpack(RELEASES[-1], tmp_path)
    with Service(stored, sample_retention="never", result_retention="never") as service:
        alarms = list(pages(service, "/v1/sessions/closed/alarms"))
        assert "turn" in {each["event"] for each in alarms} <= {"start", "stop", "turn", "posture", "pace"}
        assert {(each["urgent"], each["key"].partition("-")[2]) for each in alarms} == {(False, "change")}
        assert alarms[-1].items() <= service.get("/v1/sessions/closed")["last_alarm"].items()
        turns = [each["key"] for each in alarms if each["event"] == "turn"]
        assert [each["key"] for each in pages(service, "/v1/alarms", prefix="closed", event="turn")] == turns
        with subscriber(service, session="closed", after=0, event="turn") as events:
            events.until(type="session", state="closed")
        assert [each["key"] for each in events.seen if each["type"] == "alarm"] == turns

        store = redis.Redis.from_url(service.redis_url)
        source = {"task": "detection", "start": 0, "end": 1, "sample_rate": 100, "channels": ["gz"]}
        parts = {"source": source, "options": {}, "result": {"alarms": [OLD], "settings": {"preset": "imu"}}}
        fields = {name: json.dumps(part) for name, part in parts.items()}
        store.hset(
            "hinkley:{jobs}:job:old", mapping=fields | {"status": "done", "progress": 1, "created_at": 0}
        )
        assert service.get("/v1/jobs/old")["result"]["alarms"] == [OLD | {"event": "turn", "urgent": False}]


@pytest.fixture
async def old_server():
    """It ignores the filters that it does not know, as the releases do."""

    async def answer(socket):
        async def say(*messages):
            for message in messages:
                await socket.send(json.dumps(message))

        if socket.request.path.startswith("/v1/events"):
            await say(OLD, OLD | {"kind": "channel_lost"}, {"type": "session", "id": "1-3"})
        else:
            for reply in [{"type": "ready", "next_index": 0}], [OLD, {"type": "ack", "next_index": 1}]:
                await socket.recv()
                await say(*reply)
            await socket.recv()
            await say({"type": "closed"})
        await socket.wait_closed()

    async with serve(answer, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def test_a_gateway_names_the_events_of_an_older_server(old_server):
    alarms = []
    async with Gateway(old_server, "a", 100, ["gz"], preset="imu", on_alarm=alarms.append) as gateway:
        await gateway.send([1])
    assert alarms == [OLD | {"event": "turn", "urgent": False}]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [({}, ["level", "lost"]), ({"events": ["lost"]}, ["lost"]), ({"urgent": True}, [])],
)
async def test_a_subscriber_filters_for_an_older_server(old_server, filters, expected):
    async with contextlib.aclosing(subscribe(old_server, **filters)) as events:
        heard = [(await anext(events)).get("event") for _ in range(len(expected) + 1)]
    assert heard == [*expected, None]
