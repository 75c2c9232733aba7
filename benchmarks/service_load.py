"""Hold many `imu` sessions on one API process, beside a bare FastAPI WebSocket echo under the same load.

python benchmarks/service_load.py [--seconds N] [--sessions 500 700 …] [--unpinned]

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
from support.streams import IMU, walks

ROWS, FRAMES_A_SECOND, BUFFER = 10, 10, 6000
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
        start = (self.offset + self.index) * 24
        self.socket.send(struct.pack("<Q", self.index) + self.signal[start : start + rows * 24])
        self.index += rows
        if due is not None:
            self.unacked.append((self.index, due))

    def on_reply(self, payload):
        if payload.startswith(b'{"type":"ack"'):
            self.acknowledge(int(payload[27:-1]))
        elif not payload.startswith(b'{"type":"alarm"'):
            self.stored_until = json.loads(payload)["next_index"]

    def on_echo(self, payload):
        self.acknowledge(struct.unpack_from("<Q", payload)[0] + ROWS)

    def acknowledge(self, index):
        self.stored_until, now = index, time.perf_counter()
        while self.unacked and self.unacked[0][0] <= index:
            self.latencies.append(now - self.unacked.popleft()[1])


async def until(condition):
    for _ in range(30_000):
        if condition():
            return
        await asyncio.sleep(0.01)
    raise TimeoutError("the service did not catch up")


def pin(server, others):
    for process in (server, *others, psutil.Process()):
        for thread in process.threads():
            os.sched_setaffinity(thread.id, CORES[:1] if process is server else CORES[1:])


async def drive(wearables, seconds, processes, is_pinned):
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
    gc.enable()
    os.sched_setaffinity(0, CORES)
    return {role: (sum(p.cpu_times()[:2]) - before[role]) / frames for role, p in processes.items()}


async def load_echo(folder, signal, sessions, seconds, is_pinned):
    port = free_port()
    with Process([sys.executable, "-c", ECHO, str(port)], folder / "echo.log") as server:
        eventually(lambda: "Uvicorn running" in server.output())
        wearables = [Wearable(signal, 0, []) for _ in range(sessions)]
        for wearable in wearables:
            wearable.socket = await Socket.connect(port, "/echo", wearable.on_echo)
        cpu = await drive(wearables, seconds, {"echo": psutil.Process(server.process.pid)}, is_pinned)
        for wearable in wearables:
            wearable.socket.transport.abort()
    return cpu["echo"]


async def load_service(folder, signal, sessions, seconds, is_pinned):
    acks, alarms, ages = [], [], []
    wearables = [Wearable(signal, 37 * n % 3000, acks) for n in range(sessions)]

    def on_event(payload):
        event = json.loads(payload)
        wearable = wearables[int(event.get("session", 0))]
        if wearable.first_due is not None and event["type"] in ("alarm", "segmentation"):
            index = event["index"] if event["type"] == "alarm" else event["segmented_until"] - 1
            due = wearable.first_due + (index - wearable.first_index) // ROWS / FRAMES_A_SECOND
            (alarms if event["type"] == "alarm" else ages).append(time.perf_counter() - due)

    with Service(folder, idle_seconds=600) as service:
        eventually(lambda: "worker ready" in service.output(), 300)
        processes = {role: psutil.Process(service.children(role)[0]) for role in ("api", "worker", "valkey")}
        store, empty = redis.Redis.from_url(service.redis_url), processes["api"].memory_info().rss
        for number, wearable in enumerate(wearables):
            wearable.socket = await Socket.connect(
                service.port, f"/v1/sessions/{number}/ingest", wearable.on_reply
            )
            wearable.socket.send(json.dumps({"type": "open", **IMU}).encode(), opcode=1)
            # A head start of up to one buffer, so that buffers fill at an even pace, as in a real fleet.
            for _ in range(1 + number * (BUFFER // 100 - 1) // sessions):
                wearable.send(100)
            await until(lambda w=wearable: w.stored_until == w.index)
        subscriber = await Socket.connect(service.port, "/v1/events", on_event)
        stored = store.info("memory")["used_memory"]
        cpu = await drive(wearables, seconds, processes, is_pinned)
        memory = (processes["api"].memory_info().rss - empty) / sessions
        growth = (store.info("memory")["used_memory"] - stored) / (sessions * seconds)
        sealed = sum(w.index // BUFFER - w.first_index // BUFFER for w in wearables)
        await until(lambda: len(ages) == sealed)
        for each in (subscriber, *(wearable.socket for wearable in wearables)):
            each.transport.abort()
    return cpu, acks, alarms, ages, memory, growth


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--sessions", type=int, nargs="+", default=[500])
    parser.add_argument("--unpinned", dest="is_pinned", action="store_false")
    arguments = parser.parse_args()
    with contextlib.suppress(ValueError):
        psutil.Process().rlimit(psutil.RLIMIT_NOFILE, (16384, 16384))
    signal = walks(5 + arguments.seconds // 20).tobytes()
    columns = ["sessions", "ack p50, p99 (ms)", "alarm p99 (ms)", "segment p99 (s)", "API CPU a frame (µs)"]
    columns += ["echo (µs)", "API ÷ echo", "Valkey (µs)", "worker (µs)", "API memory a session (KB)"]
    columns += ["stored a session-second (KB)"]
    print("|", " | ".join(columns), "|\n|" + "---|" * len(columns))
    print("| target: 500 | p99 < 50 | < 50 | keeps up | | | ≤ 3 | | | | |")
    for sessions in arguments.sessions:
        with tempfile.TemporaryDirectory() as folder:
            echo = await load_echo(
                Path(folder), signal, sessions, arguments.seconds // 4, arguments.is_pinned
            )
            cpu, acks, alarms, ages, memory, growth = await load_service(
                Path(folder), signal, sessions, arguments.seconds, arguments.is_pinned
            )
        cells = [sessions, f"{np.median(acks) * 1e3:.1f}, {np.percentile(acks, 99) * 1e3:.1f}"]
        cells += [f"{np.percentile(alarms, 99) * 1e3:.1f}", f"{np.percentile(ages, 99):.1f}"]
        cells += [f"{cpu['api'] * 1e6:.0f}", f"{echo * 1e6:.0f}", f"{cpu['api'] / echo:.2f}"]
        cells += [
            f"{cpu['valkey'] * 1e6:.0f}",
            f"{cpu['worker'] * 1e6:.0f}",
            f"{memory / 1e3:.0f}",
            f"{growth / 1e3:.2f}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    uvloop.run(main())
