"""Time the summary of 30 archived days with 10,000 alarms each, beside a count from their results and alarms.

python benchmarks/service_summary.py [--days 30]

An hour of simulated walks goes through the service. Its results are then repeated, and the worker's own
code tallies them and moves them to the archive.
"""

import argparse
import asyncio
import contextlib
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import redis

from hinkley.service._settings import Settings
from hinkley.service._store import Store
from hinkley.service._worker.archiving.archiver import Archiver
from hinkley.service._worker.tallying import tally_settled

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service
from support.streams import gateway, record, walks

MINUTE, HOUR, DAY = 6000, 360_000, 8_640_000
ALARM_SPACING = DAY // 10_000
# The month holds the end of summer time in Paris.
BEGAN = 1_791_000_123.4
PATH = "/v1/sessions/month"
ASKED = {
    "by day": ("summary", {"every": "1d", "zone": "Europe/Paris"}),
    "by hour": ("summary", {"every": "1h", "zone": "Asia/Kathmandu"}),
    "by quarter of an hour": ("summary", {"every": "15m"}),
    "by hour, between two odd times": ("summary", {"every": "1h", "from": BEGAN + 4000, "to": BEGAN + 2.5e6}),
    "the states": ("states", {}),
}


def shifted(result, by):
    cuts = [cut.model_copy(update={"index": cut.index + by}) for cut in result.cuts]
    phases = [each._replace(start=each.start + by) for each in result.phases]
    places = {name: getattr(result, name) + by for name in ("start", "end", "handover")}
    return result.model_copy(update=places | {"cuts": cuts, "phases": phases})


def placed(alarm, index):
    """Three a day are falls."""
    onset, is_fall = max(0, index - 100), index // ALARM_SPACING % 3333 == 1000
    places = {"index": index, "onset": onset, "channel_onsets": [onset] * len(alarm["channels"])}
    times = {"time": BEGAN + index / 100, "onset_time": BEGAN + onset / 100}
    fall = {"key": f"{index}-fall", "event": "fall", "urgent": True} if is_fall else {}
    return alarm | places | times | {"session": "month", "key": f"{index}-change"} | fall


async def repeat_the_hour(service, days):
    settings = Settings(redis_url=service.redis_url, archive=str(service.data_dir / "archive"))
    store, client = Store(settings), redis.Redis.from_url(service.redis_url)
    keys, archiver = store.layout.session("month"), Archiver(store, settings)
    results, shelf = await store.buffers.results("hour", 0, HOUR), await store.archive.check()
    alarms = service.get("/v1/sessions/hour/alarms")["items"]
    for first in range(0, days * DAY, HOUR):
        pipeline, end = client.pipeline(transaction=False), first + HOUR
        for each in (shifted(result, first) for result in results):
            pipeline.zadd(keys.buffers, {each.model_dump_json(exclude_defaults=True): each.end})
            pipeline.xadd(keys.clock, {"time": repr(BEGAN + each.start / 100)}, f"{each.start}-*")
        for index in range(first + -first % ALARM_SPACING, end, ALARM_SPACING):
            alarm = placed(alarms[index // ALARM_SPACING % len(alarms)], index)
            pipeline.xadd(keys.alarms, {"body": json.dumps(alarm)}, f"{index}-*")
        ends = ("first_index", "next_index", "sealed_until", "segmented_until", "checkpoint_index")
        pipeline.hset(keys.meta, mapping=dict.fromkeys(ends, end) | {"time_source": "device"}).execute()
        await tally_settled(store, await store.sessions.get("month"), end - MINUTE)
        if end % (6 * HOUR) == 0:
            await archiver.visit(shelf, "month", is_short=False)
    await store.close()
    return client, keys


def timed(service, resource, query):
    began = time.perf_counter()
    answer = service.get(f"{PATH}/{resource}", **query)
    return time.perf_counter() - began, answer


@contextlib.contextmanager
def archived_days(days):
    """A service that holds the session, with a Redis client and the session's keys."""
    with tempfile.TemporaryDirectory() as folder:
        with Service(folder) as service:
            record(service, "hour", np.resize(walks(200), (HOUR, 6)), rows=2000)
            print(f"{len(service.segments('hour', HOUR)['segments']) * 24:,} segments a day")
        with Service(folder, segmenters=0) as service:
            with gateway(service, "month") as socket:
                socket.close_session()
            yield service, *asyncio.run(repeat_the_hour(service, days))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    with archived_days(days) as (service, client, keys):
        filed = sum(path.stat().st_size for path in service.data_dir.glob("archive/month-*/_tallies-*"))
        held = client.memory_usage(keys.tallies, samples=0)
        print(f"tallies: {held / 1e3:.0f} kB in Redis, and {filed / 1e3:.0f} kB in the archive")
        quick = {label: [timed(service, *asked) for _ in range(3)] for label, asked in ASKED.items()}
        client.hset(keys.meta, "tallies_from", days * DAY + 1)
        client.delete(keys.tallies)
        print("| request | slowest of 3 | without tallies | ratio |\n|---|---|---|---|")
        for label, asked in ASKED.items():
            slow, counted = timed(service, *asked)
            assert quick[label][0][1] == counted
            slowest = max(seconds for seconds, _ in quick[label])
            print(f"| {label} | {slowest * 1e3:.0f} ms | {slow:.1f} s | {slowest / slow:.3f} |", flush=True)
        by_day = quick["by day"][0][1]["items"]
        assert round(sum(day["recorded_seconds"] for day in by_day)) == days * 86_400
        assert sum(count for day in by_day for count in day["alarms"].values()) == days * 10_000
