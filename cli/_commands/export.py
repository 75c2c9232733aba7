"""`hinkley export`: save a service's session as a file."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import BinaryIO

from httpx import Response

from ..._core.text import printable
from .._flags.alarms import add_alarm_filters
from .._flags.service import add_service_arguments, require_service
from .._sources.rest import Rest, session_path

_FORMAT_OF_SUFFIX = {".edf": "edf", ".parquet": "parquet", ".tsv": "bids", ".csv": "csv"}
_QUERY = ("table", "include", "verdict", "event", "urgent", "start", "end", "from", "to")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="ID")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write here: .edf, .parquet, .tsv (BIDS events) or .csv; by default, to standard output",
    )
    parser.add_argument(
        "--format",
        choices=list(_FORMAT_OF_SUFFIX.values()),
        help="default: by the suffix of --output, or csv",
    )
    parser.add_argument(
        "--table", choices=["samples", "alarms", "segments", "annotations"], help="for CSV (default: samples)"
    )
    parser.add_argument(
        "--include",
        type=_words,
        action="extend",
        metavar="EVENTS",
        help="for the other formats: any of annotations,alarms,events,segments, where events are the "
        "alarms named by what happened (default: annotations, and alarms but in EDF)",
    )
    parser.add_argument(
        "--verdict",
        type=_words,
        action="extend",
        metavar="WORDS",
        help="only alarms with any of seen,confirmed,false,none",
    )
    add_alarm_filters(parser)
    group = parser.add_argument_group("range (default: all)")
    group.add_argument("--start", type=int, metavar="INDEX", help="the first sample")
    group.add_argument("--end", type=int, metavar="INDEX", help="the sample after the last")
    group.add_argument("--from", metavar="TIME", help="in place of --start, such as 2026-03-01T14:30:00Z")
    group.add_argument("--to", metavar="TIME", help="in place of --end")
    add_service_arguments(parser)


def _words(text: str) -> list[str]:
    return text.split(",")


def run(arguments: argparse.Namespace) -> None:
    output = None if arguments.output == Path("-") else arguments.output
    chosen = arguments.format or (_FORMAT_OF_SUFFIX.get(output.suffix.lower()) if output else "csv")
    if chosen is None:
        raise ValueError(f"--output must end in one of {', '.join(_FORMAT_OF_SUFFIX)}, or come with --format")
    if output is None and chosen in ("edf", "parquet") and sys.stdout.isatty():
        raise ValueError(f"{chosen} is not text; give --output FILE.{chosen}")
    if output and (output.is_dir() or not output.parent.is_dir()):
        raise ValueError(f"cannot write {printable(str(output))}: it must be a file in a folder that exists")
    require_service(arguments.url)
    query = {"format": chosen} | {name: getattr(arguments, name) for name in _QUERY}
    rest, path = Rest(arguments.url, arguments.token), f"{session_path(arguments.session)}/export"
    with rest.open("GET", path, query) as response:
        if output is None:
            _copy(response, sys.stdout.buffer)
            return
        size = _save(response, output)
    if arguments.json:
        print(json.dumps({"file": str(output), "format": chosen, "bytes": size}))
    else:
        print(f"wrote {size:,} bytes to {printable(str(output))}", file=sys.stderr)


def _save(response: Response, output: Path) -> int:
    """A file gets its name only once it is whole."""
    if output.exists() and not output.is_file():
        with output.open("wb") as pipe:
            return _copy(response, pipe)
    output = output.resolve()
    partial = output.with_name(f".hinkley-export-{os.getpid()}")
    try:
        with partial.open("wb") as file:
            size = _copy(response, file)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)
    return size


def _copy(response: Response, file: BinaryIO) -> int:
    return sum(map(file.write, response.iter_bytes()))
