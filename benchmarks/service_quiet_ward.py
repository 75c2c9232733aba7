"""How often ordinary life pages under the manual's rules, and how well stillness is told from movement.

python benchmarks/service_quiet_ward.py

The long wrist recordings in ../shared/data are cut into forty sessions, and replayed through a real service
to a receiver on loopback. A replay outruns the pager, so stillness is also followed second by second.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from hinkley.service._paging.stillness import Stillness, block_rows, judge
from hinkley.service._records import Session, SessionSettings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service, eventually
from support.receivers import Phone, write_rules
from support.ward import manuals_rules, replay, yesterday_at

DATA = Path(__file__).resolve().parents[2] / "shared/data"
WEARERS = 40
RESTS = ("sitting", "standing", "laying", "stand", "stay", "computer")
WALKS = ("walking", "walking_upstairs", "walking_downstairs", "walk", "jog", "skip", "stUp", "stDown")


def pages_of_a_ward(recordings):
    hours = sum(len(each["signal"]) / each["fs"] for each in recordings) / 3600
    with tempfile.TemporaryDirectory() as folder, Phone() as phone:
        rules = write_rules(Path(folder) / "rules.toml", *manuals_rules(phone))
        with Service(folder, rules=rules, segmenters=0, stall_seconds=3600) as service:
            eventually(lambda: "rules loaded" in service.output())
            for bed in range(WEARERS):
                recording = recordings[bed % len(recordings)]
                parts = np.array_split(
                    recording["signal"], len(range(bed % len(recordings), WEARERS, len(recordings)))
                )
                replay(
                    service,
                    f"bed-{bed}",
                    f"Bed {bed}",
                    recording,
                    yesterday_at(12),
                    parts[bed // len(recordings)],
                )
            alarms = sum(each["alarm_count"] for each in service.get("/v1/sessions")["items"])
            if urgent := service.get("/v1/alarms", urgent=True)["items"]:
                phone.wait("urgent", len(urgent))
        pages = Counter({name: len(taken) for name, taken in phone.requests.items()})
    print(f"{WEARERS} sessions, {hours:.0f} hours, {alarms} alarms; pages by rule: {dict(+pages)}\n")


def still_seconds(recording):
    """The count after each second."""
    rate, channels, signal = float(recording["fs"]), recording["channels"].tolist(), recording["signal"]
    settings = SessionSettings(sample_rate=rate, channels=channels, preset="imu")
    session = Session.model_construct(sample_rate=rate, channels=channels, settings=settings)
    record, rows, counts = Stillness(incarnation="", next_index=0), block_rows(rate), []
    for first in range(0, len(signal) - rows + 1, rows):
        judge(record, session, signal[first : first + rows], lambda index: index / rate)
        counts.append(record.seconds)
    return np.array(counts)


def main():
    days = {file.stem: dict(np.load(file)) for file in sorted(DATA.glob("imu_days/*.npz"))}
    pages_of_a_ward(list(days.values()))

    print("| set | seconds at rest that are still | seconds on foot that are still |\n|---|--:|--:|")
    for name in "activity", "gait", "imu_pocket", "imu_foot", "imu_counts":
        resting, walking = [], []
        for recording in map(np.load, sorted(DATA.glob(f"{name}/*.npz"))):
            counts = still_seconds(recording)
            edges = [0, *recording["change_points"] // block_rows(float(recording["fs"])), len(counts)]
            for first, end, label in zip(edges, edges[1:], recording["labels"], strict=False):
                is_still = (counts[first + 1 : end] > 0).tolist()
                resting += is_still * (label in RESTS)
                walking += is_still * (label in WALKS)
        print(f"| {name} | {100 * np.mean(resting):.0f} % | {100 * np.mean(walking):.1f} % |")

    print("\n| wrist recordings | longest stillness in each (min) |\n|---|---|")
    for kind in "shift", "night", "idling":
        longest = [still_seconds(each).max() / 60 for name, each in days.items() if name.startswith(kind)]
        print(f"| {kind} | {', '.join(f'{each:.0f}' for each in sorted(longest))} |")


if __name__ == "__main__":
    main()
