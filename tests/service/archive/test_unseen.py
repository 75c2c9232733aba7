"""The copies of urgent alarms that have no verdict come back in a recovery, and expire with their alarms."""

import json

from hinkley.service._review.verdicts import Ruling
from hinkley.service._store.sessions.unseen import unseen_of

from .bench import DAY


def raise_fall(feed, index):
    alarm = {"type": "alarm", "session": feed.name, "index": index, "key": f"{index}-fall", "urgent": True}
    alarm |= {"onset": index, "kind": "change", "event": "fall", "channels": ["x"], "at": 1.0}
    feed.client.zadd(feed.keys.unseen, {json.dumps(alarm): index})
    return alarm


async def judge(feed, alarm):
    await feed.bench.store.reviews.set(await feed.session(), alarm, Ruling("seen", None))


async def unseen(feed):
    store = feed.bench.store
    found = await unseen_of(store.redis, store.layout, [feed.name], 10)
    return [json.loads(body)["index"] for each in found.values() for body in each.latest]


async def test_a_recovery_leaves_unseen_what_neither_side_has_judged(bench_at, tmp_path):
    bench = bench_at(tmp_path / "archive", lease_seconds=1)
    feed = await bench.open()
    judged_then, judged_since, _ = (raise_fall(feed, index) for index in (100, 200, 300))
    await feed.archive(20_000)
    old = bench.snapshot()
    await judge(feed, judged_then)
    raise_fall(feed, 30_000)
    await feed.archive(35_000)
    bench.load(old)
    await judge(feed, judged_since)
    await bench.take_over()
    await bench.recover()
    assert await unseen(feed) == [30_000, 300]


async def test_they_outlast_the_move_to_the_archive_but_not_the_retention(bench_at, tmp_path):
    bench = bench_at(tmp_path / "archive")
    feed = await bench.open()
    raise_fall(feed, 100)
    await feed.archive(20_000)
    feed.grow_older(29 * DAY)
    raise_fall(feed, 30_000)
    await feed.archive(20_000)
    assert await unseen(feed) == [30_000, 100]
    feed.grow_older(2 * DAY)
    await bench.settle()
    assert await unseen(feed) == [30_000]
