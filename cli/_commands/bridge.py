"""`hinkley bridge`."""

import argparse
import asyncio
import contextlib
import re
import signal

from ...client._bridge import Bridge, Share
from ...client._broker import Broker
from ...client._courier import Courier
from ...service._logs import configure_logs
from .._flags.broker import add_broker_arguments, read_broker
from .._flags.service import add_address_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_broker_arguments(parser)
    add_address_arguments(parser)
    parser.add_argument(
        "--share", type=_share, default=Share(), metavar="K/N", help="be bridge K of N, as in 1/3"
    )
    parser.add_argument(
        "--client-id",
        type=_client_id,
        default="hinkley-bridge",
        metavar="ID",
        help="names its queue at the broker (default: %(default)s)",
    )
    parser.add_argument(
        "--stuck-seconds",
        type=_seconds,
        default=300,
        metavar="SECONDS",
        help="wait before it gives up on a session that alone keeps failing (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    broker = read_broker(arguments)
    configure_logs("info")
    with contextlib.suppress(asyncio.CancelledError):
        asyncio.run(_bridge(broker, arguments))


async def _bridge(broker: Broker, arguments: argparse.Namespace) -> None:
    task = asyncio.current_task()
    assert task is not None
    with contextlib.suppress(NotImplementedError):
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with contextlib.aclosing(Courier(arguments.url, arguments.token)) as courier:
        await Bridge(broker, courier, arguments.client_id, arguments.share, arguments.stuck_seconds).run()


def _share(text: str) -> Share:
    parts = re.fullmatch(r"([0-9]{1,4})/([0-9]{1,4})", text)
    if not parts or not 1 <= int(parts[1]) <= int(parts[2]):
        raise argparse.ArgumentTypeError("give K/N with K from 1 to N, as in 1/3")
    return Share(int(parts[1]), int(parts[2]))


def _client_id(text: str) -> str:
    if not re.fullmatch(r"[\w.:-]{1,100}", text):
        raise argparse.ArgumentTypeError("give up to 100 letters, digits and any of . : _ -")
    return text


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError("give a number of seconds above 0, or inf")
