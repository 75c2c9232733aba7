"""Time the dashboard's request for an archived day of `imu`, beside pyarrow's read of the same samples.

python benchmarks/service_envelope.py [--hours 24]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import redis

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service, eventually
from support.streams import IMU, gateway, walks

HOUR = 360_000


def slowest_seconds(action):
    def once():
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return max(once() for _ in range(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    hours = parser.parse_args().hours
    signal = np.resize(walks(200), (hours * HOUR, 6))
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        with gateway(service, "day") as socket:
            for start in range(0, len(signal), HOUR):
                socket.stream(signal[start : start + HOUR], start=start, rows=2000)
            socket.close_session()
        store = redis.Redis.from_url(service.redis_url)
        eventually(lambda: not store.keys("*:waiting") and not store.keys("*:moves"), 1800, every=1)
        assert store.xlen(*store.keys("*:day:samples")) == 0
        [files] = service.data_dir.glob("archive/day-*")
        pq.read_table(files, columns=[])
        raw = slowest_seconds(lambda: pq.read_table(files, columns=IMU["channels"]))
        print(
            f"pyarrow reads {hours} h from {len(list(files.glob('*.parquet')))} files in {raw * 1e3:.0f} ms"
        )
        path = "/v1/sessions/day/envelope"
        assert np.array_equal(np.max(service.get(path)["max"], axis=1).astype("f4"), signal.max(axis=0))
        for label, start, end in [
            ("whole", 0, len(signal)),
            ("an hour", 17, HOUR),
            ("a minute", 7000, 13_000),
        ]:
            drawn = slowest_seconds(lambda a=start, b=end: service.get(path, start=a, end=b, bins=1200))
            print(f"envelope, {label}: {drawn * 1e3:.0f} ms; ratio {drawn / raw:.2f}")
