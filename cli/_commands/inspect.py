"""`hinkley inspect`: show what was understood of a file, and what was left out."""

import argparse
import json
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.text import printable
from ...recordings import Recording
from .._flags.channels import suggestions
from .._flags.files import add_file_arguments, load_recording
from .._output.results import recording_fields, write_text
from .._output.tables import describe, format_number, format_seconds, format_table, format_wall_clock

_ANNOTATIONS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    recording = load_recording(arguments.file, arguments, warn=False)
    summaries = [
        {"name": name, "kind": kind, "unit": unit, **_summarise(values)}
        for name, kind, unit, values in zip(
            recording.channels, recording.kinds, recording.units, recording.signal.T, strict=True
        )
    ]
    if not arguments.json:
        write_text(_report(recording, summaries))
        return
    document = {
        "format": recording.format,
        **recording_fields(recording),
        "kinds": recording.kinds,
        "preset": recording.preset,
        "notes": recording.notes,
        "left_out": recording.left_out,
        "channel_summaries": summaries,
        "annotations": [asdict(annotation) for annotation in recording.annotations],
    }
    print(json.dumps(document, indent=2))


def _summarise(values: NDArray[np.float64]) -> dict[str, Any]:
    known = values[~np.isnan(values)]
    with np.errstate(all="ignore"):
        figures = (known.min(), known.mean(), known.max(), known.std()) if len(known) else (np.nan,) * 4
    finite = [float(figure) if np.isfinite(figure) else None for figure in figures]
    return dict(zip(("min", "mean", "max", "spread"), finite, strict=True), missing=len(values) - len(known))


def _report(recording: Recording, summaries: list[dict[str, Any]]) -> str:
    start = format_wall_clock(recording, 0)
    parts = [f"{recording.format}: {describe(recording)}" + (f", from {start}\n" if start else "\n")]
    figures = ["min", "mean", "max", "spread"]
    rows = [
        [
            row["name"],
            row["kind"],
            row["unit"],
            *(format_number(np.nan if row[key] is None else row[key]) for key in figures),
            f"{row['missing']:,}",
        ]
        for row in summaries
    ]
    texts = ["channel", "kind", "unit"]
    parts.append(format_table([*texts, *figures, "missing"], rows, left=texts))
    if recording.left_out:
        parts.append(
            format_table(["left out", "why"], list(recording.left_out.items()), left=["left out", "why"])
        )
    if recording.annotations:
        parts.append(_annotations(recording))
    warnings = list(recording.warnings)
    if recording.sample_rate is None and not any("--rate" in warning for warning in warnings):
        warnings.append("the file gives no sample rate; --rate sets one")
    notes = [note for note in recording.notes if note not in warnings and not note.startswith("left out:")]
    notes += suggestions(recording.kinds)
    for heading, lines in (("Understood", notes), ("Check", warnings)):
        if lines:
            parts.append(f"{heading}:\n" + "".join(f"  {printable(line)}\n" for line in lines))
    return "\n".join(parts)


def _annotations(recording: Recording) -> str:
    rate, shown = recording.sample_rate, recording.annotations[:_ANNOTATIONS_SHOWN]
    header = ["annotation", "at (s)", "for (s)"] if rate else ["annotation", "at sample", "samples"]
    rows = [
        [
            each.text,
            *(format_seconds(count, rate) if rate else str(count) for count in (each.index, each.length)),
        ]
        for each in shown
    ]
    hidden = len(recording.annotations) - len(shown)
    return format_table(header, rows, left=["annotation"]) + (
        f"and {hidden:,} more, which --json lists\n" if hidden else ""
    )
