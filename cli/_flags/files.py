"""The flags that say how to read a file. Importing this module does not import numba."""

import argparse
import sys
from pathlib import Path

from ..._core.text import printable
from ...recordings import Recording, read_recording
from ...recordings._options import Options
from .._output.progress import progress_bar
from .declared import add_flags, given


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "reading the file", Options)


def load_recording(path: str | Path, arguments: argparse.Namespace, *, warn: bool = True) -> Recording:
    """Read a file, or standard input for `-`, as the options of `add_file_arguments` say."""
    source = sys.stdin.buffer.read() if path == "-" else path
    name = "standard input" if path == "-" else Path(path).name
    with progress_bar("Reading") as progress:
        recording = read_recording(source, name=name, progress=progress, **given(arguments, Options))
    for warning in recording.warnings if warn else ():
        print(printable(f"{name}: {warning}"), file=sys.stderr)
    return recording


def known_rate(recording: Recording, needed_by: str) -> float:
    if recording.sample_rate is None:
        raise ValueError(f"the file gives no sample rate, and {needed_by} needs one; give --rate HZ")
    return recording.sample_rate
