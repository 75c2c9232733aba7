"""Writes a simulated walk as a wearable would save it: stand, walk, turn, walk, stand.

With --fall, the wearer falls in place of turning, and a heart rate is saved too.

usage: python sample_walk.py FILE.csv [--fall]
"""

import sys

import numpy as np

from hinkley.recordings import simulate_fall, simulate_walk

if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--fall"]):
    sys.exit(__doc__)
path, falls = sys.argv[1], "--fall" in sys.argv

walk = (simulate_fall if falls else simulate_walk)(seed=0)
seconds = np.arange(len(walk.signal)) / walk.sample_rate
columns, names = [seconds, walk.signal], ["time", *walk.channels]
units = "s,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s"
if falls:
    columns, names = [*columns, np.interp(seconds, [15, 25], [80, 160])], [*names, "hr"]
    units += ",bpm"
np.savetxt(path, np.column_stack(columns), "%.4f", ",", header=f"{','.join(names)}\n{units}", comments="")

starts = seconds[[0, *walk.change_points]]
phases = (f"{label} from {start:.1f} s" for label, start in zip(walk.labels, starts, strict=True))
print(f"{path}: {', '.join(phases)}")
