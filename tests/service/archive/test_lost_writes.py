"""A Redis that is older than its archive, or a copy of another, destroys nothing."""

import asyncio
import shutil

import pytest

from .bench import DAY


async def gone_back(bench):
    """55,000 samples were archived, and Redis knows of 20,000."""
    feed = await bench.open()
    await feed.archive(20_000)
    old = bench.snapshot()
    await feed.archive(35_000)
    await (await bench.open("later")).archive(1000)
    contents = bench.contents()
    bench.load(old)
    await bench.take_over()
    return feed, contents


async def test_what_an_old_snapshot_does_not_know_is_kept_and_reported(bench_at, location, caplog):
    bench = bench_at(location, lease_seconds=1)
    feed, contents = await gone_back(bench)
    assert contents.items() <= bench.contents().items()
    troubles = await bench.troubles()
    assert list(troubles) == ["archive_unknown_files"]
    assert f"and {len(contents) - 1} more files" in troubles["archive_unknown_files"]
    assert {path for each in caplog.records for path in getattr(each, "files", [])} == set(contents)
    feed.rewind(20_000)
    await feed.assert_whole()


async def test_unknown_files_outlast_new_samples_and_all_retention(bench_at, tmp_path):
    bench = bench_at(tmp_path / "archive", lease_seconds=1)
    feed, contents = await gone_back(bench)
    feed.rewind(20_000)
    await feed.archive(50_000)
    await feed.assert_whole()
    for days in (2, 31):
        feed.grow_older(days * DAY)
        await bench.settle()
    assert await bench.store.sessions.count() == 0 and bench.contents() == contents
    assert list(await bench.troubles()) == ["archive_unknown_files"]


async def test_a_person_ends_the_trouble_by_deleting_the_session_or_the_folder(bench_at, tmp_path):
    bench = bench_at(tmp_path / "archive", lease_seconds=1)
    await gone_back(bench)
    await bench.store.sessions.delete("walk")
    await bench.settle()
    assert "later-" in (await bench.troubles())["archive_unknown_files"]
    shutil.rmtree(*tmp_path.glob("archive/later-*"))
    await bench.settle()
    assert bench.paths() == [] and await bench.troubles() == {}


async def test_a_move_that_a_rollback_overtakes_deletes_nothing(bench_at, tmp_path, monkeypatch):
    bench = bench_at(tmp_path / "archive", lease_seconds=1)
    await (await bench.open("first")).archive(100)
    old = bench.snapshot()
    await (feed := await bench.open()).archive(1000)
    feed.send(1000)
    await feed.close()
    shelf = await bench.archiver.own()
    write = shelf.write
    with monkeypatch.context() as patch:
        patch.setattr(shelf, "write", lambda *arguments: write(*arguments) or bench.load(old))
        await bench.archiver.visit(shelf, "walk", is_short=False)
    await bench.take_over()
    assert sorted(map(len, bench.tables())) == [100, 1000, 1000]


@pytest.mark.parametrize("is_given_the_archive", [False, True])
async def test_a_copy_of_redis_only_reads_the_live_archive(
    bench_at, elsewhere, tmp_path, is_given_the_archive
):
    live = bench_at(tmp_path / "archive", lease_seconds=3)
    feeds = [await live.open(name) for name in ("walk", "deleted")]
    for feed in feeds:
        await feed.archive(3000)
    copy = elsewhere(live.location if is_given_the_archive else None)
    copy.load(live.snapshot())
    await feeds[0].assert_whole(copy.store)
    contents = live.contents()

    await copy.store.sessions.delete("deleted")
    own = await copy.open()
    own.end = 3000
    own.send(3000)
    await own.close()
    assert not await copy.archiver.round()
    await asyncio.sleep(0.8)
    await live.archiver.own()
    assert not await copy.archiver.round()
    assert "is only read" in (await copy.troubles())["archive_unavailable"]
    assert live.contents() == contents and await live.troubles() == {}


async def test_a_redis_with_a_new_address_takes_its_archive_along(bench_at, elsewhere, tmp_path):
    before = bench_at(tmp_path / "archive", lease_seconds=1)
    feed = await before.open()
    await feed.archive(3000)
    feed.send(3000)
    await feed.close()
    moved = elsewhere(before.location)
    moved.load(before.snapshot())
    await moved.take_over()
    assert moved.archived_indices() == list(range(6000)) and await moved.troubles() == {}
    assert not await before.archiver.round()
    assert "another Redis has written to it" in (await before.troubles())["archive_unavailable"]


async def test_a_worker_that_is_given_no_archive_keeps_that_of_its_own_redis(on_disk, bench_at):
    feed = await on_disk.open()
    await feed.archive(3000)
    feed.send(3000)
    await feed.close()
    await bench_at(None).settle()
    assert on_disk.archived_indices() == list(range(6000))


async def test_an_empty_redis_does_not_adopt_an_archive_in_silence(bench_at, location):
    bench = bench_at(location)
    await (await bench.open()).archive(3000)
    contents = bench.contents()
    bench.load({})
    feed = await bench.open()
    feed.send(1000)
    await feed.close()
    assert not await bench.archiver.round()
    assert "hinkley recover" in (await bench.troubles())["archive_unavailable"]
    assert bench.contents() == contents
    await feed.assert_whole()
