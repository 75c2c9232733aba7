"""Writes what `detect` and `segment` find: as a table, JSON, CSV, BIDS events or EDF+ annotations."""

import argparse
import csv
import io
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._core.text import csv_cell, printable
from ...recordings import Annotation, Recording
from ...recordings._frames import seconds_at
from .._flags.files import known_rate
from .edf_records import in_short_records
from .tables import wall_clock

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_FORMAT_OF_SUFFIX = {".txt": "table", ".json": "json", ".csv": "csv", ".tsv": "bids", ".edf": "edf"}

Row = dict[str, str | float | None]


@dataclass
class Results:
    """The same findings, shaped for each kind of output."""

    table: str
    document: dict[str, Any]
    columns: list[str]
    rows: list[Row]
    events: list[Annotation]
    """One for each row."""
    event_columns: list[str]
    """Those of `columns` that BIDS events carry too."""
    intervals: Sequence[tuple[int, int]] = ()
    """The first and last sample at which each change point may lie."""
    states: Sequence[int] = ()
    """One for each event, if they are segments."""
    traits: Sequence[str] = ()
    """One for each state."""
    captions: Sequence[str] = ()
    """One for each row: what a plot writes above it."""
    listing: Sequence[dict[str, str]] = ()
    """The rows of `table`, by their headings."""


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    choice = group.add_mutually_exclusive_group()
    choice.add_argument(
        "--format",
        choices=list(_FORMAT_OF_SUFFIX.values()),
        help="default: by the suffix of --output, or else a table",
    )
    choice.add_argument(
        "--json", dest="format", action="store_const", const="json", help="short for --format json"
    )
    group.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write here: .json, .csv, .tsv (BIDS events) or .edf (annotations)",
    )
    group.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the signal, its labels and the result: .png, .svg or .pdf; for several files, a folder",
    )


def check_output(arguments: argparse.Namespace, recording: Recording) -> None:
    """Refuse before the work is done, not after it."""
    source, output, plot = Path(arguments.file), arguments.output, arguments.plot
    for path in filter(None, (output, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"cannot write {printable(str(path))}: it must be a file in a folder that exists"
            )
        if path.exists() and source.exists() and path.samefile(source):
            raise ValueError(f"{printable(str(path))} is the recording itself; write to another file")
    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(PLOT_SUFFIXES)}")
    chosen = chosen_format(arguments)
    if chosen == "edf" and not output:
        raise ValueError("EDF+ is not text; give --output FILE.edf")
    if chosen in ("bids", "edf"):
        known_rate(recording, f"--format {chosen}")


def chosen_format(arguments: argparse.Namespace) -> str:
    if arguments.format or not arguments.output:
        return str(arguments.format or "table")
    if arguments.output.suffix.lower() not in _FORMAT_OF_SUFFIX:
        raise ValueError(f"--output must end in one of {', '.join(_FORMAT_OF_SUFFIX)}, or come with --format")
    return _FORMAT_OF_SUFFIX[arguments.output.suffix.lower()]


def write_results(results: Results, recording: Recording, arguments: argparse.Namespace) -> None:
    chosen = chosen_format(arguments)
    if chosen == "edf":
        arguments.output.write_bytes(_as_edf(results.events, recording))
    elif arguments.output:
        arguments.output.write_text(rendered(results, recording, chosen), encoding="utf-8", newline="")
    else:
        write_text(rendered(results, recording, chosen))
    if arguments.plot:
        save_plot(results, recording, Path(arguments.file).name, arguments.plot)


def rendered(results: Results, recording: Recording, form: str) -> str:
    writers = {
        "table": lambda: results.table,
        "json": lambda: _as_json(recording_fields(recording) | results.document),
        "csv": lambda: delimited(results.columns, results.rows, ",", missing=""),
        "bids": lambda: _as_bids(results, recording),
    }
    return writers[form]()


def save_plot(results: Results, recording: Recording, title: str, path: Path) -> None:
    from ...recordings._plot import draw

    events = [replace(each, text=text) for each, text in zip(results.events, results.captions, strict=False)]
    figure = draw(recording, events, title, results.intervals, results.states, results.traits)
    figure.savefig(path, dpi=130, format=path.suffix[1:].lower())


def write_text(text: str) -> None:
    """Print, even where the terminal's encoding lacks a letter of a channel's name."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def recording_fields(recording: Recording) -> dict[str, Any]:
    return {
        "n_samples": len(recording.signal),
        "sample_rate": recording.sample_rate,
        "channels": recording.channels,
        "start_time": recording.start_time,
        "warnings": recording.warnings,
    }


def seconds(samples: int, recording: Recording) -> float | None:
    return seconds_at(samples, recording.sample_rate)


def delimited(columns: list[str], rows: list[Row], delimiter: str, missing: str) -> str:
    def cell(value: str | float | None) -> str | float:
        if isinstance(value, str):
            return csv_cell(printable(value)) or missing
        return missing if value is None or not math.isfinite(value) else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def _as_json(document: dict[str, Any]) -> str:
    """`json.dumps` would first list every fragment, which for a week's segments takes hundreds of MB."""
    json.dump(document, text := io.StringIO(), indent=2)
    return text.getvalue() + "\n"


def _as_bids(results: Results, recording: Recording) -> str:
    rows: list[Row] = [
        row
        | {
            "onset": seconds(event.index, recording),
            "duration": seconds(event.length, recording),
            "trial_type": event.text,
            "sample": event.index,
        }
        for event, row in zip(results.events, results.rows, strict=True)
    ]
    return delimited(["onset", "duration", "trial_type", "sample", *results.event_columns], rows, "\t", "n/a")


def _as_edf(events: list[Annotation], recording: Recording) -> bytes:
    """A file of annotations alone, which starts when the recording does."""
    import edfio

    annotations = [
        edfio.EdfAnnotation(
            seconds(event.index, recording) or 0.0, seconds(event.length, recording), event.text
        )
        for event in events
    ]
    start = wall_clock(recording, 0)
    if start and not 1985 <= start.year <= 2084:
        start = None
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date() if start else None),
        starttime=start.time() if start else None,
        # edfio makes no file with nothing in it, but lets the last annotation be dropped.
        annotations=annotations or [edfio.EdfAnnotation(0, None, "none")],
    )
    if not annotations:
        edf.drop_annotations("none")
    return in_short_records(edf.to_bytes())
