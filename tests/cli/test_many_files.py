"""`segment`, `detect`, `score`, `tune`, `train` and `classify` on a folder."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hinkley.cli import main
from hinkley.cli._batch.joined import _plot_paths
from hinkley.offline import score, segment, tune
from hinkley.recordings import read_recording, simulate_ecg, simulate_walk
from support.in_process import keep_workers_here

LABELS = np.repeat(["low", "high", "low"], [300, 500, 400])
FILES = ["data/1.csv", "data/2.csv", "data/=3.csv"]


def write(path, seed, names=("a", "b"), labels=LABELS):
    values = np.random.default_rng(seed).normal(size=(1200, len(names))) + 8 * (LABELS == "high")[:, None]
    frame = pd.DataFrame(values.round(3), columns=names).assign(time=np.arange(1200) / 100)
    (frame if labels is None else frame.assign(label=labels)).to_csv(path, index=False)


@pytest.fixture
def hinkley(tmp_path, capsys, monkeypatch):
    keep_workers_here(monkeypatch)
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for seed, path in enumerate(FILES):
        write(path, seed)

    def run(words, status=0):
        ended, output = main(words.split()), capsys.readouterr()
        assert ended == status, output.err
        return output

    return run


def table(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize("command", ["segment", "detect"])
def test_every_format_holds_what_each_file_gives_alone(hinkley, command):
    write(FILES[1], 1, names=("b", "c", "d"))
    for form, separator in ("csv", ","), ("bids", "\t"):
        joined = table(hinkley(f"{command} data --format {form}").out, sep=separator)
        assert list(joined["file"].unique()) == FILES
        for name, rows in joined.groupby("file"):
            alone = table(hinkley(f"{command} {name} --format {form}").out, sep=separator)
            pd.testing.assert_frame_equal(
                rows[alone.columns].reset_index(drop=True), alone, check_dtype=False
            )
            assert rows.drop(columns=["file", *alone.columns]).isna().all(axis=None)
    assert json.loads(hinkley(f"{command} data/* --json").out) == {
        "files": [{"file": name} | json.loads(hinkley(f"{command} {name} --json").out) for name in FILES],
        "failures": [],
    }
    lines = hinkley(f"{command} {' '.join(FILES)}").out.splitlines()
    assert lines[0].endswith("s in 3 files")
    assert [line.split()[0] for line in lines[2:]] == ["file", *joined["file"]]


def test_a_bad_file_is_named_and_stops_nothing(hinkley):
    Path("data/0.csv").write_bytes(b"\0\1\2" * 99)
    errors = hinkley("segment data gone.csv -o all.json", status=1).err
    document = json.loads(Path("all.json").read_text())
    assert [each["change_points"] for each in document["files"]] == [[300, 800]] * 3
    assert [each["file"] for each in document["failures"]] == ["gone.csv", "data/0.csv"]
    assert "failed: data/0.csv: cannot read" in errors and "[4/4]" in errors
    assert errors.endswith("2 of 5 files failed\n")
    Path("all.json").write_text("kept")
    assert "3 of 3" in hinkley("segment data/?.csv --channels z -o all.json", status=1).err
    assert Path("all.json").read_text() == "kept"


def test_results_written_among_the_recordings_are_not_read_as_such(hinkley):
    before = hinkley("score data --json").out
    for name in "all.csv", "all.tsv", "all.txt", "all.json":
        hinkley(f"segment data -o data/{name}")
    for name in "alarms.csv", "alarms.edf", "alarms.txt", "1_events.tsv":
        hinkley(f"detect data/1.csv -o data/{name}")
    hinkley("segment data/2.csv -o data/2_events.tsv")
    hinkley("score data -o data/scores.csv")
    assert hinkley("score data --json").out == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("segment data -o data/1.csv", "among the files to read"),
        ("score data -o data/1.csv", "among the files to read"),
        ("segment data -o all.edf", "one recording"),
        ("segment data -o gone/all.csv", "folder that exists"),
        ("segment data --plot all.bmp", "must be a folder"),
        ("segment data --cost best", "cost must be"),
        ("detect data --sensitivity 99", "sensitivity must be"),
        ("score data --margin -1", "margin must be"),
        ("tune data --jobs 0", "1 or more"),
        ("detect data -", "standard input"),
        ("detect *.edf", "no such file"),
    ],
)
def test_a_bad_request_is_refused_once_and_loses_nothing(hinkley, words, cause):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    (line,) = hinkley(words, status=1).err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_each_file_gets_a_plot_with_its_labels(hinkley):
    write("data/2.csv", 1, labels=None)
    Path("data/2_events.tsv").write_text("onset\tduration\ttrial_type\n4\tn/a\t$cue\\$\n")
    hinkley("detect data/?.csv --plot plots/of.svg")
    first, second = (Path(f"plots/of-{number}.svg").read_text() for number in (1, 2))
    assert "<!-- high -->" in first and "label: " in second and "cue" in second
    names = map(Path, ["d/a/x.csv", "d/b/x.csv", "d/a_x.csv", "d/y.csv", "d/Y.edf"])
    assert [path.name for path in _plot_paths(list(names), Path("plots")).values()] == [
        *("a_x.csv.png", "b_x.png", "a_x.csv_.png", "y.csv.png", "Y.edf.png")
    ]


def test_a_damaged_events_file_stops_only_those_who_need_it(hinkley):
    Path("data/1_events.tsv").write_text("onset\tduration\ttrial_type\nsoon\t1\ta\n")
    assert "the labels are left out" in hinkley("segment data/1.csv").err
    assert "1_events.tsv: line 2" in hinkley("score data", status=1).err


def test_labels_that_bear_only_part_of_a_files_name_are_used_aloud(hinkley):
    write("walk_2.csv", 0, labels=None)
    Path("walk_events.tsv").write_text("onset\tduration\tvalue\n3\t5\t7\n")
    printed = hinkley("score walk_2.csv --json")
    assert json.loads(printed.out)["overall"]["covering"] == 1
    assert "its labels are taken from walk_events.tsv" in printed.err


def test_score_and_tune_say_what_python_says(hinkley):
    document = json.loads(hinkley("score data --json --margin 0.1 --ignore nothing -o scores.csv").out)
    assert document == score("data", margin=0.1).to_dict()
    assert [document["overall"][name] for name in ("covering", "states", "cuts_found")] == [1, 1, 6]
    assert list(pd.read_csv("scores.csv")["file"]) == FILES
    assert hinkley("score data").out.splitlines()[4].split()[:4] == ["overall", "1.000", "1.000", "1.000"]
    assert (
        json.loads(hinkley("tune data/1.csv --json --cost mean").out) == tune(FILES[0], cost="mean").to_dict()
    )


def test_a_folder_of_labelled_files_trains_and_a_preset_segments(hinkley):
    write("data/bare.csv", 9, labels=None)
    trained = hinkley("train data -o model.json --json")
    assert json.loads(trained.out)["fragments"] == {"high": 3, "low": 6}
    assert "bare.csv: left out" in trained.err
    labelled = table(hinkley("classify model.json data --segments --preset auto --format csv").out)
    assert list(labelled["label"]) == ["low", "high", "low"] * 4

    walk = simulate_walk(0)
    labels = np.repeat(walk.labels, np.diff([0, *walk.change_points, len(walk.signal)]))
    pd.DataFrame(walk.signal, columns=walk.channels).assign(label=labels).to_csv("walk.csv", index=False)
    hinkley("train walk.csv --rate 100 -o model.json")
    labelled = table(
        hinkley("classify model.json walk.csv --rate 100 --segments --preset imu --format csv").out
    )
    assert (
        list(labelled["start"][1:])
        == segment(walk, preset="imu").change_points
        != segment(walk).change_points
    )


def test_an_ecgs_segments_show_their_heart_rate(hinkley):
    ecg = simulate_ecg(0, rhythms=[("steady", 30)], heart_rate=72)
    np.savez("ecg.npz", signal=ecg.signal, fs=ecg.sample_rate, channels=ecg.channels)
    rates = table(hinkley("segment ecg.npz --preset ecg --format csv").out)["heart_rate"]
    assert list(rates) == pytest.approx([72], rel=0.05)
    assert list(segment(read_recording("ecg.npz"), preset="ecg").to_frame()["heart_rate"]) == pytest.approx(
        rates
    )
    assert "heart rate" in hinkley("segment *.npz --preset ecg").out
    assert hinkley("detect ecg.npz --preset ecg").out.startswith("0 alarms")
