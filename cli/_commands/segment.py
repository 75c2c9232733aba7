"""`hinkley segment`: cut a file into segments, exactly."""

import argparse
import math
from typing import TYPE_CHECKING

from ...recordings import Annotation, Recording
from .._flags.files import add_file_arguments, load_recording
from .._output.progress import progress_bar
from .._output.results import Results, Row, add_output_arguments, check_output, seconds, write_results
from .._output.tables import counted, describe, format_number, format_seconds, format_table, format_wall_clock

if TYPE_CHECKING:
    from ...offline import Segmentation

_OPTIONS = (
    "cost",
    "n_segments",
    "penalty",
    "min_size",
    "scale",
    "max_segments",
    "frame_step",
    "kernel_width",
    "frame_size",
    "max_frequency",
    "frequencies",
    "periods",
    "order",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, or - for standard input")
    add = parser.add_argument_group("segmentation").add_argument
    add(
        "--cost",
        metavar="NAME",
        help="auto (the default), mean, rbf, spectral, sinusoid, periodic, gaussian or autoregressive",
    )
    add(
        "-n",
        "--n-segments",
        "--segments",
        type=int,
        metavar="N",
        help="how many; by default the count is chosen",
    )
    add("--penalty", type=float, metavar="X", help="the price of a change point, in place of a count")
    add(
        "--max-segments",
        type=int,
        metavar="N",
        help="find the best partition of every count up to N, and choose one",
    )
    add("--min-size", type=int, metavar="SAMPLES", help="the shortest segment")
    add("--no-scale", dest="scale", action="store_false", help="do not standardise the channels")
    add("--frame-step", type=int, metavar="SAMPLES", help="the distance between candidate change points")
    add = parser.add_argument_group("settings of single costs").add_argument
    add("--kernel-width", type=float, metavar="X", help="σ of rbf")
    add("--frame-size", type=int, metavar="SAMPLES", help="the frame of spectral or auto")
    add("--max-frequency", type=float, metavar="HZ", help="the highest that spectral keeps")
    add("--frequencies", type=frequencies, metavar="HZ,HZ", help="those that sinusoid tries")
    add("--periods", type=periods, metavar="SAMPLES,SAMPLES", help="those that periodic tries")
    add("--order", type=int, metavar="N", help="that of autoregressive")
    add_output_arguments(parser)
    add_file_arguments(parser)


def frequencies(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def periods(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def run(arguments: argparse.Namespace) -> None:
    from ...offline import segment

    recording = load_recording(arguments.file, arguments)
    check_output(arguments, recording)
    options = {name: getattr(arguments, name) for name in _OPTIONS if getattr(arguments, name) is not None}
    with progress_bar("Segmenting") as progress:
        result = segment(recording.signal, recording.sample_rate, progress=progress, **options)
    change_seconds = (
        [seconds(point, recording) for point in result.change_points] if recording.sample_rate else None
    )
    rows = _rows(result, recording)
    results = Results(
        table=_table(result, recording),
        document=result.to_dict() | {"change_seconds": change_seconds},
        columns=list(rows[0]),
        rows=rows,
        events=[
            Annotation(part.start, part.end - part.start, f"segment {number}")
            for number, part in enumerate(result.segments, 1)
        ],
        event_columns=["strength"],
    )
    write_results(results, recording, arguments)


def _rows(result: "Segmentation", recording: Recording) -> list[Row]:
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
        rows.append(row)
    return rows


def _table(result: "Segmentation", recording: Recording) -> str:
    rate = recording.sample_rate
    has_clock = bool(rate and format_wall_clock(recording, 0))
    header = [
        "segment",
        *(["start (s)", "end (s)", "length (s)"] if rate else []),
        *(["clock"] if has_clock else []),
    ]
    header += ["start", "end", "strength"]
    rows = [
        [
            str(number),
            *(format_seconds(count, rate) for count in (part.start, part.end, part.end - part.start) if rate),
            *([format_wall_clock(recording, part.start)] if has_clock else []),
            str(part.start),
            str(part.end),
            format_number(strength),
        ]
        for number, (part, strength) in enumerate(
            zip(result.segments, [math.nan, *result.strengths], strict=True), 1
        )
    ]
    text = f"{counted(len(rows), 'segment')} in {describe(recording)}\n"
    text += f"Cost: {result.cost}, on {result.representation}"
    if result.frame_step > 1:
        text += f", searched every {result.frame_step} samples"
    text += f"\n\n{format_table(header, rows, left=['clock'])}"
    if result.cost_curve and result.penalty is not None:
        curve = [[str(count), f"{cost:.6g}"] for count, cost in enumerate(result.cost_curve, 1)]
        text += "\n" + format_table(["segments", "least cost"], curve)
    return text
