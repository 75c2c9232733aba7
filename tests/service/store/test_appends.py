"""The script that stores many sessions' writes at once."""

import asyncio

import pytest

from hinkley.service._records.changes import WANTED_FIELDS
from hinkley.service._store.sessions.appends import Write
from support.redis_servers import cluster


def sample(index, **extras):
    return Write(index, index + 1, rows=b"\0\0\0\0", extras=extras)


def anchors(index):
    return [{"index": index, "fields": ["time", "1.5"]}]


@pytest.mark.parametrize(
    ("key", "extras", "cause"),
    [
        ("samples", {}, "WRONGTYPE"),
        ("alarms", {"alarms": [{"index": 0, "body": "{}"}]}, "WRONGTYPE"),
        ("clock", {"anchors": anchors(0)}, "WRONGTYPE"),
        ("changes", {"changes": [{"index": 0, "text": "0 1"}]}, "WRONGTYPE"),
        ("checkpoint", {"events": ["\ud800"]}, "unicode"),
    ],
)
async def test_a_write_that_raises_fails_alone_whole_and_with_its_cause_logged(
    store, client, open_session, caplog, key, extras, cause
):
    names = ("before", "broken", "after")
    submits = [await open_session(store, name) for name in names]
    client.set(getattr(store.layout.session("broken"), key), "not what it should be")
    before, broken, after = await asyncio.gather(
        *map(lambda submit, write: submit(write), submits, (sample(0), sample(0, **extras), sample(0)))
    )
    assert (before, broken.code, after) == (None, "unavailable", None)
    assert [(await store.sessions.get(name)).next_index for name in names] == [1, 0, 1]
    assert client.type(store.layout.session("broken").samples) != b"stream"
    [entry] = caplog.records
    assert (entry.session, cause in entry.cause) == ("broken", True)


async def test_an_anchor_or_alarm_below_a_trimmed_streams_last_id_is_no_error(store, client, open_session):
    submit, keys = await open_session(store, "late"), store.layout.session("late")
    assert await submit(sample(0, anchors=anchors(50), alarms=[{"index": 50, "body": "first"}])) is None
    for stream in (keys.clock, keys.alarms):
        client.xtrim(stream, maxlen=0, approximate=False)
    assert (
        await submit(sample(1, anchors=anchors(1) + anchors(60), alarms=[{"index": 1, "body": "kept"}]))
        is None
    )
    assert client.xrange(keys.clock) == [(b"60-0", {b"time": b"1.5"})]
    assert client.xrange(keys.alarms) == [(b"50-1", {b"body": b"kept"})]


@pytest.mark.parametrize("field", WANTED_FIELDS.values())
async def test_writes_say_that_a_setting_is_wanted_until_that_very_one_is_granted(
    store, client, open_session, field
):
    submit, meta = await open_session(store, "dial"), store.layout.session("dial").meta
    client.hset(meta, field, "2")
    writes = [
        sample(0),
        sample(1, granted={field: "1"}),
        sample(2, granted={field: "2"}, meta=["a", "b"]),
        sample(3),
    ]
    await asyncio.gather(*map(submit, writes))
    assert [write.found_wanted for write in writes] == [True, True, False, False]
    assert client.hmget(meta, "wanted", "a") == [None, b"b"]


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster"), replicated=True) as running:
        yield running


@pytest.mark.parametrize("min_replicas", [0, 1])
async def test_writes_outlast_the_migration_of_their_slot(shards, store_with, open_session, min_replicas):
    (url, nodes), name = shards, f"moving-{min_replicas}"
    store = store_with(redis_url=url, min_replicas=min_replicas)
    submit, submit_other = await open_session(store, name), await open_session(store, f"other-{min_replicas}")
    assert store.layout.partition_of(name) != store.layout.partition_of(f"other-{min_replicas}")
    assert await submit(sample(0)) is None
    slot = nodes[0].cluster("KEYSLOT", store.layout.session(name).meta)
    source, target, third = sorted(nodes[:3], key=lambda node: -node.cluster("COUNTKEYSINSLOT", slot))
    target.cluster("SETSLOT", slot, "IMPORTING", source.cluster("MYID"))
    source.cluster("SETSLOT", slot, "MIGRATING", target.cluster("MYID"))
    source.client.migrate("127.0.0.1", target.port, [store.layout.session(name).meta], 0, 5000)

    held = asyncio.gather(submit(sample(1)), submit(sample(2, seal=3)))
    assert await submit_other(sample(0)) is None
    await store.health.check_takes_writes()
    # Longer than redis-py tries by itself.
    await asyncio.sleep(1)
    assert not held.done()

    source.client.migrate("127.0.0.1", target.port, source.cluster("GETKEYSINSLOT", slot, 100), 0, 5000)
    for node in (target, source, third):
        node.cluster("SETSLOT", slot, "NODE", target.cluster("MYID"))
    assert await held == [None, None]
    assert target.client.xlen(store.layout.session(name).samples) == 3
