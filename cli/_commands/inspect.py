"""`hinkley inspect`: show what was understood of a file, and what was left out."""

import argparse
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._core.text import printable
from ...recordings import Recording
from .._flags.channels import suggestions
from .._flags.files import add_file_arguments, load_recording
from .._output.progress import progress_bar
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
        {"name": name, "kind": kind, "unit": unit, **figures}
        for name, kind, unit, figures in zip(
            recording.channels, recording.kinds, recording.units, _summarise(recording), strict=True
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


def _summarise(recording: Recording) -> list[dict[str, Any]]:
    """A piece at a time, pooling means and squares as Chan, Golub and LeVeque do."""
    counts, means, squares = np.zeros((3, len(recording.channels)))
    lows, highs = np.full((2, len(counts)), np.nan)
    with np.errstate(all="ignore"), progress_bar("Reading") as progress:
        for first, piece in recording.pieces():
            values = np.ascontiguousarray(piece.T)
            lows, highs = np.fmin(lows, np.fmin.reduce(values, 1)), np.fmax(highs, np.fmax.reduce(values, 1))
            known = ~np.isnan(values)
            more = known.sum(axis=1)
            own = values.sum(axis=1, where=known) / np.maximum(more, 1)
            step, share = own - means, more / np.maximum(counts + more, 1)
            squares += (
                np.square(values - own[:, None]).sum(axis=1, where=known) + step * counts * share * step
            )
            counts, means = counts + more, means + step * share
            progress(first / len(recording.signal))
        figures = {"min": lows, "mean": np.where(counts, means, np.nan), "max": highs}
        figures["spread"] = np.sqrt(squares / counts)
    return [
        {key: float(each[channel]) if np.isfinite(each[channel]) else None for key, each in figures.items()}
        | {"missing": len(recording.signal) - int(count)}
        for channel, count in enumerate(counts)
    ]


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
