"""`hinkley sessions`: list a service's sessions, or delete some."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ..._core.text import counted, printable
from .._flags.service import add_service_arguments, require_service
from .._output.results import write_text
from .._output.tables import format_table
from .._sources.rest import Rest, session_path

_HEADER = ["session", "state", "channels", "rate (Hz)", "length", "alarms", "last seen", "tags"]
_PATIENCE_SECONDS = 120
_AWAITED = {
    "subscribers": "subscribers to hear of it",
    "archive": "a worker to delete the archive's files",
    "files": "the embedded server to rewrite its files",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["list", "delete"], default="list", help="default: list")
    parser.add_argument("ids", nargs="*", metavar="ID", help="the sessions to delete, for good")
    parser.add_argument("--prefix", metavar="TEXT", help="only sessions whose ids start with this")
    parser.add_argument("--tag", metavar="NAME=VALUE", action="append", help="only sessions with this tag")
    parser.add_argument("--yes", action="store_true", help="delete by --tag or --prefix without asking")
    add_service_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    is_deleting = arguments.action == "delete"
    is_narrowed = arguments.prefix is not None or arguments.tag is not None
    if bool(arguments.ids) != (is_deleting and not is_narrowed):
        raise ValueError("use `sessions delete ID…`, or `sessions [delete]` with --tag or --prefix")
    require_service(arguments.url)
    rest = Rest(arguments.url, arguments.token)
    if arguments.ids:
        _delete(rest, list(dict.fromkeys(arguments.ids)), arguments.json)
    elif is_deleting:
        _delete_person(rest, arguments)
    elif arguments.json:
        for session in _sessions(rest, arguments):
            print(json.dumps(session))
    else:
        sessions = list(_sessions(rest, arguments))
        write_text(f"{counted(len(sessions), 'session')}\n{_table(sessions) if sessions else ''}")


def _delete(rest: Rest, names: list[str], as_json: bool) -> None:
    # A mistyped id stops it before anything is gone.
    for name in names:
        rest.get(session_path(name))
    for name in names:
        with rest.open("DELETE", session_path(name)):
            _report_deleted(name, as_json)


def _delete_person(rest: Rest, arguments: argparse.Namespace) -> None:
    if arguments.prefix == "":
        raise ValueError("an empty --prefix would delete every session")
    if not all(all(tag.partition("=")) for tag in arguments.tag or ()):
        raise ValueError("to delete, give --tag as NAME=VALUE, with both parts")
    if not (sessions := list(_sessions(rest, arguments))):
        raise ValueError("no session matches, so nothing was deleted")
    _tell(
        f"This deletes {counted(len(sessions), 'session')} for good, with all samples, alarms, verdicts, "
        f"segments and annotations:\n{_table(sessions)}"
    )
    if not arguments.yes:
        _confirm()
    # By id, so that nothing goes that was not shown.
    whom = {"prefix": arguments.prefix, "sessions": [each["id"] for each in sessions]}
    for name in rest.send("POST", "/v1/erasure", whom)["deleted"]:
        _report_deleted(name, arguments.json)
    stays = _until_erased(rest)
    if back := [printable(session["id"]) for session in _sessions(rest, arguments)]:
        raise ValueError(f"a gateway has opened {', '.join(back)} since; stop it, and delete again")
    _tell("\n".join(["The erasure has finished.", *stays]))


def _confirm() -> None:
    if not sys.stdin.isatty():
        raise ValueError("nothing was deleted; with no terminal to ask in, pass --yes, or use `delete ID…`")
    _tell("Type 'delete' to go on:")
    if sys.stdin.readline().strip() != "delete":
        raise ValueError("nothing was deleted")


def _report_deleted(name: str, as_json: bool) -> None:
    write_text(f"{json.dumps({'deleted': name})}\n" if as_json else f"deleted {printable(name)}\n")


def _until_erased(rest: Rest) -> list[str]:
    """Returns what stays."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while step := (progress := rest.get("/v1/erasure"))["waiting_for"]:
        if time.monotonic() > deadline:
            raise ValueError(
                f"the sessions are deleted, but erasing their names still waits for {_AWAITED[step]}, and "
                f"will go on by itself. {printable(progress['problem'] or '')}".rstrip()
            )
        time.sleep(0.25)
    return list(map(printable, progress["stays"]))


def _tell(text: str) -> None:
    """Apart from the results, which a script may read."""
    sys.stdout.flush()
    print(text, file=sys.stderr)


def _sessions(rest: Rest, arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    after = None
    while True:
        page = rest.get("/v1/sessions", {"prefix": arguments.prefix, "tag": arguments.tag, "after": after})
        yield from page["items"]
        if (after := page["next"]) is None:
            return


def _table(sessions: list[dict[str, Any]]) -> str:
    rows = list(map(_row, sessions))
    return "\n" + format_table(_HEADER, rows, left=["session", "state", "last seen", "tags"])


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
