import contextlib
import itertools
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

HINKLEY = [sys.executable, "-P", "-m", "hinkley.cli"]
# The first start of a checkout compiles the kernels.
STARTUP_SECONDS = 300


# Below the range that outgoing connections draw on, or one could take a server's port while it is down.
# Each test process has its own share.
_FIRST_PORT = 20_000 + 1000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw11")[2:]) % 12)
_PORTS = itertools.cycle(random.sample(range(_FIRST_PORT, _FIRST_PORT + 1000), 1000))


def free_port():
    for port in itertools.islice(_PORTS, 1000):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no free port")


def eventually(probe, seconds=60, every=0.05):
    """Return the probe's first true result."""
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(every)
    return result


def clean_environment(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("HINKLEY_")} | extra


def hinkley(*words):
    command = [*HINKLEY, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)


def flags(options):
    pairs = ((f"--{name.replace('_', '-')}", value) for name, value in options.items())
    return [word for flag, value in pairs for word in ([flag] if value is True else [flag, str(value)])]


class Process:
    """A process that can be killed and started again, with its output in a file."""

    def __init__(self, command, log, env=None):
        self.command, self.log, self.env = command, Path(log), env or {}
        self.log.parent.mkdir(parents=True, exist_ok=True)
        self.process = None

    def launch(self):
        with self.log.open("ab") as log:
            environment = clean_environment(**self.env)
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, env=environment, cwd=self.log.parent
            )
        return self

    def start(self):
        self.launch()
        try:
            eventually(self._is_up, STARTUP_SECONDS)
        except BaseException:
            self.kill()
            raise
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.output()
        return self.is_ready()

    def is_ready(self):
        return True

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def output(self):
        return self.log.read_text(errors="replace")

    def records(self):
        return [json.loads(line) for line in self.output().splitlines() if line.startswith("{")]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Service(Process):
    """`hinkley serve`, with its flags as keywords. It keeps its port and its data across restarts."""

    def __init__(self, folder, *, command=HINKLEY, token=None, env=None, **options):
        self.port = options.pop("port", None) or free_port()
        self.data_dir = Path(folder) / "data"
        options = {"port": self.port, "data_dir": self.data_dir, **options}
        super().__init__([*command, "serve", *flags(options)], Path(folder) / "serve.log", env)
        self.url, self.socket_url = f"http://127.0.0.1:{self.port}", f"ws://127.0.0.1:{self.port}"
        self.redis_url = options.get("redis_url") or f"unix://{self.data_dir / 'valkey.sock'}"
        self.headers = headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def is_ready(self):
        try:
            return self.http.get("/readyz", timeout=2).status_code == 200
        except httpx.TransportError:
            return False

    def children(self, role):
        """The ids of the processes that it has started for "api", "worker" or "valkey", oldest first."""
        return [r["pid"] for r in self.records() if r["message"] == "started" and r["role"] == role]

    def get(self, path, **params):
        response = self.http.get(path, params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def troubles(self):
        return {each["code"]: each["message"] for each in self.get("/v1/status")["troubles"]}

    def segments(self, session, until):
        def caught_up():
            found = self.get(f"/v1/sessions/{session}/segments")
            return found["segmented_until"] >= until and found

        return eventually(caught_up, STARTUP_SECONDS)

    def finished(self, accepted):
        """Wait for the job that a 202 response names."""
        assert accepted.status_code == 202, accepted.text

        def ended():
            job = self.get(accepted.headers["location"])
            return job["status"] not in ("queued", "running") and job

        return eventually(ended, STARTUP_SECONDS)


class Worker(Process):
    def __init__(self, folder, redis_url, *, command=HINKLEY, **options):
        super().__init__(
            [*command, "worker", *flags({"redis_url": redis_url, **options})], Path(folder) / "worker.log"
        )
