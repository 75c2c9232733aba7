"""Hold many `imu` sessions on one API process, beside a bare FastAPI WebSocket echo under the same load.

python benchmarks/service_load.py [--seconds N] [--sessions FIRST] [--step N] [--most N] [--unpinned]

It starts with FIRST sessions, and adds more until two runs in a row miss the latency target. The CPU figure
is that of the first run. There, head starts make buffers fill and move to the archive at the even pace of
a fleet that has run for long; only the later merging of the archive's files is left out.

Everything runs on this machine, over loopback. The server under test gets the first core to itself, and
the load, Valkey and the worker share the rest, unless --unpinned is given. Latencies count from when a frame
was due, so a late sender cannot hide a stall.
"""

import argparse
import asyncio
import contextlib
import gc
import json
import os
import struct
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import psutil
import redis
import uvloop

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Process, Service, eventually, free_port
from support.streams import IMU, record, walks

ROWS, FRAMES_A_SECOND, BUFFER = 10, 10, 6000
# The archive takes a session's samples once it has this many buffers of them.
BUFFERS_IN_A_FILE = 8
LOOP_ROWS, LARGE_FRAME_ROWS = 60_000, 300
MOST_P99_SECONDS, MOST_SEGMENT_SECONDS = 0.05, 10
CORES = sorted(os.sched_getaffinity(0))
ECHO = """
import sys, uvicorn
from fastapi import FastAPI, WebSocket

app = FastAPI()

@app.websocket("/echo")
async def echo(socket: WebSocket):
    await socket.accept()
    async for frame in socket.iter_bytes():
        await socket.send_bytes(frame)

uvicorn.run(app, port=int(sys.argv[1]), ws_per_message_deflate=False, access_log=False)
"""


