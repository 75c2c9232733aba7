"""How `hinkley segment` shows intervals and notes."""

import io
import json

import numpy as np
import pandas as pd

from hinkley.cli import main
from hinkley.offline import segment

STEP = np.random.default_rng(0).normal(size=600).round(4) + 1.2 * (np.arange(600) >= 250)


def run(capsys, folder, values, *flags):
    pd.DataFrame({"x": values}).to_csv(folder / "step.csv", index=False)
    assert not main(["segment", str(folder / "step.csv"), "--rate", "100", *map(str, flags)])
    return capsys.readouterr()


def test_intervals_are_in_the_table_json_csv_and_plot(capsys, tmp_path):
    def output(*flags):
        return run(capsys, tmp_path, STEP, *flags).out

    ((first, last),) = segment(STEP, 100).intervals
    assert output("--plot", tmp_path / "out.svg").rstrip().endswith(f"{first} to {last}")
    assert 'id="intervals"' in (tmp_path / "out.svg").read_text()
    document = json.loads(output("--json"))
    assert document["intervals"] == [[first, last]]
    assert document["interval_seconds"] == [[first / 100, last / 100]]
    table = pd.read_csv(io.StringIO(output("--format", "csv")))
    assert table.loc[1, ["start_earliest", "start_latest"]].tolist() == [first, last]


def test_a_signal_too_short_to_tell_is_said_to_be(capsys, tmp_path):
    assert "too short to tell" in run(capsys, tmp_path, STEP[:8]).err
