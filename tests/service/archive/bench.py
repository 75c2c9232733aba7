"""A store and its archiver in the test's own process, fed by writing the stored layout directly."""

import asyncio
import contextlib
import itertools
import json
import secrets
import time

import numpy as np
import pyarrow.parquet as pq

from hinkley.service._archive.shelf import shelf_at
from hinkley.service._records import Buffering, SessionSettings
from hinkley.service._records.results import BufferResult, Cut
from hinkley.service._settings import Settings
from hinkley.service._store import Store
from hinkley.service._timeline.envelope import Bins
from hinkley.service._worker.archiving.archiver import Archiver
from hinkley.service._worker.recovery import recover

RATE, BUFFER, CONTEXT, STEP = 100, 1000, 300, 10
EPOCH = 1_700_000_000
DAY = 86_400


class Bench:
    def __init__(self, redis, archive, **options):
        self.redis, self.location, self.options = redis, archive and str(archive), options
        self.settings = Settings(redis_url=redis.url, archive=self.location, partitions=2, **options)
        self.store = Store(self.settings)
        self.archiver = Archiver(self.store, self.settings)
        self.shelf = self.location and shelf_at(self.location)

    async def open(self, name="walk", channels=("x", "y", "z"), detectors=("level", "energy"), step=STEP):
        feed = Feed(self, name, list(channels))
        await feed.claim(detectors, step)
        return feed

    async def settle(self):
        """Do all that is due."""
        for _ in range(100):
            await self.store.retention.tend_due()
            await self.archiver.round()
            due = [key for keys in self.store.layout.partitions for key in (keys.moves, keys.sweeps)]
            # A slow round keeps what it has taken for the next.
            if not (self.archiver._due or any(self.redis.client.zcount(key, 0, time.time()) for key in due)):
                return
        raise AssertionError("the archiver never rests")

    async def take_over(self):
        """Wait until the archive is this store's again, and do all that is due."""
        async with asyncio.timeout(60):
            while await self.archiver.own() is None:
                assert "archive_unavailable" not in await self.troubles()
                await asyncio.sleep(0.1)
        await self.settle()

    async def recover(self):
        outcome = await recover(self.store, self.settings)
        await self.settle()
        return outcome

    def snapshot(self):
        # The health probe's key may expire between the two commands.
        return {key: dump for key in self.redis.client.keys("*") if (dump := self.redis.client.dump(key))}

    def load(self, snapshot):
        self.redis.client.flushall()
        for key, value in snapshot.items():
            self.redis.client.restore(key, 0, value)

    def contents(self):
        return {path: self.shelf.read(path) for path in self.paths()}

    def make_all_due(self):
        for keys in self.store.layout.partitions:
            for key in (keys.due, keys.moves, keys.sweeps):
                self.redis.client.zunionstore(key, {key: 0})

    def paths(self):
        folders = [name for name in self.shelf.names() if name != "_hinkley.json"]
        return sorted(f"{folder}/{name}" for folder in folders for name in self.shelf.names(folder))

    def tables(self):
        return [pq.read_table(self.shelf.open(path)) for path in self.paths() if path.endswith(".parquet")]

    def archived_indices(self):
        return [index for table in self.tables() for index in table["index"].to_pylist()]

    def catalogued(self):
        client = self.redis.client
        texts = [text for key in client.keys("*:files") for text in client.zrange(key, 0, -1)]
        return sorted(text.decode().split()[-1] for text in texts)

    async def troubles(self):
        return dict(await self.store.health.troubles())


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_at(bench, moment, monkeypatch):
    """From that step on, nothing of the worker's reaches Redis or the archive: not even its cleaning up."""
    effects, shelf = itertools.count(), bench.store.archive._configured

    def check():
        if next(effects) >= moment:
            raise Killed

    def mortal(effect):
        return lambda *arguments: check() or effect(*arguments)

    with monkeypatch.context() as patch:
        for owner, name in [(bench.store.turns, "call"), (shelf, "write"), (shelf, "delete")]:
            patch.setattr(owner, name, mortal(getattr(owner, name)))
        yield


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)


