from concurrent.futures import ThreadPoolExecutor

import pytest

from support.processes import Service, hinkley
from support.releases import RELEASES, unpack
from support.streams import pages, refusal, subscriber

from .helpers import exported, post, review, rows_of, steps


@pytest.fixture
def path(service, name):
    return post(service, name, steps(0, 20, 0, 20, 0), index=0)


@pytest.fixture
def alarms(service, path):
    found = service.get(f"{path}/alarms")["items"]
    assert len(found) >= 4
    return found


def test_a_verdict_shows_wherever_its_alarm_does(service, name, path, alarms):
    with subscriber(service, session=name, type="review") as events:
        reviewed = review(service, path, alarms[-1], "false", note="=cable, “loose”\n")
        event = events.until(type="review")
    assert reviewed["review"].items() >= {"verdict": "false", "note": "=cable, “loose”\n"}.items()
    assert reviewed == alarms[-1] | {"review": event["review"]}
    assert event["key"] == reviewed["key"]
    assert service.get(f"{path}/alarms")["items"] == [*alarms[:-1], reviewed]
    assert service.get("/v1/alarms", prefix=name)["items"] == [*alarms[:-1], reviewed]
    assert service.get(f"{path}/alarms/{reviewed['key']}") == service.get(path)["last_alarm"] == reviewed
    [row] = rows_of(exported(service, path, table="alarms", verdict="false"))
    assert list(row.values())[-6:] == [
        reviewed["key"],
        "false",
        "'=cable, “loose”\n",
        reviewed["event"],
        "0",
        "",
    ]


def test_a_new_verdict_keeps_the_note_and_a_review_can_be_withdrawn(service, path, alarms):
    review(service, path, alarms[-1], "seen", note="look again")
    assert review(service, path, alarms[-1], "confirmed")["review"]["note"] == "look again"
    assert review(service, path, alarms[-1], "confirmed", note="")["review"]["note"] == ""
    assert service.http.delete(f"{path}/alarms/{alarms[-1]['key']}/review").status_code == 204
    assert service.get(f"{path}/alarms")["items"] == alarms
    assert service.get(path)["last_alarm"] == alarms[-1]


@pytest.mark.parametrize("order", ["oldest_first", "newest_first"])
def test_lists_filter_by_verdict_across_pages(service, name, path, alarms, order):
    verdicts = ["none", "false", "confirmed", "false", *["none"] * (len(alarms) - 4)]
    for alarm, verdict in zip(alarms, verdicts, strict=True):
        if verdict != "none":
            review(service, path, alarm, verdict)
    for wanted in (["false"], ["none"], ["confirmed", "none"], ["seen"]):
        keys = [alarm["key"] for alarm, verdict in zip(alarms, verdicts, strict=True) if verdict in wanted]
        for route, query in (f"{path}/alarms", {}), ("/v1/alarms", {"prefix": name}):
            found = [
                each["key"] for each in pages(service, route, verdict=wanted, limit=1, order=order, **query)
            ]
            assert found == (keys if order == "oldest_first" else keys[::-1])


def test_only_a_real_alarm_takes_only_a_known_verdict(service, path, alarms):
    for key in ("1-change", f"{alarms[0]['index']}-channel_lost", "nonsense", "9" * 16 + "-change"):
        assert key in refusal(service.http.put(f"{path}/alarms/{key}/review", json={"verdict": "seen"}), 404)
    route = f"{path}/alarms/{alarms[0]['key']}/review"
    assert "confirmed" in refusal(service.http.put(route, json={"verdict": "maybe"}), 422)
    assert "note" in refusal(service.http.put(route, json={"verdict": "seen", "note": "x" * 2001}), 422)
    assert service.get(f"{path}/alarms")["items"] == alarms


