import asyncio
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from redis import RedisCluster

from hinkley.service._archive.shelf import shelf_at
from hinkley.service._archive.verifying import verify
from hinkley.service._errors import Refusal
from hinkley.service._store.archive.backup import back_up
from hinkley.service._store.archive.restore import restore
from support.redis_servers import cluster

from .bench import DAY, flip


@pytest.fixture
def fresh(elsewhere, tmp_path):
    return elsewhere(tmp_path / "restored")


@pytest.fixture
def target(tmp_path):
    return shelf_at(str(tmp_path / "backup"))


async def stocked(bench, name="walk"):
    """In both tiers, with a buffer still to be segmented."""
    await bench.store.layout.verify()
    feed = await bench.open(name)
    await feed.archive(5000)
    feed.send(1500)
    feed.client.hset(feed.keys.meta, mapping={"state": "open", "sealed_until": 6000})
    return feed


def contents(client, keys):
    readers = {
        b"string": client.get,
        b"hash": client.hgetall,
        b"zset": lambda key: client.zrange(key, 0, -1, withscores=True),
        b"stream": client.xrange,
        b"none": lambda key: None,
    }
    return [readers[client.type(key)](key) for key in keys if key != keys.meta]


async def test_a_restored_store_equals_the_one_that_was_backed_up(bench, fresh, target):
    feed = await stocked(bench)
    if bench.location.startswith("s3"):
        target = shelf_at(bench.location.replace("/archive", "/backup"))
    feed.client.hset(feed.keys.annotations, "a", "sitting")
    feed.client.zadd(feed.keys.reviews, {"false": 125})
    feed.client.zadd(feed.keys.changes, {"5000 break 1.0 9.0": 5000})
    feed.client.set(feed.keys.checkpoint, b"\x00\xff")
    await bench.store.classifiers.put("gait", '{"version": 1}')
    assert (await back_up(bench.store, target))[1] == verify(target).problems == []
    assert (await restore(fresh.store, target))[1] == []

    await feed.assert_whole(fresh.store)
    assert contents(fresh.redis.client, feed.keys) == contents(feed.client, feed.keys)
    assert (await fresh.store.sessions.page("", None, 9))[0] == [await feed.session()]
    assert await fresh.store.classifiers.get("gait") == '{"version": 1}'
    partition = fresh.store.layout.partition_of(feed.name)
    assert fresh.redis.client.zrange(fresh.store.layout.partitions[partition].dispatch, 0, -1) == [b"walk"]
    [before], [after] = [await each.store.events.extents([partition]) for each in (bench, fresh)]
    assert not after.reaches(before.last)
    await fresh.settle()
    assert fresh.paths() == bench.paths() and await fresh.troubles() == {}


async def test_a_backup_holds_one_moment_while_samples_come_move_and_expire(
    on_disk, fresh, target, monkeypatch
):
    feed, redis = await stocked(on_disk), on_disk.store.redis
    call, sent = (
        redis.call,
        (dict(feed.samples), dict(feed.statistics), [*feed.alarms], [*feed.results], feed.end),
    )

    async def call_after_a_busy_day(*command):
        if command[:3] == ("XRANGE", feed.keys.samples, b"-"):
            feed.send(3000)
            await feed.close()
            await on_disk.store.retention.tend_due()
            feed.grow_older(2 * DAY)
            await on_disk.store.retention.tend_due()
            await on_disk.archiver.round()
        return await call(*command)

    monkeypatch.setattr(redis, "call", call_after_a_busy_day)
    await back_up(on_disk.store, target)
    assert feed.end == 9500
    feed.samples, feed.statistics, feed.alarms, feed.results, feed.end = sent
    await restore(fresh.store, target)
    await feed.assert_whole(fresh.store)
    on_disk.make_all_due()
    await on_disk.settle()
    assert (await feed.session()).first_index == 9500


