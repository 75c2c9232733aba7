"""`hinkley demo`: a throw-away service, kept supplied with simulated signals."""

import argparse
import asyncio
import contextlib
import itertools
import math
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...client import Gateway, subscribe
from ...recordings import Simulation, simulate_ecg, simulate_eeg, simulate_fall, simulate_walk
from ...recordings._channels.fitting import choice_note
from ...recordings._simulate import simulate_pulse
from ...service._processes.supervisor import serve
from ...service._settings import Settings
from .._output.event_lines import print_event
from .._sources.playback import play
from .._sources.ward import LEAST_ROOMS, MOST_ROOMS, supply_ward

_RHYTHMS = [("steady", 40), ("fast", 30), ("steady", 30), ("racing", 15), ("steady", 25)]
#: By session: its signal for a seed, and its settings beside the preset, which is auto.
_SOURCES: dict[str, tuple[Callable[[int], Simulation], dict[str, Any]]] = {
    "walk": (simulate_walk, {}),
    "fall": (simulate_fall, {}),
    "eeg": (simulate_eeg, {}),
    # Another seed would be another heart.
    "ecg": (lambda _: simulate_ecg(rhythms=_RHYTHMS), {}),
    "pulse": (simulate_pulse, {"detectors": [], "limits": {"hr": (40, 150)}}),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="by default 8000, or a free one if that is taken")
    parser.add_argument("--speed", type=float, default=1.0, metavar="X", help="1 is real time (the default)")
    parser.add_argument("--rounds", type=int, metavar="N", help="stop after N rounds of each signal")
    parser.add_argument("--ward", type=int, metavar="N", help="show a care home with N wearers instead")
    parser.add_argument("--rules", type=Path, metavar="FILE", help="page by these rules")


def run(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.speed < math.inf or (arguments.rounds is not None and arguments.rounds < 1):
        raise ValueError("--speed and --rounds must be above 0")
    is_ward = arguments.ward is not None
    if is_ward and not LEAST_ROOMS <= arguments.ward <= MOST_ROOMS:
        raise ValueError(f"--ward takes {LEAST_ROOMS} to {MOST_ROOMS} wearers")
    if is_ward and (arguments.speed != 1 or arguments.rounds):
        raise ValueError("a ward runs in real time until Ctrl-C, so leave out --speed and --rounds")
    stopping = threading.Event()
    shows: list[Future[None]] = []
    with tempfile.TemporaryDirectory(prefix="hinkley-demo-") as folder, ThreadPoolExecutor(1) as stage:

        def begin(url: str) -> None:
            print(f"Dashboard: {url}   API: {url}/docs   Ctrl-C stops everything.", flush=True)
            if not is_ward:
                print(f"A session's day, by state and event: {url}/v1/sessions/fall/summary", flush=True)
            print("The signals are simulated. Hinkley is no medical device.", flush=True)
            print("The first start compiles the detectors, which takes a little while.", flush=True)
            shows.append(stage.submit(asyncio.run, _show(url, arguments, stopping)))
            shows[0].add_done_callback(lambda _: stopping.set())

        # Not read from the environment: the demo must never write into a real deployment.
        settings = Settings.model_construct(
            port=_usual_or_free_port() if arguments.port is None else arguments.port,
            data_dir=Path(folder),
            buffer_seconds=60 if is_ward else 10,
            idle_seconds=10 if is_ward else 30,
            rules=arguments.rules,
            sample_retention=3600,
            log_level="warning",
        )
        try:
            serve(settings, begin, stopping)
        finally:
            stopping.set()
    for show in shows:
        show.result()


def _usual_or_free_port() -> int:
    port: int = Settings.model_fields["port"].default
    with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return port
    return 0


async def _show(url: str, arguments: argparse.Namespace, stopping: threading.Event) -> None:
    show = asyncio.create_task(_perform(url, arguments))
    while not stopping.is_set() and not show.done():
        await asyncio.wait([show], timeout=0.05)
    show.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await show


async def _perform(url: str, arguments: argparse.Namespace) -> None:
    # Until the kernels are compiled, a connection could time out.
    while not await asyncio.to_thread(_is_ready, url):  # noqa: ASYNC110
        await asyncio.sleep(0.2)
    if arguments.ward:
        return await supply_ward(url, arguments.ward)
    await asyncio.gather(_narrate(url), *(_supply(url, name, arguments) for name in _SOURCES))


def _is_ready(url: str) -> bool:
    with (
        contextlib.suppress(OSError, HTTPException),
        contextlib.closing(HTTPConnection(urlsplit(url).netloc, timeout=2)) as link,
    ):
        link.request("GET", "/readyz")
        return link.getresponse().status == 200
    return False


async def _supply(url: str, name: str, arguments: argparse.Namespace) -> None:
    simulate, settings = _SOURCES[name]
    example = simulate(0)
    async with Gateway(
        url, name, example.sample_rate, example.channels, preset="auto", **settings
    ) as gateway:
        print_event({"session": name, "type": "preset", "message": choice_note(str(gateway.preset))})
        began = time.time()
        for seed in itertools.islice(itertools.count(), arguments.rounds):
            start_time = began + gateway.next_index / example.sample_rate
            await play(gateway, simulate(seed).signal, example.sample_rate, arguments.speed, start_time)


async def _narrate(url: str) -> None:
    """Returns once every session is closed and segmented to its end."""
    rates = {name: simulate(0).sample_rate for name, (simulate, _) in _SOURCES.items()}
    closed_at: dict[str, int] = {}
    segmented_until: dict[str, int] = {}
    async with contextlib.aclosing(subscribe(url, after="0")) as events:
        async for event in events:
            name = event.get("session", "")
            print_event(event, sample_rate=rates.get(name))
            if name in rates and event.get("state") == "closed":
                closed_at[name] = event["next_index"]
            if name in rates and event["type"] == "segmentation":
                segmented_until[name] = event["segmented_until"]
            if len(closed_at) == len(rates) and closed_at == segmented_until:
                return
