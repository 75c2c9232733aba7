"""`hinkley classify`: label whole files, their segments or their diastoles."""

import argparse
import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from ..._core.text import printable
from ...offline import Classification, Classifier, segment
from ...offline._options import PRESETS
from ...recordings import Annotation, Recording
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._output.progress import progress_bar
from .._output.results import Results, Row, add_output_arguments, check_output, seconds, write_results
from .._output.tables import format_table
from .._sources.fragments import naming, recordings_at

_UNLABELLED = Classification(None, {})
_SEGMENT_OPTIONS = ("preset", "cost", "n_segments", "penalty", "min_size")
_POSITIONS = ("start", "end", "start_seconds", "end_seconds")


@dataclass(frozen=True)
class _LabelledFile:
    name: str
    verdict: Classification
    """Of the whole file; there is none for a file cut into segments."""
    parts: list[dict[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.json", help="from `hinkley train`")
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="recordings, folders or patterns, or - for standard input"
    )
    group = parser.add_argument_group("what to label (default: each file as a whole)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--segments", action="store_true", help="each segment that `hinkley segment` finds")
    add("--diastoles", action="store_true", help="each steady diastole, and the file by their mean scores")
    add = parser.add_argument_group("with --segments, as in `hinkley segment`").add_argument
    add("--preset", choices=PRESETS, help="what the signal is; auto chooses by the channels' kinds")
    add("--cost", metavar="NAME", help="default: auto")
    add("-n", "--n-segments", type=int, metavar="N", help="how many; by default the count is chosen")
    add("--penalty", type=float, metavar="X", help="the price of a change point, in place of a count")
    add("--min-size", type=int, metavar="SAMPLES", help="the shortest segment")
    add_output_arguments(parser)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    chosen = arguments.format or (arguments.output.suffix.lower() if arguments.output else "table")
    names = [name for each in arguments.files for name in recordings_at(each)]
    _check_arguments(arguments, chosen, len(names))
    with naming(arguments.model):
        model = Classifier.from_json(arguments.model.read_bytes())
    files = []
    for name in names:
        arguments.file = name  # Where the shared output options look for it.
        with naming(name):
            recording = load_recording(name, arguments, whole=True)
            check_output(arguments, recording)
            files.append(_label(model, recording, arguments))
    results = _results(files, model, arguments.diastoles)
    if chosen in ("json", ".json"):
        # Written as ready text, since the shared JSON writer describes a single recording.
        results.table, arguments.format = json.dumps(results.document, indent=2) + "\n", "table"
    write_results(results, recording, arguments)


def _check_arguments(arguments: argparse.Namespace, chosen: str, count: int) -> None:
    if not arguments.segments and any(getattr(arguments, name) is not None for name in _SEGMENT_OPTIONS):
        raise ValueError("--preset, --cost, --n-segments, --penalty and --min-size go with --segments")
    if count > 1 and (arguments.plot or chosen in ("bids", "edf", ".tsv", ".edf")):
        raise ValueError("a plot, BIDS events and EDF+ annotations describe one recording; give one file")
    if arguments.output and arguments.output.exists() and arguments.output.samefile(arguments.model):
        raise ValueError(f"{printable(str(arguments.output))} is the model itself; write to another file")


def _label(model: Classifier, recording: Recording, arguments: argparse.Namespace) -> _LabelledFile:
    signal, names = recording.signal, recording.channels
    if isinstance(model.channels, tuple) and set(model.channels) <= set(names):
        signal, names = signal[:, [names.index(name) for name in model.channels]], list(model.channels)
    unnamed = names == [f"ch{index}" for index in range(len(names))]
    model.check_fits(recording.sample_rate, len(names) if unnamed else names)

    if arguments.segments:
        options = {
            name: value for name in _SEGMENT_OPTIONS if (value := getattr(arguments, name)) is not None
        }
        if arguments.preset:
            options["kinds"] = [recording.kinds[recording.channels.index(name)] for name in names]
        with progress_bar("Segmenting") as progress:
            cuts = segment(signal, recording.sample_rate, progress=progress, **options).change_points
        spans = list(pairwise([0, *cuts, len(signal)]))
    elif arguments.diastoles:
        from ...offline import find_diastoles

        spans = find_diastoles(signal, known_rate(recording, "--diastoles"), steady=True)
    else:
        verdict = model.classify(signal)
        return _LabelledFile(arguments.file, verdict, [_part(0, len(signal), verdict, recording)])
    verdicts = [model.classify(signal[a:b]) if b - a >= model.min_samples else _UNLABELLED for a, b in spans]
    parts = [_part(*span, verdict, recording) for span, verdict in zip(spans, verdicts, strict=True)]
    return _LabelledFile(arguments.file, _pooled(verdicts) if arguments.diastoles else _UNLABELLED, parts)


def _part(start: int, end: int, verdict: Classification, recording: Recording) -> dict[str, Any]:
    positions = (start, end, seconds(start, recording), seconds(end, recording))
    return {**dict(zip(_POSITIONS, positions, strict=True)), **verdict.to_dict()}


def _pooled(verdicts: list[Classification]) -> Classification:
    if not (scored := [verdict.scores for verdict in verdicts if verdict.scores]):
        return _UNLABELLED
    scores = {label: fmean(each[label] for each in scored) for label in scored[0]}
    return Classification(max(scores, key=lambda label: scores[label]), scores)


def _results(files: list[_LabelledFile], model: Classifier, pooled: bool) -> Results:
    parts: list[dict[str, Any]] = [{"file": file.name, **part} for file in files for part in file.parts]
    columns = ["file", *_POSITIONS, "label"]
    rows: list[Row] = [
        {column: part[column] for column in columns}
        | {f"score {label}": part["scores"].get(label) for label in model.labels}
        for part in parts
    ]
    scores = [f"score {label}" for label in model.labels]
    return Results(
        table=_table(parts, files if pooled else []),
        document={
            "labels": model.labels,
            "files": [{"file": file.name, **file.verdict.to_dict(), "parts": file.parts} for file in files],
        },
        columns=columns + scores,
        rows=rows,
        events=[Annotation(p["start"], p["end"] - p["start"], p["label"] or "n/a") for p in parts],
        event_columns=scores,
        captions=[printable(part["label"] or "") for part in parts],
    )


def _table(parts: list[dict[str, Any]], pooled: list[_LabelledFile]) -> str:
    def winner(label: str | None, scores: dict[str, float]) -> list[str]:
        return ["-", "-"] if label is None else [label, f"{scores[label]:.2f}"]

    rows = [
        [
            part["file"],
            *("-" if part[name] is None else f"{part[name]:.2f}" for name in _POSITIONS[2:]),
            *(str(part[name]) for name in _POSITIONS[:2]),
            *winner(part["label"], part["scores"]),
        ]
        for part in parts
    ]
    left = ["file", "label"]
    text = format_table(["file", "start (s)", "end (s)", "start", "end", "label", "score"], rows, left)
    if pooled:
        rows = [[file.name, str(len(file.parts)), *winner(**file.verdict.to_dict())] for file in pooled]
        text += f"\n{format_table(['file', 'diastoles', 'label', 'score'], rows, left)}"
        text += "\nHinkley is not a medical device. Do not use these labels for diagnosis.\n"
    return text
