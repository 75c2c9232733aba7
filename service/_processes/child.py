"""The supervisor's Python processes: how they start, and what each role runs."""

import contextlib
import gc
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from importlib import import_module

from .._pulse import Pulse
from .._settings import Settings

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def use_one_blas_thread() -> None:
    """Call it before numpy is imported. Idle BLAS threads spin, and take the CPU from acks."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def load_shared_modules() -> None:
    """Forked children inherit them, so they are loaded once, and a restart takes no time."""
    if _can_fork():
        with loading():
            import_module("hinkley.offline")
            # numba's first call loads its tables of types and operations, which takes as long as its import.
            import_module("numba.core.registry").cpu_target.target_context.refresh()


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Imports make many objects and no garbage; sweeping them takes a fifth of the start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class PythonProcess:
    """One API process, worker or pager, with the part of `subprocess.Popen` that the supervisor uses."""

    def __init__(self, role: str, settings: Settings, listener: socket.socket, pulse: Pulse) -> None:
        context = multiprocessing.get_context("fork") if _can_fork() else multiprocessing.get_context("spawn")
        self._process = context.Process(target=_main, args=(role, settings, listener, pulse))
        # Held back until the child has dropped the supervisor's handlers.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        self.pid = self._process.pid or 0
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float | None = None) -> None:
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout or 0)


def _can_fork() -> bool:
    """macOS's libraries do not survive a fork, and neither do the locks of other threads."""
    return sys.platform == "linux" and threading.active_count() == 1


def _main(role: str, settings: Settings, listener: socket.socket, pulse: Pulse) -> None:
    # Ctrl-C must reach only the supervisor, which stops the store last.
    os.setpgid(0, 0)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    if role == "api":
        with loading():
            from .api import run_api
        return run_api(settings, listener, pulse)
    listener.close()
    if role == "pager":
        from .._paging.pager import run_pager

        return run_pager(settings, pulse)
    with loading():
        from .._worker.process import run_worker
    run_worker(settings.model_copy(update={"rules": None}), pulse)


def _end_with_supervisor() -> None:
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None
    supervisor.join()
    os._exit(1)
