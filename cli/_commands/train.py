"""`hinkley train`: fit a classifier to labelled fragments."""

import argparse
import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted, printable
from ...offline._classification.classifier import (
    RATE_TOLERANCE,
    Classifier,
    can_train_on,
    default_order,
    train,
)
from ...recordings import Annotation, Recording
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._output.results import write_text
from .._output.tables import format_table
from .._sources.fragments import intervals, labelled_files, naming, uncovered


@dataclass(frozen=True)
class _Fragment:
    signal: NDArray[np.float64]
    label: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="a folder with a folder for each label; LABEL=PATH, with a file, folder or pattern; "
        "or recordings with labelled intervals, or a folder of those",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL.json", help="where to write"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add = parser.add_argument_group("fragments").add_argument
    add("--events", type=Path, metavar="FILE", help="a recording's intervals: .tsv, .csv or .edf")
    add(
        "--label-column", default="trial_type", metavar="NAME", help="of an events file (default: trial_type)"
    )
    add("--background", metavar="LABEL", help="the label of whatever no interval covers")
    add(
        "--ignore", action="append", default=[], metavar="LABEL", help="leave this label out; may be repeated"
    )
    add("--diastoles", action="store_true", help="train on the steady diastoles of heart sounds")
    add = parser.add_argument_group("model").add_argument
    add(
        "--order",
        type=int,
        metavar="N",
        help="of the autoregression (default: 8, or less for short fragments)",
    )
    add("--estimator", metavar="NAME", help="least_squares (the default), maximum_likelihood or yule_walker")
    add("--rule", metavar="NAME", help="covariance (the default) or nearest_centre")
    add(
        "--features",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAMES",
        help="some of spectrum,power,level (default: all)",
    )
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    files = labelled_files(arguments.sources)
    _check_arguments(arguments, files)
    fragments, rate, channels = _read(files, arguments)
    if not fragments:
        raise ValueError("there are no fragments to train on")
    order = arguments.order
    if order is None:
        # A few slivers are better left out than allowed to lower the order for all.
        order = default_order(int(np.quantile([len(fragment.signal) for fragment in fragments], 0.25)))
    usable = [fragment for fragment in fragments if can_train_on(fragment.signal, order)]
    if lost := {fragment.label for fragment in fragments} - {fragment.label for fragment in usable}:
        raise ValueError(f"every fragment labelled {min(lost)!r} is flat, or too short for order {order}")
    if left_out := len(fragments) - len(usable):
        _warn(f"left out {counted(left_out, 'fragment')}: flat, missing or too short for order {order}")

    options = {name: getattr(arguments, name) for name in ("estimator", "rule", "features")}
    model = train(
        [fragment.signal for fragment in usable],
        [fragment.label for fragment in usable],
        rate,
        # The names made up for a file that has none should not bar signals that have real ones.
        channels=None if channels == [f"ch{index}" for index in range(len(channels))] else channels,
        order=order,
        **{name: value for name, value in options.items() if value is not None},
    )
    arguments.output.write_text(model.to_json() + "\n", encoding="utf-8")
    _report(model, usable, left_out, arguments)


def _check_arguments(arguments: argparse.Namespace, files: list[tuple[Path, str | None]]) -> None:
    output = arguments.output
    if output.suffix.lower() != ".json" or output.is_dir() or not output.parent.is_dir():
        raise ValueError("--output must be a .json file in a folder that exists")
    if output.exists() and any(path.exists() and output.samefile(path) for path, _ in files):
        raise ValueError(f"{printable(str(output))} is among the files to train on; write to another")
    if arguments.events and sum(label is None for _, label in files) != 1:
        raise ValueError("--events goes with one recording; for several, put NAME_events.tsv beside each")


