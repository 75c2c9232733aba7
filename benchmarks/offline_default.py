"""Accuracy of `segment` with nothing given: on labelled recordings, and on stretches that hold no change."""

from collections import defaultdict

import numpy as np
from offline_sets import DATA, SETS, by_default, cases, scores, unlabelled

from hinkley.offline import adjusted_rand, hamming_distance, segment

__all__ = ["DATA", "by_default", "coverings", "unlabelled"]
FOLDERS = {"tssb": "TSSB", "utsa": "UTSA", "tcpd": "Turing", "imu_pocket": "pocket"}
SIMULATED = ["plain", "steady", "waves", "long noise", "eeg simulated"]


def coverings(folder, cut=by_default, every=1):
    return scores(FOLDERS.get(folder, folder), cut, every)


def main():
    print("| set | cases | score | kinds that are right less than 9 times in 10 |\n|---|--:|--:|---|")
    for name in SETS if DATA.is_dir() else SIMULATED:
        found, kinds = scores(name), defaultdict(list)
        for case, score in zip(cases(name), found, strict=True):
            kinds[f"{case.name}, {len(case.signal):,} samples"].append(score)
        weak = [f"{k}: {np.mean(v):.2f}" for k, v in kinds.items() if name in SIMULATED and np.mean(v) < 0.9]
        print(f"| {name} | {len(found)} | {found.mean():.3f} | {'; '.join(weak)} |", flush=True)
    if DATA.is_dir():
        five = [
            (c.marks[0], segment(c.signal, c.rate, n_segments=5).change_points, len(c.signal))
            for c in cases("gait")
        ]
        for metric in adjusted_rand, hamming_distance:
            print(f"gait, five segments, {metric.__name__}: {np.mean([metric(*each) for each in five]):.3f}")


if __name__ == "__main__":
    main()
