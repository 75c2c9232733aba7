import asyncio
import contextlib
import errno
import itertools
import json
import secrets

import pytest

from hinkley.service._errors import Refusal
from support.s3 import SECRET

from .bench import Killed, flip, killed_at


async def test_a_kill_at_any_step_of_a_move_and_a_merge_loses_and_doubles_nothing(bench, monkeypatch):
    shelf = await bench.store.archive.check()
    for moment in itertools.count():
        feed = await bench.open()
        await feed.archive(1000, rows=500)
        feed.send(2000, rows=80)
        await feed.close()
        with killed_at(bench, moment, monkeypatch), contextlib.suppress(Killed):
            await bench.archiver.visit(shelf, feed.name, is_short=False)
            break
        await feed.assert_whole()
        # The dead worker's lease runs out.
        feed.client.hdel(feed.keys.meta, "held_until")
        bench.make_all_due()
        await bench.settle()
        await feed.assert_whole()
        assert bench.paths() == bench.catalogued() and bench.archived_indices() == list(range(3000))
        assert await bench.troubles() == {}
        await bench.store.sessions.delete(feed.name)
    assert moment > 12


@pytest.mark.parametrize("meanwhile", ["another worker", "deletion"])
async def test_a_worker_that_wakes_too_late_leaves_no_orphan(on_disk, bench_at, monkeypatch, meanwhile):
    other, feed = bench_at(on_disk.location), await on_disk.open()
    feed.send(2000)
    await feed.close()
    shelf, loop = await on_disk.store.archive.check(), asyncio.get_running_loop()
    write = shelf.write

    def write_late(*arguments):
        feed.client.hdel(feed.keys.meta, "held_until")
        other.make_all_due()
        if meanwhile == "deletion":
            asyncio.run_coroutine_threadsafe(other.store.sessions.delete(feed.name), loop).result()
        asyncio.run_coroutine_threadsafe(other.settle(), loop).result()
        write(*arguments)

    monkeypatch.setattr(shelf, "write", write_late)
    await on_disk.archiver.visit(shelf, feed.name, is_short=False)
    await other.settle()
    assert other.paths() == other.catalogued()
    assert other.archived_indices() == ([] if meanwhile == "deletion" else list(range(2000)))


async def test_half_a_file_is_tidied_away_and_a_persons_own_is_left(on_disk, tmp_path):
    feed = await on_disk.open()
    await feed.archive(1000)
    [folder] = tmp_path.glob("archive/walk-*")
    partial, notes = folder / "_0123456789abcdef.partial", folder / "notes.txt"
    partial.touch(), notes.touch()
    await feed.archive(1000)
    assert notes.exists() and not partial.exists()


async def test_a_redis_that_lost_its_last_writes_finds_the_merged_files(on_disk):
    feed = await on_disk.open()
    await feed.archive(3000)
    feed.send(3000)
    await feed.close()
    replica = {key: feed.client.dump(key) for key in feed.client.keys("*:session:*")}
    await on_disk.settle()
    for key, value in replica.items():
        feed.client.restore(key, 0, value, replace=True)
    on_disk.make_all_due()
    await on_disk.settle()
    await feed.assert_whole()
    assert on_disk.archived_indices() == list(range(6000))


async def test_an_absent_archive_is_reported_and_nothing_is_written_in_its_place(on_disk, tmp_path):
    feed, doomed = await on_disk.open(), await on_disk.open("doomed")
    for each in (feed, doomed):
        await each.archive(1000)
    (tmp_path / "archive").rename(tmp_path / "unmounted")
    (tmp_path / "archive").mkdir()
    feed.send(1000)
    await feed.close()
    await on_disk.store.sessions.delete("doomed")
    await on_disk.archiver.round()
    assert "is absent" in (await on_disk.troubles())["archive_unavailable"]
    assert feed.first_in_redis() == 1000 and on_disk.shelf.names() == []
    session = await feed.session()
    assert len(await on_disk.store.samples.read(session, 1000, 2000)) == 1000
    with pytest.raises(Refusal, match="cannot be read"):
        await on_disk.store.samples.read(session, 999, 2000)

    (tmp_path / "unmounted").replace(tmp_path / "archive")
    await on_disk.settle()
    assert await on_disk.troubles() == {} and on_disk.archived_indices() == list(range(2000))


async def test_the_advice_for_a_lost_archive_works(on_disk, bench_at, tmp_path):
    old = await on_disk.open("old")
    await old.archive(10_000)
    moved = bench_at(tmp_path)
    await moved.archiver.round()
    with pytest.raises(Refusal, match="cannot be read"):
        await moved.store.sessions.alarms("old", 0, old.end, None, 100)
    advice = (await moved.troubles())["archive_unavailable"]
    (tmp_path / "_hinkley.json").write_text(advice[advice.index("{") : advice.index("}") + 1])
    await (await moved.open("new")).archive(100)
    assert await moved.troubles() == {} and list(tmp_path.glob("new-*/*.parquet"))
    assert await moved.store.sessions.alarms("old", 0, old.end, None, 100) == (
        [a.encode() for a in old.alarms[-16:]],
        None,
    )


