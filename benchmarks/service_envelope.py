"""Time the dashboard's request for an hour of 32 channels, beside a plain read of them from Redis.

python benchmarks/service_envelope.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import redis

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service
from support.streams import record

RATE, CHANNELS = 250, 32


def best_seconds(action):
    def once():
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return min(once() for _ in range(3))


if __name__ == "__main__":
    signal = np.random.default_rng(0).normal(size=(3600 * RATE, CHANNELS)).astype("f4")
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        record(service, "hour", signal, sample_rate=RATE, channels=CHANNELS, preset="eeg")
        service.segments("hour", len(signal))
        store = redis.Redis.from_url(service.redis_url)
        [key] = store.keys("*:hour:samples")
        drawn = best_seconds(lambda: service.get("/v1/sessions/hour/envelope", bins=1200))
        raw = best_seconds(lambda: store.xrange(key))
    print(f"envelope {drawn * 1e3:.0f} ms; raw read {raw * 1e3:.0f} ms; ratio {drawn / raw:.2f}")
