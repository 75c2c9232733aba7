import pytest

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