async def test_a_second_backup_copies_only_what_is_new_and_forgets_what_is_gone(
    on_disk, fresh, target, tmp_path
):
    feed, _ = await stocked(on_disk), await stocked(on_disk, "gone")
    await back_up(on_disk.store, target)
    [copied] = tmp_path.glob("backup/walk-*/*.parquet")
    before = copied.stat().st_ino
    await on_disk.store.sessions.delete("gone")
    feed.send(100)
    await back_up(on_disk.store, target)
    assert copied.stat().st_ino == before
    assert len(list(tmp_path.glob("backup/*/_redis*"))) == 1 and not list(tmp_path.glob("backup/gone*"))
    await restore(fresh.store, target)
    await feed.assert_whole(fresh.store)


async def test_a_backup_that_fails_leaves_the_earlier_one_whole(on_disk, fresh, target, monkeypatch):
    feed = await stocked(on_disk)
    await back_up(on_disk.store, target)
    await stocked(on_disk, "zebra")
    write = target.write

    def write_until_full(path, data):
        if path.startswith("zebra"):
            raise OSError("No space left on device")
        write(path, data)

    monkeypatch.setattr(target, "write", write_until_full)
    with pytest.raises(OSError, match="No space"):
        await back_up(on_disk.store, target)
    assert [each.id for each in (await restore(fresh.store, target))[0].sessions] == ["walk"]
    await feed.assert_whole(fresh.store)


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize("damage", [cut_in_half, Path.unlink])
async def test_a_backup_copies_all_that_is_sound_and_never_hides_the_rest(
    on_disk, fresh, target, tmp_path, damage
):
    feeds = [await stocked(on_disk, name) for name in "abc"]
    damage(path := next(tmp_path.glob("archive/b-*/*.parquet")))
    [problem] = (await back_up(on_disk.store, target))[1]
    assert f"{path.name} was not backed up" in problem and verify(target).problems == [problem]
    restored, problems = await restore(fresh.store, target)
    assert problems == [problem] and len(restored.sessions) == 3
    for feed in feeds[::2]:
        await feed.assert_whole(fresh.store)
    session = await fresh.store.sessions.get("b")
    assert len([run async for run in fresh.store.samples.runs(session, 5000, 6500)]) == 1
    with pytest.raises(Refusal, match=f"{path.name} cannot be read"):
        await fresh.store.samples.read(session, 0, 10)


async def test_a_repeated_backup_reads_both_copies_and_keeps_the_sound_one(on_disk, fresh, target, tmp_path):
    feeds = [await stocked(on_disk, name) for name in "ab"]
    await back_up(on_disk.store, target)
    flip(copy := next(tmp_path.glob("backup/a-*/*.parquet")), -20)
    flip(original := next(tmp_path.glob("archive/b-*/*.parquet")), -20)
    [problem] = verify(target).problems
    assert copy.name in problem
    [problem] = (await back_up(on_disk.store, target))[1]
    assert f"{original.name} in the archive: it is damaged" in problem and verify(target).problems == []
    await restore(fresh.store, target)
    for feed in feeds:
        await feed.assert_whole(fresh.store)


async def test_the_parts_of_a_file_that_was_merged_and_then_lost_stay_in_the_backup(
    on_disk, target, tmp_path
):
    feed = await stocked(on_disk)
    await back_up(on_disk.store, target)
    [part] = tmp_path.glob("backup/*/*.parquet")
    await feed.archive(5000)
    [merged] = tmp_path.glob("archive/*/*.parquet")
    merged.unlink()
    for _ in range(2):
        manifest, _ = await back_up(on_disk.store, target)
        assert part.exists() and list(manifest.spare) == [f"{part.parent.name}/{part.name}"]


async def test_a_backup_from_a_redis_that_went_back_drops_nothing(bench_at, fresh, target, tmp_path):
    bench = bench_at(tmp_path / "archive")
    feed = await stocked(bench)
    await back_up(bench.store, target)
    old = bench.snapshot()
    await feed.archive(5000)
    await (later := await bench.open("later")).archive(1000)
    await back_up(bench.store, target)
    bench.load(old)
    await back_up(bench.store, target)
    await restore(fresh.store, target)
    assert (await fresh.recover()).problems == []
    for each in (feed, later):
        await each.assert_whole(fresh.store)


