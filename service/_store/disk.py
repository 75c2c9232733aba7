"""The room on the embedded server's disk. It exits when a write fails, so samples are refused first."""

import contextlib
import math
import shutil
import time
from pathlib import Path

DISK_FULL = "the data folder's disk is full; nothing is stored until there is disk space again"

_SHORT_BYTES = 100 * 10**6
#: Left for what goes on while samples are refused: results, deletions and pages.
RESERVE_BYTES = 8 * 10**6
_FRESH_SECONDS = 0.1


class Disk:
    def __init__(self, folder: Path | None) -> None:
        """Another Redis has no folder here, and so never lacks room."""
        self._folder = folder
        self._free, self._measured_at = math.inf, -math.inf

    @property
    def is_full(self) -> bool:
        return self._free_bytes() < RESERVE_BYTES

    def shortage(self, held: int) -> str | None:
        """The server rewrites its file now and then, which takes room for the `held` bytes of its memory."""
        if (free := self._free_bytes()) >= _SHORT_BYTES + held:
            return None
        return (
            f"The data folder {self._folder} has {free / 1e6:,.0f} MB of disk space left; "
            f"at {RESERVE_BYTES / 1e6:.0f} MB samples are refused."
        )

    def _free_bytes(self) -> float:
        if self._folder is not None and time.monotonic() > self._measured_at + _FRESH_SECONDS:
            self._measured_at = time.monotonic()
            with contextlib.suppress(OSError):
                self._free = shutil.disk_usage(self._folder).free
        return self._free
