"""Runs a format's library on an untrusted file in a process of its own, with bounded memory and time.

Those libraries believe every size in a header, and some are written in C. Whatever a file makes them do
then ends one read, and not the server.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._reading import Reading, cause_of
from .._table import Table

# For the interpreter and the libraries, and then for each value with its passing copies.
_BASE_BYTES, _BYTES_A_VALUE = 600 << 20, 48
_BASE_SECONDS, _SECONDS_A_VALUE = 30, 4e-6
# Each thread of a numerical library would take its own buffers out of the allowance.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}


def read_confined(read: Callable[[Path, Reading], Table], path: Path, reading: Reading) -> Table:
    request = pickle.dumps((read, path, replace(reading, progress=None)))
    paths = os.pathsep.join(filter(None, sys.path))
    with tempfile.TemporaryFile() as answer:
        try:
            subprocess.run(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                input=request,
                stdout=answer,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths},
                timeout=10 * _seconds(reading),
                check=True,
            )
        except subprocess.SubprocessError:
            raise ValueError(_too_much(reading)) from None
        answer.seek(0)
        # What the process wrote, and never the file's own bytes.
        result, reading.notes[:], reading.warnings[:] = pickle.load(answer)
    if not isinstance(result, Table):
        raise ValueError(result)
    return result


def serve() -> None:
    read, path, reading = pickle.load(sys.stdin.buffer)
    # The libraries print.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _limit_resources(reading)
    try:
        with np.errstate(all="ignore"):
            result = read(path, reading)
    except MemoryError:
        result = _too_much(reading)
    except Exception as error:
        result = cause_of(error)
    with answer:
        pickle.dump((result, reading.notes, reading.warnings), answer, protocol=5)


def _limit_resources(reading: Reading) -> None:
    if sys.platform == "win32":
        return
    import resource

    memory = _BASE_BYTES + _BYTES_A_VALUE * int(reading.max_values or 0)
    limits = {resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: _seconds(reading), resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        # A limit that is lower already stays.
        with suppress(ValueError, OverflowError):
            resource.setrlimit(kind, (limit, limit))


def _seconds(reading: Reading) -> int:
    return round(min(_BASE_SECONDS + _SECONDS_A_VALUE * (reading.max_values or 0), 86400))


def _too_much(reading: Reading) -> str:
    return f"it is damaged, or takes more than the limit of {reading.max_values:,} values allows"
