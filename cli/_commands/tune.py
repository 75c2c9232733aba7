"""`hinkley tune`: the penalty and the sensitivity that fit the files' own labels."""

import argparse
import json

from ..._core.text import counted
from ...offline._scoring.tuning import TUNED, Tuning, try_all
from .._flags.labels import add_scoring_arguments, judge_files
from .._output.results import write_text
from .._output.tables import format_table

_HEADER = ["option", "metric", "best value", "default's score", "best's score", "on files left out"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, with the score of each value tried")
    add_scoring_arguments(parser, without=TUNED)


def run(arguments: argparse.Namespace) -> None:
    done = judge_files(arguments, try_all, "Tuning on")
    tuning = Tuning.of(done.results, done.failures)
    write_text(json.dumps(tuning.to_dict(), indent=2) + "\n" if arguments.json else _report(tuning))
    done.raise_failures()


def _report(tuning: Tuning) -> str:
    rows = [
        [
            name,
            fit.metric,
            "default" if fit.best is None else f"{fit.best:g}",
            f"{fit.default_score:.3f}",
            f"{fit.best_score:.3f}",
            "-" if fit.left_out_score is None else f"{fit.left_out_score:.3f} ± {fit.error:.3f}",
        ]
        for name, fit in tuning.fits.items()
    ]
    table = format_table(_HEADER, rows, left=["option", "metric"])
    return f"Tuned on {counted(len(tuning.files), 'file')}\n\n{table}\n" + "\n".join(tuning.verdicts()) + "\n"
