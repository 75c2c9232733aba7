import asyncio
import json

import duckdb
import numpy as np
import pandas as pd
import pytest

from hinkley.service._archive.catalogue import File, merges
from hinkley.service._timeline.envelope import collect

from .bench import BUFFER, CONTEXT, EPOCH

WIDE = [f"c{n}" for n in range(9)]


async def test_a_live_session_keeps_minutes_in_redis_and_reads_back_whole(bench):
    feed = await bench.open(channels=WIDE)
    feed.send(20_000, rows=25)
    await feed.segment()
    await bench.settle()
    assert feed.first_in_redis() == 0 and bench.tables() == []

    feed.send(12_345, gap=77, rows=25)
    await feed.segment()
    await bench.settle()
    assert 32_000 - CONTEXT - 25 < feed.first_in_redis() <= 32_000 - CONTEXT
    assert bench.archived_indices() == [index for index in feed.samples if index < 32_000]
    assert feed.client.xlen(feed.keys.alarms) < 20 and feed.client.xlen(feed.keys.clock) < 200
    assert bench.paths() == bench.catalogued()
    await feed.assert_whole()


async def test_samples_that_are_unsegmented_or_needed_for_a_replay_stay(on_disk):
    feed = await on_disk.open(channels=WIDE)
    feed.send(40_000)
    feed.client.hset(feed.keys.meta, "checkpoint_index", 5000)
    await feed.segment(31_000)
    await on_disk.settle()
    assert on_disk.archived_indices() == list(range(31_000))
    assert feed.first_in_redis() == 5000
    await feed.assert_whole()


async def test_a_closed_session_leaves_redis_and_can_go_on(bench):
    feed = await bench.open()
    await feed.archive(25_250)
    assert feed.first_in_redis() is None
    assert feed.client.zcard(feed.keys.buffers) == 4 and feed.client.xlen(feed.keys.overview) == 1
    await feed.assert_whole()
    await feed.archive(20_000, gap=3000)
    await feed.assert_whole()
    assert len(bench.tables()) == 1 and bench.paths() == bench.catalogued()


async def test_an_idle_session_is_moved_only_once_it_has_stayed_idle(on_disk):
    feed = await on_disk.open()
    feed.send(500)
    feed.grow_older(60)
    await on_disk.store.retention.tend_due()
    await feed.segment(500)
    await on_disk.settle()
    assert (await feed.session()).state == "idle" and on_disk.paths() == []
    feed.grow_older(70)
    await on_disk.settle()
    assert on_disk.archived_indices() == list(range(500))


async def test_without_an_archive_all_stays_in_redis(bench_at):
    bench = bench_at(None)
    feed = await bench.open()
    feed.send(5000)
    await feed.close()
    assert not await bench.archiver.round()
    assert feed.first_in_redis() == 0
    await feed.assert_whole()


async def test_a_node_that_was_given_no_archive_finds_the_stores_own(on_disk, bench_at):
    feed = await on_disk.open()
    await feed.archive(3000)
    await feed.assert_whole(bench_at(None).store)


@pytest.mark.parametrize("levels", [8, 100_000])
async def test_every_bit_pattern_survives_both_encodings(on_disk, levels):
    odd = [0, 0x80000000, 0x7FC00000, 0xFFC00000, 0x7FC00001, 0x7F800001, 0xFF800000, 1]
    random = np.random.default_rng(0)
    patterns = np.array([*odd, *random.integers(2**32, size=levels - 8)], np.uint32)
    values = np.vstack([np.tile(patterns[:8, None], 3), random.choice(patterns, (992, 3))]).view("<f4")
    feed = await on_disk.open()
    for _ in range(2):
        with np.errstate(invalid="ignore"):
            await feed.archive(1000, values=values)
        await feed.assert_whole()
    assert len(on_disk.tables()) == 1


