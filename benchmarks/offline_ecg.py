"""The segments and states of the `ecg` preset on labelled recordings.

usage: offline_ecg.py [accuracy|altered|worker|ablation|left_out|speed ...]      (none: all of them)
"""

import sys
import tempfile
import time
from contextlib import ExitStack
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from offline_sets import DATA
from scipy.signal import resample_poly

from hinkley.offline import segment
from hinkley.offline._ecg import cuts, features, series
from hinkley.offline._states import heartbeats
from hinkley.recordings import simulate_ecg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.agreement import mutual_information
from support.processes import Service
from support.streams import record

CONSTANTS = [
    *((features, f"{name}_WEIGHT") for name in ("RATE", "SCATTER", "SHAPE", "PATTERN", "URGENT")),
    *((features, name) for name in ("_JUMP", "_MANY_JUMPS", "_HALF_SCATTER", "_UNLIKE", "_EARLY", "_NOISY")),
    (cuts, "_WORTH_A_CUT"),
    (heartbeats, "_BRIEF"),
]
WITHOUT = {
    "the rate": (features, "RATE_WEIGHT", 0),
    "regularity": (features, "SCATTER_WEIGHT", 0),
    "the shape": (features, "SHAPE_WEIGHT", 0),
    "patterns of extra beats": (features, "PATTERN_WEIGHT", 0),
    "the long mean": (features, "_JUMP", np.inf),
    "racing and pauses": (features, "URGENT_WEIGHT", 0),
    "the test for noise": (features, "_NOISY", np.inf),
}
COLUMNS = "states", "states, arrests", "cuts an hour, steady", "cuts an hour, electrode motion"


class Record(NamedTuple):
    name: str
    #: The place in `COLUMNS` of the figure that it counts towards.
    column: int
    signal: np.ndarray
    rate: float
    #: For each tenth of a second.
    labels: np.ndarray

    def score(self, change_points, states, rate):
        if self.column > 1:
            return len(change_points) * 36_000 / len(self.labels)
        found = np.array(states)[
            np.searchsorted(change_points, np.arange(len(self.labels)) * rate / 10, "right")
        ]
        return mutual_information(self.labels[self.labels != "NOISE"], found[self.labels != "NOISE"])

    def segmented(self, alter=lambda signal, rate: (signal, rate)):
        signal, rate = alter(self.signal, self.rate)
        result = segment(signal, rate, preset="ecg")
        return self.score(result.change_points, result.states, rate)


@cache
def records():
    """The steady ones, and those in which no rhythm takes 90 % of the time that is not labelled as noise."""
    found = []
    for folder, steady, mixed in ("ecg_rhythms", 2, 0), ("ecg_arrest", None, 1), ("ecg_motion", 3, None):
        for path in sorted((DATA / folder).glob("*.npz")):
            data = np.load(path)
            signal, rate, points = data["signal"].astype(float), float(data["fs"]), data["change_points"]
            labels = data["labels"][np.searchsorted(points, np.arange(0, len(signal), rate / 10), "right")]
            counts = np.unique(labels[labels != "NOISE"], return_counts=True)[1]
            if not len(points) or counts.max() < 0.9 * counts.sum():
                found.append(Record(path.stem, mixed if len(points) else steady, signal, rate, labels))
    return found


def figures(scores):
    columns = np.array([each.column for each in records()])
    return [np.mean(np.asarray(scores)[columns == k]) for k in range(len(COLUMNS))]


def print_heading(first):
    print(f"\n| {first} | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")


def print_row(name, scores):
    print("| {} | {:.2f} | {:.2f} | {:.1f} | {:.0f} |".format(name, *figures(scores)), flush=True)


def with_settings(*settings, beats={}):  # noqa: B006
    """Each record's score. No setting bears on the beat finder, so its results are kept."""
    scores, find_heartbeats = [], series.find_heartbeats
    with ExitStack() as stack:
        for setting in settings:
            stack.enter_context(patch.object(*setting))
        for each in records():
            if each.name not in beats:
                beats[each.name] = find_heartbeats(each.signal, each.rate)
            with patch.object(series, "find_heartbeats", return_value=beats[each.name]):
                scores.append(each.segmented())
    return scores


