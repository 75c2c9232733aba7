import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from hinkley.service._paging.hours import Hours, is_within, next_within

PARIS = ZoneInfo("Europe/Paris")


def utc(text):
    return datetime.fromisoformat(f"2026-{text}Z").timestamp()


@pytest.mark.parametrize(
    ("hours", "moment", "first_within"),
    [
        ("23:00-06:00", "01-10T21:59:59", "01-10T22:00"),
        ("23:00-06:00", "01-11T04:59:59", "01-11T04:59:59"),
        ("23:00-06:00", "01-11T05:00", "01-11T22:00"),
        ("23:00-06:00", "07-10T20:30", "07-10T21:00"),
        ("8:00 – 24:00", "01-10T22:59:59", "01-10T22:59:59"),
        ("22:00-00:00", "01-10T23:00", "01-11T21:00"),
        # The clocks skip from 2:00 to 3:00, so that night ends an hour sooner and lacks half past two.
        ("23:00-06:00", "03-29T04:00", "03-29T21:00"),
        ("02:15-02:45", "03-29T00:00", "03-30T00:15"),
        ("02:30-04:00", "03-29T00:00", "03-29T01:00"),
        # They go back from 3:00 to 2:00, so that night has it twice.
        ("23:00-06:00", "10-25T04:30", "10-25T04:30"),
        ("02:15-02:45", "10-25T00:50", "10-25T01:15"),
    ],
)
def test_hours_follow_the_wall_clock(hours, moment, first_within):
    ranges = [Hours.parse(hours)]
    assert next_within(ranges, PARIS, utc(moment)) == utc(first_within)
    assert is_within(ranges, PARIS, utc(moment)) == (moment == first_within)


def test_an_alarm_is_judged_by_when_it_happened_and_a_silence_waits_for_the_hours(paging, hook, redis):
    local = datetime.now(UTC).astimezone(ZoneInfo("Asia/Kathmandu"))

    def between(*offsets):
        hours = "-".join(f"{local + timedelta(hours=each):%H:%M}" for each in offsets)
        return {"hours": hours, "zone": "Asia/Kathmandu"}

    paging.start(hook.rule("now", **between(-1, 1)), hook.rule("other", **between(2, -2)))
    paging.state("idle")
    present, earlier = paging.alarm(), paging.alarm(time=time.time() - 3 * 3600)
    paging.reaches("now", delivered=2, waiting=0)
    paging.reaches("other", delivered=1, waiting=0)
    assert {each.data.get("index") for each in hook.taken("now")} == {present, None}
    assert [each.data["index"] for each in hook.taken("other")] == [earlier]
    [(_, due)] = redis.client.zrange("hinkley:{paging}:rule:other:due", 0, -1, withscores=True)
    assert due == (local.timestamp() // 60 + 120) * 60
    paging.state("open")
    paging.reaches("other", delivered=1, called_off=1)
