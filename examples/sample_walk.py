"""Writes a simulated walk as a wearable would save it: stand, walk, turn, walk, stand.

usage: python sample_walk.py FILE.csv
"""

import sys

import numpy as np

from hinkley.recordings import simulate_walk

if len(sys.argv) != 2:
    sys.exit(__doc__)
path = sys.argv[1]

walk = simulate_walk(seed=0)
seconds = np.arange(len(walk.signal)) / walk.sample_rate
header = f"time,{','.join(walk.channels)}\ns,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s"
np.savetxt(path, np.column_stack([seconds, walk.signal]), "%.4f", ",", header=header, comments="")

starts = seconds[[0, *walk.change_points]]
phases = (f"{label} from {start:.1f} s" for label, start in zip(walk.labels, starts, strict=True))
print(f"{path}: {', '.join(phases)}")
