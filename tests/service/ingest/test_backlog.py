"""Live samples go ahead of a backlog as previews. The oracle is a run that was never broken."""

import asyncio
import math
import time
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import redis

from hinkley.client import Gateway, ServiceError
from hinkley.client import _outbox as outbox
from hinkley.recordings._simulate import simulate_fall
from support.faults import Relay
from support.processes import Service, eventually
from support.receivers import Hook, write_rules
from support.streams import (
    IMU,
    alarms_in,
    expected_alarms,
    gateway,
    pages,
    refusal,
    stored_samples,
    subscriber,
    walks,
)

FALL = simulate_fall().signal.astype("<f4")
BEFORE, HELD, LIVE = walks(1), np.vstack([walks(1, 1), FALL, walks(4, 2)]), np.vstack([walks(1, 6), FALL])
SIGNAL = np.vstack([BEFORE, HELD, LIVE, walks(1, 7)])
#: Where the outage begins, where it ends, and where the gateway has caught up.
OFF, ON, LEVEL = np.cumsum([len(BEFORE), len(HELD), len(LIVE)]).tolist()
ORACLE = expected_alarms(SIGNAL)
OLD_FALL, NEW_FALL = (each for each in ORACLE if each["event"] == "fall")
BEGAN = round(time.time()) - LEVEL / 100
PULSE = {"sample_rate": 1, "channels": ["hr"], "detectors": [], "limits": {"hr": [40, 150]}}


@pytest.fixture(scope="module")
def hook():
    with Hook() as running:
        yield running


@pytest.fixture(scope="module")
def service(tmp_path_factory, hook):
    folder = tmp_path_factory.mktemp("backlog")
    rules = write_rules(folder / "rules.toml", hook.rule("urgent", on="change", urgent=True))
    with Service(folder, rules=rules, buffer_seconds=20, idle_seconds=2) as running:
        yield running


def part(start, end):
    return {"index": start, "data": SIGNAL[start:end].tolist(), "time": BEGAN + start / 100}


def post(service, name, **batch):
    answer = service.http.post(f"/v1/sessions/{name}/samples", json=batch)
    assert answer.status_code == 200, answer.text
    return answer.json()


def stored(service, name, **query):
    return list(pages(service, f"/v1/sessions/{name}/alarms", **query))


def paged(service, hook, name):
    """The keys of the session's pages, once one that was raised after them has come too."""
    post(service, f"{name}-last", open=PULSE, index=0, data=[20] * 6, close=True)
    eventually(lambda: any(each.data["session"] == f"{name}-last" for each in hook.taken("urgent")))
    eventually(lambda: not service.get("/v1/paging")["rules"][0]["waiting"])
    return [
        *{each.id: each.data["key"] for each in hook.taken("urgent") if each.data["session"] == name}.values()
    ]


def events_of(service, name):
    with subscriber(service, session=name, after="0") as socket:
        socket.until(type="session", state="closed")
    return socket.seen


def check_timeline(service, name, told=None):
    assert stored_samples(service, name).tobytes() == SIGNAL.tobytes()
    alarms = stored(service, name)
    assert [each["event"] for each in alarms] == [each["event"] for each in ORACLE]
    for alarm, unbroken in zip(alarms, ORACLE, strict=True):
        assert alarm["time"] == pytest.approx(BEGAN + alarm["index"] / 100, abs=1e-3)
        if alarm.get("preview"):
            assert abs(alarm["index"] - unbroken["index"]) <= 20
        else:
            assert unbroken.items() <= alarms_in([alarm])[0].items()
    old, new = (each for each in alarms if each["event"] == "fall")
    assert (old.get("backlog"), new.get("backlog"), new["index"]) == (True, None, NEW_FALL["index"])
    keys = sorted(each["key"] for each in alarms)
    assert sorted(each["key"] for each in events_of(service, name) if each["type"] == "alarm") == keys
    assert told is None or sorted(each["key"] for each in told) == keys
    session = service.get(f"/v1/sessions/{name}")
    assert (session["alarm_count"], session["last_alarm"]["key"]) == (len(alarms), alarms[-1]["key"])
    client = redis.Redis.from_url(service.redis_url)
    assert client.keys(f"*:{name}:early") + client.keys(f"*:{name}:lookout") == []
    return new