def test_a_version_guards_a_verdict_and_a_plain_put_loses_nothing(service, path, alarms):
    route = f"{path}/alarms/{alarms[0]['key']}"
    assert service.http.get(route).headers["etag"] == '"none"'
    first = review(service, path, alarms[0], "confirmed", note="on the floor", version="none")["review"]
    assert service.http.get(route).headers["etag"] == f'"{first["version"]}"'
    for stale in (
        service.http.put(f"{route}/review", json={"verdict": "false", "version": "none"}),
        service.http.put(f"{route}/review", json={"verdict": "false"}, headers={"If-Match": '"old"'}),
        service.http.delete(f"{route}/review", params={"version": "old"}),
    ):
        assert "marked confirmed" in refusal(stale, 409)
    assert service.get(route)["review"] == first

    second = review(service, path, alarms[0], "false", note="")["review"]
    assert second["earlier"] == [{name: first[name] for name in ("verdict", "note", "at", "by")}]
    assert review(service, path, alarms[0], "false", note="more")["review"]["earlier"] == second["earlier"]
    service.http.delete(f"{route}/review").raise_for_status()
    outdated = service.http.put(f"{route}/review", json={"verdict": "seen", "version": second["version"]})
    assert "no verdict" in refusal(outdated, 409)
    assert service.get(f"{path}/alarms", verdict="none")["items"] == alarms
    third = review(service, path, alarms[0], "seen", version="none")["review"]
    assert third["note"] == ""
    assert [each["verdict"] for each in third["earlier"]] == [None, "false", "confirmed"]

    for number in range(30):
        last = review(service, path, alarms[0], "seen", note=f"{number}.")["review"]
    notes = [*(f"{number}." for number in range(28, 9, -1)), "on the floor"]
    assert [each["note"] for each in last["earlier"]] == notes


def test_of_many_who_judge_at_once_one_wins(service, path, alarms):
    def attempt(number):
        body = {"verdict": "seen", "note": str(number), "version": "none"}
        return service.http.put(f"{path}/alarms/{alarms[0]['key']}/review", json=body).status_code

    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(attempt, range(8)))
    assert sorted(statuses) == [200, *[409] * 7]
    assert service.get(f"{path}/alarms")["items"][0]["review"]["note"] == str(statuses.index(200))


def test_many_alarms_are_marked_seen_and_no_verdict_is_replaced(service, name, path, alarms):
    judged = review(service, path, alarms[1], "confirmed")
    names = [{"session": name, "key": each["key"]} for each in alarms]
    gone = [{"session": name, "key": "1-fall"}, {"session": "nobody", "key": "1-fall"}]
    body = {"verdict": "seen", "alarms": [*gone, *names, names[0]]}
    with subscriber(service, session=name, type="review") as events:
        answer = service.http.post("/v1/reviews", json=body).json()
        heard = [events.until(type="review") for _ in alarms[1:]]
    now = service.get(f"{path}/alarms")["items"]
    told = [each | {"review": alarm["review"]} for each, alarm in zip(names, now, strict=True)]
    assert answer == {"marked": [told[0], *told[2:]], "kept": [told[1]], "missing": gone}
    assert {each["key"]: each["review"] for each in heard} == {
        e["key"]: e["review"] for e in answer["marked"]
    }
    assert now[1] == judged
    assert {each["review"]["verdict"] for each in answer["marked"]} == {"seen"}
    assert service.get(path)["last_alarm"] == now[-1]
    assert service.http.post("/v1/reviews", json=body).json() == {"marked": [], "kept": told, "missing": gone}

    assert "seen" in refusal(service.http.post("/v1/reviews", json=body | {"verdict": "false"}), 422)
    assert "1000" in refusal(service.http.post("/v1/reviews", json=body | {"alarms": gone * 501}), 422)


@pytest.mark.parametrize("source", ["data", "backup"])
def test_a_verdict_of_the_first_format_opens_and_is_kept_when_replaced(tmp_path, source):
    stored = unpack(RELEASES[1], tmp_path)
    if source == "backup":
        done = hinkley("restore", stored / "backup", "--data-dir", (stored := stored / "restored") / "data")
        assert done.returncode == 0, done.stderr
    path, lasting = "/v1/sessions/long", {"sample_retention": "never", "result_retention": "never"}
    with Service(stored, segmenters=0, **lasting) as service:
        # The first is an alarm in the archive, and the second is in Redis.
        alarms = service.get(f"{path}/alarms", verdict=["confirmed", "false"])["items"]
        for alarm, verdict in zip(alarms, ["confirmed", "false"], strict=True):
            old = {"verdict": verdict, "note": "looked at", "at": alarm["review"]["at"], "by": None}
            assert alarm["review"] == old | {"version": alarm["review"]["version"], "earlier": []}
            new = review(service, path, alarm, "seen", version=alarm["review"]["version"])["review"]
            assert (new["note"], new["earlier"]) == ("looked at", [old])
