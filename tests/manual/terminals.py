"""Follows a guide as a reader would, in real shells.

| in the guide | what happens |
|---|---|
| a `bash` block | It runs in the terminal that its first line names, or else in terminal 1. |
| "leave it running" in that line | Nobody waits for its end. |
| a `python` block | It runs as a script. |
| a `text` block | These lines must appear, from the latest command or in the terminal that "shows" them. |
| "Ctrl-C in terminal 2" | That terminal is interrupted, and what any has shown so far counts no more. |
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

from support.processes import STARTUP_SECONDS, clean_environment, eventually, free_port

from .pages import BLOCK, ROOT

_USUAL_PORTS = ("8000", "9000", "6380", "1884")
_DONE = "-- the command has ended --"


def shows(expected, output):
    """Whether the lines stand together. "…" is any text, or alone any lines; column widths do not count."""

    def pattern(line):
        return r"(?:.*\n)*?" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + r"\n"

    def lines(text):
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    wanted = "^" + "".join(map(pattern, lines(expected)))
    return bool(re.search(wanted, "\n".join(lines(output)) + "\n", re.MULTILINE))


class Terminal:
    """A shell that keeps its variables from one block to the next, and ends at the first failure."""

    def __init__(self, folder, environment, log):
        self._log, self._seen = log, 0
        with log.open("wb") as output:
            self._shell = subprocess.Popen(
                ["bash", "-euo", "pipefail"],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=folder,
                env=environment,
                start_new_session=True,
            )

    def clear(self):
        self._seen = self._log.stat().st_size

    def type(self, code):
        self.clear()
        self._shell.stdin.write(f"{{\n{code}}} </dev/null\necho; echo '{_DONE}'\n".encode())
        self._shell.stdin.flush()

    def output(self):
        return self._log.read_bytes()[self._seen :].decode(errors="replace")

    def wait_for(self, expected=_DONE):
        deadline = time.monotonic() + STARTUP_SECONDS
        while True:
            is_over = self._shell.poll() is not None or _DONE in self.output() or time.monotonic() > deadline
            if shows(expected, self.output()):
                return
            assert not is_over, f"expected:\n{expected}\nbut the terminal shows:\n{self.output()}"
            time.sleep(0.05)

    def interrupt(self):
        self._signal(signal.SIGINT)
        with contextlib.suppress(BrokenPipeError):
            self._shell.stdin.close()
        try:
            eventually(lambda: self._shell.poll() is not None)
        finally:
            self._signal(signal.SIGKILL)

    def _signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._shell.pid, number)


class Reader:
    """Works in a stand-in for a fresh clone, with the virtual environment active and other ports."""

    def __init__(self, folder):
        self.clone, self._logs = folder / "clone", folder
        self.clone.mkdir()
        (self.clone / "examples").symlink_to(ROOT / "examples")
        self._ports = {usual: str(free_port()) for usual in _USUAL_PORTS}
        self.url = f"http://127.0.0.1:{self._ports['8000']}"
        self._environment = clean_environment(HINKLEY_PORT=self._ports["8000"], HINKLEY_URL=self.url)
        self._environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self._terminals = {}
        self._latest = None

    def follow(self, text, shortcut=None):
        """`shortcut` may run a `bash` block itself, in less time. It returns the output, or else None."""
        printed = None
        text = re.sub(rf"\b({'|'.join(_USUAL_PORTS)})\b", lambda usual: self._ports[usual[0]], text)
        *parts, closing_words = BLOCK.split(text)
        for prose, language, code in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            self._press_keys(prose)
            if language == "bash":
                if (printed := shortcut and shortcut(code)) is None:
                    self._run(code)
            elif language == "text" and printed is not None:
                assert shows(code, printed), f"expected:\n{code}\nbut the commands print:\n{printed}"
            elif language == "python":
                printed = None
                (self.clone / "script.py").write_text(code)
                self._run("# Terminal 0\npython script.py\n")
            elif language == "text":
                named = re.search(r"terminal\s(\d)\sshows", prose)
                (self._terminals[named[1]] if named else self._latest).wait_for(code)
        self._press_keys(closing_words)

    def _press_keys(self, prose):
        for number in re.findall(r"Ctrl-C\sin\sterminal\s(\d)", prose):
            for terminal in self._terminals.values():
                terminal.clear()
            self._terminals.pop(number).interrupt()

    def _run(self, code):
        heading = re.match(r"# Terminal (\d)(; leave it running)?\n", code)
        number, keeps_running = heading.groups() if heading else ("1", None)
        if number not in self._terminals:
            self._terminals[number] = Terminal(self.clone, self._environment, self._logs / f"{number}.log")
        self._latest = self._terminals[number]
        self._latest.type(code)
        if not keeps_running:
            self._latest.wait_for()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.ExitStack() as closing:
            for terminal in self._terminals.values():
                closing.callback(terminal.interrupt)
