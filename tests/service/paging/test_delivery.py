"""Queues, retries and reloads, with real pagers, a real Redis and real receivers."""

import json
import socket
import time
from datetime import datetime
from itertools import pairwise

import pytest
from redis import Redis as Client

from hinkley.service._paging import pager
from hinkley.service._paging.receivers import Receiver
from hinkley.service._paging.sender import backoff
from hinkley.service._store.layout import LayoutMismatch
from hinkley.service._store.paging.forgetting import forget_gone
from hinkley.service._store.paging.outbox import VERSION
from support.processes import Service, eventually
from support.receivers import SECRET, write_rules
from support.redis_servers import cluster
from support.releases import RELEASES, unpack


def indices(requests):
    return sorted(request.data["index"] for request in requests)


def logged(caplog, message):
    return eventually(lambda: [each for each in caplog.records if each.getMessage() == message], 20, 0.01)


def test_retries_back_off_from_one_second_to_a_minute():
    for failures, least in {1: 1, 2: 2, 3: 4, 6: 32, 7: 60, 10_000: 60}.items():
        assert least <= backoff(failures) <= 1.1 * least


def test_a_retry_has_the_same_id_and_body_and_waits_longer_each_time(paging, hook):
    hook.statuses["ward"] = 500
    paging.start(hook.rule("ward"))
    paging.alarm(time=1_790_000_000.123456)
    eventually(lambda: len(hook.requests["ward"]) >= 3, every=0.01)
    assert paging.reaches("ward", waiting=1).last_failure == "HTTP 500 Internal Server Error"
    del hook.statuses["ward"]
    paging.reaches("ward", delivered=1, waiting=0, last_failure=None)
    first, *others = requests = hook.requests["ward"]
    assert all((each.id, each.message) == (first.id, first.message) for each in others)
    assert first.data["time"] == 1_790_000_000.123456
    assert all(b.arrived - a.arrived >= 2**n / 20 for n, (a, b) in enumerate(pairwise(requests)))


def test_pages_outlast_an_hours_outage_and_a_dead_receiver_is_not_hammered(paging, hook, redis):
    hook.statuses["ward"] = 503
    paging.start(hook.rule("ward"))
    paging.reaches("ward")
    paging.stop()
    # As if paging had begun two hours ago, and these had waited for one.
    redis.client.hset("hinkley:{paging}:state", "since", time.time() - 7200)
    sent = [paging.alarm(f"bed-{n % 7}", at=time.time() - 3600) for n in range(60)]
    began = time.monotonic()
    paging.start()
    eventually(lambda: len(hook.requests["ward"]) >= 36)
    assert len(hook.requests["ward"]) <= 33 + 20 * (time.monotonic() - began)
    assert paging.reaches("ward", waiting=60).waiting_seconds >= 3600
    del hook.statuses["ward"]
    paging.reaches("ward", waiting=0, delivered=60, given_up=0)
    assert sorted(set(indices(hook.taken("ward")))) == sent


def test_a_receiver_that_hangs_holds_up_no_other(paging, hook):
    hook.delays["slow"] = 300
    paging.start(hook.rule("slow", timeout=300), hook.rule("quick"))
    sent = [paging.alarm() for _ in range(40)]
    assert indices(hook.wait("quick", 40)) == sent
    paging.reaches("slow", waiting=40, failed=0)


def test_retry_after_is_heeded(paging, hook, redis):
    hook.statuses["ward"], hook.headers["ward"] = 429, {"retry-after": "120"}
    paging.start(hook.rule("ward"))
    paging.alarm()
    paging.reaches("ward", failed=1)
    [(_, due)] = redis.client.zrange("hinkley:{paging}:rule:ward:due", 0, -1, withscores=True)
    assert due >= hook.requests["ward"][0].arrived + 120


