"""Hands tasks to workers, as far as the cores and the memory allow."""

from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from .worker import Outcome, Task, Worker


def run_all(
    tasks: Mapping[str, Task], needs: Mapping[str, float], jobs: int, memory: float
) -> Generator[tuple[str, Outcome], None, None]:
    """Each task's name and outcome, as they end. Those that run together need at most `memory` bytes.

    One that needs more runs alone. So does, once more, one that ran out of memory beside others.
    """
    # With the longest first, no core waits long for another at the end.
    waiting = sorted(tasks, key=lambda name: -needs[name])
    alone: list[str] = []
    workers: list[Worker] = []
    running: dict[Future[Outcome], tuple[str, Worker]] = {}

    def start(name: str) -> None:
        busy = [worker for _, worker in running.values()]
        if not (idle := [worker for worker in workers if worker not in busy and worker.is_alive]):
            workers.extend(idle := [Worker()])
        running[threads.submit(idle[0].do, tasks[name])] = name, idle[0]

    threads, is_shared = ThreadPoolExecutor(jobs), min(jobs, len(tasks)) > 1
    try:
        while waiting or running or alone:
            for name in list(waiting):
                if len(running) == jobs:
                    break
                if not running or needs[name] + sum(needs[each] for each, _ in running.values()) <= memory:
                    waiting.remove(name)
                    start(name)
            if not running:
                for worker in workers:
                    worker.close()
                is_shared = False
                start(alone.pop(0))
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name, outcome = running.pop(future)[0], future.result()
                if outcome.may_be_starved and is_shared:
                    alone.append(name)
                else:
                    yield name, outcome
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown()
        for worker in workers:
            worker.close()