class Socket(asyncio.Protocol):
    """Just enough of a WebSocket client: a library's would use more CPU than the server under test."""

    def __init__(self, path, on_message):
        self.path, self.on_message, self.buffer = path, on_message, b""
        self.upgraded = asyncio.get_running_loop().create_future()

    @classmethod
    async def connect(cls, port, path, on_message):
        loop = asyncio.get_running_loop()
        _, socket = await loop.create_connection(lambda: cls(path, on_message), "127.0.0.1", port)
        await socket.upgraded
        return socket

    def connection_made(self, transport):
        self.transport = transport
        transport.write(
            f"GET {self.path} HTTP/1.1\r\nHost: 127.0.0.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )

    def send(self, payload, opcode=2):
        size = len(payload)
        length = bytes([128 | size]) if size < 126 else struct.pack(">BH", 254, size)
        self.transport.write(bytes([128 | opcode]) + length + b"\0\0\0\0" + payload)

    def data_received(self, data):
        data = self.buffer + data
        if not self.upgraded.done() and b"\r\n\r\n" in data:
            data = data.partition(b"\r\n\r\n")[2]
            self.upgraded.set_result(None)
        while self.upgraded.done() and len(data) >= 4:
            start, size = (2, data[1]) if data[1] < 126 else (4, int.from_bytes(data[2:4]))
            if len(data) < start + size:
                break
            opcode, payload, data = data[0] & 15, data[start : start + size], data[start + size :]
            if opcode == 9:
                self.send(payload, 10)
            elif opcode != 8:
                self.on_message(payload)
        self.buffer = data


class Wearable:
    def __init__(self, signal, offset, latencies):
        self.signal, self.offset, self.latencies = signal, offset, latencies
        self.index, self.unacked, self.stored_until = 0, deque(), None
        self.first_index = self.first_due = None

    def send(self, rows, due=None):
        start = (self.offset + self.index) % LOOP_ROWS * 24
        self.socket.send(struct.pack("<Q", self.index) + self.signal[start : start + rows * 24])
        self.index += rows
        if due is not None:
            self.unacked.append((self.index, due))

    def on_reply(self, payload):
        if payload.startswith(b'{"type":"ack"'):
            self.acknowledge(int(payload[27:-1]))
        elif payload.startswith(b'{"type":"error"'):
            sys.exit(payload.decode())

    def on_echo(self, payload):
        self.acknowledge(struct.unpack_from("<Q", payload)[0] + ROWS)

    def acknowledge(self, index):
        self.stored_until, now = index, time.perf_counter()
        while self.unacked and self.unacked[0][0] <= index:
            self.latencies.append(now - self.unacked.popleft()[1])


async def until(condition, every=0.002):
    for _ in range(round(300 / every)):
        if condition():
            return
        await asyncio.sleep(every)
    raise TimeoutError("the service did not catch up")


def pin(server, others):
    for process in (server, *others, psutil.Process()):
        for thread in process.threads():
            os.sched_setaffinity(thread.id, CORES[:1] if process is server else CORES[1:])


async def drive(wearables, seconds, processes, is_pinned, catch_up=None):
    """Send evenly spread frames; return each process's CPU seconds for a frame."""
    spacing, frames = 1 / (FRAMES_A_SECOND * len(wearables)), seconds * FRAMES_A_SECOND * len(wearables)
    if is_pinned:
        server, *others = processes.values()
        pin(server, others)
    gc.disable()
    before = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}
    began = time.perf_counter()
    for number, wearable in enumerate(wearables):
        wearable.first_index, wearable.first_due = wearable.index, began + number * spacing
    for frame in range(frames):
        due = began + frame * spacing
        while (early := due - time.perf_counter()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(max(early, 0.001))
        wearables[frame % len(wearables)].send(ROWS, due)
    await until(lambda: not any(wearable.unacked for wearable in wearables))
    if catch_up:
        await catch_up()
    gc.enable()
    os.sched_setaffinity(0, CORES)
    return {role: (sum(p.cpu_times()[:2]) - before[role]) / frames for role, p in processes.items()}


async def load_echo(folder, signal, sessions, seconds, is_pinned):
    port = free_port()
    with Process([sys.executable, "-c", ECHO, str(port)], folder / f"echo-{port}.log") as server:
        await until(lambda: "Uvicorn running" in server.output(), every=0.05)
        wearables = [Wearable(signal, 0, []) for _ in range(sessions)]
        for wearable in wearables:
            wearable.socket = await Socket.connect(port, "/echo", wearable.on_echo)
        cpu = await drive(wearables, seconds, {"echo": psutil.Process(server.process.pid)}, is_pinned)
        for wearable in wearables:
            wearable.socket.transport.abort()
    return cpu["echo"]


class Fleet:
    def __init__(self, service, signal):
        self.service, self.signal, self.wearables = service, signal, []
        self.acks, self.alarms, self.ages = [], [], []
        self.processes = {
            role: psutil.Process(service.children(role)[0]) for role in ("api", "worker", "valkey")
        }
        self.store = redis.Redis.from_url(service.redis_url)
        self.empty = self.processes["api"].memory_info().rss

    async def grow(self, sessions, exact_for=0):
        """What the worker will read within `exact_for` seconds is sent in frames of the real size."""
        added = range(len(self.wearables), sessions)
        for number in added:
            self.wearables.append(wearable := Wearable(self.signal, 370 * number, self.acks))
            path = f"/v1/sessions/{number}/ingest"
            wearable.socket = await Socket.connect(self.service.port, path, wearable.on_reply)
            wearable.socket.send(json.dumps({"type": "open", **IMU}).encode(), opcode=1)
            left = ROWS * (1 + (number - added.start) * (BUFFER // ROWS - 1) // len(added))
            is_read = left <= exact_for * ROWS * FRAMES_A_SECOND
            buffers = BUFFERS_IN_A_FILE if number % BUFFERS_IN_A_FILE == 0 else 2
            head_start = (buffers if is_read or not exact_for else 1) * BUFFER - left
            while wearable.index < head_start:
                wearable.send(min(ROWS if is_read else LARGE_FRAME_ROWS, head_start - wearable.index))
            await until(lambda w=wearable: w.stored_until == w.index)
        await until(
            lambda: not any(map(self.store.exists, self.store.scan_iter("*:waiting", 10_000))), every=0.5
        )

    def on_event(self, payload):
        event = json.loads(payload)
        if event["type"] in ("alarm", "segmentation"):
            wearable = self.wearables[int(event["session"])]
            index = event["index"] if event["type"] == "alarm" else event["segmented_until"] - 1
            due = wearable.first_due + (index - wearable.first_index) // ROWS / FRAMES_A_SECOND
            (self.alarms if event["type"] == "alarm" else self.ages).append(time.perf_counter() - due)

    async def run(self, seconds, is_pinned):
        """Prints a row. Returns whether the sessions were held, and the three processes' CPU for a frame."""
        wearables = self.wearables
        for latencies in (self.acks, self.alarms, self.ages):
            latencies.clear()
        subscriber = await Socket.connect(self.service.port, "/v1/events", self.on_event)
        files = self.count_files()

        async def catch_up():
            sealed = sum(w.index // BUFFER - w.first_index // BUFFER for w in wearables)
            await until(lambda: len(self.ages) >= sealed)
            # The archive's visit follows a buffer's result within a second.
            await asyncio.sleep(1.2)

        cpu = await drive(wearables, seconds, self.processes, is_pinned, catch_up)
        subscriber.transport.abort()
        ack, alarm, age = (np.percentile(each or [0], 99) for each in (self.acks, self.alarms, self.ages))
        memory = (self.processes["api"].memory_info().rss - self.empty) / len(wearables)
        cells = [len(wearables), f"{np.median(self.acks) * 1e3:.1f}, {ack * 1e3:.1f}", f"{alarm * 1e3:.1f}"]
        cells += [f"{age:.1f}", f"{len(self.ages)}, {self.count_files() - files}"]
        cells += [f"{each * 1e6:.0f}" for each in (*cpu.values(), sum(cpu.values()))]
        print("|", " | ".join(map(str, [*cells, f"{memory / 1e3:.0f}"])), "|", flush=True)
        return max(ack, alarm) < MOST_P99_SECONDS and age < MOST_SEGMENT_SECONDS, sum(cpu.values())

    def count_files(self):
        return len(list(self.service.data_dir.rglob("*.parquet")))


async def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=int, default=16, help="of each run")
    parser.add_argument("--sessions", type=int, default=300)
    parser.add_argument("--step", type=int, default=100)
    parser.add_argument("--most", type=int, default=2000)
    parser.add_argument("--unpinned", dest="is_pinned", action="store_false")
    arguments = parser.parse_args()
    first, seconds, is_pinned = arguments.sessions, arguments.seconds, arguments.is_pinned
    with contextlib.suppress(ValueError):
        psutil.Process().rlimit(psutil.RLIMIT_NOFILE, (16384, 16384))
    signal = walks(25)[: LOOP_ROWS + LARGE_FRAME_ROWS].tobytes()
    columns = ["sessions", "ack p50, p99 (ms)", "alarm p99 (ms)", "segment p99 (s)", "buffers, files"]
    columns += ["API (µs a frame)", "worker", "Valkey", "sum", "API memory a session (KB)"]
    print("|", " | ".join(columns), "|\n|" + "--:|" * len(columns))
    with tempfile.TemporaryDirectory() as folder, Service(folder, idle_seconds=600) as service:
        eventually(lambda: "worker ready" in service.output(), 300)
        # The archive's first file loads libraries, which is no part of a frame's cost.
        record(service, "first", walks())
        eventually(lambda: list(service.data_dir.rglob("*.parquet")))
        fleet, echoes, most = Fleet(service, signal), [], 0
        await fleet.grow(first, exact_for=seconds)
        echoes.append(await load_echo(Path(folder), signal, first, seconds // 2, is_pinned))
        is_held, cpu = await fleet.run(seconds, is_pinned)
        echoes.append(await load_echo(Path(folder), signal, first, seconds // 2, is_pinned))
        while is_held or (first < arguments.most and (await fleet.run(seconds, is_pinned))[0]):
            if (most := len(fleet.wearables)) + arguments.step > arguments.most:
                break
            await fleet.grow(most + arguments.step)
            is_held, _ = await fleet.run(seconds, is_pinned)
        for wearable in fleet.wearables:
            wearable.socket.transport.abort()
    print(f"\nEcho at {first} sessions: {echoes[0] * 1e6:.0f} µs a frame before, {echoes[1] * 1e6:.0f} after")
    print(f"API, worker and Valkey together: {cpu / np.mean(echoes):.2f} times the echo's CPU")
    print(f"Most sessions held with p99 under 50 ms: {most or f'fewer than {first}'}")


if __name__ == "__main__":
    uvloop.run(main())