def test_over_http_a_live_fall_pages_at_once_and_the_timeline_is_that_of_an_unbroken_run(service, hook, name):
    told = post(service, name, open=IMU, **part(0, OFF))["alarms"]
    slices = iter(range(OFF, LEVEL, 100))
    for first in range(ON, LEVEL, 200):
        behind = next(slices)
        batch = part(behind, behind + 100) | {"preview": part(first, min(first + 200, LEVEL))}
        receipt = post(service, name, **batch)
        assert receipt["next_index"] == behind + 100
        if any(each["urgent"] for each in receipt["alarms"]):
            assert post(service, name, **batch)["alarms"] == receipt["alarms"]
        told += receipt["alarms"]

    key, path = f"{NEW_FALL['index']}-fall", f"/v1/sessions/{name}"
    eventually(lambda: [each for each in hook.taken("urgent") if each.data["session"] == name])
    session = service.get(path)
    assert session["next_index"] < OLD_FALL["index"] < session["backlog_until"] == LEVEL
    assert session["last_alarm"]["index"] >= NEW_FALL["index"]
    assert [each["key"] for each in stored(service, name, limit=2)] == [
        each["key"] for each in sorted(told, key=lambda each: each["index"])
    ]
    assert stored(service, name, limit=3, order="newest_first") == stored(service, name)[::-1]
    recent = {"from": BEGAN + ON / 100, "to": time.time() + 60, "urgent": True}
    assert [each["key"] for each in stored(service, name, **recent)] == [key]
    assert [each["key"] for each in service.get("/v1/alarms", prefix=name, **recent)["items"]] == [key]
    assert service.http.put(f"{path}/alarms/{key}/review", json={"verdict": "confirmed"}).status_code == 200

    told += post(service, name, **part(next(slices), LEVEL), preview={"index": LEVEL})["alarms"]
    told += post(service, name, **part(LEVEL, len(SIGNAL)), close=True)["alarms"]
    fall = check_timeline(service, name, told)
    assert (fall["key"], fall["review"]["verdict"]) == (key, "confirmed")
    assert service.get(f"{path}/alarms/{key}") == fall

    post(service, f"{name}-unbroken", open=IMU, **part(0, len(SIGNAL)), close=True)
    ours, theirs = (service.segments(each, len(SIGNAL))["segments"] for each in (name, f"{name}-unbroken"))
    assert [(each["start"], each["state"]) for each in ours] == [(s["start"], s["state"]) for s in theirs]
    assert service.get(f"{path}/summary")["items"] == service.get(f"{path}-unbroken/summary")["items"]
    assert paged(service, hook, name) == [key]


def test_over_a_socket_previews_alone_keep_the_session_from_falling_silent(service, name):
    with gateway(service, name) as socket:
        socket.send(type="samples", **part(0, OFF))
        socket.until(type="ack")
        eventually(lambda: service.get(f"/v1/sessions/{name}")["state"] == "idle")
        for first, end in pairwise([ON, ON + 1000, LEVEL]):
            sent_at = time.time()
            socket.send(type="preview", **part(first, end))
            eventually(lambda end=end: service.get(f"/v1/sessions/{name}")["backlog_until"] == end)
            # Silence is counted from this.
            assert service.get(f"/v1/sessions/{name}")["updated_at"] > sent_at - 0.001
        socket.until(type="alarm", event="fall")
        socket.stream(SIGNAL[OFF:], OFF, rows=1000)
        socket.close_session()
    check_timeline(service, name, [each for each in socket.seen if each["type"] == "alarm"])
    states = [(e["state"], e["next_index"]) for e in events_of(service, name) if e["type"] == "session"]
    assert (("idle", OFF), ("open", OFF)) in pairwise(states)


async def send(to, start, end):
    for first in range(start, end, 50):
        await to.send(SIGNAL[first : min(first + 50, end)], time=BEGAN + first / 100)


async def until(condition):
    await asyncio.to_thread(eventually, condition, 60, 0.005)


async def test_the_client_previews_the_newest_of_what_it_held_in_an_outage(service, hook, name):
    line, told = Relay(service.port), []
    options = {"live_first": True, "retry_for": math.inf, "on_alarm": told.append}
    async with Gateway(await line.start(), name, **IMU, **options) as client:
        await send(client, 0, OFF)
        await client.flush()
        line.is_down = True
        line.drop_all()
        await send(client, OFF, NEW_FALL["index"] + 100)
        line.is_down = False
        await client.flush()
        await send(client, client.next_index, len(SIGNAL))
    line.server.close()
    assert [each["index"] for each in told if each["urgent"]] == [NEW_FALL["index"], OLD_FALL["index"]]
    fall = check_timeline(service, name, told)
    assert paged(service, hook, name) == [fall["key"]]


async def test_what_was_held_long_ago_is_no_longer_live(service, name, monkeypatch, caplog):
    line, end = Relay(service.port), OLD_FALL["index"] + 10
    async with Gateway(await line.start(), name, **IMU, live_first=True) as client:
        line.is_down = True
        line.drop_all()
        with monkeypatch.context() as patch:
            patch.setattr(outbox, "time", SimpleNamespace(monotonic=lambda: time.monotonic() - 3600))
            await client.send(SIGNAL[:end])
        line.is_down = False
    line.server.close()
    assert {each.get("backlog") for each in stored(service, name)} == {True}
    assert "dated by its arrival" in caplog.text


