"""`hinkley segment`: cut a file into segments, exactly."""

import argparse
import math
import sys
from typing import Any

import numpy as np

from ..._core.text import counted, printable
from ...offline import Segmentation, segment
from ...offline._options import Options
from ...recordings import Annotation, Recording
from .._flags.channels import fit_to_preset
from .._flags.declared import add_flags, given
from .._flags.files import add_file_arguments, load_recording
from .._output.progress import progress_bar
from .._output.results import Results, Row, add_output_arguments, check_output, seconds, write_results
from .._output.tables import describe, format_number, format_seconds, format_table, format_wall_clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, or - for standard input")
    add_flags(parser, "segmentation", Options)
    add_output_arguments(parser)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    recording = fit_to_preset(load_recording(arguments.file, arguments), arguments.preset, arguments)
    check_output(arguments, recording)
    options: dict[str, Any] = given(arguments, Options) | {"kinds": recording.kinds}
    if arguments.preset == "auto":
        # The choice has been made, and told.
        options["preset"] = recording.preset
    with progress_bar("Segmenting") as progress:
        result = segment(recording.signal, recording.sample_rate, progress=progress, **options)
    for note in result.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    timed = {
        "change_seconds": [seconds(point, recording) for point in result.change_points],
        "interval_seconds": [[seconds(end, recording) for end in ends] for ends in result.intervals],
    }
    rows = _rows(result, recording)
    results = Results(
        table=_table(result, recording),
        document=result.to_dict() | (timed if recording.sample_rate else dict.fromkeys(timed)),
        columns=list(rows[0]),
        rows=rows,
        events=[
            Annotation(part.start, part.end - part.start, f"segment {number}")
            for number, part in enumerate(result.segments, 1)
        ],
        event_columns=["strength", "state", "traits"],
        intervals=result.intervals,
        states=result.states,
        traits=result.traits,
    )
    write_results(results, recording, arguments)


def _rows(result: Segmentation, recording: Recording) -> list[Row]:
    rows = []
    for number, (part, strength) in enumerate(
        zip(result.segments, [None, *result.strengths], strict=True), 1
    ):
        row: Row = {
            "segment": number,
            "start": part.start,
            "end": part.end,
            "start_seconds": seconds(part.start, recording),
            "end_seconds": seconds(part.end, recording),
            "start_clock": format_wall_clock(recording, part.start),
            "strength": strength,
        }
        for figure in ("mean", "spread", "dominant_frequency"):
            row |= {
                f"{figure} {name}": value
                for name, value in zip(recording.channels, getattr(part, figure), strict=True)
            }
        row["start_earliest"], row["start_latest"] = (
            result.intervals[number - 2] if number > 1 else (None, None)
        )
        row["state"], row["traits"] = part.state, result.traits[part.state]
        rows.append(row)
    return rows


def _table(result: Segmentation, recording: Recording) -> str:
    rate = recording.sample_rate
    has_clock = bool(rate and format_wall_clock(recording, 0))
    header = [
        "segment",
        *(["start (s)", "end (s)", "length (s)"] if rate else []),
        *(["clock"] if has_clock else []),
    ]
    header += ["start", "end", "strength", "state", "start, 95 % interval"]
    intervals = ["", *(f"{first} to {last}" for first, last in result.intervals)]
    rows = [
        [
            str(number),
            *(format_seconds(count, rate) for count in (part.start, part.end, part.end - part.start) if rate),
            *([format_wall_clock(recording, part.start)] if has_clock else []),
            str(part.start),
            str(part.end),
            format_number(strength),
            str(part.state),
            intervals[number - 1],
        ]
        for number, (part, strength) in enumerate(
            zip(result.segments, [math.nan, *result.strengths], strict=True), 1
        )
    ]
    text = f"{counted(len(rows), 'segment')} in {describe(recording)}\n"
    text += f"Cost: {result.cost}, on {result.representation}"
    if result.frame_step > 1:
        text += f", searched every {result.frame_step} samples"
    text += f"\n\n{_states_table(result)}\n{format_table(header, rows, left=['clock'])}"
    if result.cost_curve and result.penalty is not None:
        curve = [[str(count), f"{cost:.6g}"] for count, cost in enumerate(result.cost_curve, 1)]
        text += "\n" + format_table(["segments", "least cost"], curve)
    return text


def _states_table(result: Segmentation) -> str:
    rate = result.sample_rate
    lengths = np.bincount(result.states, [part.end - part.start for part in result.segments]).astype(int)
    rows = [
        [
            str(state),
            str(count),
            format_seconds(length, rate) if rate else str(length),
            f"{100 * length / result.n_samples:.1f} %",
            traits,
        ]
        for state, (count, length, traits) in enumerate(
            zip(np.bincount(result.states), lengths.tolist(), result.traits, strict=True)
        )
    ]
    header = ["state", "segments", "time (s)" if rate else "samples", "share", "traits"]
    return format_table(header, rows, left=["traits"])