def accuracy():
    print_heading("preset")
    print_row("`ecg`", scores := with_settings())
    results = (segment(each.signal, each.rate) for each in records())
    print_row(
        "none", [e.score(r.change_points, r.states, e.rate) for e, r in zip(records(), results, strict=True)]
    )
    print("\n" + ", ".join(f"{each.name} {score:.2g}" for each, score in zip(records(), scores, strict=True)))


def altered():
    random = np.random.default_rng(0)

    def resampled(to):
        return lambda x, rate: (resample_poly(x, to, round(rate), padtype="line"), to)

    def wave(x, rate, hertz):
        return x.std() * np.sin(2 * np.pi * hertz * np.arange(len(x)) / rate)[:, None]

    def with_gaps(x, rate):
        return np.where(np.arange(len(x))[:, None] / rate % 60 < 55, x, np.nan), rate

    print_heading("the recordings")
    for name, alter in {
        "inverted, times 1,000, with an offset": lambda x, rate: (5e4 - 1000 * x, rate),
        "at 100 Hz": resampled(100),
        "at 1,000 Hz": resampled(1000),
        "with wander and mains hum": lambda x, rate: (x + 3 * wave(x, rate, 0.3) + wave(x, rate, 50), rate),
        "with white noise 12 dB down": lambda x, rate: (x + random.normal(0, x.std() / 4, x.shape), rate),
        "beside a lead of noise alone": lambda x, rate: (np.c_[x, random.normal(0, x.std(), len(x))], rate),
        "with 5 % of values missing": lambda x, rate: (
            np.where(random.random(x.shape) < 0.05, np.nan, x),
            rate,
        ),
        "with 5 s of each minute missing": with_gaps,
    }.items():
        print_row(name, [each.segmented(alter) for each in records()])


def worker():
    scores = []
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        for each in records():
            record(
                service,
                each.name,
                each.signal,
                rows=20_000,
                sample_rate=each.rate,
                channels=["II"],
                preset="ecg",
                detectors=[],
            )
            found = service.segments(each.name, len(each.signal))
            states = [part["state"] for part in found["segments"]]
            scores.append(each.score(found["change_points"], states, each.rate))
    print_heading("segmented")
    print_row("by the service, a minute at a time", scores)


def ablation():
    print_heading("without")
    for name, setting in WITHOUT.items():
        print_row(name, with_settings(setting))
    print_heading("constant")
    for module, name in CONSTANTS:
        for factor in 0.8, 1.25:
            print_row(f"{name} × {factor}", with_settings((module, name, getattr(module, name) * factor)))


def left_out(draws=40):
    """Of settings drawn at random, the best on all records but three is scored on those three."""
    random = np.random.default_rng(0)
    scores = np.array([
        with_settings(*((*each, getattr(*each) * 1.5 ** random.uniform(-1, 1)) for each in CONSTANTS))
        for _ in range(draws)
    ])  # fmt: skip
    states, steady = (scores[:, [each.column == k for each in records()]] for k in (0, 2))
    held = [
        states[np.delete(states, out, axis=1).mean(axis=1).argmax(), list(out)].mean()
        for out in combinations(range(states.shape[1]), 3)
    ]
    print(f"\nstates on records left out: {np.mean(held):.2f}")
    for name, values in ("states", states), ("cuts an hour, steady", steady):
        print(
            f"{name}, lowest, median and highest draw:",
            np.quantile(values.mean(axis=1), [0, 0.5, 1]).round(2),
        )


def speed():
    print("\n| leads | hours at 250 Hz | `ecg`, s | as a share of `eeg`'s time |\n|--:|--:|--:|--:|")
    for leads, hours in (1, 1), (1, 24), (12, 1):
        signal, seconds = np.tile(simulate_ecg(leads=leads).signal, (12 * hours, 1)), []
        for preset in "ecg", "eeg":
            segment(signal[:75_000], 250, preset=preset)
            start = time.process_time()
            segment(signal, 250, preset=preset)
            seconds.append(time.process_time() - start)
        print(f"| {leads} | {hours} | {seconds[0]:.2f} | {seconds[0] / seconds[1]:.2f} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, altered, worker, ablation, left_out, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
