"""Runs a command's files in the test's own process, since each worker takes a second to start."""

import pickle

from hinkley.cli._batch import pool
from hinkley.cli._batch.worker import attempt


class _Worker:
    is_alive = True

    def do(self, task):
        return pickle.loads(pickle.dumps(attempt(pickle.loads(pickle.dumps(task)))))

    def kill(self):
        pass

    close = kill


def keep_workers_here(monkeypatch):
    monkeypatch.setattr(pool, "Worker", _Worker)
    monkeypatch.setattr("hinkley.cli._batch.machine.cores", lambda: 1)
