"""Options that several commands share. Importing this module does not import numba."""

import argparse
import sys
from pathlib import Path
from typing import Any

from hinkley._core.text import printable
from hinkley.recordings import Recording, read_recording


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--rate", type=float, metavar="HZ", help="samples a second, in place of the file's")
    group.add_argument(
        "--channels", metavar="NAMES", help="names or patterns, separated by commas, such as 'Acc_*,Gyr_Z'"
    )


def load_recording(path: str | Path, arguments: argparse.Namespace) -> Recording:
    """Read a file as the options of `add_file_arguments` say, and print its warnings."""
    recording = read_recording(path, arguments.rate, arguments.channels)
    for warning in recording.warnings:
        print(printable(f"{Path(path).name}: {warning}"), file=sys.stderr)
    return recording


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
        help="the detectors to run, separated by commas, in place of the preset's",
    )
    group.add_argument(
        "--sensitivity", type=float, metavar="X", help="above 1, smaller changes raise alarms (default: 1)"
    )
    group.add_argument("--thresholds", metavar="KIND", help="how thresholds are set (default: calibrated)")


def monitor_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Monitor` that the user gave."""
    names = ("preset", "false_alarms_per_hour", "detectors", "sensitivity", "thresholds")
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}
