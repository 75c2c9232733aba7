"""Time from the ack of a frame that raised an alarm to its signed page, under a live load of `imu` sessions.

python benchmarks/service_paging.py [--sessions 100] [--seconds 40]

Everything runs on this machine, over loopback. An alarm reaches its gateway with the ack, and that is the
moment counted from. A busy gateway would notice late and flatter the figure, so the time from the service's
own stamp is given too, beside that of a subscriber to the event feed. In the second row, another rule sends
the same alarms to a receiver that never answers.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import uvloop

from hinkley.client import Gateway, subscribe

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service, eventually
from support.receivers import Hook, write_rules
from support.streams import IMU, walks

ROWS, FRAMES_A_SECOND = 10, 10
ALARMS = ["change", "channel_lost", "channel_restored"]


def identity(alarm):
    return alarm["session"], alarm["index"], alarm["kind"]


async def load(url, prefix, sessions, seconds):
    """When each alarm reached its gateway, and when a subscriber."""
    acked, heard = {}, {}
    signal = walks(2 + seconds // 10)

    async def stream(number):
        def note(alarm):
            acked[identity(alarm)] = time.time()

        # Each starts elsewhere in the walk, so that alarms come at an even pace.
        own = signal[37 * number % 2000 :]
        async with Gateway(url, f"{prefix}.{number}", **IMU, on_alarm=note) as gateway:
            for frame in range(seconds * FRAMES_A_SECOND):
                await asyncio.sleep(began + (frame + number / sessions) / FRAMES_A_SECOND - time.monotonic())
                await gateway.send(own[frame * ROWS :][:ROWS])

    async def listen():
        async for event in subscribe(url):
            if event["type"] == "alarm":
                heard[identity(event)] = time.time()

    listener, began = asyncio.create_task(listen()), time.monotonic() + 2
    await asyncio.gather(*map(stream, range(sessions)))
    await asyncio.sleep(0.5)
    listener.cancel()
    return acked, heard


def milliseconds(seconds, *percentiles):
    return ", ".join(f"{each * 1e3:.1f}" for each in np.percentile(seconds, percentiles))


def measure(service, hook, rule, sessions, seconds):
    pager = psutil.Process(service.children("pager")[-1])
    cpu = sum(pager.cpu_times()[:2])
    acked, heard = uvloop.run(load(service.url, rule, sessions, seconds))
    cpu = sum(pager.cpu_times()[:2]) - cpu
    paged = {identity(request.data): request for request in reversed(hook.wait(rule, len(acked)))}
    from_ack = [paged[alarm].arrived - at for alarm, at in acked.items() if alarm in paged]
    to_page = [request.arrived - request.data["at"] for request in paged.values()]
    to_feed = [heard[alarm] - request.data["at"] for alarm, request in paged.items()]
    return [
        f"{len(paged)} of {len(acked)}",
        milliseconds(from_ack, 50, 99, 100),
        milliseconds(to_page, 99),
        milliseconds(to_feed, 99),
        f"{np.percentile(to_page, 99) / np.percentile(to_feed, 99):.1f}",
        f"{100 * cpu / seconds:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=40)
    arguments = parser.parse_args()
    columns = [f"{arguments.sessions} sessions", "alarms paged", "ack to page p50, p99, most (ms)"]
    columns += [
        "raised to page p99 (ms)",
        "raised to subscriber p99 (ms)",
        "page ÷ subscriber",
        "pager CPU (%)",
    ]
    print("|", " | ".join(columns), "|\n|" + "---|" * len(columns))
    with tempfile.TemporaryDirectory() as name, Hook() as hook:
        hook.delays["hung"] = 3600
        rules = write_rules(
            Path(name) / "rules.toml",
            hook.rule("alone", on=ALARMS, sessions="alone.*"),
            hook.rule("beside", on=ALARMS, sessions="beside.*"),
            hook.rule("hung", on=ALARMS, sessions="beside.*"),
        )
        with Service(name, rules=rules) as service:
            eventually(
                lambda: all(each in service.output() for each in ("worker ready", "rules loaded")), 300
            )
            for rule, title in {"alone": "one receiver", "beside": "beside one that hangs"}.items():
                cells = measure(service, hook, rule, arguments.sessions, arguments.seconds)
                print("|", " | ".join([title, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
