"""States, tallies and statistics through pauses, the archive, a backup and a recovery."""

import json
from itertools import pairwise

import numpy as np
import pytest

from hinkley.service._archive.shelf import shelf_at
from hinkley.service._store.archive.backup import back_up
from hinkley.service._store.archive.restore import restore
from hinkley.service._timeline.counting import count
from hinkley.service._timeline.figures import StoredFigures
from hinkley.service._timeline.periods import quarter_hour
from hinkley.service._timeline.segments import stored_segments
from hinkley.service._timeline.summary import seconds_by_state, totals_by_period
from hinkley.service._worker import buffer_results, live_buffers, tallying
from support.wearer import doing

from . import bench as benches
from .bench import BUFFER, DAY, RATE

AXES = ("ax", "ay", "az")


@pytest.fixture
def quick(bench_at, tmp_path, monkeypatch):
    """With a tally for every buffer, so that a few minutes make files of them."""
    monkeypatch.setattr(tallying, "_LEAST_SECONDS", 1)
    monkeypatch.setattr(benches, "CONTEXT", 30 * RATE)
    return bench_at(tmp_path / "archive", lease_seconds=1)


async def live(feed, *spells, gap=0, values=None):
    """Send, seal as a pause does, and segment."""
    values = doing(*spells, rate=RATE, seed=feed.end) if values is None else values
    feed.send(len(values), gap, rows=500, values=values)
    feed.client.hset(feed.keys.meta, mapping={"sealed_until": feed.end, "state": "closed"})
    while (session := await feed.session()).segmented_until < feed.end:
        await live_buffers.segment_next_buffer(feed.bench.store, session)


async def segments_in(store, name="walk"):
    session = await store.sessions.get(name)
    found = await stored_segments(store, session, 0, session.next_index)
    return [(each.start, each.end, each.state, each.state_name) for each in found.segments]


async def all_of(store):
    session = await store.sessions.get("walk")
    totals = await totals_by_period(store, session, 0, session.next_index, quarter_hour)
    return await segments_in(store), totals, (await store.states.of("walk"))[:3]


async def name(feed, state, text):
    await feed.bench.store.states.name(await feed.session(), state, text)


def segmentation_events(feed):
    feeds = [feed.client.xrange(keys.events) for keys in feed.bench.store.layout.partitions]
    events = [json.loads(fields[b"body"]) for entries in feeds for _, fields in entries]
    return [each for each in events if each["type"] == "segmentation"]


async def archived(bench):
    feed = await bench.open(channels=AXES)
    await live(feed, ("lie", 90), ("walk", 80), ("lie", 75))
    await name(feed, 1, "walking")
    bench.make_all_due()
    await bench.settle()
    assert any("_tallies-" in path for path in bench.paths())
    return feed


async def assert_goes_on(feed):
    await live(feed, ("run", 30), ("walk", 30))
    assert [each[2:] for each in await segments_in(feed.bench.store)] == [
        *((0, None), (1, "walking"), (0, None), (2, None), (1, "walking"))
    ]


async def test_a_backup_and_a_recovery_bring_all_back_and_the_numbers_go_on(quick, elsewhere, tmp_path):
    await quick.store.layout.verify()
    feed = await archived(quick)
    before, target = await all_of(quick.store), shelf_at(str(tmp_path / "backup"))
    [totals] = await count(quick.store, await feed.session(), 0, feed.end, lambda _: quarter_hour(2e9))
    assert sum(each.alarms.total() for each in before[1].values()) == sum(totals.alarms.values()) == 98
    assert sum(each.recorded for each in before[1].values()) == pytest.approx(245)

    restored = elsewhere(tmp_path / "restored")
    assert (await back_up(quick.store, target))[1] == (await restore(restored.store, target))[1] == []
    assert await all_of(restored.store) == before
    quick.load({})
    assert (await quick.recover()).problems == []
    assert await all_of(quick.store) == before
    await assert_goes_on(feed)


async def test_a_redis_that_went_back_gets_the_later_states_and_of_two_names_the_later(quick):
    feed = await quick.open(channels=AXES)
    await live(feed, ("lie", 25))
    await name(feed, 0, "withdrawn")
    quick.make_all_due()
    await quick.settle()
    snapshot = quick.snapshot()
    await live(feed, ("lie", 65), ("walk", 80), ("lie", 75))
    await name(feed, 0, None)
    await name(feed, 1, "earlier")
    quick.make_all_due()
    await quick.settle()
    quick.load(snapshot)
    await name(feed, 1, "walking")
    assert (await quick.recover()).problems == []
    await assert_goes_on(feed)


async def test_a_number_is_not_given_again_when_only_the_results_are_recovered(quick):
    feed = await archived(quick)
    for path in quick.paths():
        if "_session-" in path:
            quick.shelf.delete(path)
    quick.load({})
    await quick.recover()
    await live(feed, ("run", 30))
    *earlier, last = [state for _, _, state, _ in await segments_in(quick.store)]
    assert earlier[:3] == [0, 1, 0] and last not in earlier


