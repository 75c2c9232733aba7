"""Leases, deaths, and the limits on finished jobs."""

import numpy as np
import pytest

from hinkley.service._errors import Refusal
from hinkley.service._records import JobSource
from hinkley.service._store.sessions.appends import Write
from hinkley.service._store.work.queue import adopt_earlier_jobs, buffer_queue, drop_earlier_queue, job_queue
from support.redis_servers import own_keys

SOURCE = JobSource(session="owner", start=0, end=3, sample_rate=None, channels=["x"])


@pytest.fixture(params=["buffers", "jobs"])
async def queue(request, store, open_session):
    """It holds two pieces of work, named oldest first in `subjects`."""
    if request.param == "jobs":
        queue = job_queue(store.redis)
        queue.subjects = [(await store.jobs.submit(SOURCE, {})).id for _ in range(2)]
        return queue
    queue = buffer_queue(store.redis, store.layout)
    queue.subjects = ["z", "a"]
    for name in queue.subjects:
        await (await open_session(store, name))(Write(0, 1, rows=b"\0\0\0\0", extras={"seal": 1}))
    return queue


async def test_work_is_leased_oldest_first_to_one_worker_also_in_a_full_redis(queue, client):
    client.config_set("maxmemory", 1)
    first, second = await queue.take(60), await queue.take(60)
    assert ([first.subject, second.subject], await queue.take(60)) == (queue.subjects, None)
    assert await queue.begin(first) == 0
    await queue.end(first, 0)
    assert (await queue.take(60)).subject == first.subject


async def test_only_attempts_that_never_end_count_as_deaths(queue):
    await queue.take(60)
    slow = await queue.take(0)
    await queue.begin(slow)
    for _ in range(10):
        successor = await queue.take(0)
        await queue.begin(successor)
        await queue.end(slow, 0)
        slow = successor
    await queue.end(slow, 0)
    assert [await queue.begin(await queue.take(0)) for _ in range(3)] == [0, 1, 2]


async def test_a_worker_that_lost_its_lease_cannot_end_the_next_ones(queue):
    await queue.take(60)
    await queue.begin(late := await queue.take(0))
    await queue.begin(holder := await queue.take(0))
    await queue.renew(holder, 60)
    await queue.end(late, 0)
    assert await queue.take(60) is None


async def test_a_job_that_the_first_release_left_running_is_taken_up(store, client):
    client.hset("hinkley:{jobs}:job:old", mapping={"status": "running", "attempts": 4, "runner": "5f3a"})
    client.zadd("hinkley:{jobs}:unfinished", {"old": 1000, "expired": 2000})
    client.xadd("hinkley:queue:stream", {"key": "job:old"})
    client.hset("hinkley:queue:runs:job:old", "state", "running")
    await adopt_earlier_jobs(store.redis)
    await drop_earlier_queue(store.redis)
    queue = job_queue(store.redis)
    attempts = [await queue.take(60) for _ in range(2)]
    assert [(each.subject, await queue.begin(each)) for each in attempts] == [("old", 0), ("expired", None)]
    await adopt_earlier_jobs(store.redis)
    assert (await queue.take(60), (await queue.backlog()).length, client.keys("*queue*")) == (None, 1, [])


async def finish_job(store, size):
    job = await store.jobs.submit(SOURCE, {}, np.zeros((3, 1)), envelope="e" * (size // 2))
    await store.jobs.update(job.id, "done", result=f'{{"text":"{"r" * (size // 2)}"}}')
    return job.id


@pytest.mark.parametrize(("flag", "maxmemory"), [(500_000, 0), (2**30, 5_000_000)])
async def test_finished_jobs_hold_a_bounded_amount_and_the_oldest_go(store_with, client, flag, maxmemory):
    client.config_set("maxmemory", maxmemory)
    store = store_with(max_job_memory=flag)
    jobs = [await finish_job(store, 110_000) for _ in range(20)]
    assert [job for job in jobs if await store.jobs.find(job)] == jobs[-5:]
    assert all(client.ttl(key) > 0 for key in own_keys(client))
    for job in jobs[-5:]:
        await store.jobs.delete(job)
    assert own_keys(client) == []


async def test_a_posted_signal_cannot_take_the_room_of_live_samples(store, client):
    client.config_set("maxmemory", 5_000_000)
    with pytest.raises(Refusal, match=r"too full for this job: it needs 3\.6 MB"):
        await store.jobs.submit(SOURCE, {}, np.zeros((450_000, 1)))
    assert own_keys(client) == []


async def test_a_job_keeps_the_time_limit_of_the_node_that_accepted_it(store_with):
    job = await store_with(max_job_seconds=5000).jobs.submit(SOURCE, {})
    assert await store_with().jobs.max_seconds(job.id) == 5000
