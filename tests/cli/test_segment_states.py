"""States in what `hinkley segment` writes and draws."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from hinkley.cli import main
from hinkley.offline import segment
from hinkley.recordings import simulate_walk


def steps(levels, length=200):
    return np.repeat(levels, length) + np.random.default_rng(0).normal(size=len(levels) * length).round(4)


@pytest.fixture
def hinkley(tmp_path, capsys):
    def run(signal, *flags, names=("value",)):
        pd.DataFrame(signal, columns=names).to_csv(path := tmp_path / "signal.csv", index=False)
        assert main(["segment", str(path), "--rate", "100", *map(str, flags)]) == 0
        return capsys.readouterr()

    return run


def test_the_table_json_and_csv_show_states_and_their_traits(hinkley):
    signal = steps([0, 8, 0, 0])
    traits = segment(signal, 100).traits
    _, states, segments = (part.splitlines()[1:] for part in hinkley(signal).out.split("\n\n"))
    assert [line.split(None, 5) for line in states] == [
        ["0", "2", "6.00", "75.0", "%", traits[0]],
        ["1", "1", "2.00", "25.0", "%", traits[1]],
    ]
    assert [line.split()[7] for line in segments] == ["0", "1", "0"]
    document = json.loads(hinkley(signal, "--json").out)
    assert document["states"] == [part["state"] for part in document["segments"]] == [0, 1, 0]
    assert document["traits"] == traits
    table = pd.read_csv(io.StringIO(hinkley(signal, "--format", "csv").out))
    assert table[["state", "traits"]].to_numpy().tolist() == [[state, traits[state]] for state in (0, 1, 0)]


def test_the_plot_gives_each_state_a_shade(hinkley, tmp_path):
    hinkley(steps([0, 8, 16, 0, 8, 0]), "--plot", tmp_path / "out.png")
    picture = imread(tmp_path / "out.png")[60:200, 120:, :3]
    shades = [tuple(np.median(sixth, axis=(0, 1))) for sixth in np.array_split(picture, 6, axis=1)]
    assert [list(dict.fromkeys(shades)).index(shade) for shade in shades] == [0, 1, 2, 0, 1, 0]


def test_the_legend_names_the_longest_states_and_counts_the_rest(hinkley, tmp_path):
    signal = np.r_[steps(20 * np.arange(3), 100), steps(20 * np.arange(3, 15))]
    hinkley(signal, "--cost", "mean", "-n", 15, "--plot", tmp_path / "out.svg")
    picture = (tmp_path / "out.svg").read_text()
    assert [state for state in range(15) if f"state {state}: level " in picture] == list(range(3, 15))
    assert "3 other states" in picture


def test_auto_is_the_preset_that_suits_and_says_so_once(hinkley):
    walk = simulate_walk(0)
    chosen, named = (hinkley(walk.signal, "--preset", name, names=walk.channels) for name in ("auto", "imu"))
    assert chosen.out == named.out and "still" in chosen.out
    assert chosen.err.count("imu") == 1
    assert "--preset imu" in hinkley(walk.signal, names=walk.channels).err
