"""The summary, against a count that goes sample by sample."""

from datetime import datetime
from itertools import pairwise
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import redis

from hinkley.service._timeline.periods import LocalCalendar, Period
from support.processes import Service, eventually
from support.streams import refusal
from support.wearer import RATE, counted, doing, flattened, period_name, rename, send, table

PATH = "/v1/sessions/wearer"
MINUTE = 60 * RATE


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("summary"), buffer_seconds=300) as running:
        yield running
    assert [record for record in running.records() if record["level"] == "ERROR"] == []


@pytest.fixture(scope="module")
def sent(service):
    """Over midnight and the end of summer time in Paris, with gaps, and a clock that jumps both ways."""
    random = np.random.default_rng(0)
    kinds = random.choice(["lie", "stand", "walk", "run"], 200)
    signal = doing(*zip(kinds, random.uniform(10, 200, len(kinds)), strict=True))[: 252 * MINUTE]
    signal[5 * MINUTE : 6 * MINUTE, 1] = signal[30 * MINUTE : 33 * MINUTE] = np.nan
    signal[40 * MINUTE : 41 * MINUTE : 2] = np.nan
    times, is_recorded = np.zeros(len(signal)), np.zeros(len(signal), bool)
    spells = [
        ("2026-10-24T21:41:07.33Z", [(0, 18.7), (19.1, 50), (157, 215)]),
        ("2026-10-25T00:52:30.01Z", [(215, 235)]),
        ("2026-10-27T22:55:00Z", [(235, 252)]),
    ]
    for began, parts in spells:
        first, last = parts[0][0] * MINUTE, parts[-1][1] * MINUTE
        times[first:last] = at(began) + np.arange(last - first) / RATE
        for low, high in np.rint(np.multiply(parts, MINUTE)).astype(int).tolist():
            is_recorded[low:high] = ~np.isnan(signal[low:high]).all(axis=1)
            for start in range(low, high, 7 * MINUTE):
                rows = signal[start : min(start + 7 * MINUTE, high)]
                send(
                    service, "wearer", rows, start, time=times[start], close=start + len(rows) == len(signal)
                )
    service.segments("wearer", len(signal))
    return SimpleNamespace(signal=signal, times=times, is_recorded=is_recorded)


def assert_counts_agree(service, sent, every, zone, earliest=None, latest=None):
    limits = {name: time for name, time in (("from", earliest), ("to", latest)) if time}
    summary = service.get(f"{PATH}/summary", every=every, zone=zone, **limits)
    expected = counted(service, "wearer", sent.times, sent.is_recorded, every, zone, *limits.values())
    assert flattened(summary, every, zone) == pytest.approx(expected, abs=1e-3)
    assert all(a["to"] == b["from"] for a, b in pairwise(summary["items"]))
    return summary["items"]


@pytest.mark.parametrize("every", ["1d", "1h", "15m"])
@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris", "Asia/Kathmandu", "America/St_Johns"])
def test_the_summary_is_what_a_count_of_every_sample_gives(service, sent, every, zone):
    items = assert_counts_agree(service, sent, every, zone)
    assert sum(each["recorded_seconds"] for each in items) == pytest.approx(sent.is_recorded.sum() / RATE)
    assert sum(count for each in items for count in each["alarms"].values()) > 30


def test_the_day_on_which_summer_time_ends_has_25_hours_and_an_empty_day_is_listed(service, sent):
    days = service.get(f"{PATH}/summary", zone="Europe/Paris")["items"]
    assert days[0]["from"] == at("2026-10-24T00:00+02:00")
    assert [(each["to"] - each["from"]) / 3600 for each in days] == [24, 25, 24, 24, 24]
    assert [each["recorded_seconds"] > 0 for each in days] == [True, True, False, True, True]


@pytest.mark.parametrize(
    ("earliest", "latest"),
    [
        ("2026-10-24T21:52:11.5Z", "2026-10-25T01:03:20Z"),
        ("2026-10-25T00:55:00Z", "2026-10-25T00:56:00Z"),
        ("2026-10-26T00:00:00Z", "2026-10-26T03:00:00Z"),
        ("2026-10-20T00:00:00Z", "2026-10-30T00:00:00Z"),
    ],
)
def test_a_range_cuts_the_first_and_the_last_period_off(service, sent, earliest, latest):
    items = assert_counts_agree(service, sent, "1h", "Europe/Paris", at(earliest), at(latest))
    assert (items[0]["from"], items[-1]["to"]) == (at(earliest), at(latest))


