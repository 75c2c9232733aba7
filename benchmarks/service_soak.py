"""Send ten times what Redis may hold, as fast as it is taken, and read it all back. Then size one session.

python benchmarks/service_soak.py [--max-memory 16] [--times 10] [--days 30]
"""

import argparse
import asyncio
import json
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq
import redis

from hinkley.client import Gateway
from hinkley.service._settings import Settings
from hinkley.service._store import Store
from hinkley.service._worker.archiving.archiver import Archiver

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service, eventually
from support.streams import IMU, gateway, walks

SESSIONS, MINUTE, DAY = 3, 6000, 86_400
WALKS = walks(200)


def signal_of(number, rows):
    """Full-precision floats, but for session 0, which is quantised as by a 16-bit converter."""
    signal = np.resize(np.roll(WALKS, 50_000 * number, axis=0), (rows, 6))
    signal += np.random.default_rng(number).standard_normal(signal.shape, np.float32) / 1000
    step = np.abs(signal).max() / 2**13
    return np.round(signal / step) * step if number == 0 else signal


async def send(service, name, signal):
    async with Gateway(service.url, name, **IMU) as sender:
        for first in range(0, len(signal), 1000):
            await sender.send(signal[first : first + 1000], time=1.7e9 + first / 100)
            if first % 20_000 == 0:
                await sender.flush()


async def soak(service, client, signals):
    """Returns the memory of Redis and of each process, twice a second."""
    processes = [psutil.Process(service.children(role)[-1]) for role in ("valkey", "api", "worker")]
    sending = asyncio.gather(*(send(service, name, signal) for name, signal in signals.items()))
    readings = []
    while not (await asyncio.wait([sending], timeout=0.5))[0]:
        readings.append(
            [client.info("memory")["used_memory"], *(each.memory_info().rss for each in processes)]
        )
    await sending
    return np.array(readings) / 1e6


async def assert_reads_back(store, name, signal):
    session = await store.sessions.get(name)
    assert (await store.samples.read(session, 0, session.next_index)).tobytes() == signal.tobytes()


def has_settled(client):
    soon = time.time() + 60
    is_moving = any(client.zcount(key, 0, soon) for key in client.keys("hinkley:*:moves"))
    return not is_moving and not client.keys("hinkley:*:waiting")


def held(client, keys):
    return sum(client.memory_usage(key, samples=0) or 0 for key in keys)


def live_peak(service, client, keys):
    """The most that a session of 10-sample frames holds in an hour, just before each buffer is segmented."""
    peak = 0
    with gateway(service, "live") as socket:
        for start in range(0, 60 * MINUTE, MINUTE):
            socket.stream(WALKS[start : start + MINUTE], start=start, rows=10)
            peak = max(peak, held(client, keys))
            eventually(lambda end=start + MINUTE: int(client.hget(keys.meta, "segmented_until")) == end)
            # At this pace the archiver's second would be minutes of signal, so wait whenever it may act.
            if start + MINUTE - int(client.hget(keys.meta, "archived_until") or 0) > 7 * MINUTE:
                eventually(lambda: has_settled(client))
    return peak


async def add_days(store, settings, client, keys, days):
    """Repeat the live session's hour of results, and have them moved. Returns what stays of them."""
    hour = {
        table: await store.history.page("live", table, 0, 2**53, 10**6) for table in ("alarms", "buffers")
    }
    archiver, now, before = Archiver(store, settings), time.time(), held(client, [keys.files, keys.ages])
    shelf = await store.archive.check()
    for first in range(60 * MINUTE, days * DAY * 100, 60 * MINUTE):
        pipeline = client.pipeline(transaction=False)
        for index, _, fields in hour["alarms"]:
            pipeline.xadd(keys.alarms, fields, f"{first + index}-*")
        for index, _, fields in hour["buffers"]:
            pipeline.zadd(
                keys.buffers,
                {json.dumps(json.loads(fields[b"body"]) | {"end": first + index}): first + index},
            )
        # An upper bound: a worker notes a time each half minute, and thins them to fewer than these.
        pipeline.zadd(keys.ages, {first: now - first / 100}).execute()
        if first % (6 * 60 * MINUTE) == 0:
            await archiver.visit(shelf, "live", is_short=False)
    return held(client, [keys.files, keys.ages]) - before, len(hour["alarms"]) * 24 * days


async def main(folder, arguments):
    limit = arguments.max_memory * 10**6
    rows = round(arguments.times * limit / 24 / SESSIONS)
    signals = {f"s{number}": signal_of(number, rows) for number in range(SESSIONS)}
    with Service(folder, max_memory=limit, sample_retention="never", result_retention="never") as service:
        eventually(lambda: "worker ready" in service.output(), 300)
        client, archive = redis.Redis.from_url(service.redis_url), service.data_dir / "archive"
        settings = Settings(redis_url=service.redis_url, archive=str(archive))
        store, began = Store(settings), time.monotonic()
        readings = await soak(service, client, signals)
        eventually(lambda: has_settled(client), 300)
        seconds = time.monotonic() - began
        hours = SESSIONS * rows / 360_000
        print(f"{hours:.1f} h of imu, {arguments.times:g} × Redis's {limit / 1e6:g} MB, in {seconds:.0f} s")
        print(f"{'peak MB in each quarter':24}" + "".join(f"{n:7}" for n in range(1, 5)))
        for column, label in enumerate(("Redis's data", "Valkey", "API", "worker")):
            print(
                f"{label:24}"
                + "".join(f"{part[:, column].max():7.0f}" for part in np.array_split(readings, 4))
            )

        for (name, signal), kind in zip(
            signals.items(), ["quantised", *["full precision"] * SESSIONS], strict=False
        ):
            await assert_reads_back(store, name, signal)
            [own] = archive.glob(f"{name}-*")
            assert pq.read_table(own, columns=["gz"])["gz"].to_numpy().tobytes() == signal[:, 5].tobytes()
            sizes = [path.stat().st_size for path in own.glob("*.parquet")]
            total = sum(path.stat().st_size for path in own.iterdir())
            print(
                f"{kind}: bit for bit; {sum(sizes) / signal.size:.2f} bytes a value, "
                f"{total / signal.size:.2f} with results and overviews; "
                f"files of {', '.join(f'{size / 1e6:.1f}' for size in sizes)} MB"
            )
            service.http.delete(f"/v1/sessions/{name}")

        keys = store.layout.session("live")
        peak = live_peak(service, client, keys)
        added, alarms = await add_days(store, settings, client, keys, arguments.days)
        print(f"a live imu session: at most {peak / 1e6:.2f} MB of Redis")
        print(f"with {arguments.days} days of results ({alarms:,} alarms): {(peak + added) / 1e6:.2f} MB")
        await store.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-memory", type=int, default=16, help="MB")
    parser.add_argument("--times", type=float, default=10)
    parser.add_argument("--days", type=int, default=30)
    logging.getLogger("hinkley.client").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch), parser.parse_args()))
