"""The entry point of the processes that the supervisor starts: `api FD` or `worker`, settings on stdin."""

import os
import socket
import sys
import threading

from .._settings import Settings


def _end_with_supervisor() -> None:
    # The supervisor holds the other end of the pipe for as long as it lives.
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def _main(role: str, *arguments: str) -> None:
    settings = Settings.model_validate_json(sys.stdin.readline())
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    if role == "api":
        from .api import run_api

        run_api(settings, socket.socket(fileno=int(arguments[0])))
    else:
        from .._worker.process import run_worker

        # Acks are urgent and segments are not.
        os.nice(10)
        run_worker(settings)


if __name__ == "__main__":
    _main(*sys.argv[1:])
