"""Exports, edits and a replay on one long session: time, memory, and how long other requests wait."""

import argparse
import sys
import tempfile
import threading
import time
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service
from support.streams import IMU, gateway, walks

PATH = "/v1/sessions/long"


def fill(service, length):
    signal = walks(20)
    with gateway(service, "long") as socket:
        for first in range(0, length, len(signal)):
            socket.stream(signal[: length - first], first, rows=10_000)
        socket.close_session()
    service.segments("long", length)


def measure(service, name, work):
    """A probe asks /healthz all the while; its longest wait bounds any pause of the event loop."""
    api, done = psutil.Process(service.children("api")[-1]), threading.Event()
    sizes, waits = [api.memory_info().rss], []

    def probe():
        with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as client:
            while not done.wait(0.01):
                waits.append(client.get("/healthz").elapsed.total_seconds())
                sizes.append(api.memory_info().rss)

    (thread := threading.Thread(target=probe)).start()
    began = time.monotonic()
    size = work()
    seconds = time.monotonic() - began
    done.set()
    thread.join()
    grown, longest = (max(sizes) - sizes[0]) / 1e6, 1000 * max(waits, default=0)
    print(f"| {name} | {size / 1e6:.1f} | {seconds:.1f} | {grown:.0f} | {longest:.0f} |", flush=True)


def fetched(service, method, route, **options):
    with service.http.stream(method, PATH + route, timeout=600, **options) as response:
        response.raise_for_status()
        return sum(map(len, response.iter_raw()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=12)
    length = round(parser.parse_args().hours * 3600 * IMU["sample_rate"])
    edges = np.linspace(0, length, 10_001).astype(int).tolist()
    seed = {"add": [{"start": a, "end": b, "label": "walk"} for a, b in pairwise(edges)]}
    with tempfile.TemporaryDirectory() as folder, Service(folder, max_job_values=6 * length) as service:
        fill(service, length)
        print(f"{length * 24 / 1e6:.0f} MB of samples, {service.get(PATH)['alarm_count']:,} alarms\n")
        print(
            "| request | MB | s | API memory grows, MB | longest wait of others, ms |\n|---|--:|--:|--:|--:|"
        )
        measure(
            service, "add 10,000 annotations", lambda: fetched(service, "PATCH", "/annotations", json=seed)
        )
        for route in (
            "/annotations",
            *(f"/export?format={form}" for form in ("edf", "parquet", "bids")),
            *(f"/export?table={table}" for table in ("alarms", "segments")),
        ):
            measure(service, f"`{route}`", lambda route=route: fetched(service, "GET", route))

        def replay():
            job = service.finished(service.http.post(f"{PATH}/detections"))
            counts = job["result"]["comparison"]
            assert (counts["stored"]["kept"], counts["new"]) == (counts["stored"]["total"], 0), counts
            return len(str(job))

        measure(service, "replay", replay)


if __name__ == "__main__":
    main()
