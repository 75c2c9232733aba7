"""Tables 1 and 2 of Abramovich and Zhuk, "Segmentation and classification of the blood flow signals"."""

import numpy as np
from scipy.signal import lfilter

from hinkley.detectors import delta_squared
from hinkley.offline import train

# The paper gives neither coefficients nor a rate. The diastoles are as far apart as its risks imply, and
# the diseased one is the higher in pitch.
SYSTOLE, FLAP = (0.9, -0.5), (-0.6, -0.7)
DIASTOLES = {"healthy": (1.339, -0.8), "diseased": (1.2, -0.8)}
SAMPLES_A_MS = 4
INSTANTS_MS = np.array([275, 300, 325, 350, 375, 400])
CHANGES_MS = [300, 350]
PAPERS_ERRORS = {
    75: (0.186, 0.188, 0.232, 0.159),
    100: (0.112, 0.112, 0.153, 0.125),
    125: (0.09, 0.09, 0.126, 0.099),
}
TRIALS = 2000
TRAINING_FRAGMENTS = 500


def simulate(coefficients, length, random):
    """Of unit variance, so that phases differ in the shape of their spectra alone."""
    first, second = coefficients
    variance = (1 - second) / ((1 + second) * ((1 - second) ** 2 - first**2))
    return lfilter([variance**-0.5], [1, -first, -second], random.normal(size=length + 200))[200:]


def right_decisions(diastole, random, trials=TRIALS):
    """The share at each instant. Each half of the window is 25 ms, which is also the step."""
    right = np.zeros(len(INSTANTS_MS))
    for _ in range(trials):
        phases = zip((SYSTOLE, FLAP, diastole), np.diff([0, *CHANGES_MS, 1000]), strict=True)
        sound = np.concatenate([simulate(model, ms * SAMPLES_A_MS, random) for model, ms in phases])
        scan = delta_squared(sound, 25 * SAMPLES_A_MS, step=25 * SAMPLES_A_MS, smoothing=10)
        found = scan.change_points(scan.threshold(level=0.001))
        right += np.isin(INSTANTS_MS * SAMPLES_A_MS, found) == np.isin(INSTANTS_MS, CHANGES_MS)
    return right / trials


def table_1(random):
    print("| diastole |", *(f"{ms} ms |" for ms in INSTANTS_MS), "target |")
    print("|---" * (len(INSTANTS_MS) + 2) + "|")
    for name, diastole in DIASTOLES.items():
        print(
            f"| {name} |",
            *(f"{100 * share:.1f} % |" for share in right_decisions(diastole, random)),
            "94 % |",
        )


def table_2(random):
    print("| T | maximum likelihood | least squares | Yule-Walker | predicted risk |\n" + "|---" * 5 + "|")
    for length, papers in PAPERS_ERRORS.items():
        known, new = (list(DIASTOLES) * count for count in (TRAINING_FRAGMENTS, TRIALS))
        training, test = (
            [simulate(DIASTOLES[name], length, random) for name in names] for names in (known, new)
        )
        models = [
            train(training, known, order=2, estimator=estimator, rule="nearest_centre")
            for estimator in ("maximum_likelihood", "least_squares", "yule_walker")
        ]
        figures = [np.mean(np.not_equal([model.classify(x).label for x in test], new)) for model in models]
        figures.append(models[0].predicted_risk(length))
        print(
            f"| {length} |",
            *(f"{ours:.3f} ({theirs:.3f}) |" for ours, theirs in zip(figures, papers, strict=True)),
        )


if __name__ == "__main__":
    print("Table 1: right decisions\n")
    table_1(np.random.default_rng(1))
    print("\nTable 2: wrong labels, with the paper's figures in brackets\n")
    table_2(np.random.default_rng(2))
