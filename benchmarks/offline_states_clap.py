"""CLaP with its defaults, for offline_states.py. It runs under claspy's own interpreter, without Hinkley.

    clasp/bin/python benchmarks/offline_states_clap.py clap.jsonl

It takes hours, so it starts with the smallest recordings, adds a line to the file for each, and when run
again goes on where it stopped.
"""

import json
import os
import sys
import time
from pathlib import Path

os.environ |= dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import numpy as np
from claspy.segmentation import BinaryClaSPSegmentation
from claspy.state_detection import AgglomerativeCLaPDetection

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SETS = ["tssb", "utsa", "gait", "imu_pocket", "activity", "eeg_eyes"]


def detect(x):
    began = time.process_time()
    x = x[:, 0] if x.shape[1] == 1 else x
    # These are CLaP's own two steps. The second raises if the first finds no cut, which counts as one state.
    found = BinaryClaSPSegmentation(n_jobs=1).fit_predict(x)
    each = AgglomerativeCLaPDetection(n_jobs=1).fit_predict(x, found) if len(found) else np.zeros(len(x), int)
    seconds = time.process_time() - began
    cuts = np.flatnonzero(np.diff(each)) + 1
    return {"change_points": cuts.tolist(), "states": each[np.r_[0, cuts]].tolist(), "seconds": seconds}


if __name__ == "__main__":
    results = Path(sys.argv[1])
    results.touch()
    done = {json.loads(line)["file"] for line in results.read_text().splitlines()}
    paths = [path for name in SETS for path in sorted((DATA / name).glob("*.npz"))]
    signals = {str(path.relative_to(DATA)): np.load(path)["signal"].astype(float) for path in paths}
    # Compiling is not counted.
    for channels in 1, 2:
        waves = np.sin(np.cumsum(np.repeat([0.2, 0.5], 400)))[:, None]
        detect(waves + 0.1 * np.random.default_rng(0).normal(size=(800, channels)))
    for file in sorted(signals.keys() - done, key=lambda file: (signals[file].size, file)):
        line = json.dumps({"file": file, **detect(signals[file])})
        with results.open("a") as out:
            print(line, file=out)
