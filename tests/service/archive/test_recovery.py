import asyncio
import contextlib
import itertools
import json

import numpy as np
import pytest

from hinkley.service._errors import Refusal
from hinkley.service._review.annotations import Edit
from hinkley.service._worker.recovery import recover

from .bench import DAY, Killed, flip, killed_at


@pytest.fixture
def quick(bench_at, tmp_path):
    return bench_at(tmp_path / "archive", lease_seconds=1)


async def assert_in_order(bench, *feeds):
    for feed in feeds:
        await feed.assert_whole()
    assert await bench.troubles() == {} and bench.paths() == bench.catalogued()


async def samples_of(bench, name):
    session = await bench.store.sessions.get(name)
    return {
        index: row.tobytes()
        async for run in bench.store.samples.runs(session, 0, session.next_index)
        for index, row in enumerate(run.samples, run.first)
    }


async def annotate(feed, key, label):
    edit = Edit(add=[{"key": key, "start": 0, "end": 10, "label": label}])
    await feed.bench.store.annotations.edit(await feed.session(), edit)


async def labels_of(feed):
    return [each.label for each in (await feed.bench.store.annotations.within(feed.name)).items]


async def test_an_empty_redis_gets_every_session_back_from_the_archive_alone(bench_at, location):
    bench = bench_at(location, lease_seconds=1)
    closed, live = await bench.open(), await bench.open("ward é 1", [f"c{n}" for n in range(9)])
    await closed.archive(25_250, gap=70)
    await annotate(closed, "a", "sitting")
    await bench.store.details.amend(await closed.session(), {"keep": "1", "tags": '{"bed": "1"}'})
    live.send(32_345, rows=25)
    await live.segment()
    bench.make_all_due()
    await bench.settle()
    sessions = [(await feed.session()).model_dump() for feed in (closed, live)]
    live.send(500)
    live.rewind(32_345)

    bench.load({})
    outcome = await bench.recover()
    assert (sorted(outcome.sessions), outcome.problems) == ([closed.name, live.name], [])
    await assert_in_order(bench, closed, live)
    assert [(await feed.session()).model_dump() for feed in (closed, live)] == sessions
    assert await labels_of(closed) == ["sitting"]
    assert (await bench.recover()).sessions == {}
    await live.archive(3000)
    await assert_in_order(bench, closed, live)


@pytest.mark.parametrize("unmoved", [0, 1234])
async def test_an_old_snapshot_is_brought_up_to_the_archive(quick, unmoved):
    feed = await quick.open()
    await feed.archive(20_000)
    feed.send(unmoved)
    old = quick.snapshot()
    await annotate(feed, "a", "lost")
    await feed.archive(35_000)
    quick.load(old)
    await annotate(feed, "b", "since")
    await quick.take_over()
    assert (await quick.recover()).sessions == {"walk": "walk"}
    await assert_in_order(quick, feed)
    assert quick.archived_indices() == list(range(feed.end)) and await labels_of(feed) == ["lost", "since"]


@pytest.mark.parametrize("resent", [10_010, 40_000])
async def test_samples_that_a_gateway_has_sent_again_are_not_doubled(quick, resent):
    values = np.random.default_rng(1).normal(size=(60_000, 3)).astype("<f4")
    feed = await quick.open()
    await feed.archive(20_000, values=values)
    old = quick.snapshot()
    await feed.archive(35_000, values=values[20_000:])
    quick.load(old)
    await quick.take_over()
    feed.rewind(20_000)
    await feed.archive(resent, values=values[20_000 : 20_000 + resent], rows=110)
    assert (await quick.recover()).sessions == {"walk": "walk"}
    end = max(55_000, feed.end)
    assert await samples_of(quick, "walk") == dict(enumerate(map(bytes, values[:end])))
    assert quick.archived_indices() == list(range(end))
    await assert_in_order(quick)


@pytest.mark.parametrize("meanwhile", ["other samples", "a gap", "a new session"])
async def test_a_session_that_has_gone_on_otherwise_keeps_its_id_and_the_files_get_another(quick, meanwhile):
    feed = await quick.open()
    await feed.archive(20_000)
    old = quick.snapshot()
    await feed.archive(35_000)
    samples, alarms = await samples_of(quick, "walk"), [json.loads(each) for each in feed.alarms]
    if meanwhile == "a new session":
        quick.load({})
        feed = await quick.open()
    else:
        quick.load(old)
        feed.rewind(20_000)
    feed.send(3000, gap=40_000 * (meanwhile == "a gap"))
    await feed.close()
    outcome = await quick.recover()
    assert (outcome.sessions, outcome.problems) == ({"walk.recovered": "walk"}, [])
    await assert_in_order(quick, feed)
    assert await samples_of(quick, "walk.recovered") == samples
    bodies, _ = await quick.store.sessions.alarms("walk.recovered", 0, 55_000, None, 10**6)
    assert list(map(json.loads, bodies)) == [each | {"session": "walk.recovered"} for each in alarms]
    assert sorted(table["session"][0].as_py() for table in quick.tables()) == ["walk", "walk.recovered"]


