"""The worker's covering through a running service, beside that of `segment` on the whole recording."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from offline_default import load, unlabelled

from hinkley.offline import covering, segment

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service
from support.streams import record

MOTION = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]
SETS = [("activity", "imu", MOTION), ("imu_pocket", "imu", MOTION[:3]), ("eeg_eyes", "eeg", ["O1", "O2"])]

if __name__ == "__main__":
    print("| recordings | whole | worker |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        for name, preset, channels in SETS:
            recordings, scores = list(load(name)), []
            for number, (x, rate, _, _) in enumerate(recordings):
                settings = {"sample_rate": rate, "channels": channels, "preset": preset}
                record(service, f"{name}-{number}", x.astype("<f4"), rows=2000, **settings)
            for number, (x, rate, truth, labels) in enumerate(recordings):
                whole = segment(x, rate, preset=preset).change_points
                live = service.segments(f"{name}-{number}", len(x))["change_points"]
                skipped = unlabelled(truth, labels, len(x))
                scores.append([covering(truth, found, len(x), unlabelled=skipped) for found in (whole, live)])
            print(f"| {name} | {' | '.join(f'{mean:.3f}' for mean in np.mean(scores, axis=0))} |", flush=True)
