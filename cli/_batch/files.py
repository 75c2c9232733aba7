"""Does one piece of work on each recording that the user named, and tells how that goes."""

import argparse
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ..._core.text import counted, printable
from ...recordings._finding import Found, find_recordings
from ...recordings._options import Options
from .._flags.declared import given
from .._output.progress import progress_bar
from . import machine
from .pool import run_all
from .worker import attempt

Result = TypeVar("Result")

# A worker's libraries; and for each byte of a file, its values in 8 bytes each and the copies of those.
_BYTES_A_WORKER, _GROWTH, _GROWTH_IF_PACKED = 300e6, 25, 75
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".xlsx", ".parquet", ".mat", ".fit", "")
# These are read in pieces.
_WEARABLES, _BYTES_A_WEARABLE = (".cwa", ".bin", ".gt3x"), 1e9
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Done(Generic[Result]):
    #: Both by file, in the order in which they were named.
    results: dict[str, Result]
    failures: dict[str, str]

    def raise_failures(self) -> None:
        """Call it last, when the results of the others are written."""
        if self.failures:
            sys.stdout.flush()
            for name, cause in self.failures.items():
                _say(f"failed: {name}: {cause}")
            total = counted(len(self.failures) + len(self.results), "file")
            raise ValueError(f"{len(self.failures):,} of {total} failed")


def add_path_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="recordings, folders of them, or patterns such as 'data/**/*.edf'; or - for standard input",
    )
    parser.add_argument(
        "-j", "--jobs", type=int, metavar="N", help="how many files at once (default: one for each core)"
    )


def find_files(arguments: argparse.Namespace) -> Found:
    """Also refuses what would be wrong for every file."""
    if "-" in arguments.paths:
        if len(arguments.paths) > 1:
            raise ValueError("- stands for standard input, which cannot be one of several files")
        return Found({Path("-"): 0})
    if arguments.jobs is not None and arguments.jobs < 1:
        raise ValueError(f"--jobs must be 1 or more; got {arguments.jobs}")
    Options(**given(arguments, Options))
    redirected = None
    with suppress(OSError, ValueError):
        redirected = os.fstat(sys.stdout.fileno())
    found = find_recordings(arguments.paths, redirected if redirected and not redirected.st_size else None)
    for note in found.notes:
        _say(note)
    if not found.sizes:
        causes = [f"{name}: {cause}" for name, cause in found.failures.items()]
        raise ValueError(printable("; ".join(causes) or f"no recordings in {', '.join(arguments.paths)}"))
    if output := getattr(arguments, "output", None):
        if output.is_dir() or not output.parent.is_dir():
            raise ValueError(printable(f"cannot write {output}: it must be a file in a folder that exists"))
        if not os.access(output if output.exists() else output.parent, os.W_OK):
            raise ValueError(printable(f"cannot write {output}: permission is denied"))
        if output.exists() and any(map(output.samefile, found.inputs)):
            raise ValueError(printable(f"{output} is among the files to read; write to another file"))
    return found


def for_each_file(
    found: Found, work: Callable[[str], Callable[[], Result]], jobs: int | None, doing: str
) -> Done[Result]:
    """`work` gives each file's task, which must be fit for pickle. Raises ValueError if all fail."""
    tasks = {str(path): work(str(path)) for path in found.sizes}
    outcomes = {}
    if list(tasks) == ["-"]:
        outcomes["-"] = attempt(tasks["-"])
    else:
        needs = {str(path): _bytes_needed(path, size) for path, size in found.sizes.items()}
        ending = run_all(tasks, needs, jobs or machine.cores(), machine.free_bytes())
        with closing(ending), progress_bar(f"{doing} {counted(len(tasks), 'file')}") as progress:
            progress(0)
            for name, outcome in ending:
                outcomes[name] = outcome
                progress(len(outcomes) / len(tasks))
                if len(tasks) > 1 and (outcome.error or not sys.stderr.isatty()):
                    _say(f"[{len(outcomes)}/{len(tasks)}] {name}{' failed' * bool(outcome.error)}")
    _tell({name: outcomes[name].messages for name in tasks})
    done = Done(
        {name: outcomes[name].result for name in tasks if outcomes[name].error is None},
        found.failures | {name: cause for name in tasks if (cause := outcomes[name].error) is not None},
    )
    if not done.results:
        done.raise_failures()
    return done


def _bytes_needed(path: Path, size: int) -> float:
    suffix = path.suffix.lower()
    need = _BYTES_A_WORKER + size * (_GROWTH_IF_PACKED if suffix in _PACKED else _GROWTH)
    return min(need, _BYTES_A_WEARABLE) if suffix in _WEARABLES else need


def _tell(messages: dict[str, list[str]]) -> None:
    """What several files have to say is said once."""
    sources = defaultdict(list)
    for name, lines in messages.items():
        for line in dict.fromkeys(lines):
            sources[line.removeprefix(f"{Path(name).name}: ")].append(name)
    for line, names in sources.items():
        _say(f"{'every file' if len(names) == len(messages) > 1 else _some(names)}: {line}")


def _some(names: Sequence[str]) -> str:
    hidden = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {hidden:,} more" if hidden > 0 else "")


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)
