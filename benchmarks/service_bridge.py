"""Batches a second through Mosquitto and `hinkley bridge`, beside posting them straight to the service.

python benchmarks/service_bridge.py [--sessions 40] [--batches 30] [--rounds 3]

Each batch is a second of six channels at 100 Hz. All are offered at once, and timed to the last ack.
Everything runs on this machine, over loopback, and the two ways take turns.
"""

import argparse
import asyncio
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import aiohttp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.mqtt import Bridge, Device, Mosquitto
from support.processes import Service
from support.streams import IMU, walks


async def direct(service, names, batches):
    async def post_all(http, name):
        for batch in batches:
            async with http.post(f"{service.url}/v1/sessions/{name}/samples", data=batch) as response:
                await response.read()

    async with aiohttp.ClientSession(
        headers={"Content-Type": "application/json"}, raise_for_status=True
    ) as http:
        await asyncio.gather(*(post_all(http, name) for name in names))


def bridged(device, names, batches):
    for batch in batches:
        for name in names:
            device.publish(name, batch)
    for name in names:
        device.wait_for_ack(name, 100 * len(batches))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--sessions", 40), ("--batches", 30), ("--rounds", 3)):
        parser.add_argument(flag, type=int, default=default)
    options = parser.parse_args()
    signal = walks(1 + options.batches // 20).astype(float).round(4)
    batches = [
        json.dumps({"open": IMU, "index": first, "data": signal[first : first + 100].tolist()}).encode()
        for first in range(0, 100 * options.batches, 100)
    ]
    rates = {"HTTP": [], "MQTT": []}
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder) as service,
        Mosquitto(Path(folder) / "broker") as broker,
        Bridge(Path(folder) / "bridge.log", broker.url, service.url),
        Device(broker) as device,
    ):
        for turn in range(options.rounds):
            for way, found in rates.items():
                names, began = [f"{way}-{turn}-{n}" for n in range(options.sessions)], time.monotonic()
                if way == "HTTP":
                    asyncio.run(direct(service, names, batches))
                else:
                    bridged(device, names, batches)
                found.append(len(names) * len(batches) / (time.monotonic() - began))
    for way, found in rates.items():
        print(f"{way}: {', '.join(f'{each:.0f}' for each in found)} batches a second")
    ratios = [ours / theirs for ours, theirs in zip(rates["MQTT"], rates["HTTP"], strict=True)]
    print(f"MQTT / HTTP: median {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    main()
