"""The scorer of the public recordings, and one row of its figures. The other benchmarks import it."""

import functools
import importlib.util
from pathlib import Path

import numpy as np

_PATH = Path(__file__).resolve().parents[2] / "shared" / "score.py"
if not _PATH.exists():
    raise SystemExit("the public recordings are not in ../shared")
_spec = importlib.util.spec_from_file_location("score", _PATH)
score = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(score)
hinkley, _read = score.detect, score.recordings
score.recordings = functools.cache(lambda folder: list(_read(folder)))

COLUMNS = {
    "imu": ["gait", "activity", "pocket", "foot"],
    "eeg": ["seizures", "eyes", "headband major", "headband all", "rest major", "rest all"],
}


def figures(preset, detect=hinkley):
    """F1 or recall for the labelled sets, and alarms an hour for the others."""
    score.detect = detect
    if preset == "imu":
        return {name: getattr(score, f"live_{name}")()["f1"] for name in COLUMNS["imu"]}
    bonn, headband = score.live_eeg(), score.live_headband()
    values = bonn["recall"], score.live_eyes()["f1"], *headband.values()
    return dict(zip(COLUMNS["eeg"], (*values, bonn["rest_per_hour"], bonn["rest_all_per_hour"]), strict=True))


def once(alarms_of):
    """A `detect` that runs each recording once for both severities. `alarms_of` gives (index, is major)."""
    seen = {}

    def detect(x, rate, preset, major_only=False):
        key = x.shape, x[:50].tobytes(), x[-50:].tobytes()
        if key not in seen:
            seen[key] = alarms_of(x, rate, preset)
        return np.array([index for index, is_major in seen[key] if is_major or not major_only], int)

    return detect


def monitored(x, rate, preset, **options):
    from hinkley.detectors import Monitor

    alarms = Monitor(rate, x.shape[1], preset, **options).update(x)
    return [(alarm.index, alarm.severity == "major") for alarm in alarms if alarm.kind == "change"]


def heading(first, preset):
    print(f"\n| {first} | {' | '.join(COLUMNS[preset])} |\n|---{'|--:' * len(COLUMNS[preset])}|")


def row(name, values):
    cells = [f"{value:.1f}" if " " in column else f"{value:.2f}" for column, value in values.items()]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
