"""Accuracy of `segment` with nothing given: on labelled recordings, and on stretches that hold no change.

With --left-out, each price is chosen again without one set of recordings, and scored on that set.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter

from hinkley.offline import adjusted_rand, covering, hamming_distance, segment
from hinkley.offline._default import bands, presets, shapes

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def load(name):
    for path in sorted((DATA / name).glob("*.npz")):
        data = np.load(path)
        yield data["signal"].astype(float), float(data["fs"]), data["change_points"], data["labels"]


def unlabelled(truth, labels, n_samples):
    """The stretches that have no label. They may hide changes, so they are not scored."""
    return np.c_[np.r_[0, truth], np.r_[truth, n_samples]][labels == "unlabelled"]


def splices():
    """EEG between seizures, followed by a seizure."""
    fragments = list(load("eeg_bonn"))
    before, after = (
        [x - x.mean() for x, _, _, k in fragments if k[0] == s] for s in ("interictal", "seizure")
    )
    for a, b in zip(before, after, strict=False):
        yield np.vstack([a, b]), fragments[0][1], [len(a)], np.array(["before", "after"])


def by_default(x, rate, preset):
    return segment(x, rate, preset=preset).change_points


def coverings(name, preset=None, cut=by_default, every=1):
    """That of `every` nth recording. `cut` gives the change points of a signal, a rate and a preset."""
    scores = []
    if name == "tcpd":
        for data in map(np.load, sorted((DATA / name).glob("*.npz"))[::every]):
            found, marks = cut(data["signal"], None, preset), json.loads(str(data["annotations"]))
            scores.append(np.mean([covering(each, found, len(data["signal"])) for each in marks.values()]))
        return scores
    for x, rate, truth, labels in list(splices() if name == "eeg_bonn" else load(name))[::every]:
        x = x[:, [0, 3]] if name == "gait" and not preset else x
        found = cut(x, None if name in ("tssb", "utsa") else rate, preset)
        scores.append(covering(truth, found, len(x), unlabelled=unlabelled(truth, labels, len(x))))
    return scores


# Each price, the values tried, and the recordings that it bears on.
PRICES = [
    (bands, "_WORTH_A_CUT", [0.16, 0.19, 0.22], None, ["gait", "activity", "imu_pocket"]),
    (shapes, "_BESIDE_THE_BEST", [0.35, 0.45, 0.55], None, ["tssb", "utsa", "tcpd"]),
    (presets, "_WORTH_A_MOVE", [0.034, 0.042, 0.052], "imu", ["gait", "activity", "imu_pocket"]),
    (presets, "_WORTH_A_RHYTHM", [0.75, 1.05, 1.45], "eeg", ["eeg_eyes", "eeg_bonn"]),
]


def left_out():
    print("| recordings | preset | covering | left out | at each price |\n|---|---|---|---|---|")
    for module, constant, values, preset, names in PRICES:
        scores = []
        for value in values:
            with patch.object(module, constant, value):
                scores.append([np.mean(coverings(name, preset)) for name in names])
        scores, shipped = np.array(scores), values.index(getattr(module, constant))
        for k, name in enumerate(names):
            chosen = np.delete(scores, k, axis=1).mean(axis=1).argmax()
            each = ", ".join(f"{score:.3f}" for score in scores[:, k])
            print(
                f"| {name} | {preset or ''} | {scores[shipped, k]:.3f} | {scores[chosen, k]:.3f} | {each} |"
            )


def labelled():
    print("| recordings | preset | mean | odd files | even files |\n|---|---|---|---|---|")
    gait = [(x[:, [0, 3]], rate, truth) for x, rate, truth, _ in load("gait")]
    five = [(truth, segment(x, rate, n_segments=5).change_points, len(x)) for x, rate, truth in gait]
    rows = [
        (f"gait, five segments, {f.__name__}", None, [f(*c) for c in five])
        for f in (adjusted_rand, hamming_distance)
    ]
    rows += [(name, preset, coverings(name, preset)) for *_, preset, names in PRICES for name in names]
    for name, preset, scores in rows:
        means = (f"{np.mean(part):.3f}" for part in (scores, scores[::2], scores[1::2]))
        print(f"| {name} | {preset or ''} | {' | '.join(means)} |")


def simulated():
    random = np.random.default_rng(0)
    print("\n| steady signal, 30 of each | 100 samples | 1,000 samples | 90 s at 100 Hz |\n|---|---|---|---|")
    kinds = {
        "white noise": lambda n: random.normal(size=n),
        "AR(1) noise, pole 0.9": lambda n: lfilter([1], [1, -0.9], random.normal(size=n + 100))[100:],
        "random walk": lambda n: random.normal(size=n).cumsum(),
        "Student's t, 3 degrees": lambda n: random.standard_t(3, n),
        "log-normal": lambda n: random.lognormal(size=n),
    }
    for name, make in kinds.items():
        sizes = (100, None), (1000, None), (9000, 100)
        cut = [sum(bool(segment(make(n), rate).change_points) for _ in range(30)) for n, rate in sizes]
        print(f"| {name} | {' | '.join(map(str, cut))} |")


def steady():
    print("\n| steady recording | stretches | cut with no preset | cut with the preset |\n|---|---|---|---|")
    walking, resting = [], []
    for x, rate, truth, labels in load("activity"):
        for stretch, label in zip(np.split(x, truth), labels, strict=True):
            if len(stretch) > 10 * rate and label != "unlabelled":
                (walking if "walking" in label else resting).append((stretch[int(rate) : -int(rate)], rate))
    for name, cases, preset in [
        ("one walk or flight of stairs", walking, "imu"),
        ("one spell of standing, sitting or lying", resting, "imu"),
        ("resting EEG, 90 s", [(x[: int(90 * rate)], rate) for x, rate, _, _ in load("eeg_rest")], "eeg"),
    ]:
        cut = [sum(bool(segment(*case, preset=p).change_points) for case in cases) for p in (None, preset)]
        print(f"| {name} | {len(cases)} | {cut[0]} | {cut[1]} |")


if __name__ == "__main__":
    if "--left-out" in sys.argv:
        left_out()
    else:
        simulated()
        if DATA.is_dir():
            steady()
            print()
            labelled()
