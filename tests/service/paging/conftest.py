import asyncio
import contextlib
import json
import logging
import threading
import time

import pytest

from hinkley.service._paging import pager, pages, sender, still_watch, storage_watch
from hinkley.service._settings import Settings
from hinkley.service._store import Store
from hinkley.service._store.connection import evaluate, script
from hinkley.service._store.paging.outbox import Outbox
from support.processes import eventually
from support.receivers import Alertmanager, Hook, Mailbox, Phone, write_rules
from support.redis_servers import DURABLE, Redis

PUBLISH = script("clock", "session", frees_memory=True) + b"publish(session_at(0, ARGV[2]), ARGV[3])"


class Deployment:
    """Real pagers on a real Redis, in a thread, with events put straight into the feeds."""

    def __init__(self, folder, redis_url, **settings):
        self.file = folder / "rules.toml"
        self.settings = Settings(redis_url=redis_url, rules=self.file, **settings)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        self.store = Store(self.settings)
        self._pagers = []
        self._index = 0

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    def start(self, *rules):
        if rules:
            write_rules(self.file, *rules)
        stopping = asyncio.Event()
        running = asyncio.run_coroutine_threadsafe(pager.page(self.settings, stopping), self._loop)
        self._pagers.append((stopping, running))

    def stop(self):
        while self._pagers:
            stopping, running = self._pagers.pop()
            self._loop.call_soon_threadsafe(stopping.set)
            running.result(30)

    def wait_for_end(self):
        self._pagers.pop()[1].result(30)

    def publish(self, session, **event):
        body = json.dumps({"session": session, "at": round(time.time(), 3), **event})
        keys = self.store.layout.script_keys(session)
        self.call(self.store.redis.call(*evaluate(PUBLISH, keys, self.settings.event_backlog, session, body)))

    def alarm(self, session="bed", **fields):
        self._index += 1
        usual = {"index": self._index, "onset": 0, "channels": ["ax"], "kind": "change", "severity": "major"}
        self.publish(session, type="alarm", **usual | fields)
        return self._index

    def state(self, state, session="bed", **fields):
        self.publish(session, type="session", state=state, next_index=0, **fields)

    def stored(self):
        """Every key of paging's with all that it holds, as text."""
        readers = {
            b"hash": ["HGETALL"],
            b"zset": ["ZRANGE", 0, -1],
            b"list": ["LRANGE", 0, -1],
            b"none": ["TYPE"],
        }

        async def read(redis):
            found = []
            for key in await redis.keys_matching("hinkley:{paging}:*"):
                command, *arguments = readers[await redis.call("TYPE", key)]
                found.append((key, await redis.call(command, key, *arguments)))
            return str(found)

        return self.call(read(self.store.redis))

    def status(self):
        return self.call(Outbox(self.store.redis).status(time.time(), 1000))

    def reaches(self, name, **figures):
        def rule():
            found = [each for each in self.status().rules if each.name == name]
            return found and figures.items() <= found[0].model_dump().items() and found[0]

        return eventually(rule, 20, every=0.01)

    def close(self):
        try:
            self.stop()
            self.call(self.store.close())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


@pytest.fixture
def hook():
    with Hook() as running:
        yield running


@pytest.fixture
def phone():
    with Phone() as running:
        yield running


@pytest.fixture
def mailbox():
    with Mailbox() as running:
        yield running


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path / "alertmanager") as running:
        yield running


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path, **DURABLE) as running:
        yield running


@pytest.fixture
def deploy(tmp_path, monkeypatch, caplog):
    """Makes deployments whose chores and retries run twenty times as fast."""
    caplog.set_level(logging.INFO, "hinkley")
    backoff = sender.backoff
    monkeypatch.setattr(sender, "backoff", lambda failures: backoff(failures) / 20)
    for module, names in {
        pager: ["_TICK_SECONDS"],
        pages: ["_GATHERING_SECONDS"],
        still_watch: ["_SOONEST_LOOK", "_LATEST_LOOK"],
        sender: ["_POLL_SECONDS", "_SETTLING_SECONDS"],
        storage_watch: ["_CHECK_SECONDS", "_GRACE_SECONDS", "_CALM_SECONDS"],
    }.items():
        for name in names:
            monkeypatch.setattr(module, name, getattr(module, name) / 20)
    with contextlib.ExitStack() as stack:
        yield lambda url, **settings: stack.enter_context(
            contextlib.closing(Deployment(tmp_path, url, **settings))
        )


@pytest.fixture
def paging(redis, hook, deploy):
    return deploy(redis.url)
