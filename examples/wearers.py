"""Streams three simulated wearers in real time, until Ctrl-C. The third keeps falling.

usage: python wearers.py      (with HINKLEY_URL and HINKLEY_TOKEN, if the service needs them)
"""

import asyncio
import contextlib
import itertools
import os
import time

from hinkley.client import Gateway
from hinkley.recordings import simulate_fall, simulate_walk

URL = os.environ.get("HINKLEY_URL", "http://127.0.0.1:8000")
TOKEN = os.environ.get("HINKLEY_TOKEN")
RATE = 100
ROWS = 10


def frames(simulate, first_seed):
    """Stands in for a sensor: one walk after another, a tenth of a second at a time."""
    for seed in itertools.count(first_seed):
        signal = simulate(seed).signal
        yield from (signal[first : first + ROWS] for first in range(0, len(signal), ROWS))


async def wear(number):
    session, channels = f"ward.{number}", simulate_walk().channels
    settings = {"preset": "auto", "tags": {"person": f"Room {10 + number}"}}
    async with Gateway(URL, session, RATE, channels, token=TOKEN, **settings) as gateway:
        print(f"{session} is streaming", flush=True)
        clock = time.time()
        for frame in frames(simulate_fall if number == 3 else simulate_walk, 1000 * number):
            first_row_time, clock = clock, clock + len(frame) / RATE
            await asyncio.sleep(clock - time.time())
            await gateway.send(frame, time=first_row_time)


async def main():
    await asyncio.gather(*map(wear, (1, 2, 3)))


# Ctrl-C leaves the sessions open, as a flat battery would.
with contextlib.suppress(KeyboardInterrupt):
    asyncio.run(main())
