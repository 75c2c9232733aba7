"""How well the states of `segment` agree with labels, and what they cost. Name parts to run only those.

accuracy    on labelled recordings, and on series in which every pattern comes back
constants   the same with each constant lowered and raised
days        time and counts on long recordings
clap FILE   beside CLaP, on the recordings for which offline_states_clap.py has written results to FILE
"""

import json
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from offline_sets import DATA, in_halves

from hinkley.offline import _segment, segment, warm_up
from hinkley.offline._states import motion, patterns, rhythms, spectra

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.agreement import mutual_information

PRESETS = {
    "activity": "imu",
    "imu_pocket": "imu",
    "gait": "imu",
    "eeg_eyes": "eeg",
    "tssb": None,
    "utsa": None,
}
MOTION = ["activity", "imu_pocket", "gait"]
# The constants of each description, and the recordings and preset that they bear on.
CONSTANTS = [
    (motion, "_TILT _VIGOUR _TURN _QUIET _STEADY _STILL _BRIEF _DETOUR _LASTING", MOTION, "imu"),
    (rhythms, "_BALANCE _POWER _BRIEF", ["eeg_eyes"], "eeg"),
    (spectra, "_DIFFERENT _OF_A_STEP _NEARLY_A_STEP _QUIET _CHANCE", MOTION, None),
    (patterns, "_ALIKE", ["tssb", "utsa", "recurring"], None),
]


class Recording(NamedTuple):
    signal: np.ndarray
    rate: float | None
    #: For each sample; -1 in a passage between two activities, or where there is no label.
    states: np.ndarray


def load(path):
    data = np.load(path)
    states = np.unique(data.get("states", data["labels"]), return_inverse=True)[1]
    states[[label == "unlabelled" or "_to_" in label for label in data["labels"]]] = -1
    signal, rate = data["signal"].astype(float), None if "states" in data else float(data["fs"])
    return Recording(signal, rate, spread(states, data["change_points"], len(signal)))


@cache
def recordings(name):
    if name == "recurring":
        return list(filter(None, map(halved, recordings("tssb") + recordings("utsa"))))
    return [load(path) for path in sorted((DATA / name).glob("*.npz"))]


def halved(recording):
    parts = in_halves(np.arange(len(recording.states)), np.flatnonzero(np.diff(recording.states)) + 1)
    if not parts:
        return None
    rows = np.concatenate(parts)
    return Recording(recording.signal[rows], None, recording.states[rows])


def spread(states, change_points, n_samples):
    return np.repeat(states, np.diff([0, *change_points, n_samples]))


def agreement(recording, states, change_points):
    found, judged = spread(states, change_points, len(recording.states)), recording.states >= 0
    return mutual_information(recording.states[judged], found[judged])


def score(recording, preset):
    result = segment(recording.signal, recording.rate, preset=preset)
    return agreement(recording, result.states, result.change_points)


def mean_score(name, preset):
    return np.mean([score(each, preset) for each in recordings(name)])


def bounds(recording, preset):
    """With each segment its own state, and with each given the label that fills most of it."""
    cuts = segment(
        recording.signal, recording.rate, preset=preset, penalty=1 if preset else None
    ).change_points
    labels = [np.bincount(part[part >= 0], minlength=1).argmax() for part in np.split(recording.states, cuts)]
    return agreement(recording, range(len(cuts) + 1), cuts), agreement(recording, labels, cuts)


def show(*cells):
    print(
        "|",
        " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def head(*cells):
    print()
    show(*cells)
    print("|---" * len(cells) + "|")


def accuracy():
    head("recordings", "files", "preset", "states", "no preset", "each segment alone", "best for these cuts")
    for name, preset in (PRESETS | {"recurring": None}).items():
        alone, best = np.mean([bounds(each, preset) for each in recordings(name)], axis=0)
        bare = mean_score(name, None) if preset else ""
        show(name, len(recordings(name)), preset or "", mean_score(name, preset), bare, alone, best)


def constants():
    for module, names, sets, preset in CONSTANTS:
        head(f"{module.__name__.rpartition('.')[2]}: × 0.8, × 1.25", *sets)
        show("as they are", *(mean_score(each, preset) for each in sets))
        for name in names.split():
            scores = []
            for factor in 0.8, 1.25:
                with patch.object(module, name, getattr(module, name) * factor):
                    scores.append([f"{mean_score(each, preset):.3f}" for each in sets])
            show(name, *map(", ".join, zip(*scores, strict=True)))


def days():
    day = np.vstack([each.signal for each in recordings("activity")] * 9)[: 86_400 * 50]
    nights = [np.load(path)["signal"] for path in sorted((DATA / "imu_days").glob("night*.npz"))]
    wrist = np.vstack(nights)
    head("signal", "preset", "pieces", "segments", "states", "CPU seconds", "of those, for states")
    for name, signal, rate, preset in [
        ("a day of activities", day, 50, "imu"),
        ("a day of activities", day, 50, None),
        ("a day of nights at the wrist", wrist[: 86_400 * 50 : 4], 12.5, "imu"),
        ("a week of them", np.resize(wrist[::4], (7 * 86_400 * 50 // 4, 3)), 12.5, "imu"),
    ]:
        calls, find_states = [], _segment.find_states

        def timed(*arguments, calls=calls, find_states=find_states, **options):
            began = time.process_time()
            found = find_states(*arguments, **options)
            calls.append((len(found.stands) + 1, time.process_time() - began))
            return found

        with patch.object(_segment, "find_states", timed):
            began = time.process_time()
            result = segment(signal, rate, preset=preset)
            whole = time.process_time() - began
        [(pieces, seconds)] = calls
        show(
            f"{name}, {rate} Hz",
            preset or "",
            pieces,
            len(result.segments),
            len(result.traits),
            f"{whole:.1f}",
            f"{seconds:.1f}",
        )


def clap(file):
    theirs = [json.loads(line) for line in Path(file).read_text().splitlines()]
    head("recordings", "files", "Hinkley", "with no preset", "CLaP", "Hinkley, CPU s", "CLaP, CPU s")
    for name, preset in PRESETS.items():
        rows = []
        for found in (each for each in theirs if each["file"].startswith(f"{name}/")):
            recording = load(DATA / found["file"])
            began = time.process_time()
            result = segment(recording.signal, recording.rate, preset=preset)
            seconds = time.process_time() - began
            ours = agreement(recording, result.states, result.change_points)
            peers = agreement(recording, found["states"], found["change_points"])
            rows.append([ours, score(recording, None), peers, seconds, found["seconds"]])
        if rows:
            show(name, f"{len(rows)} of {len(recordings(name))}", *np.mean(rows, axis=0))


if __name__ == "__main__":
    if not DATA.is_dir():
        raise SystemExit("the public recordings are not in ../shared")
    warm_up()
    asked = iter(sys.argv[1:] or ["accuracy", "constants", "days"])
    for part in asked:
        if part == "clap":
            clap(next(asked))
        else:
            {"accuracy": accuracy, "constants": constants, "days": days}[part]()
