"""`hinkley watch`."""

import argparse
import asyncio

from ...client import subscribe
from .._flags.alarms import add_alarm_filters
from .._flags.service import add_service_arguments, require_service
from .._output.event_lines import print_event


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--session", metavar="ID", help="only this session's events")
    parser.add_argument("--prefix", metavar="TEXT", help="only sessions whose ids start with this")
    parser.add_argument(
        "--type", action="append", default=[], help="only these events, such as alarm,session"
    )
    parser.add_argument("--severity", choices=["major", "minor"], help="only these alarms")
    add_alarm_filters(parser)
    parser.add_argument("--after", metavar="ID", help="resume after this event id; 0 for all that are kept")
    add_service_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    require_service(arguments.url)
    asyncio.run(_watch(arguments))


async def _watch(arguments: argparse.Namespace) -> None:
    filters = {"prefix": arguments.prefix, "types": arguments.type, "severity": arguments.severity}
    filters |= {"events": arguments.event or (), "urgent": arguments.urgent}
    async for event in subscribe(
        arguments.url, arguments.session, token=arguments.token, after=arguments.after, **filters
    ):
        print_event(event, arguments.json)
