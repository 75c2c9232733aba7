"""The cores and the memory that this process may use, in a container or a cluster's job too."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _PROC = Path("/sys/fs/cgroup"), Path("/proc")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and min(quota) > 0:
            count = min(count, math.ceil(quota[0] / quota[1]))
    return count


def free_bytes() -> float:
    free = math.inf
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    if available := re.search(r"MemAvailable:\s*(\d+) kB", _text(_PROC / "meminfo")):
        free = 1024 * int(available[1])
    for group in _groups("memory"):
        # The rest of what a group holds is cached files, which give way.
        held = re.search(r"(?m)^(?:anon|total_rss) (\d+)", _text(group / "memory.stat"))
        for limit in _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes"):
            free = min(free, limit - (int(held[1]) if held else 0))
    return free


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, in either version of them."""
    for controllers, place in re.findall(r"(?m)^\d+:([^:]*):/(.*)", _text(_PROC / "self/cgroup")):
        if not controllers or controller in controllers.split(","):
            yield from (_CGROUPS / controllers / each for each in (Path(place), *Path(place).parents))


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in re.findall(r"-?\d+", _text(path))]


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