async def test_tallies_expire_with_the_results(quick):
    feed = await archived(quick)
    feed.grow_older(29 * DAY)
    await quick.settle()
    await live(feed, ("walk", 60))
    await quick.settle()
    feed.grow_older(2 * DAY)
    await quick.settle()
    _, totals, (_, _, names) = await all_of(quick.store)
    assert sum(each.recorded for each in totals.values()) == 60 and names == {1: "walking"}
    assert not any("_tallies-000000001" in path for path in quick.paths())


@pytest.mark.parametrize(("text", "number"), [("running", 2), (None, 1)])
async def test_a_state_seen_only_at_a_pause_keeps_its_number_if_it_is_named(quick, monkeypatch, text, number):
    class Misread(buffer_results.Window):
        def __init__(self, *given):
            super().__init__(*given)
            self.samples[-4 * RATE :] = doing(("run", 4), rate=RATE)

    feed = await quick.open(channels=AXES)
    await live(feed, ("lie", 40))
    with monkeypatch.context() as patch:
        patch.setattr(buffer_results, "Window", Misread)
        await live(feed, ("walk", 4))
    assert [each[2] for each in await segments_in(quick.store)] == [0, 1]
    await name(feed, 1, text)
    await live(feed, ("walk", 30))
    assert [each[2:] for each in await segments_in(quick.store)] == [(0, None), (number, None)]


async def test_a_result_is_refused_if_a_state_was_named_or_another_worker_was_first(quick, monkeypatch):
    feed, store = await quick.open(channels=AXES), quick.store
    await live(feed, ("lie", 10))
    stale, read = await feed.session(), store.states.of

    async def read_then_name(session):
        states = await read(session)
        monkeypatch.setattr(store.states, "of", read)
        await name(feed, 0, "lying")
        return states

    monkeypatch.setattr(store.states, "of", read_then_name)
    await live(feed, ("lie", 10), ("walk", 20))
    before = await all_of(store)
    await live_buffers.segment_next_buffer(store, stale.model_copy(update={"sealed_until": 2 * BUFFER}))
    assert await all_of(store) == before
    named = [each["state_names"][0] for each in segmentation_events(feed)]
    assert named == [None, "lying", "lying", "lying"]


async def test_a_buffer_that_fails_is_recorded_and_in_no_state(quick, monkeypatch):
    feed = await quick.open(channels=AXES)
    await live(feed, ("lie", 40))
    with monkeypatch.context() as patch:
        patch.setattr(buffer_results, "segment", None)
        await live(feed, ("lie", 30))
    await live(feed, ("lie", 10))
    segments, totals, _ = await all_of(quick.store)
    assert [each[2] for each in segments] == [0, None, 0] and segments[1][0] == 40 * RATE
    unknown = (segments[1][1] - segments[1][0]) / RATE
    assert [(each.recorded, each.states) for each in totals.values()] == [(80, {0: 80 - unknown})]


@pytest.mark.parametrize(
    ("seed", "context", "expires"), [(3, 30, True), (6, 30, False), (7, 6, True), (2, 90, False)]
)
async def test_statistics_times_and_events_agree_with_the_segments(
    quick, monkeypatch, seed, context, expires
):
    monkeypatch.setattr(benches, "CONTEXT", context * RATE)
    feed, random = await quick.open(channels=AXES), np.random.default_rng(seed)
    for _ in range(12):
        kinds = random.choice(["lie", "stand", "walk", "run"], 2)
        values = doing(*zip(kinds, random.uniform(1, 20, 2), strict=True), rate=RATE, seed=feed.end)
        values[random.integers(len(values)) :][:150, : random.integers(4)] = np.nan
        await live(feed, values=values, gap=int(random.choice([0, 0, 40, 2500])))
        if expires and random.random() < 0.5:
            feed.client.hset(feed.keys.meta, "first_index", feed.end)
    signal = np.full((feed.end, 3), np.nan)
    signal[list(feed.samples)] = list(feed.samples.values())
    stored = StoredFigures(await quick.store.buffers.results("walk", 0, feed.end), 3)
    segments = await segments_in(quick.store)
    assert len(segments) > 10 and all(a[2] != b[2] for a, b in pairwise(segments))
    seconds = {}
    for start, end, state, _ in segments:
        part = np.ma.masked_invalid(signal[start:end])
        if part.count():
            expected = np.ma.array([part.mean(axis=0), part.std(axis=0)]).filled(np.nan)
            np.testing.assert_allclose(stored.of(start, end)[:2], expected, rtol=1e-4, atol=1e-6)
            seconds[state] = seconds.get(state, 0) + np.count_nonzero(part.count(axis=1)) / RATE
    assert await seconds_by_state(quick.store, await feed.session(), 0, feed.end) == pytest.approx(seconds)
    assert stored.of(min(feed.samples) + 1, segments[0][1]) is None
    told = {}
    for event in segmentation_events(feed):
        told = {index: state for index, state in told.items() if index < event["start"]}
        told |= dict(zip(event["change_points"], event["states"][1:], strict=True))
    assert list(told.items()) == [(start, state) for start, _, state, _ in segments[1:]]
