"""The store alone, in the test's own process."""

import asyncio
from collections import deque

import pytest

from hinkley.service._records import Buffering, SessionSettings
from hinkley.service._settings import Settings
from hinkley.service._store import Store
from support.redis_servers import Redis


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis"), save="") as server:
        yield server


@pytest.fixture
def client(server):
    server.client.flushall()
    server.client.config_set("maxmemory", 0)
    return server.client


@pytest.fixture
async def store_with(server, client):
    stores = []

    def open_store(**settings):
        stores.append(Store(Settings(**{"redis_url": server.url, **settings})))
        return stores[-1]

    yield open_store
    for store in stores:
        await store.close()


@pytest.fixture
def store(store_with):
    return store_with()


@pytest.fixture
def open_session():
    """Creates a session of one channel, and gives a function that submits a write and returns its outcome."""

    async def open_session(store, name):
        settings = SessionSettings(sample_rate=100, channels=["x"])
        buffering = Buffering(buffer=100, context=10, overview_step=1)
        await store.sessions.claim(name, "token", None, settings, buffering, [], 1)
        outcomes = deque()
        writer = store.appender.writer(
            name, "token", lambda _, refusal: outcomes.popleft().set_result(refusal)
        )

        def submit(write):
            outcomes.append(outcome := asyncio.get_running_loop().create_future())
            writer.submit(write)
            return outcome

        return submit

    return open_session