def test_what_is_given_up_is_counted_logged_and_listed(paging, hook, caplog, monkeypatch, redis):
    monkeypatch.setattr(pager, "_ROLLOUT_SECONDS", 0.2)
    hook.statuses |= {"late": 500, "gone": 410, "crowded": 500, "removed": 500}
    kept = [hook.rule("late", give_up_after=0.1), hook.rule("gone"), hook.rule("crowded", max_waiting=1)]
    paging.start(*kept, hook.rule("removed"))
    paging.alarm("first")
    paging.alarm("second")
    paging.reaches("removed", waiting=2)
    write_rules(paging.file, *kept)
    for name, count in {"late": 2, "gone": 2, "crowded": 1, "removed": 2}.items():
        paging.reaches(name, given_up=count, waiting=2 - count)
    notes = paging.status().given_up
    assert {(note.rule, note.cause) for note in notes} == {
        ("late", "HTTP 500 Internal Server Error"),
        ("gone", "HTTP 410 Gone"),
        ("crowded", "more than max_waiting pages wait"),
        ("removed", "the rule was removed"),
    }
    assert [note.session for note in notes if note.rule == "crowded"] == ["first"]
    paging.stop()
    assert sorted(each.id for each in logged(caplog, "page given up")) == sorted(note.id for note in notes)
    assert redis.client.keys("*:rule:removed:*") == redis.client.keys("*:rule:late:*") == []
    everything = str([vars(each) for each in caplog.records]) + paging.status().model_dump_json()
    assert "hidden-path" not in everything
    assert SECRET[6:20] not in everything


def test_a_cooldown_is_for_each_session_and_type_and_outlives_the_pager(paging, hook):
    paging.start(hook.rule("ward", cooldown="5m"))
    now = time.time()
    expected = [paging.alarm("a"), paging.alarm("b"), paging.alarm("a", kind="channel_lost")]
    paging.reaches("ward", delivered=3)
    paging.stop()
    paging.alarm("a", at=now + 290)
    expected.append(paging.alarm("a", at=now + 310))
    paging.start()
    paging.reaches("ward", delivered=4, cooled_down=1)
    assert indices(hook.taken("ward")) == expected


def test_old_data_is_marked_or_ignored_and_cools_down_no_live_alarm(paging, hook):
    paging.start(hook.rule("all", cooldown="5m"), hook.rule("fresh", max_age="2m"))
    now = round(time.time())
    paging.alarm(time=now - 86_400, at=now)
    live = paging.alarm(time=now - 1, at=now)
    old, new = sorted(hook.wait("all", 2), key=lambda request: request.data["index"])
    assert datetime.fromisoformat(old.message["timestamp"]).timestamp() == now - 86_400
    assert {"time": now - 86_400, "at": now, "stale": True, "age_seconds": 86_400}.items() <= old.data.items()
    assert old.data["summary"] == "bed: change of level (ax), in data from 24 h before"
    assert new.data["stale"] is False
    paging.reaches("fresh", delivered=1, stale=1)
    assert indices(hook.taken("fresh")) == [live]


def test_a_page_says_what_happened_and_a_cooldown_drops_no_urgent_alarm(paging, hook):
    paging.start(hook.rule("ward", cooldown="5m"))
    now = round(time.time())
    for index, event in (7, "stop"), (7, "fall"), (7, "low"), (8, "start"), (9, "fall"):
        paging.alarm(index=index, at=now, event=event, urgent=event in ("fall", "low"))
    paging.reaches("ward", delivered=4, cooled_down=1)
    pages = {each.data["link"].partition("?")[2]: each.data["summary"] for each in hook.taken("ward")}
    assert pages == {
        "onset=0&index=7": "bed: stop",
        "onset=0&index=7&key=7-fall": "bed: URGENT: fall",
        "onset=0&index=7&key=7-low": "bed: URGENT: low (ax)",
        "onset=0&index=9&key=9-fall": "bed: URGENT: fall",
    }


def test_odd_clocks_names_and_events_stop_nothing(paging, hook, alertmanager):
    paging.start(hook.rule("ward"), {"name": "sjúkra:hús {1}", "alertmanager": alertmanager.url})
    paging.publish("bed", type="alarm")
    paging.alarm(time=1e18)
    paging.alarm(time=-1e18)
    # As the first release stored it.
    paging.publish('é "<b>" #?%', type="alarm", index=9, onset=7, channels=["x"], kind="change")
    paging.reaches("sjúkra:hús {1}", delivered=3, failed=0)
    [odd] = [request.data for request in hook.wait("ward", 3) if request.data["index"] == 9]
    assert (
        odd["link"] == "http://127.0.0.1:8000/#/sessions/%C3%A9%20%22%3Cb%3E%22%20%23%3F%25?onset=7&index=9"
    )
    assert len(alertmanager.alerts(severity="major")) == 3
    assert paging.status().lost_events == 1


