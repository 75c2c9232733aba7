"""Cross-validated balanced accuracy on the public recordings, for each rule and set of features."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hinkley.offline import find_diastoles, train

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FOLDS = 5
MODELS = {
    "`nearest_centre`": {"rule": "nearest_centre"},
    "`covariance`: spectrum": {"features": ["spectrum"]},
    "+ power": {"features": ["spectrum", "power"]},
    "+ level (the default)": {},
}


@dataclass
class Case:
    """What gets one label: a fragment, or a recording's diastoles. A group is never split between folds."""

    fragments: list[np.ndarray]
    label: str
    group: str


def segments(folder, group_of=lambda name: name):
    files = sorted((DATA / folder).glob("*.npz"))
    if not files:
        raise SystemExit("the public recordings are not in ../shared")
    cases = []
    for file in files:
        archive = dict(np.load(file))
        spans = pairwise([0, *archive["change_points"], len(archive["signal"])])
        cases += [
            Case([archive["signal"][start:end]], str(label), group_of(file.stem))
            for (start, end), label in zip(spans, archive["labels"], strict=True)
            if label != "unlabelled"
        ]
    return cases


def diastoles(case):
    sound = case.fragments[0]
    spans = find_diastoles(sound, 2000, steady=True)
    return Case([sound[start:end] for start, end in spans if end - start >= 40], case.label, case.group)


def tasks():
    coronary, bonn = segments("coronary"), segments("eeg_bonn")
    activity = segments("activity", group_of=lambda name: name.split("_")[1])
    heard = [case for case in map(diastoles, coronary) if case.fragments]
    return {
        f"coronary, by diastoles ({len(heard)} recordings)": heard,
        f"coronary, whole ({len(coronary)} recordings)": coronary,
        "eeg_bonn, seizure or not": [Case(c.fragments, str(c.label == "seizure"), c.group) for c in bonn],
        "eeg_bonn, 5 states": bonn,
        "activity, 6 steady activities": [case for case in activity if "_to_" not in case.label],
        "activity, with 6 transitions": activity,
    }


def decide(model, case):
    totals = Counter()
    for fragment in case.fragments:
        totals.update(model.classify(fragment).scores)
    return totals.most_common(1)[0][0]


def cross_validate(cases, options):
    """Balanced accuracy, and the accuracy that the models' predicted risk leads one to expect."""
    # Groups are dealt out in order of their first label, which keeps the classes even across folds.
    groups = list(dict.fromkeys(case.group for case in sorted(cases, key=lambda case: case.label)))
    folds = np.array([groups.index(case.group) % FOLDS for case in cases])
    usual = int(np.median([len(fragment) for case in cases for fragment in case.fragments]))
    right, risks = np.empty(len(cases)), []
    for fold in range(FOLDS):
        known = [(x, cases[i].label) for i in np.flatnonzero(folds != fold) for x in cases[i].fragments]
        model = train(*zip(*known, strict=True), **options)
        risks.append(model.predicted_risk(usual))
        for index in np.flatnonzero(folds == fold):
            right[index] = decide(model, cases[index]) == cases[index].label
    labels = np.array([case.label for case in cases])
    return np.mean([right[labels == label].mean() for label in set(labels)]), 1 - np.mean(risks)


def main():
    print("| task | chance |", *(f"{name} |" for name in MODELS))
    print("|---" * (len(MODELS) + 2) + "|")
    for name, cases in tasks().items():
        chance = 1 / len({case.label for case in cases})
        figures = [cross_validate(cases, options) for options in MODELS.values()]
        cells = (f"{observed:.3f} ({expected:.2f}) |" for observed, expected in figures)
        print(f"| {name} | {chance:.2f} |", *cells, flush=True)
    print("\nIn brackets: 1 − predicted risk, for one fragment of the median length. Aim for seizures: 0.95.")


if __name__ == "__main__":
    main()
