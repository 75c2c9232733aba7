"""Options that several commands share. Importing this module does not import numba."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..._core.text import printable
from ...recordings import Recording, read_recording
from .._output.progress import progress_bar

_READER_OPTIONS = (
    "time_column",
    "time_unit",
    "date_order",
    "delimiter",
    "decimal",
    "encoding",
    "skip_lines",
    "part",
)


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--rate", type=float, metavar="HZ", help="samples a second, in place of the file's")
    add(
        "--channels",
        metavar="NAMES",
        help="names, patterns or column numbers, such as 'Acc_*,Gyr_Z' or 1-4; '!NAME' leaves one out",
    )
    add("--time-column", metavar="NAME", help="the column of stamps, or 'none' to take rows as they come")
    add("--time-unit", choices=["ns", "us", "ms", "s", "min", "h"], help="the unit of numeric stamps")
    add("--date-order", choices=["dmy", "mdy"], help="how to read 01/02/2024")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="between fields: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text that is not Unicode or Windows-1252, such as cp1251")
    add("--skip-lines", type=int, default=0, metavar="N", help="ignore the first N lines")
    add("--part", "--sheet", metavar="NAME", help="a sheet of a workbook, array of an .npz or file in a .zip")


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def load_recording(path: str | Path, arguments: argparse.Namespace, *, warn: bool = True) -> Recording:
    """Read a file, or standard input for `-`, as the options of `add_file_arguments` say."""
    source = sys.stdin.buffer.read() if path == "-" else path
    name = "standard input" if path == "-" else Path(path).name
    options = {option: getattr(arguments, option) for option in _READER_OPTIONS}
    with progress_bar("Reading") as progress:
        recording = read_recording(
            source, arguments.rate, arguments.channels, name=name, progress=progress, **options
        )
    for warning in recording.warnings if warn else ():
        print(printable(f"{name}: {warning}"), file=sys.stderr)
    return recording


def known_rate(recording: Recording, needed_by: str) -> float:
    if recording.sample_rate is None:
        raise ValueError(f"the file gives no sample rate, and {needed_by} needs one; give --rate HZ")
    return recording.sample_rate


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("detection")
    group.add_argument("--preset", metavar="NAME", help="generic (the default), imu, eeg or heart")
    group.add_argument(
        "--false-alarms-per-hour", type=float, metavar="N", help="the budget, in place of the preset's"
    )
    group.add_argument(
        "--detectors",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAMES",
        help="in place of the preset's, separated by commas: level, energy, delta_squared, kullback_scalar, "
        "kullback_fused, kullback_vectorial",
    )
    group.add_argument(
        "--sensitivity", type=float, metavar="X", help="above 1, smaller changes raise alarms (default: 1)"
    )
    group.add_argument("--thresholds", metavar="KIND", help="calibrated (the default) or paper")


def monitor_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Monitor` that the user gave."""
    names = ("preset", "false_alarms_per_hour", "detectors", "sensitivity", "thresholds")
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}
