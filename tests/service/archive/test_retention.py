import asyncio
import json
import logging
from itertools import pairwise

import pytest

from hinkley.service._settings import Settings
from hinkley.service._settings.values import NEVER

from .bench import DAY


async def fed_on_two_days(bench, apart):
    feed = await bench.open()
    await feed.archive(40_000)
    feed.grow_older(apart)
    await feed.archive(40_000)
    return feed


async def test_samples_expire_from_the_archive_first_and_then_everything(bench):
    feed = await bench.open()
    await feed.archive(40_000)
    feed.grow_older(1.1 * DAY)
    await bench.settle()
    tables = {path.split("/")[1].split("-")[0] for path in bench.paths()}
    assert tables == {"_alarms", "_buffers", "_clock", "_session"}
    await feed.assert_whole(start=40_000)
    feed.grow_older(29 * DAY)
    await bench.settle()
    assert bench.shelf.names() == ["_hinkley.json"] and feed.client.keys("*:session:*") == []


async def test_a_file_is_cut_once_its_expired_rows_are_overdue(on_disk):
    feed = await fed_on_two_days(on_disk, 0.5 * DAY)
    feed.grow_older(0.6 * DAY)
    await on_disk.settle()
    await feed.assert_whole(start=40_000)
    assert on_disk.archived_indices() == list(range(80_000))
    feed.grow_older(0.2 * DAY)
    await on_disk.settle()
    await feed.assert_whole(start=40_000)
    assert on_disk.archived_indices() == list(range(40_000, 80_000))


@pytest.mark.parametrize("days", [31, 38])
async def test_old_results_expire_from_the_archive_and_later_ones_keep_their_times(on_disk, days):
    feed = await fed_on_two_days(on_disk, 20 * DAY)
    feed.client.zadd(feed.keys.reviews, {"old": 39_875, "new": 40_000})
    feed.grow_older((days - 20) * DAY)
    await on_disk.settle()
    store, session = on_disk.store, await feed.session()
    alarms = await feed.stored_alarms(store)
    assert alarms == [body for body in feed.alarms if json.loads(body)["index"] >= 40_000]
    assert feed.client.zrange(feed.keys.reviews, 0, -1) == [b"new"]
    assert await store.buffers.results(feed.name, 0, feed.end) == feed.results[39:]
    anchors = (await store.samples.clock(session, 38_701, 38_702)).anchors
    assert [each.sample for each in anchors] == [38_625]
    [file] = await store.archive.files(feed.name, "alarms")
    assert file.first == (40_000 if days == 38 else 0)


async def test_the_last_anchor_outlives_its_samples_and_results(bench_at):
    bench = bench_at(None)
    feed = await bench.open()
    feed.send(5000, rows=5000)
    await feed.close()
    await bench.store.retention.tend_due()
    feed.grow_older(31 * DAY)
    feed.send(1000)
    feed.client.xdel(feed.keys.clock, *(name for name, _ in feed.client.xrange(feed.keys.clock, 1)))
    await bench.store.retention.tend_due()
    session = await feed.session()
    assert session.first_index > 4000 and feed.client.xlen(feed.keys.alarms) == 16
    assert (await bench.store.samples.clock(session, 5500, 5600)).time_at(5500) == feed.time_of(5500)


async def test_a_kept_session_loses_nothing_until_it_is_let_go(on_disk):
    feed = await on_disk.open()
    await feed.archive(5000)
    await on_disk.store.details.amend(await feed.session(), {"keep": "1"})
    feed.grow_older(400 * DAY)
    await on_disk.settle()
    await feed.assert_whole()
    await on_disk.store.details.amend(await feed.session(), {"keep": "0"})
    await on_disk.settle()
    assert on_disk.paths() == [] and await on_disk.store.sessions.find(feed.name) is None


async def test_an_annotated_session_keeps_its_annotations_and_their_times(on_disk):
    feed = await on_disk.open()
    await feed.archive(40_000)
    feed.client.hset(feed.keys.annotations, "a", "sitting")
    feed.grow_older(400 * DAY)
    await on_disk.settle()
    assert on_disk.tables() == [] and feed.client.hget(feed.keys.annotations, "a") == b"sitting"
    assert (await on_disk.store.samples.clock(await feed.session(), 130, 131)).anchors[0].sample == 125


