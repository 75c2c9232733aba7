"""How commands find the service."""

import argparse
import logging
import os
import socket
import time
from urllib.parse import urlsplit

from ...client._link import DEFAULT_URL, socket_url

_FIRST_CONTACT_SECONDS = 3


def add_service_arguments(parser: argparse.ArgumentParser) -> None:
    add_address_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print each event as a line of JSON")


def add_address_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--url",
        default=os.environ.get("HINKLEY_URL", DEFAULT_URL),
        help=f"the service; also HINKLEY_URL (default: {DEFAULT_URL})",
    )
    parser.add_argument(
        "--token", default=os.environ.get("HINKLEY_TOKEN"), help="better set as HINKLEY_TOKEN"
    )


def require_service(url: str) -> None:
    """The client would wait for minutes, which is right for an outage but not for a mistyped address."""
    logging.basicConfig(format="%(message)s")
    parts, deadline = urlsplit(socket_url(url)), time.monotonic() + _FIRST_CONTACT_SECONDS
    address = (parts.hostname, parts.port or (443 if parts.scheme == "wss" else 80))
    while True:
        try:
            return socket.create_connection(address, _FIRST_CONTACT_SECONDS).close()
        except OSError as error:
            if time.monotonic() > deadline:
                raise ValueError(
                    f"no service at {url} ({error}); start `hinkley serve`, or pass --url"
                ) from None
            time.sleep(0.2)
