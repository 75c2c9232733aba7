"""`hinkley segment FOLDER` against a shell's loop over the same files.

python benchmarks/commands_many_files.py [FILES]

Each file is a simulated walk of ten minutes, as CSV.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hinkley.recordings import simulate_walk

SEGMENT = [
    sys.executable,
    "-m",
    "hinkley.cli",
    "segment",
    "--preset",
    "imu",
    "--rate",
    "100",
    "--format",
    "csv",
]


def timed(commands):
    """Seconds on the clock, and of CPU."""
    began, spent = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for command in commands:
        subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - spent


def main(count=30):
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{number}.csv" for number in range(int(count))]
        for seed, file in enumerate(files):
            walk = simulate_walk(seed)
            signal = np.resize(walk.signal, (60_000, len(walk.channels)))
            np.savetxt(file, signal, "%.4f", ",", header=",".join(walk.channels), comments="")
        timed([[*SEGMENT, files[0]]])  # Compiles.
        loop, batch = timed([*SEGMENT, file] for file in files), timed([[*SEGMENT, folder]])
    for name, one_by_one, together in zip(("clock", "CPU"), loop, batch, strict=True):
        print(f"{name}: loop {one_by_one:.1f} s, folder {together:.1f} s, {one_by_one / together:.1f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
