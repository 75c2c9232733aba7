"""`hinkley score`: segments, states and alarms against the files' own labels."""

import argparse
import json
from pathlib import Path

from ...offline._scoring.scores import Score, Scores, score_one
from .._flags.labels import add_scoring_arguments, judge_files
from .._output.results import delimited, write_text
from .._output.tables import format_table

_HEADER = ["file", "covering", "states", "cut F1", "alarm F1", "found", "missed", "false", "delay (s)"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write a .csv or .json file")
    add_scoring_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    if output and output.suffix.lower() not in (".csv", ".json"):
        raise ValueError("--output must end in .csv or .json")
    done = judge_files(arguments, score_one, "Scoring")
    scores = Scores(done.results, done.failures)
    document = scores.to_dict()
    text = json.dumps(document, indent=2) + "\n"
    if output:
        table = delimited(["file", *document["overall"]], document["files"], ",", missing="")
        output.write_text(table if output.suffix.lower() == ".csv" else text, encoding="utf-8", newline="")
    write_text(text if arguments.json else _table(scores))
    done.raise_failures()


def _table(scores: Scores) -> str:
    overall = scores.overall
    rows = [[name, *_cells(each)] for name, each in scores.files.items()]
    text = format_table(_HEADER, [*rows, ["overall", *_cells(overall)]], left=["file"])
    text += "\nThe first four figures are 1 at best. The rest count alarms against labelled changes.\n"
    if overall.alarms and overall.margin is not None and overall.max_delay is not None:
        text += f"A cut counts within {overall.margin:g} s of its change, "
        text += f"and an alarm from {overall.margin:g} s before to {overall.max_delay:g} s after.\n"
    else:
        text += "--json gives the margin within which each file's cuts count, and --margin sets it.\n"
    return text


def _cells(score: Score) -> list[str]:
    figures = score.to_dict()
    forms = dict.fromkeys(("covering", "states", "cut_f1", "alarm_f1"), ".3f")
    forms |= dict.fromkeys(("alarms_found", "alarms_missed", "alarms_false"), ",") | {"median_delay": ".2f"}
    return ["-" if figures[name] is None else format(figures[name], form) for name, form in forms.items()]
