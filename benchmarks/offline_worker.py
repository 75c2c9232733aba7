"""The worker's covering and states through a running service, beside `segment`'s on the whole recording."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from offline_default import DATA, unlabelled

from hinkley.offline import covering, segment

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.agreement import SETS, state_score
from support.processes import Service
from support.streams import record


def scores(service, session, data, preset):
    x, truth = data["signal"].astype(float), data["change_points"]
    whole, live = segment(x, float(data["fs"]), preset=preset), service.segments(session, len(x))
    found = [
        (whole.change_points, whole.states),
        (live["change_points"], [each["state"] for each in live["segments"]]),
    ]
    skipped = unlabelled(truth, data["labels"], len(x))
    coverings = [covering(truth, points, len(x), unlabelled=skipped) for points, _ in found]
    return coverings + [state_score(data, len(x), *each) for each in found]


if __name__ == "__main__":
    print("| recordings | covering, whole | worker | states, whole | worker |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        for name, preset, channels in SETS:
            recordings = {f"{name}-{path.stem}": np.load(path) for path in sorted(DATA.glob(f"{name}/*.npz"))}
            for session, data in recordings.items():
                settings = {"sample_rate": float(data["fs"]), "channels": channels, "preset": preset}
                record(service, session, data["signal"], rows=2000, **settings)
            means = np.mean([scores(service, *each, preset) for each in recordings.items()], axis=0)
            print(f"| {name} | {' | '.join(f'{mean:.3f}' for mean in means)} |", flush=True)
