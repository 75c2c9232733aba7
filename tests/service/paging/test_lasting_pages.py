"""Silences and storage troubles, which are paged when they begin and when they end."""

import time

from support.processes import eventually
from support.receivers import Request


def story(requests):
    return [request.data.get("resolved_by", request.data["status"]) for request in requests]


def test_the_end_of_a_silence_never_overtakes_it(paging, hook):
    hook.statuses["down"], hook.delays["slow"] = 500, 0.2
    paging.start(hook.rule("down"), hook.rule("slow"))
    paging.state("idle")
    eventually(lambda: hook.requests["slow"] and hook.requests["down"], every=0.01)
    paging.state("open")
    first, second = hook.wait("slow", 2)
    assert second.arrived >= first.arrived + 0.2
    del hook.statuses["down"]
    for name in ("down", "slow"):
        paging.reaches(name, delivered=2, waiting=0)
        firing, resolved = taken = hook.taken(name)
        assert story(taken) == ["firing", "returned"]
        assert resolved.data["page"] == firing.id != resolved.id


def test_a_cooldown_drops_a_short_silence_but_only_puts_off_one_that_lasts(paging, hook):
    paging.start(hook.rule("ward", cooldown=0.6))
    now = time.time()
    for step, state in enumerate(["idle", "open", "idle", "open", "idle"]):
        paging.state(state, at=now + step / 100)
    taken = hook.wait("ward", 3)
    [lasting] = [request for request in taken if request.data["at"] == now + 0.04]
    assert lasting.arrived >= now + 0.6
    paging.state("closed")
    paging.reaches("ward", delivered=4, cooled_down=1, waiting=0)
    assert sorted(story(hook.taken("ward"))) == ["closed", "firing", "firing", "returned"]


def test_alertmanager_keeps_a_silence_through_its_own_restart_and_ends_an_alarm(paging, alertmanager):
    paging.start({"name": "on-call", "alertmanager": alertmanager.url, "resolve_after": 1})
    paging.state("idle")
    paging.alarm("other")
    paging.reaches("on-call", delivered=2)
    [alert] = eventually(lambda: alertmanager.alerts(alertname="HinkleySilent"))
    eventually(lambda: not alertmanager.alerts(alertname="HinkleyChange"))
    alertmanager.kill()
    alertmanager.start()
    [again] = eventually(alertmanager.alerts)
    assert (again["labels"], again["startsAt"]) == (alert["labels"], alert["startsAt"])
    paging.reaches("on-call", delivered=2, waiting=0)


def test_the_end_of_a_silence_does_not_overtake_it_at_a_slow_member_of_alertmanager(
    paging, hook, alertmanager
):
    hook.read = lambda _path, _headers, _body: ("slow", Request("", {}, 200, time.time(), "", None))
    hook.delays["slow"] = 0.3
    paging.start({"name": "on-call", "alertmanager": [f"http://127.0.0.1:{hook.port}", alertmanager.url]})
    paging.state("idle")
    paging.state("open")
    first, second = hook.wait("slow", 2)
    assert second.arrived >= first.arrived + 0.3


def test_a_full_redis_is_paged_once_by_two_pagers_and_stops_no_other_page(paging, hook, redis):
    paging.start(hook.rule("ops", on="storage", sessions="none"), hook.rule("ward", on="change"))
    paging.start()
    paging.reaches("ops")
    redis.client.config_set("maxmemory", 1)
    paging.alarm()
    hook.wait("ward")
    assert hook.wait("ops")[0].data["code"] == "redis_full"
    redis.client.config_set("maxmemory", 0)
    paging.reaches("ops", delivered=2, waiting=0)
    assert story(hook.taken("ops")) == ["firing", "recovered"]


def test_a_redis_that_is_down_is_paged_without_it(paging, hook, redis):
    hook.statuses["late"] = 500
    paging.start(hook.rule("ops"), hook.rule("late"), hook.rule("ward", on="change"))
    paging.reaches("ops")
    redis.kill()
    [request] = hook.wait("ops")
    assert (request.message["type"], request.data["code"]) == ("storage", "redis_unavailable")
    eventually(lambda: len(hook.requests["late"]) >= 2)
    redis.start()
    paging.reaches("late", waiting=1)
    del hook.statuses["late"]
    for name in ("ops", "late"):
        paging.reaches(name, delivered=2, waiting=0)
        assert story(hook.taken(name)) == ["firing", "recovered"]
        assert len({each.data["page"] for each in hook.requests[name]}) == 1
    assert hook.requests["ward"] == []


def test_a_redis_that_answers_but_takes_no_writes_is_paged(paging, hook, redis):
    paging.start(hook.rule("ops"))
    paging.reaches("ops")
    redis.client.config_set("min-replicas-to-write", 1)
    assert hook.wait("ops")[0].data["code"] == "redis_unavailable"
