"""A process that works on one file at a time, so that its death is that file's failure and no other's."""

import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, field
from typing import Any

Task = Callable[[], Any]

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
# Ctrl-C reaches every process of the terminal, and the command ends its workers itself.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


@dataclass(frozen=True)
class Outcome:
    result: Any = None
    error: str | None = None
    #: What it printed to standard error.
    messages: list[str] = field(default_factory=list)
    #: Whether other files' hunger for memory may be to blame.
    may_be_starved: bool = False


class Worker:
    def __init__(self) -> None:
        one_thread = {f"{name}_NUM_THREADS": "1" for name in _THREAD_COUNTS} | {"VECLIB_MAXIMUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread,
        )

    def do(self, task: Task) -> Outcome:
        process = self._process
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(task))
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if (status := process.wait()) >= 0:
                return Outcome(error=f"its process ended with status {status}")
            if status == -signal.SIGKILL:
                return Outcome(
                    error="its process was killed, perhaps for lack of memory", may_be_starved=True
                )
            return Outcome(error=f"its process crashed ({signal.strsignal(-status)})")
        return outcome

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:
            pass


def attempt(task: Task) -> Outcome:
    result, error, is_starved = None, None, False
    with redirect_stderr(printed := io.StringIO()):
        try:
            result = task()
        except (ValueError, OSError) as refusal:
            error, is_starved = str(refusal), isinstance(refusal.__cause__, MemoryError)
        except MemoryError:
            error, is_starved = "it does not fit in memory", True
        except Exception as fault:
            error = f"{type(fault).__name__}: {fault}"
    return Outcome(result, error, printed.getvalue().splitlines(), is_starved)


def serve() -> None:
    tasks, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a library prints must not get among the outcomes.
    os.dup2(2, 1)
    waiting = queue.SimpleQueue[Task]()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(tasks))
        except EOFError:
            # The command is gone.
            os._exit(0)
        except BaseException:
            sys.excepthook(*sys.exc_info())
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcomes.write(pickle.dumps(attempt(waiting.get())))
        outcomes.flush()
