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
from typing import Any
from urllib.parse import quote

import numpy as np

from ..._core.channel_use import channel_kinds
from ..._core.long_signal import pieces
from ..._core.text import counted, printable
from ...client import Gateway, ServiceError
from ...client._messages import MAX_UNIT_LENGTH
from ...recordings import Recording
from ...recordings._channels.fitting import choice_note
from ...recordings._shown_labels import shown_labels
from .._flags.channels import fit_to_preset, suggestions
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._flags.monitor import add_monitor_arguments, monitor_options, options_for
from .._flags.service import add_service_arguments, require_service
from .._output.event_lines import print_event
from .._output.progress import progress_bar
from .._output.warnings import warnings_shown
from .._sources.labels import LabelStore
from .._sources.playback import play
from .._sources.rest import Rest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="a recording")
    source.add_argument("--lsl", metavar="NAME", help="a Lab Streaming Layer stream, until Ctrl-C or its end")
    parser.add_argument("--session", metavar="ID", help="by default, made from the source's name")
    parser.add_argument(
        "--speed", type=float, metavar="X", help="1 is real time (default: as fast as possible)"
    )
    parser.add_argument("--classifier", metavar="NAME", help="a stored classifier that labels the segments")
    parser.add_argument(
        "--tag", action="append", type=_tag, metavar="NAME=VALUE", help="for rules and lists to choose by"
    )
    parser.add_argument(
        "--no-labels", action="store_true", help="do not store the file's own labels as annotations"
    )
    add_service_arguments(parser)
    add_file_arguments(parser)
    add_monitor_arguments(parser)


def _tag(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError("a tag looks like ward=icu")
    return name, value


def run(arguments: argparse.Namespace) -> None:
    if arguments.speed is not None and not 0 <= arguments.speed < math.inf:
        raise ValueError("--speed must be a positive number, or 0 for as fast as possible")
    with warnings_shown():
        asyncio.run(_stream_lsl(arguments) if arguments.lsl else _stream_file(arguments))


async def _stream_file(arguments: argparse.Namespace) -> None:
    whole = load_recording(arguments.file, arguments)
    rate = known_rate(whole, "a stream")
    # The same command again resumes the same session; another file of the same name does not.
    options = monitor_options(arguments, whole.channels)
    digest = hashlib.sha256(json.dumps([rate, whole.channels, options]).encode())
    for _, piece in pieces(whole.signal):
        digest.update(np.ascontiguousarray(piece).data)
    session = arguments.session or _session_name(Path(arguments.file).stem, digest.hexdigest()[:6])
    # What is not sent is not stored.
    fitting = fit_to_preset(whole, arguments.preset, arguments, keeps_all=True)
    try:
        await _send(arguments, session, fitting, rate)
    except ServiceError as error:
        if error.code != "settings_differ" or fitting.channels == whole.channels:
            raise
        # The first release began its sessions with every channel.
        await _send(arguments, session, whole, rate)


async def _send(arguments: argparse.Namespace, session: str, recording: Recording, rate: float) -> None:
    # A clock that was never set, as in many EDF files, is no time to report.
    start_time = recording.start_time if (recording.start_time or 0) > 0 else None
    units = [unit[:MAX_UNIT_LENGTH] for unit in recording.units] if any(recording.units) else None
    settings = options_for(recording, arguments) | {"units": units}
    labels, notes = ([], []) if arguments.no_labels else shown_labels(recording)
    annotations = LabelStore(Rest(arguments.url, arguments.token), session, labels)
    async with _gateway(arguments, session, rate, recording.channels, settings) as gateway:
        if resumed := gateway.next_index:
            if arguments.session:
                await _compare(gateway, session, recording, rate, start_time)
            _say(f"{session} holds {resumed} samples already; going on from there")
        following = asyncio.create_task(annotations.follow(gateway))
        try:
            with progress_bar("Streaming") as progress:
                await play(gateway, recording.signal, rate, arguments.speed, start_time, progress, resumed)
        finally:
            annotations.end()
            await following
    await _finish_labels(annotations, gateway.stored_until, notes)
    _report(arguments, session, gateway)


async def _finish_labels(annotations: LabelStore, until: int, notes: list[str]) -> None:
    """The samples are stored whatever becomes of these, as with a token that may only ingest."""
    try:
        await asyncio.to_thread(annotations.store, until)
    except (ValueError, ConnectionError) as error:
        _say(
            f"the file's labels are not all stored: {error}. They need the read and review scopes; "
            "run this again to add them, or give --no-labels"
        )
    for note in notes:
        _say(note)
    if annotations.added:
        _say(f"stored {counted(annotations.added, 'label')} of the file as annotations")


async def _compare(
    gateway: Gateway, session: str, recording: Recording, rate: float, start_time: float | None
) -> None:
    """Sending the stored part again makes the service check that the session is this file's."""
    try:
        for first, piece in pieces(recording.signal, end=gateway.next_index):
            time = None if start_time is None else start_time + first / rate
            await gateway.send(piece, index=first, time=time)
    except ServiceError as error:
        if error.code != "samples_differ":
            raise
        cause = str(error).partition(", so this")[0]
        message = (
            f"samples_differ: session {session!r} holds another recording ({cause}); choose another --session"
        )
        raise ServiceError(error.code, message) from None


async def _stream_lsl(arguments: argparse.Namespace) -> None:
    from .._sources.lsl import LslSource

    source = await asyncio.to_thread(LslSource, arguments.lsl, arguments.channels, arguments.sample_rate)
    session = arguments.session or _session_name(arguments.lsl, source.started)
    settings = monitor_options(arguments, source.channels)
    async with _gateway(arguments, session, source.sample_rate, source.channels, settings) as gateway:
        if arguments.preset == "auto":
            _say(choice_note(str(gateway.preset)))
        elif arguments.preset is None:
            for line in suggestions(channel_kinds(source.channels, arguments.kinds)):
                _say(line)
        _say(f"streaming {len(source.channels)} channels at {source.sample_rate:g} Hz to {session}")
        # Ctrl-C is the usual end of a live stream, so it closes the session cleanly.
        with contextlib.suppress(asyncio.CancelledError):
            while (blocks := await asyncio.to_thread(source.pull)) is not None:
                for block in blocks:
                    await gateway.send(block.samples, index=gateway.next_index + block.lost, time=block.time)
    _report(arguments, session, gateway)


def _gateway(
    arguments: argparse.Namespace,
    session: str,
    rate: float,
    channels: Sequence[str],
    settings: dict[str, Any],
) -> Gateway:
    require_service(arguments.url)
    tags: dict[str, Any] = {"tags": dict(arguments.tag)} if arguments.tag else {}
    return Gateway(
        arguments.url,
        session,
        rate,
        channels,
        token=arguments.token,
        on_alarm=lambda alarm: print_event(alarm, arguments.json, rate),
        classifier=arguments.classifier,
        **settings | tags,
    )


def _session_name(source: str, suffix: str) -> str:
    return f"{printable(source).replace('/', '-')[:100]}-{suffix}"


def _report(arguments: argparse.Namespace, session: str, gateway: Gateway) -> None:
    page = f"{arguments.url.rstrip('/')}/#/sessions/{quote(session, safe='')}"
    _say(f"{gateway.stored_until} samples are stored in session {session}: {page}")


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
