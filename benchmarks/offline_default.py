"""Accuracy of `segment` with nothing given: on labelled recordings, and on stretches that hold no change."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from hinkley.offline import adjusted_rand, covering, hamming_distance, segment

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def load(name):
    for path in sorted((DATA / name).glob("*.npz")):
        data = np.load(path)
        yield data["signal"].astype(float), float(data["fs"]), data["change_points"], data["labels"]


def labelled_covering(truth, labels, found, n_samples):
    """Covering over the samples that have a label; the others may hide changes."""
    true, cut = np.r_[0, truth, n_samples], np.r_[0, found, n_samples]
    shared = np.maximum(0, np.minimum(true[1:, None], cut[1:]) - np.maximum(true[:-1, None], cut[:-1]))
    shared = shared[labels != "unlabelled"]
    sizes = shared.sum(axis=1)
    return sizes @ (shared / (sizes[:, None] + shared.sum(axis=0) - shared)).max(axis=1) / sizes.sum()


def labelled():
    gait = [(x[:, [0, 3]], rate, truth) for x, rate, truth, _ in load("gait")]
    five = [(truth, segment(x, rate, n_segments=5).change_points, len(x)) for x, rate, truth in gait]
    yield "gait, five segments asked for", "Rand ≥ 0.93", [adjusted_rand(*case) for case in five]
    yield "gait, five segments asked for", "Hamming ≤ 0.045", [hamming_distance(*case) for case in five]
    yield (
        "gait",
        "covering ≥ 0.92",
        [covering(t, segment(x, rate).change_points, len(x)) for x, rate, t in gait],
    )
    cases = [(t, labels, segment(x, rate).change_points, len(x)) for x, rate, t, labels in load("activity")]
    yield "activity", "covering ≥ 0.93", [labelled_covering(*case) for case in cases]
    yield (
        "TSSB",
        "covering ≥ 0.86",
        [covering(t, segment(x).change_points, len(x)) for x, _, t, _ in load("tssb")],
    )


def steady():
    random = np.random.default_rng(0)
    for name, pole in ("white noise", 0), ("AR(1) noise, pole 0.99", 0.99), ("random walk", 1):
        shapes = [(12_000, channels) for channels in (1, 6) * 25]
        yield (
            f"{name}, 90 s",
            [(lfilter([1], [1, -pole], random.normal(size=s), axis=0)[3000:], 100) for s in shapes],
        )
    walking, resting = [], []
    for x, rate, truth, labels in load("activity"):
        for stretch, label in zip(np.split(x, truth), labels, strict=True):
            if len(stretch) > 10 * rate and label != "unlabelled":
                (walking if "walking" in label else resting).append((stretch[int(rate) : -int(rate)], rate))
    yield "activity: one walk or flight of stairs", walking
    yield "activity: one spell of standing, sitting or lying", resting
    yield "resting EEG, 90 s", [(x[: int(90 * rate)], rate) for x, rate, _, _ in load("eeg_rest")]


def main():
    if DATA.is_dir():
        print("| recordings | target | mean | odd files | even files |\n|---|---|---|---|---|")
        for name, target, scores in labelled():
            means = (f"{np.mean(part):.3f}" for part in (scores, scores[::2], scores[1::2]))
            print(f"| {name} | {target} | {' | '.join(means)} |")
    print("\n| steady signal | stretches | with any cut |\n|---|---|---|")
    for name, cases in steady():
        if cases:
            print(f"| {name} | {len(cases)} | {sum(bool(segment(*case).change_points) for case in cases)} |")


if __name__ == "__main__":
    main()
