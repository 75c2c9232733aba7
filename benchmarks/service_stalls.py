"""The longest wait of one gateway's acks while the same API process serves large, legal requests."""

import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import redis

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from hinkley.service._records.results import BufferResult, Cut, Stretch
from support.processes import Service
from support.streams import IMU, gateway, record

MINUTES = 30 * 24 * 60


def store_a_month_of_segments(service):
    record(service, "month", np.zeros((10, 6)))
    store = redis.Redis.from_url(service.redis_url)
    [meta] = store.keys("*:month:meta")
    with store.pipeline() as pipeline:
        for start in range(0, 6000 * MINUTES, 6000):
            cuts = [Cut(index=start + at, strength=9, time=1e9 + (start + at) / 100) for at in (900, 3000)]
            labels = [Stretch(start=start, end=start + 900, label="walk")]
            result = BufferResult(start=start, end=start + 6000, handover=start, cuts=cuts, labels=labels)
            pipeline.zadd(meta.replace(b":meta", b":buffers"), {result.model_dump_json(): result.end})
        ends = dict.fromkeys(("next_index", "sealed_until", "segmented_until"), 6000 * MINUTES)
        pipeline.hset(meta, mapping=ends).execute()


def request(method, url, body):
    began = time.monotonic()
    headers = {"content-type": "application/json"}
    httpx.request(method, url, content=body, headers=headers, timeout=300, trust_env=False).raise_for_status()
    return time.monotonic() - began


def main():
    rows = np.random.default_rng(0).normal(size=(110_000, 6)).tolist()
    batch = json.dumps({"open": IMU, "index": 0, "data": rows})
    requests = {
        "nothing": ("GET", "/healthz", None),
        f"a batch of {len(batch) / 1e6:.0f} MB": ("POST", "/v1/sessions/large/samples", batch),
        "those samples as JSON": ("GET", "/v1/sessions/large/samples", None),
        "a posted signal of that size": ("POST", "/v1/segmentations", json.dumps({"signal": rows})),
        "30 days of segments": ("GET", "/v1/sessions/month/segments", None),
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1) as other,
        Service(Path(folder), segmenters=0) as service,
    ):
        store_a_month_of_segments(service)
        print("| beside | request, s | longest ack, ms | ÷ request |\n|---|--:|--:|--:|")
        with gateway(service, "live") as socket:
            index = 0
            for name, (method, path, body) in requests.items():
                answer, waits = other.submit(request, method, service.url + path, body), []
                while not answer.done():
                    began = time.monotonic()
                    socket.stream(rows[index % 1000 :][:10], start=index)
                    waits.append(time.monotonic() - began)
                    index += 10
                    time.sleep(0.01)
                took = answer.result()
                print(f"| {name} | {took:.2f} | {1000 * max(waits):.0f} | {max(waits) / took:.2f} |")


if __name__ == "__main__":
    main()
