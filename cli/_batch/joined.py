"""`segment` and `detect` on one file or on many, whose results then become one table."""

import argparse
import copy
import csv
import io
import json
import os
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..._core.text import counted, csv_cell, printable
from ...recordings import Recording
from ...recordings._finding import is_one_recording
from .._flags.files import known_rate
from .._output.results import (
    PLOT_SUFFIXES,
    Results,
    chosen_format,
    delimited,
    rendered,
    save_plot,
    write_results,
    write_text,
)
from .._output.tables import format_table
from .files import Done, find_files, for_each_file

#: Reads and analyses `arguments.file`.
Analysis = Callable[[argparse.Namespace], tuple[Recording, Results]]

_TEXTS = ("file", "clock", "traits", "severity", "event", "what", "channels")


@dataclass(frozen=True)
class _Part:
    """One file's results as text, which is far smaller than its objects."""

    text: str
    count: int


def run_on_paths(arguments: argparse.Namespace, analyse: Analysis, noun: str, doing: str) -> None:
    if len(arguments.paths) == 1 and is_one_recording(arguments.paths[0]):
        arguments.file = arguments.paths[0]
        recording, results = analyse(arguments)
        write_results(results, recording, arguments)
        return
    if (form := chosen_format(arguments)) == "edf":
        raise ValueError("EDF+ annotations describe one recording; for several, write .csv, .tsv or .json")
    found = find_files(arguments)
    plots = _plot_paths(list(found.sizes), arguments.plot) if arguments.plot else {}

    def task(name: str) -> Callable[[], _Part]:
        own = copy.copy(arguments)
        own.file, own.paths, own.format, own.output, own.plot = name, [], None, None, None
        return partial(_part, analyse, own, form, plots.get(name))

    done = for_each_file(found, task, arguments.jobs, doing)
    summary = f"{counted(sum(part.count for part in done.results.values()), noun)} in "
    summary += counted(len(done.results), "file")
    texts = (
        _json(done) if form == "json" else [_table(done, summary)] if form == "table" else _rows(done, form)
    )
    if arguments.output:
        with arguments.output.open("w", encoding="utf-8", newline="") as file:
            file.writelines(texts)
        print(printable(f"wrote {summary} to {arguments.output}"), file=sys.stderr)
    else:
        for text in texts:
            write_text(text)
    done.raise_failures()


def _part(analyse: Analysis, arguments: argparse.Namespace, form: str, plot: Path | None) -> _Part:
    recording, results = analyse(arguments)
    if form == "bids":
        known_rate(recording, "--format bids")
    if plot:
        save_plot(results, recording, arguments.file, plot)
    if form == "table":
        return _Part(json.dumps(results.listing), len(results.rows))
    results.document = {"file": arguments.file} | results.document
    return _Part(rendered(results, recording, form), len(results.rows))


def _plot_paths(recordings: list[Path], plot: Path) -> dict[str, Path]:
    """`plots` gives plots/NAME.png, and `plots/cut.svg` gives plots/cut-NAME.svg."""
    is_pattern = plot.suffix.lower() in PLOT_SUFFIXES
    folder, prefix, suffix = (plot.parent, f"{plot.stem}-", plot.suffix) if is_pattern else (plot, "", ".png")
    if plot.suffix[1:].isalpha() and not is_pattern and not plot.is_dir():
        raise ValueError(f"--plot must be a folder, or end in one of {', '.join(PLOT_SUFFIXES)}")
    if folder.exists() and not folder.is_dir():
        raise ValueError(printable(f"{folder} is no folder, and --plot needs one for several files"))
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise ValueError(printable(f"cannot write in {folder}: permission is denied"))
    places = [Path(os.path.normpath(path.absolute())) for path in recordings]
    top = os.path.commonpath([place.parent for place in places])
    names = [Path("_".join(place.relative_to(top).parts)[-200:]) for place in places]
    # Some file systems take no heed of case.
    stems, taken, paths = Counter(name.stem.lower() for name in names), set(), {}
    for recording, name in zip(recordings, names, strict=True):
        stem = name.stem if stems[name.stem.lower()] == 1 else name.name
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        paths[str(recording)] = folder / f"{prefix}{stem}{suffix}"
    return paths


def _json(done: Done[_Part]) -> Iterator[str]:
    yield '{\n  "files": ['
    for number, part in enumerate(done.results.values()):
        yield "," * bool(number) + "\n" + textwrap.indent(part.text.rstrip(), " " * 4)
    failures = json.dumps([{"file": name, "error": cause} for name, cause in done.failures.items()], indent=2)
    yield f'\n  ],\n  "failures": {textwrap.indent(failures, "  ").lstrip()}\n}}\n'


def _table(done: Done[_Part], summary: str) -> str:
    rows = [{"file": name} | row for name, part in done.results.items() for row in json.loads(part.text)]
    header = _merged([list(each) for each in dict.fromkeys(map(tuple, rows))])
    cells = [[row.get(column, "") for column in header] for row in rows]
    return f"{summary}\n" + (f"\n{format_table(header, cells, _TEXTS)}" if rows else "")


def _rows(done: Done[_Part], form: str) -> Iterator[str]:
    """Files with other channels have other columns, which stay empty in the rest."""
    delimiter, missing = ("\t", "n/a") if form == "bids" else (",", "")
    tables = {
        name: csv.DictReader(part.text.split("\n"), delimiter=delimiter)
        for name, part in done.results.items()
    }
    columns = _merged([list(table.fieldnames or ()) for table in tables.values()])
    # BIDS wants the onset first.
    columns.insert(len(columns) if form == "bids" else 0, "file")
    yield delimited(columns, [], delimiter, missing)
    for name, table in tables.items():
        writer = csv.DictWriter(
            text := io.StringIO(), columns, missing, delimiter=delimiter, lineterminator="\n"
        )
        writer.writerows(row | {"file": csv_cell(printable(name))} for row in table)
        yield text.getvalue()


def _merged(headers: list[list[str]]) -> list[str]:
    """Every column once. One that is new goes after the column that it follows in its own header."""
    merged: list[str] = []
    for header in headers:
        for at, column in enumerate(header):
            if column not in merged:
                merged.insert(merged.index(header[at - 1]) + 1 if at else 0, column)
    return merged