async def test_a_backlog_from_disk_outlives_a_crash_of_the_service_and_of_the_gateway(
    service, hook, name, monkeypatch
):
    # However long the restart takes, the last samples are still live after it.
    monkeypatch.setattr(outbox, "time", SimpleNamespace(monotonic=lambda: 0))
    post(service, name, open=IMU, **part(0, OFF))
    told, never = stored(service, name), asyncio.Event()

    async def disk(start, end, stall_at=None):
        for first in range(start, end, 700):
            if stall_at and first > stall_at:
                await never.wait()
            yield first, SIGNAL[first : min(first + 700, end)], BEGAN + first / 100

    async def until_the_crash():
        async with Gateway(service.url, name, **IMU, live_first=True, on_alarm=told.append) as client:
            client.catch_up(disk(client.stored_until, ON, stall_at=OFF + 2000), until=ON)
            # The service dies between the impact and its alarm.
            await send(client, ON, NEW_FALL["index"] - 400)
            await until(lambda: service.get(f"/v1/sessions/{name}")["backlog_until"] == client.next_index)
            await asyncio.to_thread(lambda: (service.kill(), service.start()))
            await send(client, client.next_index, LEVEL)
            await until(lambda: told[-1]["index"] > NEW_FALL["index"] + 1000)
            await until(lambda: service.get(f"/v1/sessions/{name}")["backlog_until"] == LEVEL)
            raise MemoryError

    with pytest.raises(MemoryError):
        await until_the_crash()
    assert [each["index"] for each in told if each["urgent"]] == [NEW_FALL["index"]]
    async with Gateway(service.url, name, **IMU, live_first=True, on_alarm=told.append) as client:
        assert client.stored_until < OLD_FALL["index"]
        # From a little too early, as the files on a disk would begin.
        client.catch_up(disk(client.stored_until - 1000, LEVEL), until=LEVEL)
        await send(client, LEVEL, len(SIGNAL))
    fall = check_timeline(service, name)
    assert len({each["key"] for each in told}) == len(told)
    assert paged(service, hook, name) == [fall["key"]]


@pytest.mark.parametrize(
    ("blocks", "error", "cause"),
    [
        ([(2, [1, 2, 3, 4], None)], ValueError, "past until=5"),
        ([(2, [np.inf], None)], ValueError, "infinite"),
        ([(0, [7, 7], None)], ServiceError, "other values"),
    ],
)
async def test_a_fault_in_the_callers_backlog_is_raised_and_leaves_no_gap(
    service, name, blocks, error, cause
):
    async def run():
        async with Gateway(service.url, name, 1, 1, live_first=True) as client:
            await client.send([1, 2])
            client.catch_up(blocks, until=5)
            await client.send([9])

    with pytest.raises(error, match=cause):
        await run()
    assert service.get(f"/v1/sessions/{name}")["next_index"] <= 2


def test_a_fall_that_the_previews_began_too_late_for_still_pages(service, name):
    start = NEW_FALL["onset"]
    post(service, name, open=IMU, **part(0, OFF), preview=part(start, len(SIGNAL)))
    assert stored(service, name, urgent=True) == []
    post(service, name, **part(OFF, len(SIGNAL)), preview={"index": len(SIGNAL)})
    assert [each.get("backlog") for each in stored(service, name, urgent=True)] == [True, None]


@pytest.mark.parametrize("previewed", [0, 2, 20])
def test_a_breach_of_a_limit_that_began_in_the_backlog_and_lasts_is_news_once(service, name, previewed):
    pulse = [70] * 50 + [30] * 150
    post(
        service, name, open=PULSE, index=0, data=pulse[:100], preview={"index": 100, "data": [30] * previewed}
    )
    for first in range(100, 200, 4):
        post(service, name, index=first, data=pulse[first : first + 4])
    found = [(each["index"], each["event"], each.get("backlog")) for each in stored(service, name)]
    assert found == [(54, "low", True), (104, "low", None)]


def test_new_limits_apply_to_the_previews_at_once(service, name):
    post(service, name, open=PULSE, preview={"index": 1000, "data": [50] * 10})
    service.http.patch(f"/v1/sessions/{name}", json={"limits": {"hr": [60, None]}})
    [alarm] = post(service, name, preview={"index": 1010, "data": [50] * 10})["alarms"]
    assert (alarm["event"], alarm["index"]) == ("low", 1014)