def test_a_reload_takes_effect_and_a_bad_one_leaves_the_old_rules(paging, hook, caplog):
    paging.start(hook.rule("old"))
    paging.reaches("old")
    write_rules(paging.file, hook.rule("new", cooldown="soon"))
    assert "line 5" in logged(caplog, "rules refused")[0].cause
    assert "line 5" in eventually(lambda: paging.status().rules_problem)
    first = paging.alarm()
    paging.reaches("old", delivered=1)
    write_rules(paging.file, hook.rule("new"))
    paging.reaches("new")
    second = paging.alarm()
    assert (indices(hook.wait("new")), indices(hook.taken("old"))) == ([second], [first])
    assert paging.status().rules_problem is None


def test_a_pager_that_starts_on_a_bad_file_loses_nothing(paging, hook):
    paging.file.write_text("[[rule")
    paging.start()
    sent = paging.alarm()
    eventually(lambda: paging.status().rules_problem)
    write_rules(paging.file, hook.rule("ward"))
    assert indices(hook.wait("ward")) == [sent]


def test_pagers_with_different_rules_say_so(paging, hook, deploy, redis, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(pager, "_ROLLOUT_SECONDS", 0.3)
    other = deploy(redis.url)
    other.file = other.settings.rules = tmp_path / "other.toml"
    paging.start(hook.rule("ward"))
    other.start(hook.rule("ward"), hook.rule("extra"))
    assert logged(caplog, "another pager has other rules, so pages go missing")[0].rule == "extra"


def test_a_first_start_pages_no_history_and_counts_none_as_lost(redis, hook, deploy):
    paging = deploy(redis.url, event_backlog=3)
    for _ in range(6):
        paging.alarm(at=time.time() - 600)
    recent = paging.alarm()
    paging.start(hook.rule("ward"))
    paging.reaches("ward", delivered=1, waiting=0)
    assert (indices(hook.taken("ward")), paging.status().lost_events) == ([recent], 0)


def test_events_trimmed_before_they_were_read_are_counted_logged_and_paged(redis, hook, deploy, caplog):
    paging = deploy(redis.url, event_backlog=3)
    paging.start(
        hook.rule("alarms", on="change"), hook.rule("ops", on="storage"), hook.rule("gw", on="silent")
    )
    paging.state("idle")
    paging.reaches("gw", delivered=1)
    paging.stop()
    paging.state("deleted")
    sent = [paging.alarm() for _ in range(7)]
    paging.start()
    assert indices(hook.wait("alarms", 3)) == sent[-3:]
    assert paging.status().lost_events == 5
    assert logged(caplog, "events were lost before paging read them")[0].count == 5
    assert hook.wait("ops")[0].data["code"] == "events_lost"
    assert hook.wait("gw", 2)[1].data["resolved_by"] == "deleted"


def test_several_pagers_on_a_cluster_send_each_page_once(tmp_path, hook, deploy):
    with cluster(tmp_path) as (url, _):
        paging = deploy(url, partitions=4)
        paging.start(hook.rule("ward", cooldown="5m"), hook.rule("still", lasting=1))
        paging.start()
        sent = [paging.alarm(f"bed-{n}") for n in range(30)]
        paging.reaches("ward", delivered=30, waiting=0)
        assert "bed-7" in paging.stored()
        paging.state("deleted", "bed-7")
        eventually(lambda: "bed-7" not in paging.stored())
        paging.stop()
        paging.call(forget_gone(paging.store.redis, paging.store.layout))
        assert "bed-" not in paging.stored()
    assert indices(hook.requests["ward"]) == sent


def test_a_later_releases_outbox_is_refused(paging, hook, redis):
    redis.client.hset("hinkley:{paging}:state", "version", VERSION + 1)
    paging.start(hook.rule("ward"))
    with pytest.raises(ExceptionGroup) as caught:
        paging.wait_for_end()
    assert caught.group_contains(LayoutMismatch, match="upgrade Hinkley")


def test_a_full_queue_gives_up_urgent_pages_last_and_they_go_out_first(paging, hook, redis, monkeypatch):
    monkeypatch.setattr(Receiver, "at_once", 0)
    paging.start(hook.rule("ward", max_waiting=3))
    kept = [paging.alarm(event="fall", urgent=True) for _ in range(2)]
    [*_, latest] = [paging.alarm() for _ in range(4)]
    paging.reaches("ward", given_up=3, waiting=3)
    monkeypatch.setattr(Receiver, "at_once", 1)
    assert indices(hook.wait("ward", 3)) == [*kept, latest]
    paging.reaches("ward", waiting=0)
    paging.stop()
    ordinary, fall = paging.alarm(), paging.alarm(event="fall", urgent=True)
    paging.start()
    assert [each.data["index"] for each in hook.wait("ward", 5)[3:]] == [fall, ordinary]


def test_a_member_of_alertmanager_that_hangs_delays_no_page_and_its_failures_count(paging, alertmanager):
    with socket.create_server(("127.0.0.1", 0), backlog=200) as hung:
        members = [f"http://127.0.0.1:{hung.getsockname()[1]}", alertmanager.url]
        paging.start({"name": "on-call", "alertmanager": members, "timeout": 300})
        for _ in range(60):
            paging.alarm()
        paging.reaches("on-call", delivered=60, waiting=0, failed=0)
        assert len(alertmanager.alerts()) == 60
    assert paging.reaches("on-call", delivered=60, failed=60).last_failure.startswith("member 1: ")


def test_an_alarm_from_a_backlog_pages_nobody_and_starts_no_cooldown(paging, hook):
    paging.start(hook.rule("ward", cooldown="5m"))
    paging.alarm(backlog=True)
    paging.alarm(backlog=True, event="fall", urgent=True)
    live = paging.alarm()
    paging.reaches("ward", delivered=1, waiting=0, cooled_down=0)
    assert indices(hook.taken("ward")) == [live]


def test_pages_that_the_last_release_left_waiting_are_delivered(tmp_path, hook, deploy):
    stored = unpack(next(each for each in RELEASES if each.name == "0.2.0"), tmp_path / "stored")
    expected = json.loads((stored / "answers.json").read_text())["paged"]
    with Service(stored, segmenters=0, sample_retention="never", result_retention="never") as service:
        paging = deploy(service.redis_url)
        assert "b'version': b'1'" in paging.stored()
        # They were due by another day's clock, which may be ahead of this one.
        client = Client.from_url(service.redis_url)
        due = "hinkley:{paging}:rule:ward:due"
        client.zadd(due, dict.fromkeys(client.zrange(due, 0, -1), 0))
        paging.start(hook.rule("ward", on="change", sessions="paged"))
        paging.reaches("ward", delivered=len(expected), waiting=0, given_up=0)
        paging.stop()
    assert indices(hook.taken("ward")) == [each["index"] for each in expected] != []
    assert all(each.data["text"].startswith("paged showed a change in ") for each in hook.taken("ward"))


def test_a_silence_that_the_last_release_paged_or_put_off_ends(paging, hook, redis):
    now, stem = time.time(), "hinkley:{paging}:rule:ward:"
    positions = {f"position:{each}": 0 for each in range(paging.settings.partitions)}
    redis.client.hset("hinkley:{paging}:state", mapping={"version": 1, "since": now - 99, **positions})
    for name, more in {
        "paged": {"sent": now, "turn": 1},
        "put-off": {"put_off_by": now - 9, "turn": 0},
    }.items():
        data = {
            "session": name,
            "at": now,
            "tags": {},
            "last_seen": now,
            "summary": name,
            "link": "http://h/",
        }
        page = {"id": name, "type": "silent", "session": name, "subject": name, "cools": f"silent/{name}"}
        page |= {"at": now, "time": now, "since": now + 300, "failures": 0, "leased_until": 0, **more}
        redis.client.hset(f"{stem}pages", name, json.dumps(page | {"data": json.dumps(data)}))
        redis.client.hset(f"{stem}silent", name, name)
        paging.state("open", name)
    paging.start(hook.rule("ward", cooldown="5m"))
    paging.reaches("ward", delivered=1, cooled_down=1, waiting=0)
    assert [(each.id, each.data["resolved_by"]) for each in hook.taken("ward")] == [
        ("paged_resolved", "returned")
    ]
