"""ClaSP with its defaults, for offline_peers.py. It runs under claspy's own interpreter, without Hinkley.

Reads .npy paths, one a line, and answers each with a line of JSON: the change points.
"""

import json
import sys

import numpy as np
from claspy.segmentation import BinaryClaSPSegmentation

if __name__ == "__main__":
    for line in sys.stdin:
        x = np.load(line.rstrip("\n"))
        found = BinaryClaSPSegmentation(n_jobs=1).fit_predict(x[:, 0] if x.shape[1] == 1 else x)
        print(json.dumps(sorted(map(int, found))), flush=True)
