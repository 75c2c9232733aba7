"""`hinkley stream`."""

import argparse
import asyncio
import contextlib
import hashlib
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ..._core.text import printable
from ...client import Gateway
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._flags.monitor import add_monitor_arguments, monitor_options
from .._flags.service import add_service_arguments, require_service
from .._output.event_lines import print_event
from .._output.progress import progress_bar
from .._sources.playback import play


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="a recording")
    source.add_argument("--lsl", metavar="NAME", help="a Lab Streaming Layer stream, until Ctrl-C or its end")
    parser.add_argument("--session", metavar="ID", help="by default, made from the source's name")
    parser.add_argument(
        "--speed", type=float, metavar="X", help="1 is real time (default: as fast as possible)"
    )
    parser.add_argument("--classifier", metavar="NAME", help="a stored classifier that labels the segments")
    add_service_arguments(parser)
    add_file_arguments(parser)
    add_monitor_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.speed is not None and not 0 <= arguments.speed < math.inf:
        raise ValueError("--speed must be a positive number, or 0 for as fast as possible")
    asyncio.run(_stream_lsl(arguments) if arguments.lsl else _stream_file(arguments))


async def _stream_file(arguments: argparse.Namespace) -> None:
    recording = load_recording(arguments.file, arguments)
    signal, rate = recording.signal, known_rate(recording, "a stream")
    # The same command again resumes the same session; another file of the same name does not.
    digest = hashlib.sha256(json.dumps([rate, recording.channels, monitor_options(arguments)]).encode())
    digest.update(np.ascontiguousarray(signal).data)
    session = arguments.session or _session_name(Path(arguments.file).stem, digest.hexdigest()[:6])
    async with _gateway(arguments, session, rate, recording.channels) as gateway:
        if resumed := gateway.next_index:
            _say(f"{session} holds {resumed} samples already; going on from there")
        # A clock that was never set, as in many EDF files, is no time to report.
        has_time = recording.start_time is not None and recording.start_time > 0
        start_time = (recording.start_time or 0) + resumed / rate if has_time else None
        with progress_bar("Streaming") as progress:
            await play(gateway, signal[resumed:], rate, arguments.speed, start_time, progress)
    _report(arguments, session, gateway)


async def _stream_lsl(arguments: argparse.Namespace) -> None:
    from .._sources.lsl import LslSource

    source = await asyncio.to_thread(LslSource, arguments.lsl, arguments.channels, arguments.sample_rate)
    session = arguments.session or _session_name(arguments.lsl, source.started)
    async with _gateway(arguments, session, source.sample_rate, source.channels) as gateway:
        _say(f"streaming {len(source.channels)} channels at {source.sample_rate:g} Hz to {session}")
        # Ctrl-C is the usual end of a live stream, so it closes the session cleanly.
        with contextlib.suppress(asyncio.CancelledError):
            while (blocks := await asyncio.to_thread(source.pull)) is not None:
                for block in blocks:
                    await gateway.send(block.samples, index=gateway.next_index + block.lost, time=block.time)
    _report(arguments, session, gateway)


def _gateway(arguments: argparse.Namespace, session: str, rate: float, channels: Sequence[str]) -> Gateway:
    require_service(arguments.url)
    return Gateway(
        arguments.url,
        session,
        rate,
        channels,
        token=arguments.token,
        on_alarm=lambda alarm: print_event(alarm, arguments.json, rate),
        classifier=arguments.classifier,
        **monitor_options(arguments),
    )


def _session_name(source: str, suffix: str) -> str:
    return f"{printable(source).replace('/', '-')[:100]}-{suffix}"


def _report(arguments: argparse.Namespace, session: str, gateway: Gateway) -> None:
    page = f"{arguments.url.rstrip('/')}/#/sessions/{quote(session, safe='')}"
    _say(f"{gateway.stored_until} samples are stored in session {session}: {page}")


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