async def test_a_shortened_retention_is_announced_and_then_applies_to_all(bench_at, tmp_path, caplog):
    bench = bench_at(tmp_path, sample_retention="never", result_retention="never")
    await fed_on_two_days(bench, 2 * 3600)
    slip = bench_at(tmp_path, sample_retention="1m", result_retention="never")
    slip.make_all_due()
    await slip.settle()
    warning = "--sample-retention from never to 1m. What is older will be deleted in 10m"
    assert warning in (await slip.troubles())["retention_shortened"]
    assert [record.levelname for record in caplog.records if warning in record.cause] == ["WARNING"]
    assert len(bench.archived_indices()) == 80_000

    meant = bench_at(tmp_path, sample_retention="1h", retention_notice=0.5)
    await meant.store.retention.tend_due()
    await asyncio.sleep(0.5)
    await meant.settle()
    assert bench.archived_indices() == list(range(40_000, 80_000)) and await meant.troubles() == {}


async def test_a_longer_retention_and_that_of_an_empty_store_need_no_notice(bench_at, tmp_path):
    await bench_at(tmp_path, sample_retention="2d").settle()
    short = bench_at(tmp_path, sample_retention="1h")
    await short.settle()
    await (await short.open()).archive(100)
    await bench_at(tmp_path, sample_retention="2h").settle()
    assert await short.troubles() == {} and await short.store.retention.stored() == (7200, 30 * DAY)


async def test_all_that_retention_deletes_is_logged(on_disk, caplog):
    caplog.set_level(logging.INFO, "hinkley")
    feed = await on_disk.open()
    await feed.archive(40_000)
    paths = on_disk.paths()
    for days in (1.1, 29):
        feed.grow_older(days * DAY)
        await on_disk.settle()
    told = [
        (each.message, each.session, each.before_index) for each in caplog.records if "retention" in each.name
    ]
    assert told == [("samples expired", "walk", 40_000), ("session expired", "walk", 40_000)]
    logged = {path for each in caplog.records if each.message == "files expired" for path in each.files}
    assert on_disk.paths() == [] and logged >= {path for path in paths if "_session" not in path}


async def test_a_month_of_arrival_times_takes_few_marks_and_stays_precise(on_disk):
    feed = await on_disk.open()
    now = (await feed.session()).updated_at
    feed.client.zadd(feed.keys.ages, {n + 1: now - 30 * DAY + 300 * n for n in range(8640)})
    feed.client.hset(feed.keys.meta, mapping={"keep": 1, "ages_noted": 31})
    await on_disk.store.retention.tend_due()
    ages = [now - time for _, time in feed.client.zrange(feed.keys.ages, 0, -1, withscores=True)]
    assert len(ages) < 400 and ages[0] == pytest.approx(30 * DAY)
    assert all(old - young <= max(0.0201 * young, 301) for old, young in pairwise(ages))


async def test_deleting_a_session_reaches_the_archive_and_spares_its_successor(bench):
    old, other = await bench.open(), await bench.open("other")
    for feed in (old, other):
        await feed.archive(3000)
    await bench.store.sessions.delete(old.name)
    new = await bench.open()
    await new.archive(500)
    assert len(bench.shelf.names()) == 3 and sorted(map(len, bench.tables())) == [500, 3000]
    for feed in (new, other):
        await feed.assert_whole()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1e3", 1000), ("7d", 7 * DAY), ("1h30m", 5400), ("2 Weeks", 14 * DAY), ("never", NEVER)],
)
def test_durations_read_as_people_write_them_and_reach_child_processes(text, seconds):
    settings = Settings.model_validate_json(Settings(sample_retention=text).model_dump_json())
    assert settings.sample_retention == seconds


@pytest.mark.parametrize(
    ("text", "size"), [("2GB", 2 * 10**9), ("1.5 MiB", 3 * 2**19), ("5000000", 5 * 10**6)]
)
def test_sizes_read_as_people_write_them(text, size):
    assert Settings(max_memory=text).max_memory == size


@pytest.mark.parametrize("text", ["1M", "7 dogs", "-1d", "0", "nan", "d", "1d2", "2GB"])
def test_a_doubtful_duration_is_refused(text):
    with pytest.raises(ValueError, match="sample_retention"):
        Settings(sample_retention=text)
