"""Stillness, verdicts, groups and deletions, with real sessions in a real service."""

import time

import numpy as np
import pytest
import redis

from hinkley.service._store.paging.forgetting import forget_gone
from support.processes import Service, eventually
from support.streams import IMU, gateway, pages, record, walks

WALKING = walks()[600:900]
PULSE = {"sample_rate": 1, "channels": ["hr"]}


def rest(seconds):
    return np.random.default_rng(0).normal([0, 0, 9.81, 0, 0, 0], 0.02, (100 * seconds, 6))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("ward"), idle_seconds=3600) as running:
        yield running


@pytest.fixture
def paging(service, hook, deploy):
    """Each test starts with no session, and as if paging had never run."""
    for session in list(pages(service, "/v1/sessions")):
        service.http.delete(f"/v1/sessions/{session['id']}").raise_for_status()
    client = redis.Redis.from_url(service.redis_url)
    for key in client.keys("hinkley:{paging}:*") + client.keys("hinkley:*:events"):
        client.delete(key)
    return deploy(service.redis_url)


@pytest.fixture
def post(service):
    ends = {}

    def post(session, signal, settings=IMU, tags=None, **fields):
        batch = {"open": settings | ({"tags": tags} if tags else {}), "index": ends.get(session, 0)}
        batch |= {"data": np.asarray(signal).tolist(), **fields}
        response = service.http.post(f"/v1/sessions/{session}/samples", json=batch)
        assert response.status_code == 200, response.text
        ends[session] = batch["index"] + len(signal)

    return post


def judged(paging, index):
    eventually(lambda: f'"next_index":{index},' in paging.stored(), every=0.01)


def story(requests):
    return [request.data.get("resolved_by", request.data["status"]) for request in requests]


def test_stillness_from_the_first_sample_is_paged_once_by_two_pagers_and_across_restarts(paging, hook, post):
    rule = hook.rule("still", on="still", lasting=5)
    paging.start(rule, hook.rule("released"))
    paging.start()
    post("pulse", np.full((60, 1), 70), PULSE)
    post("bed", rest(4), tags={"person": "Bed 1", "room": "12"})
    judged(paging, 400)
    paging.stop()
    assert hook.requests["still"] == []
    post("bed", rest(1))
    paging.start()
    paging.start()
    [page] = hook.wait("still")
    assert {"session": "bed", "onset": 0, "index": 499, "still_seconds": 5}.items() <= page.data.items()
    assert page.data["text"].startswith("Bed 1 (room 12, session bed) has been still for 5 s, since ")

    post("bed", rest(9))
    judged(paging, 1400)
    paging.stop()
    post("bed", np.vstack([WALKING, rest(6)]))
    paging.start()
    hook.wait("still", 3)
    post("bed", rest(1), close=True)
    paging.reaches("still", delivered=4, waiting=0)
    assert story(each for each in hook.requests["still"] if each.data["page"] == page.id) == [
        "firing",
        "moved",
    ]
    assert story(each for each in hook.requests["still"] if each.data["page"] != page.id) == [
        "firing",
        "closed",
    ]
    assert "still" not in {each.message["type"] for each in hook.requests["released"]}


def test_stillness_that_is_over_or_silent_or_too_old_pages_nobody(paging, hook, post, service):
    post("over", np.vstack([rest(9), WALKING]))
    post("old", rest(10), time=time.time() - 3600)
    post("lost", np.vstack([rest(9), np.full((200, 6), None)]))
    post("silent", rest(9))
    client = redis.Redis.from_url(service.redis_url)
    client.hset(paging.store.layout.session("silent").meta, "state", "idle")
    post("control", rest(8))
    paging.start(hook.rule("still", lasting=5, max_age="5m"))
    for index in 1200, 1000, 1100:
        judged(paging, index)
    paging.reaches("still", delivered=1, waiting=0)
    assert [each.data["session"] for each in hook.requests["still"]] == ["control"]


def test_stillness_in_a_backlog_is_paged_only_if_it_lasts_until_the_present(paging, hook, service):
    paging.start(hook.rule("ward", on=["change", "still"], lasting=5))
    with gateway(service, "got-up") as got_up, gateway(service, "stays") as stays:
        for socket in got_up, stays:
            socket.send(type="preview", index=1200)
            socket.stream(rest(9))
        eventually(lambda: paging.stored().count('"next_index":900,') == 2)
        got_up.stream(WALKING, start=900)
        assert service.get("/v1/sessions/got-up")["alarm_count"] > 0
        judged(paging, 1200)
        paging.reaches("ward", delivered=0, waiting=0)
        stays.stream(rest(4), start=900)
        assert [each.data["session"] for each in hook.wait("ward")] == ["stays"]


