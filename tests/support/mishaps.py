"""Restarts Redis from an old snapshot and damages a file under load, and does as the manual says."""

import asyncio
import contextlib
import shutil
from collections import Counter

import redis

from hinkley.client import Gateway, ServiceError
from support.processes import eventually, hinkley
from support.streams import IMU, refusal

# For each mishap. Several buffers, so that each session moves and merges files meanwhile.
SAMPLES = 3000


class Mishaps:
    def __init__(self, rng, store, archive, node, urls, signals):
        self.rng, self.store, self.archive, self.node = rng, store, archive, node
        self.urls, self.signals = urls, signals
        self.flags = ("--redis-url", store.url, "--archive", archive)
        self.counts = Counter()

    @property
    def ends(self):
        return {name: self.node.get(f"/v1/sessions/{name}")["next_index"] for name in self.signals}

    async def run(self, count):
        # While Redis is short of memory, every buffer is moved at once.
        limit = int(self.store.client.config_get("maxmemory")["maxmemory"])
        self.store.client.setrange("ballast", round(0.7 * limit), "x")
        for _ in range(count):
            await self._go_back()
            await asyncio.gather(self._stream(SAMPLES), asyncio.to_thread(self._damage))
        self.store.client.delete("ballast")
        return self.counts

    async def _stream(self, count):
        async def stream(name, signal):
            async with Gateway(self.urls, name, **IMU) as gateway:
                for _ in range(count // 50):
                    await gateway.send(signal[gateway.next_index :][:50])
                    await asyncio.sleep(0.02)

        return await asyncio.gather(*(stream(*pair) for pair in self.signals.items()), return_exceptions=True)

    async def _go_back(self):
        store, before = self.store, self.ends
        streaming = asyncio.create_task(self._stream(3 * SAMPLES))
        await asyncio.sleep(self.rng.uniform(0.1, 0.5))
        snapshot = await asyncio.to_thread(store.take_snapshot, store.log.parent / "snapshot")
        ahead = {name: end + SAMPLES for name, end in before.items()}
        await asyncio.to_thread(eventually, lambda: all(self._archived(name) > ahead[name] for name in ahead))
        archived = {name: self._archived(name) for name in self.signals}
        store.kill()
        store.go_back_to(snapshot)
        await asyncio.to_thread(store.start)
        for outcome in await streaming:
            assert outcome is None or (
                isinstance(outcome, ServiceError) and outcome.code == "samples_lost"
            ), outcome
        await asyncio.to_thread(eventually, lambda: "archive_unknown_files" in self.node.troubles())
        known = self.ends
        done = await asyncio.to_thread(hinkley, "recover", *self.flags)
        assert done.returncode == 0 and ".recovered" not in done.stdout, done.stdout + done.stderr
        assert all(end >= archived[name] > known[name] for name, end in self.ends.items())
        self.counts.update(
            {"old snapshots": 1, "samples recovered": sum(self.ends.values()) - sum(known.values())}
        )

    def _archived(self, name):
        with contextlib.suppress(redis.RedisError):
            return int(self.store.client.hget(*self.store.client.keys(f"*:{name}:meta"), "archived_until"))

    def _damage(self):
        name, backup = self.rng.choice(sorted(self.signals)), self.store.log.parent / "backup"
        path = None
        # A merge may take the file away at any moment, until it is damaged.
        while path is None:
            done = hinkley("backup", backup, *self.flags)
            assert done.returncode == 0, done.stderr
            copy = min(backup.glob(f"{name}-{'?' * 16}/*.parquet"))
            with (
                contextlib.suppress(FileNotFoundError),
                (self.archive / copy.relative_to(backup)).open("r+b") as file,
            ):
                file.seek(at := copy.stat().st_size - self.rng.randrange(1, 2000))
                file.write(bytes([copy.read_bytes()[at] ^ 1 << self.rng.randrange(8)]))
                file.flush()
                answer = self.node.http.get(f"/v1/sessions/{name}/samples", params={"end": 10})
                path = (answer.status_code != 200 and self.archive / copy.relative_to(backup)) or None
        assert path.name in refusal(answer, 503)
        eventually(lambda: path.name in str(self.node.troubles()) or not path.exists())
        assert path.name in hinkley("verify", self.archive).stderr or not path.exists()
        shutil.copy(copy, path)
        self.counts["damaged files"] += 1
