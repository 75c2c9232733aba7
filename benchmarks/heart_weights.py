"""Learn the weights by which `find_diastoles` recognises S1 and S2, and cross-validate them.

With --write, the weights learnt from all the recordings replace the stored ones.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from hinkley.offline._heart import sounds
from hinkley.offline._heart.diastoles import scan_windows

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FOLDS = 5
RIDGE = 1e-3
TOLERANCE_SECONDS = 0.06


@dataclass
class LabelledSound:
    sound: np.ndarray
    rate: float
    phases: dict[str, np.ndarray]
    """For each label, rows of start and end in seconds."""


def labelled_sounds():
    files = sorted((DATA / "heart").glob("*.npz"))
    if not files:
        raise SystemExit("the public recordings are not in ../shared")
    recordings = []
    for archive in map(np.load, files):
        rate, labels = float(archive["fs"]), archive["labels"]
        edges = np.r_[0, archive["change_points"], len(archive["signal"])] / rate
        spans = np.column_stack([edges[:-1], edges[1:]])
        phases = {label: spans[labels == label] for label in ("s1", "s2", "diastole")}
        recordings.append(LabelledSound(archive["signal"][:, 0].astype(float), rate, phases))
    return recordings


def f1(pairs):
    """Of (found, true) spans in seconds. A diastole is found if both of its ends are within the tolerance."""
    hits = spans = 0
    for found, true in pairs:
        errors = np.abs(np.reshape(found, (-1, 1, 2)) - true).max(axis=2)
        hits += (errors <= TOLERANCE_SECONDS + 1e-9).any(axis=0).sum()
        spans += len(found) + len(true)
    return 2 * hits / spans


def training_frames(recording):
    """Features and classes: 1 and 2 in the middle of S1 and S2, and 0 well away from both."""
    features = sounds.analyse(recording.sound, recording.rate).features()
    frames = np.arange(len(features))[:, None]
    first, second = (
        np.abs(frames - recording.phases[label].mean(axis=1) * sounds.FRAME_RATE).min(axis=1)
        for label in ("s1", "s2")
    )
    classes = np.select([first <= 1, second <= 1, np.minimum(first, second) > 4], [1, 2, 0], -1)
    return features[classes >= 0], classes[classes >= 0]


def learn(examples):
    """Multinomial logistic regression with classes weighted equally, and a ridge on all but the constant."""
    features, classes = (np.concatenate(part) for part in zip(*examples, strict=True))
    wanted = np.eye(3)[classes]
    shares = (wanted / (3 * wanted.sum(axis=0))).sum(axis=1, keepdims=True)
    ridge = RIDGE * np.r_[np.ones(features.shape[1] - 1), 0][:, None]

    def loss(flat):
        weights = flat.reshape(-1, 2)
        log_chances = log_softmax(np.pad(features @ weights, ((0, 0), (1, 0))), axis=1)
        slope = features.T @ (shares * (np.exp(log_chances) - wanted))[:, 1:] + ridge * weights
        return (ridge * weights**2).sum() / 2 - (shares * wanted * log_chances).sum(), slope.ravel()

    return minimize(loss, np.zeros(2 * features.shape[1]), jac=True, method="L-BFGS-B").x.reshape(-1, 2)


def store(weights):
    groups = {f"loudness near {hz} Hz": sounds.LOUDNESS_OFFSETS for hz in sounds.BAND_CENTRES_HZ}
    names = [f"{name} at {[10 * frame for frame in offsets]} ms" for name, offsets in groups.items()]
    names += [f"delta squared at {[10 * frame for frame in sounds.CHANGE_OFFSETS]} ms", "constant"]
    ends = np.cumsum([*map(len, groups.values()), len(sounds.CHANGE_OFFSETS)])
    header = {
        "version": 1,
        "about": "Log odds that a moment is the middle of a heart sound; from benchmarks/heart_weights.py",
        "learnt_from": "60 recordings of the CirCor DigiScope data set (PhysioNet Challenge 2022), ODC-By",
    }
    entries = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in header.items()]
    for sound, column in zip(("S1", "S2"), weights.T.round(2), strict=True):
        rows = [
            f'    "{name}": {row.tolist()}' for name, row in zip(names, np.split(column, ends), strict=True)
        ]
        entries.append(f'  "{sound}": {{\n' + ",\n".join(rows) + "\n  }")
    sounds.WEIGHTS_FILE.write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the stored weights")
    arguments = parser.parse_args()
    recordings = labelled_sounds()
    examples = [training_frames(recording) for recording in recordings]
    if arguments.write:
        store(learn(examples))
    pairs = []
    for fold in range(FOLDS):
        weights = learn([example for index, example in enumerate(examples) if index % FOLDS != fold])
        for recording in recordings[fold::FOLDS]:
            found = np.array(scan_windows(recording.sound, recording.rate, weights)) / recording.rate
            pairs.append((found, recording.phases["diastole"]))
    print(f"F1 on recordings kept out of training ({FOLDS} folds): {f1(pairs):.3f} (target: 0.85)")


if __name__ == "__main__":
    main()
