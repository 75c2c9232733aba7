import csv
import json
from itertools import pairwise
from pathlib import Path

import edfio
import numpy as np
import pytest
from scipy.io import wavfile

from hinkley.cli import main
from hinkley.offline import Classifier
from hinkley.recordings import simulate_eeg
from support.heartbeats import heartbeats


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hinkley(capsys):
    """Runs a command that must succeed, or that must be refused for `cause`."""

    def run(words, cause=None):
        status = main(words.split())
        output = capsys.readouterr()
        assert status == (1 if cause else 0), output.err
        assert (cause or "") in output.err
        return json.loads(output.out) if "--json" in words else output.out

    return run


def save(path, gain=1, seed=0, names=("x", "y"), rate=100, length=200):
    """Noise in which the channel x is `gain` times as strong as the others."""
    noise = np.random.default_rng(seed).normal(size=(length, len(names))) * np.where(
        np.isin(names, "x"), gain, 1
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([np.arange(length) / rate, noise])
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time", *names]), comments="")


@pytest.fixture
def folders():
    for seed in range(3):
        save(f"data/calm/{seed}.csv", 1, seed)
        save(f"data/busy/{seed}.csv", 9, 10 + seed)
    Path("data/calm/.DS_Store").write_bytes(b"\0")
    save("calm.csv", 1, 20)
    save("busy.csv", 9, 21)


@pytest.fixture
def model(hinkley, folders):
    assert "accuracy: 1.000" in hinkley("train data -o model.json")


def save_eeg(path, seed=0, annotations=()):
    eeg = simulate_eeg(seed)
    signal = eeg.signal[: len(eeg.signal) // 250 * 250]
    leads = [edfio.EdfSignal(signal[:, i], 250, label=eeg.channels[i]) for i in (2, 4)]
    edfio.Edf(leads, annotations=annotations).write(Path(path))


@pytest.mark.parametrize("sources", ["data", "data/calm data/busy", "calm=data/calm busy=data/busy/*.csv"])
def test_files_grouped_by_label_train_a_model_that_labels_others(hinkley, folders, sources):
    summary = hinkley(f"train {sources} -o model.json --json")
    assert summary["fragments"] == {"busy": 3, "calm": 3}
    assert (summary["sample_rate"], summary["channels"]) == (100, ["x", "y"])
    result = hinkley("classify model.json calm.csv busy.csv --json")
    assert [(file["file"], file["label"]) for file in result["files"]] == [
        ("calm.csv", "calm"),
        ("busy.csv", "busy"),
    ]


def test_the_models_options_reach_it(hinkley, folders):
    hinkley("train data -o model.json --order 3 --estimator yule_walker --features power,level")
    model = Classifier.from_json(Path("model.json").read_text())
    assert (model.order, model.estimator, model.features) == (3, "yule_walker", ("power", "level"))


@pytest.mark.parametrize(
    "source", ["own", "beside", "--events marks.csv", "--events resaved.csv", "--events marks.edf"]
)
def test_a_recordings_intervals_train_a_model_that_labels_segments(hinkley, source):
    start, end = np.array(simulate_eeg(0).change_points) / 250
    marks = [edfio.EdfAnnotation(start, end - start, "seizure"), edfio.EdfAnnotation(1, None, "blink")]
    table = f"onset,duration,trial_type\n1,n/a,blink\n{start},{end - start},seizure\n"
    save_eeg("sub-1_eeg.edf", annotations=marks if source == "own" else ())
    Path("marks.csv").write_text(table)
    resaved = f"Onset; Duration; trial_type\n{start:.4f};{end - start:.4f};seizure\n".replace(".", ",")
    Path("resaved.csv").write_text(resaved, encoding="utf-16", newline="\r\n")
    edfio.Edf([], annotations=marks).write(Path("marks.edf"))
    if source == "beside":
        Path("sub-1_events.tsv").write_text(table.replace(",", "\t"))
    flags = source if source.startswith("--") else ""
    summary = hinkley(f"train sub-1_eeg.edf {flags} --background background -o model.json --json")
    assert summary["fragments"] == {"background": 2, "seizure": 1}

    save_eeg("new.edf", seed=1)
    hinkley("classify model.json new.edf --segments -n 3 -o new.tsv")
    events = csv.DictReader(Path("new.tsv").read_text().splitlines(), delimiter="\t")
    assert [event["trial_type"] for event in events] == ["background", "seizure", "background"]


def test_a_column_of_labels_gives_the_intervals(hinkley):
    noise = np.random.default_rng(0).normal(size=900)
    spans = zip(pairwise([0, 300, 305, 600, 700, 900]), ["sit", "run", "sit", "junk", "run"], strict=True)
    rows = [
        f"{noise[i] * (9 if label == 'run' else 1):.4f},{label}"
        for span, label in spans
        for i in range(*span)
    ]
    Path("day.csv").write_text("\n".join(["x,activity", *rows]))
    summary = hinkley("train day.csv --rate 50 --ignore junk -o model.json --json")
    assert (summary["fragments"], summary["left_out"], summary["order"]) == ({"run": 1, "sit": 2}, 1, 8)


def test_heart_sounds_are_labelled_by_their_diastoles(hinkley):
    for seed, name in enumerate(["clear", "murmur", "new_clear", "new_murmur"]):
        sound, _ = heartbeats(80, seconds=6, seed=seed, diastolic_murmur=0.08 * name.endswith("murmur"))
        wavfile.write(f"{name}.wav", 2000, sound.astype(np.float32))
    wavfile.write("silence.wav", 2000, np.zeros(8000, np.int16))
    summary = hinkley("train clear=clear.wav murmur=murmur.wav --diastoles -o model.json --json")
    assert summary["channels"] == 1
    command = "classify model.json new_clear.wav new_murmur.wav silence.wav --diastoles"
    files = hinkley(f"{command} --json")["files"]
    assert [(file["label"], len(file["parts"])) for file in files] == [("clear", 7), ("murmur", 7), (None, 0)]
    assert "not a medical device" in hinkley(command)


def test_the_models_channels_are_picked_out_by_name(hinkley, model):
    save("wide.csv", 9, 30, names=("y", "z", "x"))
    assert hinkley("classify model.json wide.csv --json")["files"][0]["label"] == "busy"


def test_a_flat_file_is_left_unlabelled(hinkley, model):
    np.save("flat.npy", np.zeros((100, 2)))
    assert hinkley("classify model.json flat.npy --json")["files"][0]["label"] is None
    assert hinkley("classify model.json flat.npy").split()[-2:] == ["-", "-"]


def test_labels_stay_text_in_terminals_and_spreadsheets(hinkley, folders):
    assert "\x1b" not in hinkley("train @SUM(A1)=data/calm \x1b[2J=data/busy -o model.json")
    assert "\x1b" not in hinkley("classify model.json busy.csv")
    rows = csv.DictReader(hinkley("classify model.json calm.csv --format csv").splitlines())
    assert next(rows)["label"] == "'@SUM(A1)"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train data odd=slow.csv -o new.json", "slow.csv: its sample rate is 50 Hz"),
        ("train data odd=other.csv -o new.json", "other.csv: its channels are ['p', 'q']"),
        ("train data odd=short.csv -o new.json", "every fragment labelled 'odd'"),
        ("train data odd=nowhere -o new.json", "no files in odd=nowhere"),
        ("train data/calm -o new.json", "different labels"),
        ("train calm.csv -o new.json", "no labelled intervals"),
        ("train calm.csv --events busy.csv -o new.json", "no column 'onset'"),
        ("train calm.csv --events bad.csv -o new.json", "bad.csv: line 2"),
        ("train data --events bad.csv -o new.json", "one recording"),
        ("train data --order 99 -o new.json", "order must be"),
        ("train data -o calm.csv", "must be a .json"),
        ("classify model.json slow.csv", "slow.csv: the model's sample rate is 100 Hz"),
        ("classify model.json other.csv", "the model's channels are"),
        ("classify model.json short.csv", "too short"),
        ("classify calm.csv calm.csv", "not a Hinkley classifier"),
        ("classify model.json calm.csv -n 2", "go with --segments"),
        ("classify model.json calm.csv busy.csv -o new.tsv", "give one file"),
        ("classify model.json calm.csv -o model.json", "the model itself"),
        ("classify model.json calm.csv busy.csv -o busy.csv", "the recording itself"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(hinkley, model, command, cause):
    save("slow.csv", rate=50)
    save("other.csv", names=("p", "q"))
    save("short.csv", length=9)
    Path("bad.csv").write_text("onset,duration,trial_type\nsoon,1,a\n")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    hinkley(command, cause)
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before