async def test_a_full_archive_is_reported_and_the_samples_wait_in_redis(on_disk, monkeypatch):
    def no_room(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    feed = await on_disk.open()
    await on_disk.settle()
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_room)
        await feed.archive(1000)
        await on_disk.archiver.round()
    assert list(await on_disk.troubles()) == ["archive_full"]
    assert feed.first_in_redis() == 0 and on_disk.paths() == []
    on_disk.make_all_due()
    await on_disk.settle()
    assert await on_disk.troubles() == {} and feed.first_in_redis() is None
    await feed.assert_whole()


async def test_a_missing_bucket_is_reported_without_the_secret(bench_at, s3, caplog):
    bench = bench_at(s3.url("archive", bucket := f"later-{secrets.token_hex(4)}"))
    feed = await bench.open()
    feed.send(1000)
    await feed.close()
    await bench.archiver.round()
    assert bucket in (message := (await bench.troubles())["archive_unavailable"])
    s3.http.put(f"/{bucket}")
    await bench.settle()
    assert await bench.troubles() == {} and len(bench.archived_indices()) == 1000
    assert SECRET not in message + caplog.text + str(feed.client.hgetall("hinkley:archive")) + repr(
        bench.settings
    )


@pytest.mark.parametrize("damage", ["flipped", "footer", "cut", "emptied", "deleted"])
async def test_a_damaged_file_is_an_error_and_holds_up_no_move(on_disk, tmp_path, damage):
    feed = await on_disk.open()
    await feed.archive(3000)
    [path] = tmp_path.glob("archive/*/*.parquet")
    whole = path.read_bytes()
    if damage in ("flipped", "footer"):
        flip(path, 9000 if damage == "flipped" else -20)
    elif damage == "deleted":
        path.unlink()
    else:
        path.write_bytes(whole[:-9] if damage == "cut" else b"")
    with pytest.raises(Refusal, match=f"{path.name} cannot be read"):
        await feed.assert_whole()
    await on_disk.settle()
    assert path.name in (await on_disk.troubles())["archive_unavailable"]
    await feed.archive(3000)
    assert feed.first_in_redis() is None and path.name in (await on_disk.troubles())["archive_unavailable"]
    path.write_bytes(whole)
    on_disk.make_all_due()
    await on_disk.settle()
    await feed.assert_whole()
    assert await on_disk.troubles() == {}


async def test_an_archive_of_a_later_format_is_left_alone(on_disk, tmp_path):
    on_disk.shelf.create()
    (tmp_path / "archive/_hinkley.json").write_text(json.dumps({"format": 3, "identity": "x"}))
    await on_disk.archiver.round()
    assert "upgrade Hinkley" in (await on_disk.troubles())["archive_unavailable"]


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2, "identity": "x", "lease": NaN}'])
async def test_a_damaged_marker_is_reported_and_its_advice_works(on_disk, tmp_path, text):
    await (feed := await on_disk.open()).archive(100)
    (tmp_path / "archive/_hinkley.json").write_text(text)
    await on_disk.archiver.round()
    assert "is damaged; `hinkley recover`" in (await on_disk.troubles())["archive_unavailable"]
    await on_disk.recover()
    await feed.archive(100)
    assert await on_disk.troubles() == {} and on_disk.archived_indices() == list(range(200))


@pytest.mark.parametrize("location", ["gs://bucket", "s3://", f"s3://key:{SECRET}@bucket?zone=1"])
async def test_a_location_that_cannot_work_is_refused_at_the_start(bench_at, location):
    with pytest.raises(ValueError, match="--archive") as caught:
        bench_at(location)
    assert SECRET not in str(caught.value)


async def test_a_full_redis_is_emptied_without_waiting_for_a_files_worth(on_disk):
    feed = await on_disk.open()
    for _ in range(2):
        feed.send(5000)
        await feed.segment()
        await on_disk.settle()
    feed.send(1000)
    await feed.segment()
    assert await on_disk.store.turns.take_due() == [] and feed.first_in_redis() == 0
    feed.client.config_set("maxmemory", 1)
    await on_disk.settle()
    assert feed.first_in_redis() > 10_500 and feed.client.xlen(feed.keys.alarms) < 20
    await feed.assert_whole()


async def test_old_events_give_way_when_memory_is_short(on_disk):
    client, keys = on_disk.redis.client, on_disk.store.layout.partitions[0]
    pipeline = client.pipeline().hset(keys.feed, "last", 5000)
    for number in range(1, 5001):
        pipeline.xadd(keys.events, {"session": "walk", "body": "x" * 700}, f"{number}-0")
    pipeline.execute()
    await on_disk.settle()
    assert client.xlen(keys.events) == 5000
    client.config_set("maxmemory", client.info("memory")["used_memory"])
    await on_disk.settle()
    [extent] = await on_disk.store.events.extents([0])
    assert 100 < client.xlen(keys.events) == extent.last - extent.dropped < 3000