async def test_any_range_reads_the_same_from_both_tiers_as_from_redis_alone(on_disk):
    feed = await on_disk.open()
    for count, gap in [(9_003, 7), (11, 2500), (14_000, 90_000), (7_777, 0)]:
        feed.send(count, gap, rows=60)
    await feed.close()
    session, store = await feed.session(), on_disk.store
    edges = [0, 7, 8, 9010, 9011, 11_510, 11_521, 50_000, 101_521, 101_522, 110_000, feed.end - 1, feed.end]

    async def everything():
        found = []
        for start, end in zip(edges, edges[3:] + [feed.end] * 3, strict=True):
            last = await store.samples.last_runs(session, start, 300)
            clock = await store.samples.clock(session, start, end, 3)
            found += [
                (await store.samples.read(session, start, end)).tobytes(),
                [i for run in last for i in range(run.first, run.end)],
                await store.samples.first_stored(session, start),
                clock.anchors,
                await store.buffers.results(feed.name, start, end),
                (await collect(store, session, start // 100 * 100, end, 100)).to_bytes(),
                (await collect(store, session, start // 7 * 7, end, 7)).to_bytes(),
            ]
            for newest_first in (False, True):
                after = None
                while True:
                    page, after = await store.sessions.alarms(feed.name, start, end, after, 101, newest_first)
                    found.append((page, after))
                    if after is None:
                        break
        return [*found, await store.buffers.latest(feed.name, 9)]

    before = await everything()
    await on_disk.settle()
    assert {path.split("/")[1].split("-")[0] for path in on_disk.paths()} >= {"_alarms", "_buffers", "_clock"}
    assert await everything() == before


async def test_an_envelope_from_overviews_equals_the_samples_extremes(on_disk):
    feed = await on_disk.open()
    await feed.archive(20_500)
    envelope = (await collect(on_disk.store, await feed.session(), 0, feed.end, 500)).to_envelope()
    binned = np.array(list(feed.samples.values())).reshape(-1, 500, 3)
    assert envelope.min == binned.min(1).T.tolist() and envelope.max == binned.max(1).T.tolist()
    assert (
        envelope.statistics == np.array(list(feed.statistics.values())).reshape(-1, 50, 2).max(1).T.tolist()
    )


async def test_a_read_that_is_overtaken_by_a_move_and_a_merge_misses_nothing(bench):
    feed = await bench.open()
    await feed.archive(100_000, rows=5000)
    feed.send(30_000, rows=50)
    indices = []
    async for run in bench.store.samples.runs(await feed.session(), 0, 130_000):
        indices += range(run.first, run.end)
        if len(indices) < 100_000 or feed.end == 130_000:
            await feed.archive(40_000, rows=5000)
    assert indices == list(range(130_000))

    feed.send(30_000, rows=50)
    indices, start, end = [], feed.end - 30_000, feed.end
    async for run in bench.store.samples.runs(await feed.session(), start, end):
        indices += range(run.first, run.end)
        await feed.close()
        await bench.settle()
    assert indices == list(range(start, end))


async def test_two_workers_move_each_sample_once(on_disk, bench_at):
    other, feed = bench_at(on_disk.location), await on_disk.open()
    for _ in range(5):
        feed.send(2000)
        await feed.close()
        shelf = await other.store.archive.check()
        await asyncio.gather(on_disk.archiver.round(), other.archiver.visit(shelf, feed.name, False))
    on_disk.make_all_due()
    await on_disk.settle()
    assert on_disk.archived_indices() == list(range(10_000))


async def test_pandas_and_duckdb_read_a_sessions_folder_unaided(on_disk, tmp_path):
    feed = await on_disk.open("ward-a.bed 1", ["acc.x", "Time", "β"])
    feed.send(3000)
    await feed.archive(22_000, gap=50)
    [folder] = (tmp_path / "archive").glob("ward-a.bed_1-*")
    frame = pd.read_parquet(folder)
    statistics = ["statistic:level", "statistic:energy"]
    assert list(frame) == ["index", "time", "acc.x", "Time_", "β", *statistics, "session"]
    assert frame["index"].tolist() == list(feed.samples)
    assert np.array_equal(frame.iloc[:, 2:5], list(feed.samples.values()))
    assert np.array_equal(frame[statistics].dropna(), list(feed.statistics.values()))
    assert (frame["time"] == pd.to_datetime(EPOCH * 1000 + frame["index"] * 10, unit="ms", utc=True)).all()
    query = (
        f"select session, count(*), max(epoch(time)), max(β) from '{tmp_path}/archive/*/*.parquet' group by 1"
    )
    assert duckdb.sql(query).fetchall() == [(feed.name, 25_000, EPOCH + 250.49, frame["β"].max())]
    assert json.loads(on_disk.tables()[0].schema.metadata[b"hinkley"])["channels"] == feed.channels


async def test_no_id_steers_a_path_or_shares_a_folder(bench):
    names = [
        "..\\..\\x",
        "...",
        "%2e%2e%2f",
        "a*",
        "a?",
        "A?",
        "_hinkley.json",
        "~",
        "-rf",
        "é" * 128,
        "a=b {c}",
    ]
    feeds = [await bench.open(name) for name in names]
    for feed in feeds:
        feed.send(10)
        await feed.close()
    await bench.settle()
    assert sorted(table["session"][0].as_py() for table in bench.tables()) == sorted(names)
    assert len({path.split("/")[0].lower() for path in bench.paths()}) == len(names)


async def test_statistics_follow_their_detectors_names_through_an_upgrade(on_disk):
    feed = await on_disk.open(detectors=["level", "energy"])
    feed.send(3 * BUFFER)
    await feed.segment()
    old = np.array(list(feed.statistics.values()))
    await feed.claim(["novel", "level"], 20)
    feed.send(BUFFER)
    await feed.close()
    for _ in ("in Redis", "in the archive"):
        session = await feed.session()
        peaks = np.vstack([run.statistics async for run in on_disk.store.samples.runs(session, 0, feed.end)])
        assert np.isnan(peaks[:150, 0]).all()
        assert np.array_equal(peaks[:150, 1], old[:, 0].reshape(-1, 2).max(1))
        assert np.array_equal(peaks[150:], list(feed.statistics.values())[300:])
        drawn = (await collect(on_disk.store, session, 0, 3000, 1000)).to_envelope().statistics
        assert np.isnan(drawn[0]).all() and drawn[1] == old[:, 0].reshape(3, -1).max(1).tolist()
        await on_disk.settle()
    assert [table.column_names[-2] for table in on_disk.tables()] == ["statistic:energy", "statistic:level"]


@pytest.mark.parametrize(("piece_seconds", "is_at_rest", "most_writes"), [(437, False, 4), (60, True, 25)])
def test_a_day_of_pieces_becomes_a_few_large_files_at_a_bounded_cost(piece_seconds, is_at_rest, most_writes):
    files, written, size = [], 0, 2400 * piece_seconds
    for n in range(86_400 // piece_seconds):
        files.append(File("samples", n + 1, n, size, n * piece_seconds, 0, ""))
        written += size
        for batch in merges(files, 4 * 3600, is_at_rest):
            merged = batch[0]._replace(end=batch[-1].end, size=sum(each.size for each in batch))
            files = sorted({*files, merged} - set(batch))
            written += merged.size
    assert [each.first for each in files[1:]] == [each.end for each in files[:-1]]
    assert len(files) < 20 and all(each.size > 30e6 for each in files[:5])
    assert written < most_writes * 2400 * 86_400