async def test_files_are_not_dropped_because_other_samples_under_their_indices_have_expired(quick):
    feed = await quick.open()
    await feed.archive(100)
    old = quick.snapshot()
    await feed.archive(100)
    samples = await samples_of(quick, "walk")
    quick.load(old)
    await quick.take_over()
    feed.rewind(100)
    await feed.archive(500)
    feed.grow_older(2 * DAY)
    await quick.settle()
    await quick.recover()
    assert await samples_of(quick, "walk.recovered") == samples


async def test_two_recordings_in_one_folder_both_come_back(quick):
    feed = await quick.open()
    await feed.archive(2000)
    old = quick.snapshot()
    await feed.archive(3000)
    first = await samples_of(quick, "walk")
    quick.load(old)
    await quick.take_over()
    feed.rewind(2000)
    await feed.archive(4000)
    second = await samples_of(quick, "walk")
    quick.load({})
    assert (await quick.recover()).problems == []
    assert [await samples_of(quick, name) for name in ("walk", "walk.recovered")] == [second, first]
    await assert_in_order(quick)


async def test_results_come_back_after_their_samples_have_expired_and_go_on_ageing(quick):
    feed = await quick.open()
    await feed.archive(40_000)
    feed.grow_older(29 * DAY)
    await quick.settle()
    quick.load({})
    await quick.recover()
    await feed.assert_whole(start=40_000)
    feed.grow_older(2 * DAY)
    await quick.settle()
    assert quick.paths() == [] and await quick.store.sessions.count() == 0


@pytest.mark.parametrize("damage", ["flipped", "deleted"])
async def test_a_bad_file_is_named_and_comes_back_as_an_error_not_as_a_gap(quick, tmp_path, damage):
    feed = await quick.open()
    await feed.archive(30_000)
    await feed.archive(1000)
    path = min(tmp_path.glob("archive/*/*.parquet"))
    whole = path.read_bytes()
    flip(path, -20) if damage == "flipped" else path.unlink()
    quick.load({})
    [problem] = (await quick.recover()).problems
    assert path.name in problem and path.name in (await quick.troubles())["archive_unavailable"]
    with pytest.raises(Refusal, match="cannot be read"):
        await samples_of(quick, "walk")
    path.write_bytes(whole)
    quick.make_all_due()
    await quick.settle()
    await assert_in_order(quick, feed)


async def test_without_an_image_the_samples_and_their_times_come_back(quick, tmp_path):
    feed = await quick.open()
    await feed.archive(3000, gap=500)
    await feed.archive(3000, gap=700)
    samples = await samples_of(quick, "walk")
    next(tmp_path.glob("archive/*/_session*")).unlink()
    (tmp_path / "archive/_hinkley.json").unlink()
    quick.load({})
    assert (await quick.recover()).problems == []
    session = await feed.session()
    assert await samples_of(quick, "walk") == samples and session.channels == feed.channels
    times = (await quick.store.samples.clock(session, 0, feed.end)).times(list(samples))
    np.testing.assert_allclose(times, list(map(feed.time_of, samples)), rtol=0, atol=3e-6)
    assert session.sealed_until == feed.end


@pytest.mark.parametrize("lost", ["all", "the last writes"])
async def test_a_recovery_that_is_killed_at_any_step_can_be_run_again(quick, monkeypatch, lost):
    await (await quick.open("first")).archive(100)
    for moment in itertools.count():
        feed = await quick.open()
        await feed.archive(2000)
        old = quick.snapshot()
        await feed.archive(4500)
        # It need not wait for an owner that has stopped.
        beats = feed.client.hget("hinkley:archive", "beats")
        quick.load({key: each for key, each in old.items() if lost != "all" or b":session:walk:" not in key})
        feed.client.hset("hinkley:archive", "beats", beats)
        with killed_at(quick, moment, monkeypatch), contextlib.suppress(Killed):
            await recover(quick.store, quick.settings)
            break
        for key in feed.client.keys("*:meta"):
            feed.client.hdel(key, "held_until")
        assert (await quick.recover()).problems == []
        await assert_in_order(quick, feed)
        await quick.store.sessions.delete("walk")
        await quick.settle()
    assert moment > 15


async def test_an_archive_is_not_taken_from_a_running_service_nor_from_nowhere(quick, elsewhere, tmp_path):
    await (await quick.open()).archive(100)

    async def keep_owning():
        while True:
            await quick.archiver.own()
            await asyncio.sleep(0.1)

    owning = asyncio.create_task(keep_owning())
    with pytest.raises(ValueError, match="a running service with another Redis owns"):
        await elsewhere(quick.location).recover()
    owning.cancel()
    with pytest.raises(ValueError, match="there is no archive at"):
        await elsewhere(tmp_path / "typo").recover()
    await (await elsewhere(tmp_path / "own").open()).archive(100)
    with pytest.raises(ValueError, match="has an archive of its own"):
        await elsewhere(quick.location).recover()