def test_a_range_of_centuries_lists_only_the_periods_that_have_something(service, sent):
    wide = service.get(f"{PATH}/summary", every="1h", **{"from": 0, "to": 1e11})["items"]
    assert wide == [each for each in service.get(f"{PATH}/summary", every="1h")["items"] if each["states"]]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        *(
            ({"zone": zone}, "no zone")
            for zone in ("Mars/Olympus", "Europe", "../x", "/x", "a\0", "zone.tab")
        ),
        ({"every": "1w"}, "every"),
        ({"from": 9, "to": 3}, "after"),
        ({"from": "2026-10-24T12:00"}, "needs its zone"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(service, sent, query, cause):
    assert cause in refusal(service.http.get(f"{PATH}/summary", params=query), 422)


def test_stored_tallies_hold_all_but_the_last_half_hour(service, sent):
    store = redis.Redis.from_url(service.redis_url)
    [(last, _)] = store.xrevrange(*store.keys("*:wearer:tallies"), count=1)
    assert int(last.split(b"-")[0]) > len(sent.signal) - 30 * MINUTE


def test_the_summary_states_and_statistics_outlive_a_restart_and_the_samples(service, sent):
    def answers():
        return [service.get(f"{PATH}/{each}", every="1h") for each in ("summary", "states", "segments")]

    rename(service, "wearer", 1, "named")
    before, rows = answers(), table(service, "wearer", table="segments")
    service.stop()
    service.command += ["--sample-retention", "1", "--retention-notice", "0"]
    service.start()
    eventually(lambda: service.get(PATH)["first_index"] == len(sent.signal))
    assert answers() == before
    moving = {str(each["state"]) for each in before[1]["items"] if each["moving"]}
    for then, now in zip(rows, table(service, "wearer", table="segments"), strict=True):
        for column, value in then.items():
            if not value or " a" not in column:
                assert now[column] == value
            elif not column.startswith("dominant"):
                assert float(now[column]) == pytest.approx(float(value), rel=1e-5, abs=1e-6)
            elif then["state"] in moving:
                assert float(now[column]) == pytest.approx(float(value), abs=0.05)

    more = doing(("walk", 40), ("lie", 40), ("run", 40), ("stand", 40), seed=1)
    send(service, "wearer", more, len(sent.signal), close=True)
    segments = service.segments("wearer", len(sent.signal) + len(more))["segments"]
    assert segments[: len(rows) - 1] == before[2]["segments"][:-1]
    assert segments[len(rows) - 1]["state"] == before[2]["segments"][-1]["state"]
    assert (
        len({each["state"] for each in segments[-4:]} & {each["state"] for each in before[1]["items"]}) == 4
    )


@pytest.mark.parametrize("every", ["1d", "1h", "15m"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Paris", "2026-03-29"),
        # The clocks change by half an hour; at midnight, both ways; and by a day.
        *(("Australia/Lord_Howe", day) for day in ("2026-04-05", "2026-10-04")),
        *(("America/Santiago", day) for day in ("2026-04-05", "2026-09-06")),
        ("America/Havana", "2026-11-01"),
        ("Pacific/Apia", "2011-12-30"),
        ("Africa/Monrovia", "1972-01-07"),
    ],
)
def test_periods_begin_where_the_wall_clock_says(every, zone, day):
    times = at(f"{day}T00:00Z") + 30 * np.arange(-3 * 2880, 3 * 2880)
    names = [period_name(time, every, zone) for time in times]
    edges = [time for time, pair in zip(times[1:], pairwise(names), strict=True) if pair[0] != pair[1]]
    for begins, ends in pairwise(edges):
        for time in (begins, (begins + ends) / 2, ends - 0.01):
            assert LocalCalendar(every, ZoneInfo(zone), Period(0, np.inf))(time) == (begins, ends)
