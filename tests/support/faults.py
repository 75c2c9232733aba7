"""Kills processes and drops sockets during load and moves, then compares with an unbroken run.

The same sessions then go on through an operator's mishaps, and are compared again.
"""

import asyncio
import contextlib
import random
import time
from collections import Counter
from signal import SIGCONT, SIGSTOP

import psutil
import pyarrow.parquet as pq

from hinkley.client import Gateway, subscribe
from support.mishaps import Mishaps
from support.processes import Service, Worker, eventually
from support.redis_servers import DURABLE, Redis
from support.streams import IMU, alarms_in, expected_alarms, record, stored_alarms, stored_samples, walks

FAULTS = ("node", "worker", "redis", "sockets")
PAGE = 100_000
MAX_MEMORY = 128 * 2**20


class Relay:
    """Passes connections on to a node, until told to drop them."""

    is_down = False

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
            if self.is_down:
                return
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
        store = stack.enter_context(Redis(folder, maxmemory=MAX_MEMORY, **DURABLE))
        # While Redis is short of memory, every buffer is moved at once, and merges follow often.
        store.client.setrange("ballast", round(0.7 * MAX_MEMORY), "x")
        archive = folder / "archive"
        options = {"redis_url": store.url, "archive": archive, "segmenters": 0, "buffer_seconds": 10}
        nodes = [stack.enter_context(Service(folder / f"node{n}", **options)) for n in range(2)]
        # So short an idle time makes outages seal buffers early, too.
        worker = stack.enter_context(
            Worker(folder, store.url, archive=archive, lease_seconds=1, idle_seconds=1)
        )
        eventually(lambda: "worker ready" in worker.output(), 300)
        relays = [Relay(node.port) for node in nodes]
        urls = [await relay.start() for relay in relays]

        signals = {f"s{n}": walks(4 * count, seed=1000 * n) for n in range(sessions)}
        told, events, calm = {name: [] for name in signals}, [], asyncio.Event()
        listener = asyncio.create_task(_listen(urls, events))
        async with asyncio.TaskGroup() as group:
            streams = {
                name: group.create_task(
                    _stream(urls[:: (-1) ** n], name, signal[: len(signal) * 3 // 4], told[name], calm)
                )
                for n, (name, signal) in enumerate(signals.items())
            }
            injected = await _inject(random.Random(seed), count, store, nodes, worker, relays)
            calm.set()
        sent = {name: signals[name][: stream.result()] for name, stream in streams.items()}
        store.client.delete("ballast")
        for name, signal in sent.items():
            await asyncio.to_thread(_compare, nodes[0], name, signal, told[name], events)
        await asyncio.to_thread(_compare_files, store, archive, sent)
        listener.cancel()
        totals = {"samples": sum(map(len, sent.values())), "alarms": sum(map(len, told.values()))}
        mishaps = Mishaps(random.Random(seed), store, archive, nodes[0], urls, signals)
        injected |= await mishaps.run(max(1, count // 20))
        sent = {name: signal[: mishaps.ends[name]] for name, signal in signals.items()}
        for name, signal in sent.items():
            await asyncio.to_thread(_compare_stored, nodes[0], name, signal, f"{name}-unbroken-again")
        await asyncio.to_thread(_compare_files, store, archive, sent)
        eventually(lambda: nodes[0].troubles() == {})
        for relay in relays:
            relay.server.close()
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
    during_moves = 0
    for fault in faults:
        await asyncio.sleep(rng.uniform(0.3, 1.5))
        if fault == "sockets":
            for relay in relays:
                relay.drop_all()
            continue
        victim = {"node": rng.choice(nodes), "worker": worker, "redis": store}[fault]
        starts = worker.output().count("worker ready")
        if victim not in nodes:
            during_moves += await asyncio.to_thread(_freeze_in_a_move, store, worker, rng.uniform(0, 0.005))
        for child in psutil.Process(victim.process.pid).children():
            child.kill()
        victim.kill()
        worker.process.send_signal(SIGCONT)
        await asyncio.sleep(rng.uniform(0, 0.5))
        await asyncio.to_thread(victim.start)
        if victim is worker:
            await asyncio.to_thread(
                eventually, lambda n=starts: worker.output().count("worker ready") > n, 300
            )
    return {**Counter(faults), "kills during a move": during_moves}


def _freeze_in_a_move(store, worker, delay):
    """Stop the worker while a folder may differ from its catalogue, if that happens soon."""
    records, deadline = store.client.keys("hinkley:*:meta"), time.monotonic() + 3

    def is_moving():
        pipeline = store.client.pipeline(transaction=False)
        for key in records:
            pipeline.hmget(key, "holder", "untidy")
        return any(holder and untidy == b"1" for holder, untidy in pipeline.execute())

    while time.monotonic() < deadline:
        if is_moving():
            time.sleep(delay)
            worker.process.send_signal(SIGSTOP)
            if is_moving():
                return True
            worker.process.send_signal(SIGCONT)
        time.sleep(0.003)
    return False


def _compare_files(store, archive, sent):
    """Read without Hinkley, the archive holds each sample once, and no file that Redis does not name."""

    def is_settled():
        return not store.client.keys("hinkley:*:moves")

    eventually(is_settled, 120)
    texts = [text for key in store.client.keys("hinkley:*:files") for text in store.client.zrange(key, 0, -1)]
    present = [str(path.relative_to(archive)) for path in archive.glob("*/*")]
    assert sorted(present) == sorted(text.decode().split()[-1] for text in texts)
    for name, signal in sent.items():
        [folder] = archive.glob(f"{name}-{'?' * 16}")
        table = pq.read_table(folder)
        assert table["index"].to_pylist() == list(range(len(signal)))
        for column, channel in enumerate(IMU["channels"]):
            assert table[channel].to_numpy().tobytes() == signal[:, column].tobytes()


def _without_times(segments):
    """They are those of arrival, and so differ between two runs."""
    return segments | {"segments": [each | {"time": None} for each in segments["segments"]]}


def _compare_stored(node, name, signal, unbroken):
    alarms = expected_alarms(signal)
    assert node.get(f"/v1/sessions/{name}")["next_index"] == len(signal)
    for start in range(0, len(signal), PAGE):
        assert (
            stored_samples(node, name, start=start, end=start + PAGE).tobytes()
            == signal[start:][:PAGE].tobytes()
        )
    assert stored_alarms(node, name) == alarms
    record(node, unbroken, signal)
    segments = node.segments(name, len(signal))
    assert _without_times(segments) == _without_times(node.segments(unbroken, len(signal)))
    assert segments["failures"] == []
    return alarms


def _compare(node, name, signal, told, events):
    alarms = _compare_stored(node, name, signal, f"{name}-unbroken")
    assert alarms_in(told) == alarms

    def own_events():
        own = [event for event in list(events) if event.get("session") == name]
        return any(event.get("segmented_until") == len(signal) for event in own) and own

    assert alarms_in(eventually(own_events)) == alarms
    ends = [event["segmented_until"] for event in own_events() if event["type"] == "segmentation"]
    assert ends == sorted(set(ends))
    assert set(ends) >= set(range(1000, len(signal), 1000))