async def test_a_restore_brings_back_all_that_is_sound_and_the_rest_once_it_is_mended(
    on_disk, fresh, target, tmp_path
):
    feeds = [await stocked(on_disk, name) for name in "abc"]
    await back_up(on_disk.store, target)
    damaged = [next(tmp_path.glob(pattern)) for pattern in ("backup/a-*/_redis*", "backup/b-*/*.parquet")]
    for path in damaged:
        flip(path, 500)
    restored, problems = await restore(fresh.store, target)
    assert [each.id for each in restored.sessions] == ["b", "c"]
    assert all(f"{path.name} in the backup: it is damaged" in str(problems) for path in damaged)
    assert await fresh.store.sessions.find("a") is None
    await feeds[2].assert_whole(fresh.store)
    for path in damaged:
        flip(path, 500)
    assert (await restore(fresh.store, target))[1] == []
    for feed in feeds:
        await feed.assert_whole(fresh.store)


async def test_a_changed_manifest_is_damage_too_and_its_advice_works(on_disk, elsewhere, target, tmp_path):
    await on_disk.store.layout.verify()
    await (feed := await on_disk.open()).archive(5000)
    await back_up(on_disk.store, target)
    manifest = tmp_path / "backup/_backup.json"
    manifest.write_text(manifest.read_text().replace('"walk"', '"talk"'))
    with pytest.raises(ValueError, match=r"is damaged.*hinkley recover"):
        verify(target)
    manifest.unlink()
    rescued = elsewhere(tmp_path / "backup")
    await rescued.recover()
    await feed.assert_whole(rescued.store)


async def test_a_backup_and_the_lost_stores_archive_add_up(bench_at, elsewhere, target, tmp_path):
    bench = bench_at(tmp_path / "archive", lease_seconds=1)
    feed = await stocked(bench)
    await bench.store.classifiers.put("gait", "{}")
    await back_up(bench.store, target)
    await feed.archive(30_000)
    new = elsewhere(bench.location)
    await restore(new.store, target, keeps_archive=True)
    assert (await new.recover()).problems == []
    await feed.assert_whole(new.store)
    assert await new.store.classifiers.names() == ["gait"] and await new.troubles() == {}
    assert new.archived_indices() == list(range(feed.end))


async def test_nothing_is_overwritten(on_disk, fresh, bench_at, target, tmp_path):
    await stocked(on_disk)
    with pytest.raises(ValueError, match="no finished backup"):
        await restore(fresh.store, target)
    with pytest.raises(ValueError, match="neither empty nor a backup"):
        await back_up(on_disk.store, on_disk.shelf)
    outcomes = await asyncio.gather(*(back_up(on_disk.store, target) for _ in "ab"), return_exceptions=True)
    assert sum("another backup" in str(each) for each in outcomes) == 1
    with pytest.raises(ValueError, match="no Hinkley store"):
        await back_up(fresh.store, target)
    with pytest.raises(ValueError, match="store is not empty"):
        await restore(on_disk.store, target)
    with pytest.raises(ValueError, match="archive is not empty"):
        await restore(bench_at(on_disk.location, fresh.redis).store, target)
    with pytest.raises(ValueError, match="pass --archive"):
        await restore(bench_at(None, fresh.redis).store, target)
    with pytest.raises(ValueError, match="backup of another store"):
        await back_up(fresh.store, target)
    manifest = tmp_path / "backup/_backup.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 3}))
    with pytest.raises(ValueError, match="upgrade"):
        await restore(fresh.store, target)


async def test_a_cluster_is_archived_and_restored_into_one_server(bench_at, fresh, target, tmp_path):
    with cluster(tmp_path) as (url, nodes):
        client = RedisCluster("127.0.0.1", nodes[0].port, protocol=2)
        bench = bench_at(tmp_path / "archive", SimpleNamespace(url=url, client=client))
        feeds = [await stocked(bench, name) for name in ("walk", "a", "d")]
        assert len({bench.store.layout.partition_of(feed.name) for feed in feeds}) == 2
        await bench.store.sessions.delete(feeds.pop(0).name)
        await bench.settle()
        assert len(bench.tables()) == 2
        await back_up(bench.store, target)
        await restore(fresh.store, target)
        for feed in feeds:
            await feed.assert_whole()
            await feed.assert_whole(fresh.store)
