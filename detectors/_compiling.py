"""Fills numba's disk cache with the help of a second process, since numba compiles on one core only.

The helper works through the list from its far end. Whoever comes second to a kernel finds it on disk.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import numpy as np
from numba import types

from .._core.jit import on_compiling
from .._core.monitor_settings import DETECTORS, Settings
from ._assembly import compiled, stages_of
from ._describe import describe
from ._engine import advance
from ._presets import PRESETS
from ._urgent.limits import Limits

_EVERYTHING = "all"


def warm_up() -> None:
    """Compile, or load from the disk cache, every kernel that `Monitor` uses."""
    prepare(_EVERYTHING)


def prepare(preset: str, tell: Callable[[], None] = lambda: None) -> None:
    """Compile or load the kernels of one preset. `tell` is called first if any must be compiled."""
    with ExitStack() as stack:

        def begin() -> None:
            tell()
            stack.enter_context(_helper(preset))

        with on_compiling(begin):
            _do(_jobs(preset))


def _jobs(preset: str) -> list[Callable[[], object]]:
    if preset in (_EVERYTHING, "auto"):
        setups = [Settings(100, 2, name, detectors=DETECTORS) for name in PRESETS]
        setups += [Settings(100, 2, thresholds="paper"), *(Settings(100, 2, name) for name in PRESETS)]
    else:
        setups = [Settings(100, 2, preset)]
    stages = dict.fromkeys(type(stage) for each in setups for stage in stages_of(each, PRESETS[each.preset]))
    singles, doubles, whole = types.float32[:, ::1], types.float64[:, ::1], types.int64
    return [
        *(partial(compiled, stage) for stage in stages),
        partial(describe.compile, (whole, singles, doubles, doubles)),  # type: ignore[attr-defined]
        partial(advance.compile, (whole, doubles, whole, whole, singles)),  # type: ignore[attr-defined]
        lambda: Limits(Settings(1, 1, limits={"0": (0, 0)})).update(np.zeros((1, 1)), 0),
    ]


def _do(jobs: Sequence[Callable[[], object]]) -> None:
    # Compiling makes millions of short-lived objects, and looking through them costs a tenth of its time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        for job in jobs:
            job()
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _helper(preset: str) -> Iterator[None]:
    """If it cannot start, or fails, the caller does all the work."""
    process = None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1 and sys.executable and not getattr(sys, "frozen", False):
        code = f"import {__name__} as module; module._do(module._jobs({preset!r})[::-1])"
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()