class Feed:
    """Stands in for a gateway and the segmenter, and remembers what it stored."""

    def __init__(self, bench, name, channels):
        self.bench, self.name, self.channels = bench, name, channels
        self.client, self.keys = bench.redis.client, bench.store.layout.session(name)
        self.samples, self.statistics, self.alarms, self.results = {}, {}, [], []
        self.end = 0
        self._random = np.random.default_rng(0)

    async def claim(self, detectors, step):
        sessions = self.bench.store.sessions
        settings = SessionSettings(sample_rate=RATE, channels=self.channels, preset="imu")
        buffering = Buffering(buffer=BUFFER, context=CONTEXT, overview_step=50)
        known = await sessions.find(self.name)
        await sessions.claim(self.name, secrets.token_hex(8), known, settings, buffering, detectors, step)
        self.detectors, self.step = list(detectors), step

    async def session(self):
        return await self.bench.store.sessions.get(self.name)

    def send(self, count, gap=0, rows=125, values=None):
        """Each frame brings an anchor and two alarms."""
        first, shape = self.end + gap, (count, len(self.channels))
        values = self._random.normal(size=shape).astype("<f4") if values is None else values
        pipeline = self.client.pipeline()
        for start in range(first, first + count, rows):
            frame = values[start - first :][:rows]
            self.end = end = start + len(frame)
            steps = range(start // self.step, end // self.step)
            peaks = self._random.random((len(steps), len(self.detectors)), np.float32)
            self.samples |= dict(enumerate(frame, start))
            self.statistics |= {(n + 1) * self.step: row for n, row in zip(steps, peaks, strict=True)}
            pipeline.xadd(self.keys.samples, {"r": frame.tobytes(), "s": peaks.tobytes()}, f"{end}-0")
            pipeline.xadd(self.keys.clock, {"time": repr(self.time_of(start))}, f"{start}-*")
            for kind in ("change", "channel_lost"):
                alarm = {"type": "alarm", "session": self.name, "index": start, "onset": start, "kind": kind}
                self.alarms.append(json.dumps(alarm | {"channels": ["é"], "at": EPOCH}, ensure_ascii=False))
                pipeline.xadd(self.keys.alarms, {"body": self.alarms[-1]}, f"{start}-*")
        fields = {"next_index": self.end, "checkpoint_index": self.end, "updated_at": time.time()}
        pipeline.hset(self.keys.meta, mapping=fields)
        pipeline.execute()

    def rewind(self, end):
        """Forget what Redis has lost, as a gateway does that is started again."""
        self.end = end
        self.samples = {index: row for index, row in self.samples.items() if index < end}
        self.statistics = {index: row for index, row in self.statistics.items() if index <= end}
        self.alarms = [each for each in self.alarms if json.loads(each)["index"] < end]
        self.results = [each for each in self.results if each.end <= end]

    def time_of(self, index):
        return EPOCH + index / RATE

    async def segment(self, until=None):
        store, until = self.bench.store, self.end // BUFFER * BUFFER if until is None else until
        self.client.hset(self.keys.meta, "sealed_until", until)
        while (session := await self.session()).segmented_until < until:
            start = session.segmented_until // BUFFER * BUFFER
            end = min(start + BUFFER, until)
            runs = [run async for run in store.samples.runs(session, start, end)]
            bins = Bins.of(session, start, end, 50)
            for run in runs:
                bins.add_run(run, self.step)
            result = BufferResult(
                start=start, end=end, handover=start, cuts=[Cut(index=start + 1, strength=2)]
            )
            self.results = [each for each in self.results if each.end <= start] + [result]
            overview = bins.to_bytes() if runs and end - start == BUFFER else b""
            assert await store.buffers.store(session, result, overview, "{}")

    async def close(self):
        self.client.hset(self.keys.meta, "state", "closed")
        await self.segment(self.end)
        self.bench.make_all_due()

    async def archive(self, count, **options):
        """Send, close, and let it all be moved."""
        self.client.hset(self.keys.meta, "state", "open")
        self.send(count, **options)
        await self.close()
        await self.bench.settle()

    def grow_older(self, seconds):
        for member, _ in self.client.zrange(self.keys.ages, 0, -1, withscores=True):
            self.client.zincrby(self.keys.ages, -seconds, member)
        self.client.hincrbyfloat(self.keys.meta, "updated_at", -seconds)
        self.bench.make_all_due()

    def first_in_redis(self):
        entries = self.client.xrange(self.keys.samples, count=1)
        for name, fields in entries:
            return int(name.split(b"-")[0]) - len(fields[b"r"]) // (4 * len(self.channels))

    async def stored_alarms(self, store):
        return [
            body.decode() for body in (await store.sessions.alarms(self.name, 0, self.end, None, 10**6))[0]
        ]

    async def assert_whole(self, store=None, start=0):
        """Every way to read gives what was sent from `start` on."""
        store = store or self.bench.store
        session = await store.sessions.get(self.name)
        runs = [run async for run in store.samples.runs(session, 0, self.end)]
        indices = [index for index in self.samples if index >= start]
        assert [index for run in runs for index in range(run.first, run.end)] == indices
        assert b"".join(run.samples.tobytes() for run in runs) == b"".join(map(self.samples.get, indices))
        peaks = b"".join(row for end, row in self.statistics.items() if end > start)
        assert b"".join(run.statistics.tobytes() for run in runs) == peaks
        assert await self.stored_alarms(store) == self.alarms
        assert await store.buffers.results(self.name, 0, self.end) == self.results
        clock = await store.samples.clock(session, 0, self.end)
        assert [each.sample for each in clock.anchors] == [json.loads(a)["index"] for a in self.alarms[::2]]