def test_only_alarms_that_nobody_has_seen_are_escalated_also_by_a_later_pager(paging, hook, service):
    names = ["judged", "bulk", "deleted", "withdrawn", "second", "unseen"]
    for name in names:
        record(service, name, walks())
    alarms = {name: list(pages(service, f"/v1/sessions/{name}/alarms")) for name in names}
    first = alarms["unseen"][0]

    def judge(name, judged, verdict):
        for alarm in judged:
            path = f"/v1/sessions/{name}/alarms/{alarm['key']}/review"
            (
                service.http.put(path, json={"verdict": verdict}) if verdict else service.http.delete(path)
            ).raise_for_status()

    paging.start(hook.rule("later", on="change", unless_seen_within="1h", cooldown="5m"))
    client, due = redis.Redis.from_url(service.redis_url), "hinkley:{paging}:rule:later:due"
    eventually(lambda: client.zcard(due) == sum(map(len, alarms.values())))
    assert client.zrange(due, 0, 0, withscores=True)[0][1] == pytest.approx(alarms["judged"][0]["at"] + 3600)
    paging.reaches("later", waiting=0, delivered=0)
    paging.stop()

    judge("judged", alarms["judged"], "false")
    many = [{"session": "bulk", "key": each["key"]} for each in alarms["bulk"]]
    service.http.post("/v1/reviews", json={"verdict": "seen", "alarms": many}).raise_for_status()
    service.http.delete("/v1/sessions/deleted").raise_for_status()
    judge("withdrawn", alarms["withdrawn"], "seen")
    judge("withdrawn", alarms["withdrawn"][:1], None)
    # An alarm that was seen must not cool down the next, which was not.
    judge("second", alarms["second"][:-1], "seen")
    # As if the hour had passed with no pager.
    client.zadd(due, dict.fromkeys(client.zrange(due, 0, -1), 0))
    paging.start()
    eventually(lambda: not client.zcard(due))
    count = len(alarms["unseen"])
    paging.reaches("later", delivered=3, cooled_down=count - 1, called_off=5 * count - 2)
    taken = {each.data["session"]: each.data for each in hook.taken("later")}
    assert taken.keys() == {"withdrawn", "second", "unseen"}
    assert (taken["withdrawn"]["key"], taken["second"]["key"]) == (first["key"], alarms["second"][-1]["key"])
    assert taken["unseen"]["text"].endswith("Nobody has marked it as seen in 1 h.")


def test_a_silence_is_escalated_only_if_it_lasts(paging, hook):
    began = time.time()
    for session, state in ("brief", "idle"), ("lasting", "idle"), ("brief", "open"):
        paging.state(state, session, at=began)
    paging.start(hook.rule("later", unless_seen_within=0.5))
    paging.reaches("later", delivered=1, called_off=1)
    [page] = hook.taken("later")
    assert page.data["session"] == "lasting"
    assert page.arrived >= began + 0.5


@pytest.fixture
def device(post):
    names = ["bed-3.ecg", "bed-3.hr", "bed-3.imu"]
    for name in names:
        post(name, [[70]], PULSE, {"person": "Bed 3/é", "room": "west", "sensor": name})
    return names


def test_a_devices_sessions_give_one_page_and_one_resolution(paging, hook, alertmanager, device, post):
    post("no-person", [[70]], PULSE)
    for name in *device, "no-person":
        paging.state("idle", name)
    grouped = {"on": "silent", "group_by": "person"}
    paging.start(
        hook.rule("ward", **grouped), {"name": "on-call", "alertmanager": alertmanager.url, **grouped}
    )
    paging.start()
    paging.reaches("ward", delivered=2)
    paging.reaches("on-call", delivered=2)
    [page] = [each.data for each in hook.taken("ward") if "sessions" in each.data]
    assert (page["sessions"], page["tags"]) == (device, {"person": "Bed 3/é", "room": "west"})
    assert page["link"].endswith("/#/groups/person/Bed%203%2F%C3%A9")
    assert page["text"].startswith(f"Bed 3/é (room west, sessions {', '.join(device)}) went silent at ")
    assert len(alertmanager.alerts(tag_room="west")) == 1

    for name in *device[:2], "no-person":
        paging.state("open", name)
    assert hook.wait("ward", 3)[2].data["session"] == "no-person"
    paging.state("open", device[2])
    assert hook.wait("ward", 4)[3].id == f"{page['page']}_resolved"
    eventually(lambda: not alertmanager.alerts())
    paging.reaches("ward", delivered=4, waiting=0)


