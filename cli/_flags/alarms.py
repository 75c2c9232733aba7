"""The flags that choose alarms by what happened."""

import argparse

from ..._core.events import URGENT_EVENTS
from ...client._alarms import check_events


def add_alarm_filters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--event",
        type=_events,
        action="extend",
        metavar="WORDS",
        help="only these alarms, such as start,fall",
    )
    parser.add_argument(
        "--urgent",
        action="store_true",
        default=None,
        help=f"only the urgent alarms: {', '.join(URGENT_EVENTS)}. Hinkley is no medical device",
    )


def _events(text: str) -> list[str]:
    words = [word.strip() for word in text.split(",")]
    try:
        check_events(words)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return words
