"""Writes a simulated walk as a wearable would save it: stand, walk, turn, walk, stand.

With --fall, the wearer falls in place of turning, and a heart rate is saved too.
With --study, four walks go into a folder, each with a column of labels.

usage: python sample_walk.py FILE.csv [--fall]
       python sample_walk.py FOLDER --study
"""

import sys
from pathlib import Path

import numpy as np

from hinkley.recordings import simulate_fall, simulate_walk


def write(path, seed=0, falls=False, labelled=False):
    walk = (simulate_fall if falls else simulate_walk)(seed)
    seconds = np.arange(len(walk.signal)) / walk.sample_rate
    columns, names = [seconds, walk.signal], ["time", *walk.channels]
    units = "s,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s"
    if falls:
        columns, names = [*columns, np.interp(seconds, [15, 25], [80, 160])], [*names, "hr"]
        units += ",bpm"
    cells = np.char.mod("%.4f", np.column_stack(columns))
    if labelled:
        labels = np.repeat(walk.labels, np.diff([0, *walk.change_points, len(seconds)]))
        cells, names, units = np.column_stack([cells, labels]), [*names, "label"], units + ","
    np.savetxt(path, cells, "%s", ",", header=f"{','.join(names)}\n{units}", comments="")

    starts = seconds[[0, *walk.change_points]]
    phases = (f"{label} from {start:.1f} s" for label, start in zip(walk.labels, starts, strict=True))
    print(f"{path}: {', '.join(phases)}")


if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--fall"], ["--study"]):
    sys.exit(__doc__)
if "--study" in sys.argv:
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    for number in range(4):
        write(folder / f"walk-{number + 1}.csv", number, labelled=True)
else:
    write(sys.argv[1], falls="--fall" in sys.argv)
