"""`hinkley serve`: starts the store, API processes and workers, restarts them, and stops them in order."""

import asyncio
import contextlib
import logging
import os
import resource
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .._access.tokens import Tokens
from .._errors import Refusal
from .._logs import configure_logs
from .._paging.rules_file import load_rules
from .._pulse import Pulse
from .._settings import Settings
from .._store import Store
from .._store.disk import DISK_FULL, Disk
from .child import STOP_SIGNALS, PythonProcess, load_shared_modules
from .embedded import embedded_server

logger = logging.getLogger("hinkley.serve")

_STOP_SECONDS = 20
_START_SECONDS = 60
_MAX_FAILED_STARTS = 3
_FULL_DISK_SECONDS = 5
_UNACKNOWLEDGED_MILLISECONDS = 60_000


Process = subprocess.Popen[bytes] | PythonProcess


class _Child:
    def __init__(self, role: str, spawn: Callable[[Pulse], Process], disk: Disk | None = None) -> None:
        self.role = role
        self._spawn = spawn
        self._disk = disk or Disk(None)
        self._failed_starts = 0
        self._start()

    def _start(self) -> None:
        self._pulse = Pulse()
        self.process, self._started = self._spawn(self._pulse), time.monotonic()
        logger.info("started", extra={"role": self.role, "pid": self.process.pid})

    def revive(self, stall_seconds: float) -> None:
        facts = {"role": self.role, "pid": self.process.pid}
        if self.process.poll() is None and self._pulse.silence() > stall_seconds:
            logger.error("stalled", extra=facts)
            self.process.kill()
            self.process.wait()
        # The pause keeps a child that cannot start from spinning.
        if (status := self.process.poll()) is not None and time.monotonic() > self._started + 1:
            if self._disk.is_full:
                return self._wait_for_room(facts)
            logger.error("died", extra={**facts, "status": status})
            _forget_metrics_of(self.process.pid)
            # A kill may be bad luck. An early exit of its own, again and again, is a broken installation.
            gave_up = status > 0 and time.monotonic() < self._started + _START_SECONDS
            self._failed_starts = self._failed_starts + 1 if gave_up else 0
            if self._failed_starts == _MAX_FAILED_STARTS:
                raise ValueError(f"the {self.role} process cannot start; its own message is above")
            self._start()

    def _wait_for_room(self, facts: dict[str, object]) -> None:
        """The other processes stay up meanwhile, to say what is wrong."""
        if time.monotonic() > self._started + _FULL_DISK_SECONDS:
            logger.error("died", extra={**facts, "status": self.process.poll(), "cause": DISK_FULL})
            self._start()

    def reap(self) -> None:
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def serve(
    settings: Settings, on_listening: Callable[[str], None], stopping: threading.Event | None = None
) -> None:
    """Run until a signal, or until `stopping` is set. Call it from the main thread."""
    Tokens(settings)
    if settings.rules is not None:
        load_rules(settings.rules)
    configure_logs(settings.log_level)
    _allow_many_sockets()
    stopping = stopping or threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stopping.set())
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listen(settings))
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        run_dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hinkley-")))
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(run_dir)
        stores: list[_Child] = []
        if settings.redis_url is None:
            embedded = stack.enter_context(embedded_server(settings, run_dir))
            stores = stack.enter_context(_stopped_together())
            disk = Disk(settings.data_dir)
            stores.append(_Child("valkey", lambda _: embedded.spawn(), disk))
            settings = settings.with_embedded(embedded.url)
            while not asyncio.run(_check_store(settings, is_starting=True)) and not stopping.is_set():
                time.sleep(0.02)
                if stores[0].process.poll() is not None:
                    cause = DISK_FULL if disk.is_full else f"{embedded.log} says why"
                    raise ValueError(f"the embedded Valkey did not start; {cause}")
        elif not asyncio.run(_check_store(settings)):
            logger.warning("Redis does not answer yet; the service is not ready until it does")

        def spawn(role: str) -> _Child:
            return _Child(role, lambda pulse: PythonProcess(role, settings, listener, pulse))

        load_shared_modules()
        children = stack.enter_context(_stopped_together())
        for role in (
            ["api"] * settings.workers + ["worker"] * settings.segmenters + ["pager"] * bool(settings.rules)
        ):
            children.append(spawn(role))
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        on_listening(f"http://{host}:{settings.port}")
        # Not Event.wait: the signal handler runs in this thread, and would deadlock on the event's lock.
        while not stopping.is_set():
            for child in (*stores, *children):
                child.revive(settings.stall_seconds)
            time.sleep(0.1)
        listener.close()


@contextlib.contextmanager
def _stopped_together() -> Iterator[list[_Child]]:
    children: list[_Child] = []
    try:
        yield children
    finally:
        for child in children:
            child.process.terminate()
        for child in children:
            child.reap()


def _forget_metrics_of(pid: int) -> None:
    # Not at the top: on import the library looks for the shared folder, and children inherit what it finds.
    from prometheus_client.multiprocess import mark_process_dead

    mark_process_dead(pid)  # type: ignore[no-untyped-call]


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise ValueError(
            f"cannot listen on {settings.host}:{settings.port}: {reason}; see --host, --port"
        ) from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Connections inherit it. Closing one whose peer never reads would otherwise wait for ever.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_MILLISECONDS)
    return listener


def _allow_many_sockets() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def _check_store(settings: Settings, is_starting: bool = False) -> bool:
    """Whether Redis answers. Raises ValueError for a malformed URL, or a layout that is not ours."""
    store = Store(settings)
    store.redis.logs_errors = not is_starting
    try:
        await store.layout.verify()
        for problem in await store.layout.durability_problems():
            logger.warning("Redis may lose acknowledged samples", extra={"cause": problem})
    except Refusal:
        return False
    finally:
        await store.close()
    return True
