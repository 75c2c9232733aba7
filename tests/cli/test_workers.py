"""The processes that work on many files: what kills one stops nothing, and they keep to the machine."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import psutil
import pytest

from hinkley.cli._batch import machine, pool
from hinkley.cli._batch.pool import run_all
from hinkley.cli._batch.worker import Outcome
from support.processes import eventually


def test_each_way_to_die_fails_one_task_and_the_rest_go_on(tmp_path):
    once = f"import os, pathlib; p = pathlib.Path({str(tmp_path / 'seen')!r})\n"
    once += "if not p.exists(): p.touch(); os.kill(os.getpid(), 9)"
    tasks = {
        "terminates": partial(signal.raise_signal, signal.SIGTERM),
        "exits": partial(os._exit, 3),
        "is killed": partial(signal.raise_signal, signal.SIGKILL),
        "is killed once": partial(exec, once),
        "has a bug": partial(divmod, 1, 0),
        "refuses": partial(int, "x"),
        "prints": partial(os.write, 1, b"noise\n"),
        "threads": partial(os.getenv, "OPENBLAS_NUM_THREADS"),
    }
    before = psutil.Process().children()
    outcomes = dict(run_all(tasks, dict.fromkeys(tasks, 1), 2, math.inf))
    assert {name: each.error or each.result for name, each in outcomes.items()} == {
        "terminates": f"its process crashed ({signal.strsignal(signal.SIGTERM)})",
        "exits": "its process ended with status 3",
        "is killed": "its process was killed, perhaps for lack of memory",
        "is killed once": None,
        "has a bug": "ZeroDivisionError: integer division or modulo by zero",
        "refuses": "invalid literal for int() with base 10: 'x'",
        "prints": 6,
        "threads": "1",
    }
    assert set(psutil.Process().children()) <= set(before)


def test_tasks_fill_the_cores_but_not_beyond_the_memory(monkeypatch):
    needs = {"huge": 20, "large": 7, "also large": 7} | {f"small {number}": 1 for number in range(6)}
    running, seen, three = set(), [], threading.Event()

    class Worker:
        is_alive, kill, close = True, int, int

        def do(self, name):
            running.add(name)
            seen.append(together := set(running))
            if len(together) == 3:
                three.set()
            assert name == "huge" or three.wait(100)
            time.sleep(0.01)
            running.remove(name)
            return Outcome(name)

    monkeypatch.setattr(pool, "Worker", Worker)
    assert {name for name, _ in run_all({name: name for name in needs}, needs, 3, 10)} == set(needs)
    assert max(map(len, seen)) == 3
    assert [each for each in seen if sum(map(needs.get, each)) > 10] == [{"huge"}]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_command(tmp_path, how):
    script = (
        "from functools import partial; from hinkley.cli._batch.pool import run_all\n"
        "task = partial(exec, \"import time; open('begun', 'w'); time.sleep(600)\")\n"
        "list(run_all({'a': task}, {'a': 1}, 1, 1))"
    )
    with psutil.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL) as command:
        eventually((tmp_path / "begun").exists)
        (worker,) = command.children()
        command.send_signal(how)

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(has_ended)


@pytest.mark.parametrize(
    ("listing", "files"),
    [
        (
            "0::/job/step\n",
            {
                "job/cpu.max": "50000 100000",
                "job/memory.max": "3000",
                "job/memory.stat": "anon 1000\nfile 1900",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "max",
            },
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job\n",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "3000",
                "memory/job/memory.stat": "rss 1\ntotal_rss 1000",
            },
        ),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, listing, files):
    for name, text in (files | {"self/cgroup": listing, "meminfo": "MemAvailable:  5000 kB"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    assert (machine.cores(), machine.free_bytes()) == (1, 2000)
