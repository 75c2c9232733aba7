"""Kills processes and drops sockets at seeded moments under load, then compares with an unbroken run."""

import asyncio
import contextlib
import random
from collections import Counter

import psutil

from hinkley.client import Gateway, subscribe
from support.processes import Service, Worker, eventually
from support.redis_servers import DURABLE, Redis
from support.streams import IMU, alarms_in, expected_alarms, record, stored_alarms, stored_samples, walks

FAULTS = ("node", "worker", "redis", "sockets")
PAGE = 100_000


class Relay:
    """Passes connections on to a node, until told to drop them."""

    def __init__(self, port):
        self._port = port
        self._writers = set()

    async def start(self):
        self.server = await asyncio.start_server(self._connect, "127.0.0.1", 0)
        return f"http://127.0.0.1:{self.server.sockets[0].getsockname()[1]}"

    def drop_all(self):
        for writer in self._writers:
            writer.transport.abort()

    async def _connect(self, reader, writer):
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            await asyncio.gather(self._pipe(reader, far_writer), self._pipe(far_reader, writer))

    async def _pipe(self, reader, writer):
        self._writers.add(writer)
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while (data := await reader.read(65536)) and not writer.is_closing():
                writer.write(data)
                await writer.drain()
        self._writers.discard(writer)


async def run_with_faults(folder, count, seed, sessions=6):
    """Returns what was injected and compared; raises AssertionError on any difference."""
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(Redis(folder, **DURABLE))
        options = {"redis_url": store.url, "segmenters": 0, "buffer_seconds": 10}
        nodes = [stack.enter_context(Service(folder / f"node{n}", **options)) for n in range(2)]
        # So short an idle time makes outages seal buffers early, too.
        worker = stack.enter_context(Worker(folder, store.url, lease_seconds=1, idle_seconds=1))
        eventually(lambda: "worker ready" in worker.output(), 300)
        relays = [Relay(node.port) for node in nodes]
        urls = [await relay.start() for relay in relays]

        signals = {f"s{n}": walks(3 * count, seed=1000 * n) for n in range(sessions)}
        told, events, calm = {name: [] for name in signals}, [], asyncio.Event()
        listener = asyncio.create_task(_listen(urls, events))
        async with asyncio.TaskGroup() as group:
            streams = {
                name: group.create_task(_stream(urls[:: (-1) ** n], name, signal, told[name], calm))
                for n, (name, signal) in enumerate(signals.items())
            }
            injected = await _inject(random.Random(seed), count, store, nodes, worker, relays)
            calm.set()
        sent = {name: signals[name][: stream.result()] for name, stream in streams.items()}
        for name, signal in sent.items():
            await asyncio.to_thread(_compare, nodes[0], name, signal, told[name], events)
        listener.cancel()
        for relay in relays:
            relay.server.close()
    totals = {"samples": sum(map(len, sent.values())), "alarms": sum(map(len, told.values()))}
    return {**injected, **totals}


async def _stream(urls, name, signal, alarms, calm):
    async with Gateway(urls, name, **IMU, on_alarm=alarms.append) as gateway:
        while not calm.is_set() and gateway.next_index < len(signal):
            await gateway.send(signal[gateway.next_index :][:25])
            await asyncio.sleep(0.025)
    return gateway.stored_until


async def _listen(urls, events):
    async for event in subscribe(urls, after="0"):
        events.append(event)


async def _inject(rng, count, store, nodes, worker, relays):
    faults = [FAULTS[n % len(FAULTS)] for n in range(count)]
    rng.shuffle(faults)
    for fault in faults:
        await asyncio.sleep(rng.uniform(0.3, 1.5))
        if fault == "sockets":
            for relay in relays:
                relay.drop_all()
            continue
        victim = {"node": rng.choice(nodes), "worker": worker, "redis": store}[fault]
        starts = worker.output().count("worker ready")
        for child in psutil.Process(victim.process.pid).children():
            child.kill()
        victim.kill()
        await asyncio.sleep(rng.uniform(0, 0.5))
        await asyncio.to_thread(victim.start)
        if victim is worker:
            await asyncio.to_thread(
                eventually, lambda n=starts: worker.output().count("worker ready") > n, 300
            )
    return Counter(faults)


def _compare(node, name, signal, told, events):
    alarms = expected_alarms(signal)
    assert node.get(f"/v1/sessions/{name}")["next_index"] == len(signal)
    for start in range(0, len(signal), PAGE):
        assert (
            stored_samples(node, name, start=start, end=start + PAGE).tobytes()
            == signal[start:][:PAGE].tobytes()
        )
    assert stored_alarms(node, name) == alarms
    assert alarms_in(told) == alarms
    record(node, f"{name}-unbroken", signal)
    segments = node.segments(name, len(signal))
    assert segments == node.segments(f"{name}-unbroken", len(signal))
    assert segments["failures"] == []

    def own_events():
        own = [event for event in list(events) if event.get("session") == name]
        return any(event.get("segmented_until") == len(signal) for event in own) and own

    assert alarms_in(eventually(own_events)) == alarms
    ends = [event["segmented_until"] for event in own_events() if event["type"] == "segmentation"]
    assert ends == sorted(set(ends))
    assert set(ends) >= set(range(1000, len(signal), 1000))
