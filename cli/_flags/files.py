"""The flags that say how to read a file. Importing this module does not import numba."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ..._core.text import printable
from ...recordings import Recording, open_recording, read_recording
from ...recordings._labels import LABEL_COLUMN, events_beside, labels_of
from ...recordings._options import Options
from .._output.progress import progress_bar
from .declared import add_flags, given


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "reading the file", Options)


def load_recording(
    path: str | Path,
    arguments: argparse.Namespace,
    *,
    warn: bool = True,
    whole: bool = False,
    labels: bool = True,
) -> Recording:
    """Read a file, or standard input for `-`, as the options of `add_file_arguments` say.

    Unless it is wanted `whole`, a long signal stays in its file. An events file beside it gives its labels.
    """
    source = sys.stdin.buffer if path == "-" else path
    name = "standard input" if path == "-" else Path(path).name
    options = given(arguments, Options)
    options["preset"] = getattr(arguments, "preset", None)
    with progress_bar("Reading") as progress:
        read = read_recording if whole else open_recording
        recording = read(source, name=name, progress=progress, **options)
    for warning in recording.warnings if warn else ():
        _say(f"{name}: {warning}")
    events = events_beside(Path(path), _say) if labels and path != "-" else None
    column = getattr(arguments, "label_column", None)
    try:
        return replace(recording, annotations=labels_of(recording, events, column or LABEL_COLUMN, _say))
    except (ValueError, OSError) as error:
        # Only the commands that can choose a column of labels cannot do without them.
        if column:
            raise
        _say(f"the labels are left out: {str(error).removesuffix('; see --label-column')}")
        return recording


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr)


def known_rate(recording: Recording, needed_by: str) -> float:
    if recording.sample_rate is None:
        raise ValueError(f"the file gives no sample rate, and {needed_by} needs one; give --rate HZ")
    return recording.sample_rate
