"""`hinkley sessions`: list a service's sessions, or delete some."""

import argparse
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ..._core.text import counted, printable
from .._flags.service import add_service_arguments, require_service
from .._output.results import write_text
from .._output.tables import format_table
from .._sources.rest import Rest, session_path

_HEADER = ["session", "state", "channels", "rate (Hz)", "length", "alarms", "last seen", "tags"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["list", "delete"], default="list", help="default: list")
    parser.add_argument("ids", nargs="*", metavar="ID", help="the sessions to delete, for good")
    parser.add_argument("--prefix", metavar="TEXT", help="list only sessions whose ids start with this")
    add_service_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    is_deleting = arguments.action == "delete"
    if is_deleting != bool(arguments.ids) or (is_deleting and arguments.prefix is not None):
        raise ValueError("use `sessions [list] [--prefix TEXT]`, or `sessions delete ID…`")
    require_service(arguments.url)
    rest = Rest(arguments.url, arguments.token)
    if is_deleting:
        _delete(rest, list(dict.fromkeys(arguments.ids)), arguments.json)
    elif arguments.json:
        for session in _sessions(rest, arguments.prefix):
            print(json.dumps(session))
    else:
        rows = [_row(session) for session in _sessions(rest, arguments.prefix)]
        table = "\n" + format_table(_HEADER, rows, left=["session", "state", "last seen", "tags"])
        write_text(f"{counted(len(rows), 'session')}\n{table if rows else ''}")


def _delete(rest: Rest, names: list[str], as_json: bool) -> None:
    # A mistyped id stops it before anything is gone.
    for name in names:
        rest.get(session_path(name))
    for name in names:
        with rest.open("DELETE", session_path(name)):
            write_text(f"{json.dumps({'deleted': name})}\n" if as_json else f"deleted {printable(name)}\n")


def _sessions(rest: Rest, prefix: str | None) -> Iterator[dict[str, Any]]:
    after = None
    while True:
        page = rest.get("/v1/sessions", {"prefix": prefix, "after": after})
        yield from page["items"]
        if (after := page["next"]) is None:
            return


def _row(session: dict[str, Any]) -> list[str]:
    minutes, seconds = divmod(round(session["next_index"] / session["sample_rate"]), 60)
    return [
        session["id"],
        session["state"],
        str(len(session["channels"])),
        f"{session['sample_rate']:g}",
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
        str(session["alarm_count"]),
        f"{datetime.fromtimestamp(session['updated_at']):%Y-%m-%d %H:%M:%S}",
        " ".join(f"{name}={value}" for name, value in session.get("tags", {}).items()),
    ]
