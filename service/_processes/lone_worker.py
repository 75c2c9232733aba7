"""`hinkley worker`: with no supervisor, it watches its own pulse and starts afresh when that stops."""

import logging
import os
import sys
import threading
import time

from .._paging.rules_file import load_rules
from .._pulse import Pulse
from .._settings import Settings
from .child import loading

logger = logging.getLogger("hinkley.worker")


def run_lone_worker(settings: Settings) -> None:
    if settings.rules is not None:
        load_rules(settings.rules)
    with loading():
        from .._worker.process import run_worker
    pulse = Pulse()
    threading.Thread(target=_restart_on_stall, args=(pulse, settings.stall_seconds), daemon=True).start()
    run_worker(settings, pulse)


def _restart_on_stall(pulse: Pulse, seconds: float) -> None:
    while pulse.silence() < seconds:
        time.sleep(0.5)
    logger.error("stalled", extra={"role": "worker", "pid": os.getpid()})
    if pulse.is_ending:
        os._exit(1)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
