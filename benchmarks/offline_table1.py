"""Table 1 of Truong, Oudre and Vayatis: five costs by three metrics, with the count given.

usage: offline_table1.py [NUMBER_OF_SYNTHETIC_SIGNALS]
"""

import sys
from pathlib import Path

import numpy as np

from hinkley.offline import adjusted_rand, hamming_distance, segment, spectral_distance
from hinkley.recordings import simulate_regimes

GAIT = Path(__file__).resolve().parents[2] / "shared" / "data" / "gait"
METRICS = {"Hamming": hamming_distance, "spectral": spectral_distance, "Rand": adjusted_rand}
COSTS = "mean", "rbf", "spectral", "sinusoid", "periodic"
PAPER = {
    "synthetic": [
        [0.25, 0.14, 0.17, 0.09, 0.37],
        [0.15, 0.10, 0.15, 0.09, 0.23],
        [0.83, 0.91, 0.91, 0.94, 0.60],
    ],
    "gait": [[0.66, 0.15, 0.19, 0.32, 0.41], [0.25, 0.17, 0.18, 0.21, 0.26], [0.59, 0.84, 0.84, 0.73, 0.47]],
}


def print_rows(name, cases):
    scores = np.zeros((len(METRICS), len(COSTS)))
    for signal, rate, truth in cases:
        for column, cost in enumerate(COSTS):
            found = segment(signal, rate, cost, n_segments=len(truth) + 1).change_points
            scores[:, column] += [metric(truth, found, len(signal)) for metric in METRICS.values()]
    for metric, ours, papers in zip(METRICS, scores / len(cases), PAPER[name], strict=True):
        cells = (f"{value:.2f} ({paper:.2f})" for value, paper in zip(ours, papers, strict=True))
        print(f"| {name}, {len(cases):,} | {metric} | {' | '.join(cells)} |", flush=True)


def main():
    print(f"| signals | metric | {' | '.join(COSTS)} |\n{'|---' * (len(COSTS) + 2)}|")
    simulated = map(simulate_regimes, range(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
    print_rows("synthetic", [(s.signal, s.sample_rate, s.change_points) for s in simulated])
    if trials := [np.load(path) for path in sorted(GAIT.glob("*.npz"))]:
        # Vertical acceleration and yaw rate, as in the paper.
        print_rows("gait", [(t["signal"][:, [0, 3]], float(t["fs"]), t["change_points"]) for t in trials])
    print(
        "\nThe paper's figures are in brackets. Target: each synthetic Rand at most 0.03 below the paper's."
    )


if __name__ == "__main__":
    main()