def test_one_silent_session_of_a_device_is_paged_and_hides_no_later_silence(paging, hook, device):
    paging.start(hook.rule("ward", on="silent", group_by="person"))
    paging.reaches("ward")
    # A first start takes nothing older than a minute.
    began = time.time() - 59.9
    paging.state("idle", device[1], at=began)
    hook.wait("ward")
    paging.stop()
    for name in device[0], device[2]:
        paging.state("idle", name, at=began + 60.1)
    paging.start()
    assert [each.data["sessions"] for each in hook.wait("ward", 2)] == [[device[1]], [device[0], device[2]]]
    paging.state("open", device[1])
    assert hook.wait("ward", 3)[2].data["sessions"] == [device[1]]


@pytest.fixture
def traces(paging, hook, phone, device, post):
    """Leaves Bed 3 in every part of the outbox."""
    hook.statuses |= {"down": 500, "gone": 410}
    hook.answers["down"] = "cannot take bed-3.walk of Bed 3/é"
    for name in device:
        paging.state("idle", name)
    paging.start(
        hook.rule("ward", on=["change", "silent", "still"], lasting=2, group_by="person", cooldown="1h"),
        hook.rule("down", on=["change", "silent"]),
        hook.rule("gone", on="change"),
        {"name": "held", "notify": phone.json("held"), "unless_seen_within": "1h"},
    )
    post("bed-3.walk", np.vstack([walks(), rest(3)]), tags={"person": "Bed 3/é"})
    paging.reaches("ward", delivered=3)
    eventually(lambda: paging.status().given_up and paging.reaches("down").last_failure)
    return [*device, "bed-3.walk"]


def is_clean(paging):
    return not any(word in paging.stored().lower() for word in ("bed-3", "bed 3", "west"))


def test_nothing_of_a_deleted_session_stays_once_its_resolutions_are_sent(paging, hook, service, traces):
    assert not is_clean(paging)
    first = next(each.data["session"] for each in hook.taken("ward") if "sessions" in each.data)
    service.http.delete(f"/v1/sessions/{first}").raise_for_status()
    eventually(lambda: first not in paging.stored())
    for name in set(traces) - {first}:
        service.http.delete(f"/v1/sessions/{name}").raise_for_status()
    assert story(hook.wait("ward", 5)[3:]) == ["deleted", "deleted"]
    eventually(lambda: is_clean(paging))


def test_a_page_on_its_way_when_its_session_is_deleted_is_resolved_only_if_it_arrives(paging, hook):
    hook.statuses["down"], hook.delays = 500, {"down": 300, "slow": 300}
    paging.start(hook.rule("down", timeout=300), hook.rule("slow", timeout=300))
    paging.state("idle", "bed-3")
    eventually(lambda: hook.requests["down"] and hook.requests["slow"], every=0.01)
    paging.state("deleted", "bed-3")
    eventually(lambda: "is_of_deleted" in paging.stored(), every=0.01)
    hook.closing.set()
    eventually(lambda: is_clean(paging), every=0.01)
    assert (story(hook.requests["down"]), story(hook.requests["slow"])) == (["firing"], ["firing", "deleted"])


def test_an_erasure_needs_no_pager_and_leaves_resolutions_without_names(paging, hook, service, traces, post):
    post("kept", walks())
    eventually(lambda: "kept" in {each.session for each in paging.status().given_up})
    paging.stop()
    for name in traces:
        service.http.delete(f"/v1/sessions/{name}").raise_for_status()
    paging.call(forget_gone(paging.store.redis, paging.store.layout))
    assert is_clean(paging)
    assert {each.session for each in paging.status().given_up} == {"kept"}
    paging.start()

    def endings():
        return [each.data for each in hook.taken("ward") if each.data.get("resolved_by") == "deleted"]

    eventually(lambda: len(endings()) == 2)
    assert all("A session was deleted" in each["text"] for each in endings())