def _read(
    files: list[tuple[Path, str | None]], arguments: argparse.Namespace
) -> tuple[list[_Fragment], float | None, list[str]]:
    """The fragments, and the rate and channels that they share."""
    fragments: list[_Fragment] = []
    rate: float | None = None
    channels: list[str] = []
    bare, overruled = list[Path](), list[Path]()
    for path, label in files:
        if label in arguments.ignore:
            continue
        with naming(path):
            recording = load_recording(path, arguments, whole=True, labels=False)
            if (marks := _marks(path, label, recording, arguments)) is None:
                bare.append(path)
                continue
            if label is not None and len({mark.text for mark in recording.annotations if mark.length}) > 1:
                overruled.append(path)
            own = recording.sample_rate
            rate, channels = rate or own, channels or recording.channels
            if rate and own and not math.isclose(own, rate, rel_tol=RATE_TOLERANCE):
                raise ValueError(f"its sample rate is {own:g} Hz; that of the files before is {rate:g} Hz")
            if sorted(recording.channels) != sorted(channels):
                raise ValueError(f"its channels are {recording.channels}, not {channels}; see --channels")
            columns = [recording.channels.index(name) for name in channels]
            found = [
                _Fragment(recording.signal[mark.index : mark.index + mark.length, columns], mark.text)
                for mark in marks
            ]
        if not found:
            _warn(f"{path}: no {'diastoles' if arguments.diastoles else 'fragments'} found")
        fragments += found
    if bare and (not fragments or any(str(path) in arguments.sources for path in bare)):
        raise ValueError(
            f"{printable(str(bare[0]))}: it has no labelled intervals; give --events FILE, or give whole "
            "files different labels, by a folder for each or as LABEL=FILE"
        )
    for path in bare:
        _warn(f"{path}: left out, since it has no labelled intervals")
    if overruled:
        _warn(
            f"the labels within {counted(len(overruled), 'file')}, such as {overruled[0]}, are not used; "
            "to learn those, name the files themselves, as in 'data/*/*'"
        )
    return fragments, rate, channels


def _marks(
    path: Path, label: str | None, recording: Recording, arguments: argparse.Namespace
) -> list[Annotation] | None:
    """None if the file has no labels at all."""
    length = len(recording.signal)
    if label is not None:
        marks = [Annotation(0, length, label)]
    else:
        marks = intervals(path, recording, arguments.events, arguments.label_column)
        if arguments.background:
            marks += uncovered(marks, length, arguments.background)
        if not marks:
            return None
    marks = [mark for mark in marks if mark.text not in arguments.ignore]
    if not arguments.diastoles:
        return marks
    from ...offline import find_diastoles

    diastoles = find_diastoles(recording.signal, known_rate(recording, "--diastoles"), steady=True)
    return [
        Annotation(start, end - start, mark.text)
        for mark in marks
        for start, end in diastoles
        if mark.index <= start and end <= mark.index + mark.length
    ]


def _report(
    model: Classifier, fragments: list[_Fragment], left_out: int, arguments: argparse.Namespace
) -> None:
    lengths = {label: [len(f.signal) for f in fragments if f.label == label] for label in model.labels}
    usual = int(np.median([len(fragment.signal) for fragment in fragments]))
    risk = model.predicted_risk(usual)
    if arguments.json:
        facts = ("labels", "sample_rate", "channels", "order", "estimator", "rule", "features", "min_samples")
        summary = {name: getattr(model, name) for name in (*facts, "accuracy")} | {
            "fragments": {label: len(found) for label, found in lengths.items()},
            "left_out": left_out,
            "median_samples": usual,
            "predicted_risk": risk,
        }
        print(json.dumps(summary, indent=2))
        return
    rows = [[label, str(len(found)), f"{np.median(found):.0f}"] for label, found in lengths.items()]
    accuracy = (
        "unknown, since a label has one fragment" if model.accuracy is None else f"{model.accuracy:.3f}"
    )
    write_text(
        f"Wrote {printable(str(arguments.output))}: {model.rule} rule, order {model.order}\n\n"
        f"{format_table(['label', 'fragments', 'median samples'], rows, left=['label'])}\n"
        f"Cross-validated balanced accuracy: {accuracy}\n"
        f"Predicted risk at {usual:,} samples: {risk:.3f}\n"
    )


def _warn(message: str) -> None:
    print(printable(message), file=sys.stderr)
