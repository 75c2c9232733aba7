"""`hinkley segment`: cut files into segments, exactly."""

import argparse
import math
import sys
from typing import Any

import numpy as np

from ..._core.text import counted, printable
from ...offline import Segmentation, segment
from ...offline._options import Options
from ...offline._segment import check_segment_options
from ...offline._views import has_heart_rate, segment_rows
from ...recordings import Annotation, Recording
from .._batch.files import add_path_arguments
from .._batch.joined import run_on_paths
from .._flags.channels import fit_to_preset
from .._flags.declared import add_flags, given
from .._flags.files import add_file_arguments, load_recording
from .._output.progress import progress_bar
from .._output.results import Results, add_output_arguments, check_output, seconds
from .._output.tables import describe, format_number, format_seconds, format_table, format_wall_clock

_INTERVAL = "start, 95 % interval"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_path_arguments(parser)
    add_flags(parser, "segmentation", Options)
    add_output_arguments(parser)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    check_segment_options(given(arguments, Options))
    run_on_paths(arguments, _analyse, "segment", "Segmenting")


def _analyse(arguments: argparse.Namespace) -> tuple[Recording, Results]:
    recording = fit_to_preset(load_recording(arguments.file, arguments), arguments.preset, arguments)
    check_output(arguments, recording)
    options: dict[str, Any] = given(arguments, Options)
    if arguments.preset == "auto":
        # The choice has been made, and told.
        options["preset"] = recording.preset
    with progress_bar("Segmenting") as progress:
        result = segment(recording, progress=progress, **options)
    for note in result.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    timed = {
        "change_seconds": [seconds(point, recording) for point in result.change_points],
        "interval_seconds": [[seconds(end, recording) for end in ends] for ends in result.intervals],
    }
    rows = segment_rows(result, lambda index: format_wall_clock(recording, index))
    listing = _listing(result, recording)
    return recording, Results(
        table=_table(result, recording, listing),
        document=result.to_dict() | (timed if recording.sample_rate else dict.fromkeys(timed)),
        columns=list(rows[0]),
        rows=rows,
        events=[
            Annotation(part.start, part.end - part.start, f"segment {number}")
            for number, part in enumerate(result.segments, 1)
        ],
        event_columns=["strength", "state", "traits", *["heart_rate"] * has_heart_rate(result)],
        intervals=result.intervals,
        states=result.states,
        traits=result.traits,
        captions=[row["segment"] for row in listing],
        listing=[
            {name: cell for name, cell in row.items() if name != _INTERVAL} | {"traits": result.traits[state]}
            for row, state in zip(listing, result.states, strict=True)
        ],
    )


def _listing(result: Segmentation, recording: Recording) -> list[dict[str, str]]:
    rate, rows = recording.sample_rate, []
    has_clock, has_beats = bool(rate and format_wall_clock(recording, 0)), has_heart_rate(result)
    intervals = ["", *(f"{first} to {last}" for first, last in result.intervals)]
    for at, (part, strength) in enumerate(zip(result.segments, [math.nan, *result.strengths], strict=True)):
        row = {"segment": str(at + 1)}
        if rate:
            counts = {"start (s)": part.start, "end (s)": part.end, "length (s)": part.end - part.start}
            row |= {name: format_seconds(count, rate) for name, count in counts.items()}
        if has_clock:
            row["clock"] = format_wall_clock(recording, part.start)
        row |= {"start": str(part.start), "end": str(part.end), "strength": format_number(strength)}
        row["state"] = str(part.state)
        if has_beats:
            row["heart rate"] = "-" if part.heart_rate is None else f"{part.heart_rate:.0f}"
        rows.append(row | {_INTERVAL: intervals[at]})
    return rows


def _table(result: Segmentation, recording: Recording, listing: list[dict[str, str]]) -> str:
    header, rows = list(listing[0]), [list(row.values()) for row in listing]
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