def test_a_gateway_that_comes_back_without_its_backlog_is_live_again(service, name):
    post(service, name, open=PULSE, index=0, data=[70], preview={"index": 3600, "data": [70]})
    [alarm] = post(service, name, index=1, data=[30] * 6)["alarms"]
    assert "backlog" not in alarm
    session = service.get(f"/v1/sessions/{name}")
    assert session["backlog_until"] <= session["next_index"]
    [alarm] = post(service, name, preview={"index": 500, "data": [200] * 6})["alarms"]
    assert alarm["event"] == "high"


def test_an_abandoned_preview_hides_no_later_alarm_under_its_indices(service, name):
    preview = {"index": 100, "data": [30] * 6, "time": BEGAN}
    post(service, name, open=PULSE, index=0, data=[70], time=BEGAN - 100, preview=preview)
    [alarm] = post(service, name, index=1, data=[70] * 101 + [30] * 6, time=BEGAN + 10)["alarms"]
    assert [each["key"] for each in stored(service, name)] == ["104-low", alarm["key"]]


def test_a_gateway_that_previews_every_frame_gets_the_exact_alarms_and_is_never_behind(service, name):
    with gateway(service, name) as socket:
        for first in range(0, ON, 200):
            socket.send_rows(2**63 + first, SIGNAL[first : first + 200])
            socket.send_rows(first, SIGNAL[first : first + 200])
        socket.close_session()
    wanted = [each | {"preview": True} for each in ORACLE if each["index"] < first + 200]
    assert alarms_in(socket.seen) == alarms_in(stored(service, name)) == wanted
    assert service.get(f"/v1/sessions/{name}")["backlog_until"] is None


@pytest.mark.parametrize("ending", [{"index": 103, "data": [70]}, {"close": True}])
def test_a_gateway_that_takes_a_preview_for_stored_is_warned(service, name, ending):
    post(service, name, open=PULSE, index=0, data=[70] * 100, preview={"index": 100, "data": [70] * 3})
    [warning] = post(service, name, **ending)["warnings"]
    assert (warning["code"], warning["message"][:18]) == ("preview_not_stored", "samples 100 to 102")


def test_a_bad_preview_is_refused_with_its_whole_batch(service, name):
    def tried(**batch):
        return refusal(service.http.post(f"/v1/sessions/{name}/samples", json={"open": PULSE} | batch), 422)

    post(service, name, open=PULSE)
    assert "preview: the session has 1 channels" in tried(
        index=0, data=[1], preview={"index": 9, "data": [[1, 2]]}
    )
    assert "preview.index" in tried(index=0, data=[1], preview={"data": [1]})
    assert "must end by" in tried(index=0, data=[1], preview={"index": 2**53, "data": [1]})
    assert "needs the position" in tried(time=BEGAN, data=[1], preview={"index": 9})
    assert service.get(f"/v1/sessions/{name}")["next_index"] == 0


@pytest.mark.parametrize(
    "places",
    [
        [{"index": 0}, {"index": 3600}, {"index": 10}],
        [{"time": BEGAN}, {"time": BEGAN + 3600}, {"time": BEGAN + 10}],
        [{"time": BEGAN}, {"time": BEGAN + 3600}, {"time": BEGAN + 1800}],
        [{"index": 10 * n, "time": BEGAN + seconds} for n, seconds in enumerate([0, 3600, 10])],
    ],
)
def test_old_samples_after_new_ones_get_an_error_that_names_the_way(service, name, places):
    for n, place in enumerate(places[:2]):
        post(service, name, open=PULSE, data=[60 + n] * 10, **place)
    answer = service.http.post(f"/v1/sessions/{name}/samples", json={"data": [70] * 10, **places[2]})
    assert "send it as a `preview`" in refusal(answer, 409)
    assert 70 not in stored_samples(service, name)


async def test_so_does_the_client_and_none_of_the_frames_behind_is_stored(service, name):
    async def run():
        async with Gateway(service.url, name, **PULSE) as client:
            for seconds in (0, 3600, 10, 20, 30):
                await client.send([60 + seconds % 7] * 10, time=BEGAN + seconds)

    with pytest.raises(ServiceError, match="live_first=True"):
        await run()
    assert service.get(f"/v1/sessions/{name}")["next_index"] == 20


def test_a_clock_that_jumps_ahead_and_is_put_right_loses_nothing(service, name):
    for n, seconds in enumerate([0, 3610, 20]):
        receipt = post(service, name, open=PULSE, index=10 * n, data=[60] * 10, time=BEGAN + seconds)
    assert (receipt["next_index"], [each["code"] for each in receipt["warnings"]]) == (30, ["out_of_order"])
